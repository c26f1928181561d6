"""A sweep on Slurm, logged to an MLflow server on PostgreSQL with a login, all on loopback."""

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
import requests

from tests.app import (
    artifact,
    client,
    free_port,
    ictal,
    mlflow_server,
    output_of,
    process,
    python_m_run,
    stored_runs,
    unavailable,
    wait_until,
)

pytestmark = pytest.mark.cluster
PASSWORD = "s3cr3t-of-the-team"
SLURM = ["hydra/launcher=slurm", "hydra.launcher.mem_gb=1", "feature=hjorth"]


def succeeds(*command):
    return subprocess.run([*map(str, command)], capture_output=True).returncode == 0


@pytest.fixture(scope="module")
def state():
    """A folder that the daemons' own users can reach."""
    tools = all(map(shutil.which, ["munged", "slurmctld", "slurmd", "sbatch", "pg_isready"]))
    if not tools or os.geteuid():
        unavailable(
            "needs root, and Debian's munge, slurmctld, slurmd, slurm-client and postgresql"
        )
    with tempfile.TemporaryDirectory(prefix="ictal-cluster-") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


@pytest.fixture(scope="module")
def slurm(state):
    host, key, munge = socket.gethostname().partition(".")[0], state / "key", state / "munge"
    if not socket.gethostbyname(socket.gethostname()).startswith("127."):
        unavailable("Slurm listens on the host name's address, which must be a loopback one")
    key.write_bytes(secrets.token_bytes(128))
    key.chmod(0o600)
    settings = {
        "ClusterName": "test",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "AuthInfo": f"socket={munge}",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "SelectType": "select/cons_tres",
        "SlurmdParameters": "config_overrides",
        "MpiDefault": "none",
        "StateSaveLocation": state / "saved",
        "SlurmdSpoolDir": state / "spool",
        "SlurmctldPidFile": state / "slurmctld.pid",
        "SlurmdPidFile": state / "slurmd.pid",
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000",
        "PartitionName": "main Nodes=ALL Default=YES",
    }
    (state / "slurm.conf").write_text("".join(f"{k}={v}\n" for k, v in settings.items()))
    files = [f"--{name}-file={state / name}" for name in ("key", "pid", "seed")]
    with contextlib.ExitStack() as stack:
        stack.enter_context(pytest.MonkeyPatch.context()).setenv(
            "SLURM_CONF", f"{state}/slurm.conf"
        )
        log = stack.enter_context((state / "daemons.log").open("w"))
        stack.enter_context(process("munged", "-F", "-f", f"--socket={munge}", *files, stdout=log))
        wait_until(munge.exists)
        for daemon in ("slurmctld", "slurmd"):
            stack.enter_context(process(daemon, "-D", stdout=log))
        wait_until(lambda: "idle" in subprocess.getoutput("sinfo --noheader --format=%t"), 60)
        yield
        # A job's step daemon outlives Slurm unless it has reported back.
        succeeds("scancel", "--partition=main")
        wait_until(lambda: not subprocess.getoutput("squeue --noheader"))


@pytest.fixture(scope="module")
def database(state):
    """The URI of a PostgreSQL server, less the database's name."""
    programs, home, port = max(Path("/usr/lib/postgresql").glob("*/bin")), state / "pg", free_port()
    home.mkdir()
    shutil.chown(home, "postgres")
    (home / "password").write_text(PASSWORD)
    own = {"user": "postgres", "cwd": home}
    create = [
        programs / "initdb",
        "data",
        "-U",
        "mlflow",
        "-A",
        "scram-sha-256",
        "--pwfile=password",
    ]
    subprocess.run(create, check=True, capture_output=True, **own)
    place = ["-h", "127.0.0.1", "-p", port]
    with (
        (state / "postgres.log").open("w") as log,
        process(programs / "postgres", "-D", "data", *place, "-k", home, stdout=log, **own) as pg,
    ):
        wait_until(lambda: succeeds("pg_isready", *place))
        uri = f"postgresql+psycopg2://mlflow:{PASSWORD}@127.0.0.1:{port}"
        for name in ("runs", "users", "direct", "plain"):
            admin = f"{uri.replace('+psycopg2', '')}/postgres"
            assert succeeds("psql", admin, "-c", f"CREATE DATABASE {name}")
        yield uri
        pg.send_signal(2)  # its children have sessions of their own, and must be told
        pg.wait(60)


