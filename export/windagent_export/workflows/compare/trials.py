"""A trial: one model's training, export and backtest, stored so that it is done only once."""

import hashlib
import time
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np
from safetensors.numpy import load, save

from windagent.common.arrays import Floats
from windagent.common.files import new_folder
from windagent.common.formats import Document
from windagent.config import SiteConfig
from windagent.errors import FormatError
from windagent.evaluation.backtest import run_backtest
from windagent.forecast.bundle.loading import Bundle, load_bundle
from windagent.forecast.bundle.parts import Part
from windagent_export.bundling import export
from windagent_export.workflows.compare.split import Split
from windagent_training.devices import choose_device
from windagent_training.hashing import digest_of
from windagent_training.models import model_class
from windagent_training.training import fit_run

RECORD_FILE = "trial.json"
_POINTS_FILE = "points.safetensors"
TRIAL_FILES = (RECORD_FILE, _POINTS_FILE, "run", "bundle")


class TrialRecord(Document):
    """The stored record of a trial, `trial.json`.

    `fingerprint` is a hash of all that the result depends on.
    """

    KIND = "windagent trial"

    fingerprint: str
    training_s: float
    points: Part


@dataclass(frozen=True)
class TrialResult:
    """A finished trial. `points` are its forecasts, each as [origin, lead]."""

    training_s: float
    bundle: Bundle
    points: dict[str, Floats]


@dataclass(frozen=True)
class Trial:
    """A trial of the model that `config` names, on a split.

    Its training run and its bundle stay in `folder`.
    """

    config: SiteConfig
    split: Split
    folder: Path
    seed: int
    device: str

    def run(self) -> None:
        """Do the work, and write the folder whole or not at all."""
        config, observations, origins_s = self.config, self.split.observations, self.split.origins_s
        started_s = time.perf_counter()
        run = fit_run(
            config,
            observations,
            config.model.name,
            until_s=origins_s[0],
            seed=self.seed,
            device=choose_device(self.device),
        )
        training_s = time.perf_counter() - started_s
        with new_folder(self.folder, holding=TRIAL_FILES) as draft:
            run.save(draft / "run")
            bundle = export(run, draft / "bundle")
            outcomes = run_backtest(config, bundle, observations, origins_s[0], origins_s[-1] + 1)
            points = outcomes.forecasts.points
            content = save({name: np.ascontiguousarray(array) for name, array in points.items()})
            record = TrialRecord(
                fingerprint=self._fingerprint(), training_s=training_s, points=Part.of(content)
            )
            (draft / _POINTS_FILE).write_bytes(content)
            (draft / RECORD_FILE).write_bytes(record.to_json())

    def result(self) -> TrialResult | None:
        """What `run` left, unless that is missing, damaged, or from other data or settings."""
        path = self.folder / RECORD_FILE
        try:
            text, content = path.read_bytes(), (self.folder / _POINTS_FILE).read_bytes()
        except OSError:
            return None
        try:
            record = TrialRecord.from_json(text, source=path)
        except FormatError as error:
            raise FormatError(f"{error}, or delete {self.folder} to train it again") from error
        if record.fingerprint != self._fingerprint() or record.points != Part.of(content):
            return None
        try:
            return TrialResult(
                record.training_s, load_bundle(self.folder / "bundle"), load(content)
            )
        except FormatError:
            return None

    def _fingerprint(self) -> str:
        config = self.config
        options = model_class(config.model.name).DEFAULTS.overridden_by(config.model)
        causes = (
            version("windagent"),
            digest_of(self.split.observations, self.split.origins_s),
            config.model_dump_json(include={"site", "forecast", "signals"}),
            config.weather_kinds,
            config.model.name,
            options.model_dump_json(),
            self.seed,
        )
        return hashlib.sha256(repr(causes).encode()).hexdigest()
