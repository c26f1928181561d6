"""Driving the real app, and looking into its store with MLflow alone."""

import contextlib
import io
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

CHANNELS = ["Fp1", "F7", "T3"]
ROOT = Path(__file__).parents[1]


def unavailable(reason):
    (pytest.fail if os.environ.get("ICTAL_REQUIRE_ALL_TESTS") else pytest.skip)(reason)


@dataclass
class Finished:
    code: int
    out: str
    err: str


def ictal(*arguments, expect=0):
    """The `ictal` command in this process, which spares each test the imports."""
    from ictal.cli.main import main

    words = [str(word) for word in arguments]
    if words[0] == "run" and not any(word.startswith(("workers=", "-sc")) for word in words):
        words.append("workers=1")
    out, err, logger = io.StringIO(), io.StringIO(), logging.getLogger("ictal")
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        mock.patch.dict(os.environ),
        mock.patch.object(sys, "path", list(sys.path)),
        mock.patch.multiple(logger, handlers=[], propagate=True),
        mock.patch.multiple(logging.root, handlers=[], level=logging.root.level),
    ):
        finished = Finished(main(words), out.getvalue(), err.getvalue())
    assert finished.code == expect, finished.err
    return finished


@contextlib.contextmanager
def process(*command, **options):
    """A process in a group of its own, all of which ends with the block."""
    defaults = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    started = subprocess.Popen([*map(str, command)], start_new_session=True, **defaults | options)
    try:
        yield started
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(started.pid, signal.SIGKILL)
        started.communicate()


def python_m_run(*arguments, **options):
    return process(sys.executable, "-m", "run", *arguments, **options)


def output_of(started, expect=0, seconds=240):
    text, _ = started.communicate(timeout=seconds)
    assert started.returncode == expect, text
    return text


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextlib.contextmanager
def server(port, *command, **environment):
    """An HTTP server on loopback that answers by the time the block starts."""
    import requests

    def answers():
        assert started.poll() is None, log.read_text()
        with contextlib.suppress(requests.RequestException):
            return requests.get(f"http://127.0.0.1:{port}/health", timeout=5).ok

    log = Path(f"server-{port}.log")
    path = f"{Path(command[0]).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"} | environment
    with log.open("w") as file, process(*command, stdout=file, env=env) as started:
        wait_until(answers)
        yield started


def mlflow_server(port, *flags, **environment):
    place = ["--host", "127.0.0.1", "--port", port, "--workers", 1]
    return server(port, sys.executable, "-m", "mlflow", "server", *place, *flags, **environment)


def client(uri=None):
    import mlflow

    uri = uri or f"sqlite:///{Path('mlflow.db').absolute()}"
    return mlflow.MlflowClient(uri, uri)


def stored_runs(uri=None):
    """Oldest first."""
    store = client(uri)
    ids = [experiment.experiment_id for experiment in store.search_experiments()]
    return list(reversed(store.search_runs(ids)))


def statuses(uri=None):
    return sorted(run.info.status for run in stored_runs(uri))


def artifact(run, name):
    return Path(run.info.artifact_uri) / name


def write_edf(path, signals, sfreq, channels=CHANNELS):
    from edfio import Edf, EdfSignal

    rows = zip(signals, channels, strict=True)
    Edf([EdfSignal(row, sfreq, label=name, physical_dimension="uV") for row, name in rows]).write(
        path
    )


def write_clinic(folder, labels=("background", "seizure"), patients=6, each=8, by_patient=False):
    """Noise, with a rhythm in the second class. With `by_patient`, only the patient shows."""
    rng = np.random.default_rng(0)
    seconds = np.arange(4 * 128) / 128
    rows = []
    for patient in range(patients):
        own_gains = np.exp(rng.normal(0, 0.7 if by_patient else 0.1, (len(CHANNELS), 1)))
        for number in range(each):
            second = patient % 2 if by_patient else number % 2
            signals = 20 * own_gains * rng.normal(size=(len(CHANNELS), len(seconds)))
            if second and not by_patient:
                signals += rng.uniform(0, 30) * np.sin(2 * np.pi * 5 * seconds)
            name = f"p{patient}_{number}.edf"
            write_edf(folder / name, signals, 128)
            rows.append({"path": name, "patient": f"00{patient}", "label": labels[second]})
    pd.DataFrame(rows).to_csv(folder / "clinic.csv", index=False)
    return folder / "clinic.csv"


def add_probe_feature(folder):
    """`feature=probe`, a user's own: it can fail, and it waits while a file `hold` exists."""
    (folder / "conf" / "feature").mkdir(parents=True)
    (folder / "conf" / "feature" / "probe.yaml").write_text(
        "_target_: probe_feature.Probe\npower: 1\n"
    )
    (folder / "probe_feature.py").write_text(
        """
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Probe:
    power: int

    def names(self, channels, sfreq, n_times):
        return [f"{channel}/probe" for channel in channels]

    def compute(self, signals, channels, sfreq):
        if self.power == 0:
            raise ZeroDivisionError("no power")
        hold = Path(f"hold{self.power}")
        if hold.exists():
            Path(f"waiting{self.power}").touch()
        while hold.exists():
            time.sleep(0.05)
        return (abs(signals) ** self.power).mean(-1)
"""
    )
    return ["feature=probe", f"cache.dir={folder / 'cache'}"]
