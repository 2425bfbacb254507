"""From a run to a bundle that is known to behave as the trained model does."""

from pathlib import Path

import numpy as np

from windagent.errors import WindagentError
from windagent.files import check_replaceable, new_folder
from windagent.forecast.bundle import Bundle, disagreement, load_bundle, pack_example
from windagent.forecast.distribution import LEVELS
from windagent.forecast.manifest import (
    BUNDLE_FILES,
    EXAMPLE_FILE,
    GRAPH_FILE,
    MANIFEST_FILE,
    Manifest,
    Part,
)
from windagent.forecast.runtime import Graph
from windagent_export.graph import to_onnx
from windagent_training.masking import mask_at_random
from windagent_training.run import Run, load_run

_EXAMPLE_WINDOWS = 4


class ParityError(WindagentError):
    """The exported graph does not give what the trained model gives."""


def export(run: Run | str | Path, out: str | Path) -> Bundle:
    """Write a run, or a run's folder, as a bundle in the folder `out`.

    If onnxruntime disagrees with the trained model, it raises and writes nothing.
    """
    check_replaceable(Path(out), holding=BUNDLE_FILES)
    run = run if isinstance(run, Run) else load_run(run)
    contents = to_onnx(run.model, run.windows)
    _check_parity(run, contents)
    example = run.windows[-_EXAMPLE_WINDOWS:]
    contents[EXAMPLE_FILE] = pack_example(example, run.model.predict(example))
    record = run.record
    manifest = Manifest(
        model=record.model,
        trained_until=record.trained_until,
        spec=record.spec,
        levels=tuple(LEVELS),
        climatology=record.climatology,
        adapts=run.model.ADAPTS,
        compensation_gains=record.compensation_gains,
        validation=record.validation,
        parts={name: Part.of(content) for name, content in contents.items()},
    )
    with new_folder(Path(out), holding=BUNDLE_FILES) as draft:
        for name, content in (contents | {MANIFEST_FILE: manifest.to_json()}).items():
            (draft / name).write_bytes(content)
        load_bundle(draft)
    return load_bundle(out)


def _check_parity(run: Run, contents: dict[str, bytes]) -> None:
    """Compare the two on real windows: as they are, with inputs knocked out, and one alone."""
    weights = {name: content for name, content in contents.items() if name != GRAPH_FILE}
    graph = Graph(contents[GRAPH_FILE], weights, source="the exported graph")
    spec = run.record.spec
    damaged = mask_at_random(run.windows, spec, np.random.default_rng(0))
    for windows in (run.windows, damaged, run.windows[-1:]):
        if fault := disagreement(
            graph.run(windows), run.model.predict(windows), spec.target.full_scale
        ):
            raise ParityError(
                f"onnxruntime disagrees with the trained model: {fault}. No bundle was written; "
                "install the versions in constraints.txt and export again"
            )
