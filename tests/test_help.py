"""What `--help` shows."""

import re
import subprocess
import sys

import pytest
from typer.main import get_command

from tests.support.commands import windagent
from windagent.cli import ORDER_OF_USE, build_app
from windagent.cli.options import FARM, WORKSTATION

COMMANDS = get_command(build_app()).commands


def test_commands_are_grouped_by_machine_in_their_order_of_use():
    assert set(COMMANDS) <= set(ORDER_OF_USE), "give the new command its place in ORDER_OF_USE"
    _, workstation, farm = re.split(f"{WORKSTATION}|{FARM}", windagent("--help").stdout)
    on_workstation, at_farm = (
        re.findall(r"^│ (\S+)", p, re.MULTILINE) for p in (workstation, farm)
    )
    assert sorted(on_workstation + at_farm) == sorted(COMMANDS)
    first_steps = ["init", "check", "train", "export", "backtest"]
    assert [name for name in on_workstation if name in first_steps] == first_steps
    assert at_farm[0] == "run"


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_and_each_of_its_options_is_explained(name):
    command = COMMANDS[name]
    assert command.help.splitlines()[0].endswith(".")
    assert [option.name for option in command.params if not option.help] == []
    shown = windagent(name, "-h")
    assert (shown.returncode, "\x1b" in shown.stdout) == (0, False)
    assert "<bool>" not in shown.stdout + windagent("--help").stdout


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "windagent", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = set(re.findall(r"\| +(\w+)", imports))
    assert "typer" in imported
    assert not imported & {"torch", "catboost", "onnxruntime", "pandas", "numpy", "distributed"}