@pytest.fixture(scope="module")
def team_server(state, database):
    port, config = free_port(), state / "auth.ini"
    config.write_text(
        f"[mlflow]\ndefault_permission = EDIT\ndatabase_uri = {database}/users\n"
        "admin_username = admin\nauth_cache_ttl_seconds = 60\n"
    )
    environment = {
        "MLFLOW_BACKEND_STORE_URI": f"{database}/runs",
        "MLFLOW_AUTH_CONFIG_PATH": str(config),
        "MLFLOW_AUTH_ADMIN_PASSWORD": secrets.token_hex(16),
        "MLFLOW_FLASK_SERVER_SECRET_KEY": secrets.token_hex(16),
    }
    flags = ["--app-name", "basic-auth", "--artifacts-destination", state / "artifacts"]
    with contextlib.chdir(state), mlflow_server(port, *flags, **environment):
        requests.post(
            f"http://127.0.0.1:{port}/api/2.0/mlflow/users/create",
            json={"username": "member", "password": PASSWORD},
            auth=("admin", environment["MLFLOW_AUTH_ADMIN_PASSWORD"]),
            timeout=60,
        ).raise_for_status()
        yield f"http://member:{PASSWORD}@127.0.0.1:{port}"


def files_with_the_password(*folders):
    files = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    assert files
    return [path for path in files if PASSWORD.encode() in path.read_bytes()]


def test_a_sweep_on_slurm_logs_to_the_team_server(folder, clinic, slurm, team_server, state):
    store = f"tracking.uri={team_server}"
    with python_m_run(*clinic, *SLURM, store, "-m", "seed=0,1,2") as sweep:
        said = output_of(sweep, seconds=600)
    runs = stored_runs(team_server)
    assert [run.info.status for run in runs] == ["FINISHED"] * 3
    assert len(list(folder.glob("multirun/*/*/.submitit/*/*_result.pkl"))) == 3
    assert "SQLite" not in said

    recording = Path(clinic[1].partition("=")[2]).with_name("p0_1.edf")
    for command in (
        ["run", *clinic, *SLURM, "-m", "seed=0,1,2"],
        ["report"],
        ["register", "--name", "team"],
        ["predict", "models:/team@champion", recording],
    ):
        finished = ictal(*command, store)
        said += finished.out + finished.err
    assert "Skipping 3 of 3" in said
    assert "Classified 1 span" in said
    assert PASSWORD not in said + repr([run.to_dictionary() for run in runs])
    assert files_with_the_password(folder, state / "artifacts") == []

    ictal("run", *clinic, "feature=hjorth")
    on_slurm = next(run for run in runs if run.data.params["seed"] == "0")
    there = client(team_server).download_artifacts(on_slurm.info.run_id, "predictions.csv", ".")
    assert Path(there).read_bytes() == artifact(stored_runs()[0], "predictions.csv").read_bytes()


def test_a_wrong_login_is_explained(folder, clinic, team_server):
    store = f"tracking.uri={team_server.replace(PASSWORD, 'wrong-guess')}"
    err = ictal("run", *clinic, store, expect=1).err
    assert "login refused" in err
    assert "wrong-guess" not in err


@pytest.mark.parametrize(("driver", "name"), [("+psycopg2", "direct"), ("", "plain")])
def test_parallel_jobs_log_straight_to_postgresql(folder, clinic, database, driver, name):
    """Without a driver's name, SQLAlchemy takes psycopg 3 from its version 2.1 on."""
    uri = f"{database.replace('+psycopg2', driver)}/{name}"
    environment = os.environ | {"MLFLOW_TRACKING_URI": uri}
    with python_m_run(*clinic, "-m", "seed=0,1", env=environment) as sweep:
        assert PASSWORD not in output_of(sweep)
    assert [run.info.status for run in stored_runs(uri)] == ["FINISHED"] * 2
    assert "champion" in ictal("register", "--name", "m", "--tracking-uri", uri).out
    assert files_with_the_password(folder) == []


def test_cluster_jobs_on_sqlite_get_a_warning(folder, clinic, slurm):
    with python_m_run(*clinic, *SLURM) as sweep:
        assert "would share the SQLite file" in output_of(sweep, seconds=600)
