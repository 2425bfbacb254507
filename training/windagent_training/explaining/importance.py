"""Mean absolute SHAP values by lead, for a run that has trees."""

import numpy as np
import pandas as pd
import torch

from windagent.errors import ConfigError
from windagent.forecast.distribution import MASSES
from windagent_training.explaining.shap import shap_values
from windagent_training.models.boosting import Boosting
from windagent_training.run import Run


def importance_by_lead(run: Run) -> pd.DataFrame:
    """How far each input moves the trees' forecast, on average, in the target's unit.

    Rows are inputs, the most important first; columns are leads. Unused inputs are left out.
    """
    model = run.model
    if not isinstance(model, Boosting):
        raise ConfigError(
            f"this run's model is {run.record.model}, which has no trees to explain; "
            "train one with --model default or --model catboost"
        )
    with torch.no_grad():
        features = model.encoder(*model.tensors(run.windows))[0].numpy()
    groups = range(len(model.trees.leaves))
    values = np.stack([shap_values(model.trees, features, group) for group in groups], axis=2)
    changes = values @ MASSES if values.shape[-1] > 1 else values[..., 0]
    units = model.usual_changes.numpy() * model.spec.target.full_scale
    table = pd.DataFrame(
        np.abs(changes).mean(axis=0) * units,
        pd.Index(model.encoder.names, name="input"),
        pd.RangeIndex(1, model.spec.horizon + 1, name="lead"),
    )
    table = table.groupby("input").sum()  # each lead has its own column of the weather
    overall = table.mean(axis=1).sort_values(ascending=False, kind="stable")
    return table.loc[overall.index[overall > 1e-9]]
