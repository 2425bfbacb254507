"""What a release stored must open in every later one.

Each folder in stored/ was written by the release with that format version, from three days of the
simulated farm. Never write one again: add a folder for a new version, and a migration.
"""

from pathlib import Path

import pytest

from windagent import load_bundle
from windagent.forecast.bundle import disagreement
from windagent_export import export
from windagent_training import load_run

VERSIONS = sorted((Path(__file__).parent / "stored").iterdir())


@pytest.mark.parametrize("folder", VERSIONS, ids=lambda folder: folder.name)
def test_a_stored_run_still_exports_to_what_its_stored_bundle_gives(folder, tmp_path):
    run, stored = load_run(folder / "run"), load_bundle(folder / "bundle")
    exported = export(run, tmp_path / "bundle")
    found, expected = exported.graph.run(run.windows), stored.graph.run(run.windows)
    assert disagreement(found, expected, run.record.spec.target.full_scale) is None
    assert exported.manifest.front == stored.manifest.front is not None
