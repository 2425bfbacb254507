"""The forecasters that the default is held against, each near its library's usual settings."""

import logging
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pandas as pd

from windagent.common.arrays import Floats, Integers
from windagent.forecast.distribution import LEVELS, PUBLISHED
from windagent.forecast.windows import Windows
from windagent.timeseries.signals import Kind
from windagent_training.datasets import Dataset

QUANTILE_LEVELS = LEVELS[list(PUBLISHED.values())]
_WEATHER_COLUMNS = ["speed", "sine", "cosine"]


class Persistence:
    """Persistence: the last reading, with the quantiles of its past errors.

    Values are shares of capacity.
    """

    def fit(self, training: Dataset) -> None:
        features = np.concatenate([_features(batch) for batch in training.batches()])
        complete = np.isfinite(training.targets).all(axis=1)
        self.usual = np.nan_to_num(pd.DataFrame(features).median().to_numpy())
        features = np.where(np.isnan(features), self.usual, features)[complete]
        self._fit(features, training.targets[complete] - features[:, :1])

    def predict(self, origins: Dataset) -> tuple[Floats, Floats]:
        """The mean [origin, lead] and the published quantiles [origin, lead, level]."""
        features = _features(origins)
        features = np.where(np.isnan(features), self.usual, features)
        mean, quantiles = self._predict(features)
        return features[:, :1] + mean, features[:, :1, None] + quantiles

    def _fit(self, features: Floats, changes: Floats) -> None:
        self.errors = np.quantile(changes, QUANTILE_LEVELS, axis=0).T

    def _predict(self, features: Floats) -> tuple[Floats, Floats]:
        return np.zeros((1, len(self.errors))), self.errors[None]


class Ridge(Persistence):
    """One linear model for all leads, with the quantiles of its training errors."""

    def _fit(self, features: Floats, changes: Floats) -> None:
        from sklearn import linear_model

        self.model = linear_model.Ridge().fit(features, changes)
        super()._fit(features, changes - self._mean(features, changes.shape[1]))

    def _predict(self, features: Floats) -> tuple[Floats, Floats]:
        mean = self._mean(features, len(self.errors))
        return mean, mean[..., None] + self.errors

    def _mean(self, features: Floats, horizon: int) -> Floats:
        return self.model.predict(features).reshape(-1, horizon)


class LightGbm(Persistence):
    """One booster for each lead's mean, and one for each of its quantiles."""

    def _fit(self, features: Floats, changes: Floats) -> None:
        import lightgbm

        small = {"num_leaves": 12, "min_data_in_leaf": 200, "feature_fraction": 0.7}
        small |= {"learning_rate": 0.05, "verbose": -1}
        losses = [{"objective": "l2"}]
        losses += [{"objective": "quantile", "alpha": level} for level in QUANTILE_LEVELS]
        self.boosters = []
        for targets in changes.T:
            table = lightgbm.Dataset(features, targets, free_raw_data=False)
            self.boosters.append([lightgbm.train(small | loss, table, 120) for loss in losses])

    def _predict(self, features: Floats) -> tuple[Floats, Floats]:
        outputs = [
            [each.predict(features, num_threads=1) for each in lead] for lead in self.boosters
        ]
        by_origin = np.moveaxis(outputs, -1, 0)
        return by_origin[..., 0], by_origin[..., 1:]


