"""Mean absolute SHAP values by lead, for a model that has trees."""

import numpy as np
import pandas as pd
import torch

from windagent.common.arrays import Floats
from windagent.common.progress import progress
from windagent.errors import ConfigError
from windagent.forecast.distribution import MASSES
from windagent_training.explaining.shap import shap_values
from windagent_training.models.blend import Blend
from windagent_training.models.boosting import Boosting
from windagent_training.run import Run


@progress("explaining")
def importance_by_lead(run: Run) -> pd.DataFrame:
    """How far each input moves the trees' forecast, on average, in the target's unit.

    Rows are inputs, the most important first; columns are leads. Unused inputs are left out.
    """
    model = run.model
    if not isinstance(model, Blend | Boosting):
        raise ConfigError(
            f"this run's model is {run.record.model}, which has no trees to explain; "
            "train one with --model default or --model catboost"
        )
    with torch.no_grad():
        features = model.features(*model.tensors(run.windows))[0].numpy()
    units = model.usual_changes.numpy() * model.spec.target.full_scale
    table = pd.DataFrame(
        np.abs(_by_lead(model, features)).mean(axis=0) * units,
        pd.Index(model.encoder.names, name="input"),
        pd.RangeIndex(1, model.spec.horizon + 1, name="lead"),
    )
    table = table.groupby("input").sum()  # each lead has its own column of the weather
    overall = table.mean(axis=1).sort_values(ascending=False, kind="stable")
    return table.loc[overall.index[overall > 1e-9]]


def _by_lead(model: Blend | Boosting, features: Floats) -> Floats:
    """SHAP values as [window, input, lead]. They are linear, so they map as the outputs do."""
    if isinstance(model, Blend):
        return np.asarray(shap_values(model.trees, features, 0) @ model.lead_basis.numpy())
    leads = range(model.spec.horizon)
    values = np.stack([shap_values(model.trees, features, lead) for lead in leads], axis=2)
    values *= model.network.gains.detach().numpy()  # 1, until `update` moves them
    return values @ MASSES if model.options.loss == "pinball" else values[..., 0]
