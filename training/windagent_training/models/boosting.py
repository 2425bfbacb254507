"""CatBoost with one forest a lead, as in Zhang (2025)."""

import numpy as np
import torch
from catboost import CatBoostRegressor, Pool
from torch import Tensor, nn

from windagent.common.progress import progress
from windagent.errors import DataError
from windagent.forecast.distribution import LEVELS
from windagent.forecast.spec import ModelSpec
from windagent_training.datasets import Span
from windagent_training.examples import Examples
from windagent_training.features.lagged import LaggedEncoder
from windagent_training.models.base import Model
from windagent_training.options import Options
from windagent_training.trees import ObliviousTrees

_OBJECTIVES = {
    "mse": "RMSE",
    "huber": "Huber:delta=1",
    "pinball": "MultiQuantile:alpha=" + ",".join(map(str, LEVELS)),
}
_TOP_COUNT = 8
_RANKING_WINDOWS = 2000


class Boosting(Model):
    """A CatBoost model with one forest for each lead.

    Each lead's forest gives the change from the last value, from the chosen `feature_set`.
    """

    DEFAULTS = Options(loss="mse", learning_rate=0.08, patience=30)

    encoder: LaggedEncoder
    network: "_Forests"

    def __init__(self, spec: ModelSpec, options: Options) -> None:
        super().__init__(spec, options)
        self.encoder = LaggedEncoder(spec, options.context)
        self.network = _Forests(spec.horizon, options)

    @property
    def trees(self) -> ObliviousTrees:
        """The forests, by lead."""
        return self.network.trees

    def fit(self, training: Span, validation: Span, random: np.random.Generator) -> None:
        self.fit_statistics(training)
        examples, held_out = self.encode(training, masked_by=random), self.encode(validation)
        forests, chosen = [], []
        with progress("training", self.spec.horizon) as advance:
            for lead in range(1, self.spec.horizon + 1):
                seed = int(random.integers(2**31))
                columns = self.encoder.columns(self.options.feature_set, lead)
                forest = self._grow(examples, held_out, lead, columns, seed)
                if self.options.feature_set == "top8":
                    sample = examples[:: len(examples) // _RANKING_WINDOWS + 1]
                    columns = _most_important(forest, sample.features, columns)
                    forest = self._grow(examples, held_out, lead, columns, seed)
                forests.append(forest)
                chosen.append(columns)
                advance(f"lead {lead}")
        self.trees.load(forests, chosen)
        self.finish(held_out)

    def _grow(
        self, examples: Examples, held_out: Examples, lead: int, columns: list[int], seed: int
    ) -> CatBoostRegressor:
        def table(part: Examples) -> tuple[np.ndarray, np.ndarray]:
            changes = (part.changes / self.usual_changes)[:, lead - 1]
            known = ~changes.isnan()
            return part.features[:, columns][known].cpu().numpy(), changes[known].cpu().numpy()

        (features, changes), checks = table(examples), table(held_out)
        if not len(changes) or not np.ptp(changes) or not np.ptp(features, axis=0).any():
            raise DataError(
                f"{self.spec.target.name} never changes over {lead} steps in the training span, "
                "so no tree can be grown; run `windagent check` on the site file"
            )
        forest = CatBoostRegressor(
            loss_function=_OBJECTIVES[self.options.loss],
            iterations=self.options.trees,
            depth=self.options.depth,
            learning_rate=self.options.learning_rate,
            early_stopping_rounds=self.options.patience,
            border_count=32,
            random_seed=seed,
            thread_count=torch.get_num_threads(),
            allow_writing_files=False,
            logging_level="Silent",
        )
        return forest.fit(features, changes, eval_set=checks if len(checks[1]) else None)


class _Forests(nn.Module):
    """The forests, then a gain and an offset for each lead: all that `update` can move."""

    def __init__(self, horizon: int, options: Options) -> None:
        super().__init__()
        self.outputs = len(LEVELS) if options.loss == "pinball" else 1
        self.trees = ObliviousTrees(
            trees=options.trees, depth=options.depth, outputs=self.outputs, groups=horizon
        )
        self.gains = nn.Parameter(torch.ones(horizon, 1))
        self.offsets = nn.Parameter(torch.zeros(horizon, len(LEVELS)))

    def forward(self, features: Tensor) -> Tensor:
        changes: Tensor = self.trees(features).reshape(-1, len(self.gains), self.outputs)
        return changes * self.gains + self.offsets


def _most_important(forest: CatBoostRegressor, features: Tensor, columns: list[int]) -> list[int]:
    """The eight columns with the largest mean absolute SHAP value."""
    pool = Pool(features[:, columns].cpu().numpy())
    values = forest.get_feature_importance(pool, type="ShapValues", thread_count=1)[..., :-1]
    importances = np.abs(values).reshape(-1, len(columns)).mean(axis=0)
    return [columns[index] for index in np.argsort(-importances, kind="stable")[:_TOP_COUNT]]