class Nhits:
    """neuralforecast's NHITS on the target, and the forecast wind speed and direction."""

    def fit(self, training: Dataset) -> None:
        from neuralforecast import NeuralForecast
        from neuralforecast.losses.pytorch import MQLoss
        from neuralforecast.models import NHITS

        for name in ("lightning_fabric", "lightning", "pytorch_lightning"):
            logging.getLogger(name).setLevel(logging.ERROR)
        spec = training.spec
        network = NHITS(
            h=spec.horizon,
            input_size=spec.context,
            futr_exog_list=_WEATHER_COLUMNS if spec.weather else None,
            loss=MQLoss(quantiles=QUANTILE_LEVELS.tolist()),
            windows_batch_size=256,
            valid_batch_size=1024,
            early_stop_patience_steps=3,
            enable_progress_bar=False,
            enable_model_summary=False,
            logger=False,
        )
        ends_s = training.observations.series.ends_s
        ends_s = ends_s[ends_s <= training.origins_s[-1]]
        self.model = NeuralForecast([network], freq=1)
        frame = _frame(training, ends_s[None], ends_s[None] - spec.horizon * spec.step_s)
        self.model.fit(frame, val_size=len(frame) // 8)

    def predict(self, origins: Dataset) -> tuple[Floats, Floats]:
        spec, known_at_s = origins.spec, origins.origins_s[:, None]
        ends_s = known_at_s + spec.step_s * np.arange(1 - spec.context, spec.horizon + 1)
        frame = _frame(origins, ends_s, known_at_s)
        past, ahead = frame[frame["ds"] < spec.context], frame[frame["ds"] >= spec.context]
        table = self.model.predict(past, futr_df=ahead[["unique_id", "ds", *_WEATHER_COLUMNS]])
        values = table.sort_values(["unique_id", "ds"]).filter(like="NHITS").to_numpy()
        quantiles = np.sort(values.reshape(len(origins), spec.horizon, -1)).clip(0, 1)
        middles = (QUANTILE_LEVELS[1:] + QUANTILE_LEVELS[:-1]) / 2
        return quantiles @ np.diff(middles, prepend=0, append=1), quantiles


PEERS = {"persistence": Persistence, "ridge": Ridge, "lightgbm": LightGbm}
if find_spec("neuralforecast"):
    PEERS["nhits"] = Nhits


def _features(origins: Dataset) -> Floats:
    """The lags, rolling statistics and weather that an analyst would reach for. Power is first."""
    spec, windows = origins.spec, origins.windows()
    windows = replace(windows, history=_carried_forward(windows))
    power = (windows.history[..., 0] / spec.target.full_scale).clip(0, 1)
    hour = windows.clock[:, 0] * np.pi / 12
    columns = [power[:, -1], np.sin(hour), np.cos(hour)]
    columns += [power[:, -1] - power[:, -1 - lag] for lag in (1, 2, 4, 8, 16)]
    for statistic in (np.mean, np.std, np.min, np.max):
        columns += [statistic(power[:, -width:], axis=1) for width in (4, 16, 96)]
    for column, signal in enumerate(spec.signals):
        if signal.kind is Kind.WIND_SPEED:
            speed = windows.history[..., column] / 10
            columns += [speed[:, -1] - other for other in (0, speed[:, -2], speed[:, -8:].mean(1))]
    for column, signal in enumerate(spec.weather):
        values = windows.weather[:, spec.context - 1 : spec.context + spec.horizon, column]
        if signal.kind is Kind.WIND_SPEED:
            rises = (values - values[:, :1])[:, :: max(1, spec.horizon // 4)][:, 1:]
            lately = windows.weather[:, : spec.context, column][:, -spec.horizon :].mean(axis=1)
            columns += [values[:, 0] / 10, lately / 10, *(rises.T / 10)]
        elif signal.kind is Kind.WIND_DIRECTION:
            columns += [np.sin(np.radians(values[:, 0])), np.cos(np.radians(values[:, 0]))]
    return np.stack(columns, axis=1).astype(float)


def _carried_forward(windows: Windows) -> Floats:
    steps = np.arange(windows.history.shape[1])[:, None]
    latest = np.maximum.accumulate(np.where(np.isnan(windows.history), 0, steps), axis=1)
    return np.take_along_axis(windows.history, latest, axis=1)


def _frame(dataset: Dataset, ends_s: Integers, weather_known_at_s: Integers) -> pd.DataFrame:
    """neuralforecast's long table, with one series for each row of `ends_s`."""
    spec, observations = dataset.spec, dataset.observations
    shares = (observations.series.at(ends_s, spec.target.name) / spec.target.full_scale).clip(0, 1)
    names = {signal.kind: signal.name for signal in reversed(spec.weather)}
    wanted = [names.get(kind, "") for kind in (Kind.WIND_SPEED, Kind.WIND_DIRECTION)]
    (speed, degrees), _ = observations.weather.all_at(ends_s, wanted, known_at_s=weather_known_at_s)
    columns = [shares, speed / 10, np.sin(np.radians(degrees)), np.cos(np.radians(degrees))]
    series, step = np.indices(ends_s.shape)
    filled = {
        key: pd.DataFrame(values.T).ffill().fillna(0).to_numpy().T.ravel()
        for key, values in zip(["y", *_WEATHER_COLUMNS], columns, strict=True)
    }
    present = np.isfinite(shares).ravel().astype(float)
    return pd.DataFrame(
        {"unique_id": series.ravel(), "ds": step.ravel(), "available_mask": present, **filled}
    )
