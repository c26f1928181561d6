"""Logins on a server, and a registry apart from the runs."""

import shutil
from pathlib import Path

import pytest

from ictal.base.errors import IctalError
from ictal.tracking import queries
from ictal.tracking.store import connection
from ictal.tracking.store.address import public_uri
from ictal.tracking.store.connection import Store
from tests.app import client, free_port, ictal, mlflow_server, stored_runs


@pytest.fixture(autouse=True)
def no_login(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("USERNAME", "TOKEN"):
        monkeypatch.delenv(f"MLFLOW_TRACKING_{name}", raising=False)


def test_a_member_is_known_by_whatever_logs_them_in(monkeypatch, tmp_path):
    server = "http://127.0.0.1:1"
    tags = [connection.latest_sweep_tag(server)]
    for name, value in (
        ("TOKEN", "one"),
        ("TOKEN", "two"),
        ("USERNAME", "a@b"),
        ("USERNAME", "a_b"),
    ):
        monkeypatch.setenv(f"MLFLOW_TRACKING_{name}", value)
        tags.append(connection.latest_sweep_tag(server))
    assert len(set(tags)) == 5
    assert connection.latest_sweep_tag("sqlite:///mlflow.db") == tags[0]
    assert connection.user(public_uri("http://second%40lab:s3cr3t@127.0.0.1:2")) == "second@lab"


def test_models_go_to_the_registry_that_is_named(
    store_in, folder, recording, tmp_path, monkeypatch
):
    store_in(folder)
    registry = f"sqlite:///{tmp_path}/shared/registry.db"
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", registry)
    assert "version 1" in ictal("register", "--name", "onset").out
    dummy, svm = stored_runs()
    assert "is better" in ictal("register", "--name", "onset", "--run", dummy.info.run_id).out
    assert (
        client(registry).get_model_version_by_alias("onset", "champion").run_id == svm.info.run_id
    )
    assert len(client().search_model_versions()) == 1

    shutil.rmtree("mlruns")
    assert "predicted" in ictal("predict", "models:/onset/2", recording).out
    assert "MLFLOW_REGISTRY_URI" in ictal("predict", "models:/onset/3", recording, expect=1).err


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    port = free_port()
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("server"))
        with mlflow_server(port):
            yield f"127.0.0.1:{port}"


@pytest.mark.slow
def test_two_logins_under_one_user_each_have_their_latest_sweep(team, folder, clinic, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://{team}")
    for member, model in (("first", "rbf_svm"), ("second", "dummy")):
        monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", member)
        ictal("run", *clinic, "feature=hjorth", f"model={model}")
    ictal("register", "--name", "ours", "--tracking-uri", f"http://first:s3cr3t@{team}")
    store = client(f"http://{team}")
    run = store.get_run(store.get_model_version_by_alias("ours", "champion").run_id)
    assert (run.data.params["model"], run.info.user_id) == ("rbf_svm", "first")

    monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", "third")
    compared = ictal("compare")
    assert "is by second" in compared.out + compared.err
    with pytest.raises(IctalError, match="add --sweep"):
        queries.select(Store(public_uri()), queries.Selection(own=True))


@pytest.mark.slow
def test_a_local_run_reaches_a_registry_server(team, store_in, folder, recording, monkeypatch):
    store_in(folder)
    monkeypatch.setenv("MLFLOW_REGISTRY_URI", f"http://me:s3cr3t@{team}")
    registered = ictal("register", "--name", "sent")
    dummy = stored_runs()[0].info.run_id
    assert "is better" in ictal("register", "--name", "sent", "--run", dummy).out
    files = [path for path in folder.rglob("*") if path.is_file()]
    assert not [path for path in files if b"s3cr3t" in path.read_bytes()]
    shutil.rmtree("mlruns")
    Path("mlflow.db").unlink()
    assert "predicted" in ictal("predict", "models:/sent@champion", recording).out
    missing = ictal("predict", "models:/sent/9", recording, expect=1)
    assert "s3cr3t" not in registered.out + registered.err + missing.err
