"""`ictal ui` where a process cannot be replaced, as on Windows."""

import os
import signal
import sys
from pathlib import Path

import pytest

from tests.app import free_port, ictal, server

WITHOUT_EXEC = """
import os, signal, sys
from ictal.cli import main, ui

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
ui._CAN_REPLACE_PROCESS = False
del os.execve
sys.exit(main.main())
"""


@pytest.mark.slow
def test_the_command_stays_until_a_ctrl_c_has_stopped_the_server(folder, clinic):
    ictal("run", *clinic, "feature=hjorth", "model=dummy", "cv=holdout")
    port = free_port()
    with server(port, sys.executable, "-c", WITHOUT_EXEC, "ui", "--port", port) as command:
        assert command.poll() is None
        os.killpg(command.pid, signal.SIGINT)
        assert command.wait(60) == 130
    assert Path(f"server-{port}.log").read_text().count("Interrupted.") == 1
