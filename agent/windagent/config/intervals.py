"""The `intervals` section."""

from typing import Self

from pydantic import Field, model_validator

from windagent.config.base import Section


class IntervalSettings(Section):
    """The choice of the Pareto front's member that gives `lower` and `upper`.

    With neither key, the best compromise between width and error is chosen.
    """

    coverage: float | None = Field(
        default=None,
        gt=0,
        lt=1,
        description="Take the narrowest member that held this share of values on validation.",
    )
    max_piee: float | None = Field(
        default=None,
        ge=0,
        lt=1,
        description="Take the narrowest member whose PIEE on validation was at most this: the "
        "mean distance outside the bounds, as a share of the target's range.",
    )

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.coverage is not None and self.max_piee is not None:
            raise ValueError("give `coverage` or `max_piee`, not both")
        return self
