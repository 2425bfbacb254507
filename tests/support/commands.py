"""The command line, run in this process or in its own."""

import io
import logging
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from unittest.mock import patch

from windagent.cli import main


def windagent(*arguments):
    """Run a command in this process, which spares importing torch again."""
    out, err = io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", ["windagent", *map(str, arguments)]),
        patch.object(logging.root, "handlers", []),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as ended:
            return subprocess.CompletedProcess(
                arguments, ended.code, out.getvalue(), err.getvalue()
            )
    raise AssertionError("the command did not exit")


@contextmanager
def started(*arguments, log):
    """A command in its own process, with its output in the file `log`."""
    command = [sys.executable, "-m", "windagent", *map(str, arguments)]
    with log.open("ab") as file, subprocess.Popen(command, stdout=file, stderr=file) as process:
        try:
            yield process
        finally:
            process.kill()
