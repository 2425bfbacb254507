"""The export of a training run as a bundle, checked against the trained model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from windagent.common.arrays import Floats
from windagent.common.files import check_replaceable, new_folder
from windagent.common.progress import progress
from windagent.errors import WindagentError
from windagent.forecast.bundle.loading import Bundle, disagreement, load_bundle, pack_example
from windagent.forecast.bundle.manifest import (
    BUNDLE_FILES,
    EXAMPLE_FILE,
    FRONT_EXAMPLE_FILE,
    FRONT_GRAPH_FILE,
    GRAPH_FILE,
    MANIFEST_FILE,
    Manifest,
    with_day_ahead_prefix,
)
from windagent.forecast.bundle.pareto_front import ParetoFront
from windagent.forecast.bundle.parts import Part
from windagent.forecast.bundle.runtime import Graph
from windagent.forecast.distribution import LEVELS
from windagent.forecast.windows import Windows
from windagent_export.graph import front_to_onnx, to_onnx
from windagent_training.intervals import storage
from windagent_training.masking import mask_at_random
from windagent_training.run import Run, load_run

_EXAMPLE_WINDOWS = 4

_Predict = Callable[[Windows], dict[str, Floats]]


class ParityError(WindagentError):
    """An error for an exported graph that does not give what the trained model gives."""


@progress("exporting")
def export(run: Run | str | Path, out: str | Path) -> Bundle:
    """Export a training run as an ONNX bundle, checked against the trained model.

    Args:
        run: The training run, or its folder.
        out: The folder to write. An earlier bundle there is replaced.

    Returns:
        The bundle, loaded as the farm will load it.

    Raises:
        ParityError: onnxruntime does not give what the trained model gives. Nothing is written.

    Example:
        >>> import windagent, windagent_export
        >>> bundle = windagent_export.export("run", "new-bundle")
        >>> bundle.id == windagent.load_bundle("new-bundle").id
        True
    """
    check_replaceable(Path(out), holding=BUNDLE_FILES)
    run = run if isinstance(run, Run) else load_run(run)
    run.record.check_has_a_site("this run")
    manifest, contents = _export_model(run)
    if run.day_ahead:
        day_ahead, files = _export_model(run.day_ahead)
        manifest, contents = (
            manifest.but(day_ahead=day_ahead),
            contents | with_day_ahead_prefix(files),
        )
    manifest = manifest.but(parts={name: Part.of(content) for name, content in contents.items()})
    with new_folder(Path(out), holding=BUNDLE_FILES) as draft:
        for name, content in (contents | {MANIFEST_FILE: manifest.to_json()}).items():
            (draft / name).write_bytes(content)
        bundle = load_bundle(draft)  # as a farm will, before it replaces an earlier bundle
    return replace(bundle, path=Path(out))


def _export_model(run: Run) -> tuple[Manifest, dict[str, bytes]]:
    """The manifest, as yet without `parts`, and the files of a run's first model."""
    contents = to_onnx(run.model, run.windows)
    weights = {name: content for name, content in contents.items() if name != GRAPH_FILE}
    singly = run.record.is_day_ahead
    graph = Graph(contents[GRAPH_FILE], weights, source="the exported graph", singly=singly)
    probes = _probes(run)
    _check_parity(run, probes, graph.run, run.model.predict)
    example = run.windows[-(1 if singly else _EXAMPLE_WINDOWS) :]
    contents[EXAMPLE_FILE] = pack_example(example, run.model.predict(example))
    record = run.record
    if record.front:
        contents |= _front_parts(run, record.front, probes)
    manifest = Manifest(
        model=record.model,
        trained_until=record.seen_until,
        spec=record.spec,
        levels=tuple(LEVELS),
        climatology=record.climatology,
        adapts=run.model.ADAPTS,
        compensation_gains=record.compensation_gains,
        validation=record.validation,
        front=record.front,
        parts={},
    )
    return manifest, contents


def size_kb(bundle: Bundle) -> float:
    """The size of a bundle's parts together."""
    return sum(part.size_bytes for part in bundle.manifest.parts.values()) / 1000


def _front_parts(run: Run, front: ParetoFront, probes: list[Windows]) -> dict[str, bytes]:
    """The Pareto front's own graph and example, which later rounds leave as they are."""
    networks = storage.networks_of(run)
    content = front_to_onnx(networks, run.windows)
    graph = Graph(content, {}, source="the exported front")
    for member in range(len(front.members)):
        exported = partial(graph.run, member=np.array([member]))
        _check_parity(run, probes, exported, partial(storage.predict, networks, member=member))
    windows = run.windows[-_EXAMPLE_WINDOWS:]
    example = pack_example(windows, storage.predict(networks, windows, front.middle))
    return {FRONT_GRAPH_FILE: content, FRONT_EXAMPLE_FILE: example}


def _probes(run: Run) -> list[Windows]:
    """Real windows: as they are, with inputs masked, and one alone.

    A day-ahead graph must also take another horizon.
    """
    damaged = mask_at_random(run.windows, run.record.spec, np.random.default_rng(0))
    probes = [run.windows, damaged, run.windows[-1:]]
    if run.record.is_day_ahead:
        longer = damaged.weather.repeat(2, axis=1)
        probes.append(replace(damaged, weather=longer))
    return probes


def _check_parity(run: Run, probes: list[Windows], exported: _Predict, trained: _Predict) -> None:
    full_scale = run.record.spec.target.full_scale
    for windows in probes:
        if fault := disagreement(exported(windows), trained(windows), full_scale):
            raise ParityError(
                f"onnxruntime disagrees with the trained model: {fault}. No bundle was written; "
                "install the versions in constraints.txt and export again"
            )
