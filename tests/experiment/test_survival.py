"""Real processes, killed, raced and cut off from their server."""

import os
import signal
from pathlib import Path

import psutil
import pytest

from tests.app import (
    add_probe_feature,
    artifact,
    free_port,
    ictal,
    mlflow_server,
    output_of,
    python_m_run,
    statuses,
    stored_runs,
    wait_until,
)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("how", ["kill -9", "Ctrl-C"])
@pytest.mark.slow
def test_the_same_command_completes_a_stopped_sweep(folder, clinic, how):
    command = [*clinic, *add_probe_feature(folder), "-m", "feature.power=1,2,3"]
    for power in (2, 3):
        Path(f"hold{power}").touch()
    # A test runner in the background may have been told to ignore Ctrl-C.
    listen = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with python_m_run(*command, "workers=2", **listen) as sweep:
        wait_until(lambda: len(list(folder.glob("waiting*"))) == 2)
        workers = psutil.Process(sweep.pid).children()
        if how == "Ctrl-C":
            os.killpg(sweep.pid, signal.SIGINT)
            assert "Traceback" not in output_of(sweep, expect=130)
            assert statuses() == ["FINISHED", "KILLED", "KILLED"]
        else:
            sweep.kill()
            wait_until(lambda: all(map(is_gone, workers)), 20)
            assert statuses() == ["FINISHED", "RUNNING", "RUNNING"]
    for power in (2, 3):
        Path(f"hold{power}").unlink()
    assert "Skipping 1 of 3" in ictal("run", *command).err
    assert statuses() == ["FINISHED"] * 3 + ["KILLED"] * 2


@pytest.mark.slow
def test_two_sweeps_at_once_on_a_new_store(folder, clinic):
    command = [*clinic, "feature=hjorth", "cache.dir=new", "-m"]
    with python_m_run(*command, "seed=0,1") as first, python_m_run(*command, "seed=2,3") as second:
        output_of(first), output_of(second)
    assert statuses() == ["FINISHED"] * 4
    assert len({run.info.experiment_id for run in stored_runs()}) == 1

    parallel = next(run for run in stored_runs() if run.data.params["seed"] == "1")
    ictal("run", *command, "seed=1", "force=true")
    files = [artifact(run, "predictions.csv").read_bytes() for run in (parallel, stored_runs()[-1])]
    assert files[0] == files[1]


@pytest.mark.slow
def test_a_result_outlives_a_lost_server_and_the_password_is_written_nowhere(folder, clinic):
    ictal("run", *clinic, "feature=hjorth")  # makes the store that the server serves
    port = free_port()
    command = [*clinic, *add_probe_feature(folder), "tracking.experiment=team"]
    command.append(f"tracking.uri=http://me:s3cr3t%21@127.0.0.1:{port}")
    Path("hold1").touch()
    impatient = os.environ | {"MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0"}
    with mlflow_server(port) as tracking, python_m_run(*command, env=impatient) as sweep:
        wait_until(Path("waiting1").exists)
        os.killpg(tracking.pid, signal.SIGKILL)
        Path("hold1").unlink()
        said = output_of(sweep, expect=1)
    assert "does not answer" in said
    assert "The result is kept" in said

    with mlflow_server(port):
        again = ictal("run", *command)
        assert "waiting on disk is now logged" in again.err
        ictal("report", command[-1])
    assert statuses() == ["FINISHED", "FINISHED", "KILLED"]
    assert "s3cr3t" not in said + again.out + again.err
    assert not [
        path for path in folder.rglob("*") if path.is_file() and b"s3cr3t" in path.read_bytes()
    ]
