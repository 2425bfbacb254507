"""A training run: a trained model with all that `export` and later training need, as a folder."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from safetensors import SafetensorError
from safetensors.torch import load, save

from windagent.common.files import check_replaceable, new_folder
from windagent.config import SiteConfig
from windagent.errors import ConfigError, FormatError
from windagent.forecast.bundle.loading import disagreement
from windagent.forecast.bundle.manifest import split_parts, with_day_ahead_prefix
from windagent.forecast.bundle.parts import Part
from windagent.forecast.windows import Windows
from windagent_training.day_ahead.model import DayAheadModel
from windagent_training.models import model_class
from windagent_training.models.base import Model
from windagent_training.record import RECORD_FILE, RunRecord, read_run_files
from windagent_training.tensors import Tensors, as_arrays, as_tensors

_SUFFIX = ".safetensors"
RUN_FILES = (RECORD_FILE, f"*{_SUFFIX}")
_CHECKED_WINDOWS = 8


@dataclass(frozen=True)
class Run:
    """A training run: a model, its record, and real `windows` to check an export on.

    `attachments` are named sets of tensors that later steps keep with the run. Beside
    an intraday model there may be a `day_ahead` one, which is a run in itself.
    """

    record: RunRecord
    model: Model
    windows: Windows
    attachments: dict[str, Tensors] = field(default_factory=dict)
    day_ahead: "Run | None" = None

    def but(self, **changes: object) -> Self:
        """This run with some of its record changed."""
        return replace(self, record=self.record.but(**changes))

    def with_day_ahead(self, day_ahead: "Run | None") -> Self:
        """This run with a day-ahead model beside its intraday one, or with none."""
        record = day_ahead.record if day_ahead else None
        return replace(self.but(day_ahead=record), day_ahead=day_ahead)

    def save(self, path: Path) -> None:
        """Write the run's folder, whole or not at all."""
        contents = self._tensor_files()
        if self.day_ahead:
            contents |= with_day_ahead_prefix(self.day_ahead._tensor_files())
        parts = {name: Part.of(content) for name, content in contents.items()}
        contents[RECORD_FILE] = self.record.but(parts=parts).to_json()
        with new_folder(path, holding=RUN_FILES) as draft:
            for name, content in contents.items():
                (draft / name).write_bytes(content)

    def _tensor_files(self) -> dict[str, bytes]:
        windows = as_tensors(self.windows.by_name())
        groups = {"weights": self.model.state_dict(), "windows": windows, **self.attachments}
        groups["outputs"] = as_tensors(self.model.predict(self.windows[:_CHECKED_WINDOWS]))
        return {
            name + _SUFFIX: save({key: t.cpu().contiguous().clone() for key, t in group.items()})
            for name, group in groups.items()
        }


def load_run(path: str | Path) -> Run:
    """Load a training run or a pretrained start, and check that it gives its stored outputs.

    Args:
        path: Its folder.

    Returns:
        The run. Its `record` says what was trained, on which data, and how well it did.

    Raises:
        FormatError: It is damaged, or comes from a newer release.

    Example:
        >>> import windagent_training
        >>> windagent_training.load_run("run").record.round
        1
    """
    folder = Path(path)
    record, files = read_run_files(folder)
    own, day_ahead = split_parts({name: files[name] for name in record.parts})
    run = _load_model(folder, record, own)
    if record.day_ahead is None:
        return run
    return run.with_day_ahead(_load_model(folder, record.day_ahead, day_ahead))


def _load_model(folder: Path, record: RunRecord, files: dict[str, bytes]) -> Run:
    kind = DayAheadModel if record.is_day_ahead else model_class(record.model)
    model = kind(record.own_spec or record.spec, record.options).serving(record.spec)
    try:
        groups = {name.removesuffix(_SUFFIX): load(content) for name, content in files.items()}
        model.load_state_dict(groups.pop("weights"))
        windows = Windows(**as_arrays(groups.pop("windows")))
        outputs = as_arrays(groups.pop("outputs"))
    except (SafetensorError, KeyError, RuntimeError) as error:
        raise FormatError(f"{folder} is damaged: its weights do not fit {RECORD_FILE}") from error
    # The model is rebuilt from code, so a change in that code must not pass unnoticed.
    found = model.predict(windows[:_CHECKED_WINDOWS])
    if fault := disagreement(found, outputs, record.spec.target.full_scale):
        raise FormatError(f"{folder} no longer gives what it gave when it was saved: {fault}")
    return Run(record, model.eval(), windows, groups)


def run_for_site(run: Run | str | Path, config: SiteConfig) -> Run:
    """A training run, or the one in a folder. Raises `ConfigError` unless it is this site's."""
    source = "the run" if isinstance(run, Run) else run
    run = run if isinstance(run, Run) else load_run(run)
    run.record.check_has_a_site(source)
    spec = run.record.spec
    if spec.site != config.site.name:
        raise ConfigError(
            f"{source} was trained for the site '{spec.site}', and the site file is for "
            f"'{config.site.name}'; use the site file that it was trained with, or `adapt` it"
        )
    run.record.check_fits(config, source=source)
    return run


def check_out_folder(out: str | Path, source: Run | str | Path) -> None:
    """Raise `ConfigError` unless a training run made from `source` may be written to `out`."""
    if not isinstance(source, Run) and Path(source).resolve() == Path(out).resolve():
        raise ConfigError(
            f"--out {out} would replace the run that it starts from, which may still be needed; "
            "name another folder"
        )
    check_replaceable(Path(out), holding=RUN_FILES)
