"""The leave-one-out protocol: a pretrained start from the other farms is fitted to one.

It is fitted to that farm's last days before the test span.
"""

import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from windagent.config import SiteConfig
from windagent.evaluation.backtest import run_backtest
from windagent.evaluation.metrics import scores
from windagent.forecast.distribution import published
from windagent.forecast.observations import Observations
from windagent.timeseries.times import DAY_S, HOUR_S
from windagent_export import export
from windagent_training.assessment import predict_shares
from windagent_training.datasets import Dataset
from windagent_training.meta.adaptation import fit_adapted
from windagent_training.meta.farms import Farms, farm_span
from windagent_training.meta.methods import Pretrained, default_method
from windagent_training.models import MODELS
from windagent_training.run import Run
from windagent_training.training import fit_run

DAYS = (0, 1, 7, 30)
ALL = math.inf
SCRATCH = "from scratch"

Farm = tuple[SiteConfig, Observations]


@dataclass(frozen=True)
class Fold:
    """One fold of the protocol. Nothing of any farm from `from_s` on is learnt from."""

    new: Farm
    others: Sequence[Farm]
    from_s: float
    until_s: float

    def rows(self, network: str, methods: Sequence[str]) -> Iterator[dict]:
        """Scores of the model alone and, for what a user gets by default, as it is served."""
        for method, days, run in self._runs(network, methods):
            row = {"farm": self.new[0].site.name, "network": network, "method": method}
            row |= {"days": days, "rate": run.record.start and run.record.start.rate}
            yield row | {"served": False} | self._alone(run, days)
            if network == "default" and method in (default_method(network), SCRATCH):
                yield row | {"served": True} | self._served(run, days)

    def _runs(self, network: str, methods: Sequence[str]) -> Iterator[tuple[str, float, Run]]:
        config, options = self.new[0], MODELS[network].DEFAULTS
        long_spans = (30, ALL) if network == "default" else (ALL,)
        for days in (7, *long_spans):
            yield SCRATCH, days, fit_run(config, self._known(days), network, until_s=self.from_s)
        farms = Farms.of([farm_span(*farm, options, self.from_s) for farm in self.others])
        pretrained = Pretrained.on(farms, network, options)
        for method in methods:
            start = pretrained.start(method)
            is_default = network == "default" and method == default_method(network)
            for days in (*DAYS, ALL) if is_default else DAYS:
                yield (
                    method,
                    days,
                    fit_adapted(start, config, self._known(days), until_s=self.from_s),
                )

    def _known(self, days: float) -> Observations:
        """The farm as if it had begun so many days before the test span."""
        return self.new[1].since(self.from_s - days * DAY_S)

    def _alone(self, run: Run, days: float) -> dict[str, float]:
        config, target = self.new[0], run.record.spec.target
        span = {"from_s": self.from_s, "until_s": self.until_s}
        test = Dataset.of(config, run.record.spec, self._known(days), **span)
        points = published(*predict_shares(run.model, test), config)
        last = test.observations.series.at(test.origins_s, target.name) / target.full_scale
        return self._scores(points, test.targets, last.clip(0, 1), 1)

    def _served(self, run: Run, days: float) -> dict[str, float]:
        config, known = self.new[0], self._known(days)
        known = Observations(known.series.before(self.until_s), known.weather)
        with tempfile.TemporaryDirectory() as folder:
            bundle = export(run, Path(folder) / "bundle")
            outcomes = run_backtest(config, bundle, known, self.from_s, self.until_s)
        points, full_scale = outcomes.forecasts.points, config.target.full_scale
        return self._scores(points, outcomes.actual, outcomes.last, full_scale)

    def _scores(self, points: dict, actual: np.ndarray, last: np.ndarray, scale: float) -> dict:
        """Over the leads from one hour on."""
        leads = slice(math.ceil(HOUR_S / self.new[0].grid.step_s) - 1, None)
        points = {name: values[:, leads] for name, values in points.items()}
        return scores(points, actual[:, leads], last, scale)
