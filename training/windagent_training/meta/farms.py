"""The farms that a pretrained start learns from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from windagent.config import SiteConfig
from windagent.errors import ConfigError, DataError
from windagent.forecast.fallback import Climatology
from windagent.forecast.observations import Observations
from windagent.forecast.spec import ModelSpec
from windagent_training.datasets import Dataset
from windagent_training.meta.pool import Pool, common_spec
from windagent_training.options import Options
from windagent_training.training import FEWEST_ORIGINS, VALIDATION_SHARE, training_span

_FEWEST_HORIZONS = 20  # so that the held-out span has room for a support, a gap and a query
_MOST_POOLED_ORIGINS = 60_000
_GAP_STEPS = 1000  # longer than any lag of a climatology, so that none spans two farms


def check_alike(spec: ModelSpec, config: SiteConfig, *, source: object) -> None:
    """Raise `ConfigError` unless one network can serve both `spec` and the site."""
    own = ModelSpec.for_site(config, context=spec.context)
    for key, wanted, found in (
        ("forecast.step", f"{spec.step_s / 60:g}min", f"{own.step_s / 60:g}min"),
        ("forecast.horizon", spec.horizon, own.horizon),
        ("forecast.target", spec.target.name, own.target.name),
    ):
        if wanted != found:
            raise ConfigError(
                f"{source} has {key} = {wanted}, and the site '{own.site}' has {found}; a start "
                f"serves one {key.removeprefix('forecast.')}, so make them equal in the site "
                "files, or train a start for each"
            )


def farm_span(
    config: SiteConfig, observations: Observations, options: Options, until_s: float
) -> Dataset:
    """One farm's origins before `until_s`. With too few, it raises `DataError`."""
    fewest = max(FEWEST_ORIGINS, _FEWEST_HORIZONS * config.forecast.horizon)
    try:
        return training_span(config, observations, options, until_s, fewest_origins=fewest)
    except DataError as error:
        raise DataError(f"the site '{config.site.name}': {error}, or leave it out") from error


@dataclass(frozen=True)
class Farms:
    """The datasets of the farms that a pretrained start learns from.

    It has each farm's `whole` span, and its two parts: one to learn from, and a later one held out.
    """

    spec: ModelSpec
    whole: Sequence[Dataset]
    training: Sequence[Dataset]
    held_out: Sequence[Dataset]

    @classmethod
    def of(cls, whole: Sequence[Dataset]) -> Self:
        """Split each farm in time."""
        training, held_out = zip(*(farm.split(VALIDATION_SHARE) for farm in whole), strict=True)
        return cls(common_spec([farm.spec for farm in whole]), whole, training, held_out)

    def pooled(self, spans: Sequence[Dataset]) -> Pool:
        """The spans as one. Long ones are thinned, which limits the time and their weight."""
        return Pool.of([s.spread(_MOST_POOLED_ORIGINS // len(spans)) for s in spans], self.spec)

    def apart(self, spans: Sequence[Dataset]) -> list[Pool]:
        """Each span by itself, in the common signals."""
        return [Pool.of([span], self.spec) for span in spans]

    def climatology(self) -> Climatology:
        """That of all farms together."""
        between = np.full(_GAP_STEPS, np.nan)
        shares = [part for farm in self.whole for part in (farm.shares(), between)]
        return Climatology.fit(np.concatenate(shares), self.spec.step_s)
