"""SIGKILL at each stage of a switch."""

import shutil
import signal
import subprocess
import sys

from tests.support.feeds import wait_until_serving
from windagent.updates.manager import ModelManager

# Forks one agent for each step on disk, in a state folder of its own, and kills it at that step.
# It prints how each ended, and stops with the first that lives through the whole switch.
KILLER = """
import itertools, os, shutil, signal, sys, time
from pathlib import Path
from windagent import load_site
from windagent.updates import updater
from windagent.updates.manager import ModelManager

folder = Path(sys.argv[1])
config = load_site(folder / "site.yaml")

def run_agent(fatal_step):
    steps = itertools.count()
    def audit(event, args):
        writes = event == "open" and isinstance(args[1], str) and args[1] in "wa"
        changes = writes or event in ("os.mkdir", "os.rename", "os.remove", "os.rmdir")
        if changes and next(steps) == fatal_step:
            os.kill(os.getpid(), signal.SIGKILL)
    manager = ModelManager(config, None)
    sys.addaudithook(audit)
    with manager:
        while not manager.status()["checked"]:
            time.sleep(0.002)
    os._exit(0)

from windagent.forecast.bundle.runtime import import_onnxruntime
import_onnxruntime()
for step in range(200):
    shutil.copytree(folder / "before", folder / "state")
    if not (child := os.fork()):
        run_agent(step)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    (folder / "state").rename(folder / f"killed-{step}")
    print(code, flush=True)
    if code == 0:
        break
"""


def test_kill_at_each_stage_of_the_switch(plant):
    with plant.manager():
        pass
    state = plant.cache.parent
    state.rename(plant.folder / "before")
    release = plant.publish(bias_mw=1)
    command = [sys.executable, "-B", "-c", KILLER, plant.folder]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    *killed, survived = map(int, ran.stdout.split())
    assert (set(killed), survived) == ({-signal.SIGKILL}, 0)

    stages = []
    for step in range(len(killed)):
        shutil.rmtree(state, ignore_errors=True)
        (plant.folder / f"killed-{step}").rename(state)
        downloading = any((plant.cache / "downloads").glob("*"))
        cached = (plant.cache / "bundles" / release.bundle).exists()
        manager = ModelManager(plant.config, None)
        if manager.serving.id == release.bundle:
            stages.append("switched")
        else:
            assert manager.serving.id == plant.old.id
            stages.append("cached" if cached else "downloading" if downloading else "starting")
            if downloading or cached:
                assert f"bundle {release.bundle} was interrupted" in manager.status()["error"]
        with manager:
            wait_until_serving(manager, release.bundle)
        assert not list(plant.cache.rglob("*.draft"))
    assert list(dict.fromkeys(stages))[:3] == ["starting", "downloading", "cached"]
    assert ModelManager(plant.config, None).serving.id == release.bundle
