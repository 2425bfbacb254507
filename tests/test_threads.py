"""Training must not crawl on a machine that has other work."""

import os
import re
import subprocess
import sys

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="only there does torch use GNU's OpenMP")
@pytest.mark.parametrize(("own", "spins"), [({}, "1000"), ({"OMP_WAIT_POLICY": "passive"}, "0")])
def test_torchs_threads_spin_briefly_unless_the_user_says_otherwise(own, spins, tmp_path):
    others = {name: value for name, value in os.environ.items() if "OMP_" not in name}
    command = [sys.executable, "-m", "windagent", "export", "no-run", "--out", "bundle"]
    environment = others | own | {"OMP_DISPLAY_ENV": "verbose"}
    log = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert set(re.findall(r"GOMP_SPINCOUNT = '(\d+)'", log.stderr)) == {spins}
