"""A database that another project uses too, and artifacts that lie elsewhere."""

import shutil
import sys
from pathlib import Path

import pytest

from ictal.base.errors import StoreError
from ictal.tracking.store import database
from ictal.tracking.store.address import sqlite_uri
from ictal.tracking.store.connection import Store
from tests.app import client, ictal


def locations(path):
    store = client(sqlite_uri(path))
    experiments = store.search_experiments()
    runs = store.search_runs([each.experiment_id for each in experiments])
    return {each.name: each.artifact_location for each in experiments} | {
        run.info.run_name: run.info.artifact_uri for run in runs
    }


def add_project(store, name, location):
    run = store.create_run(store.create_experiment(name, str(location)), run_name=f"{name} run")
    store.log_text(run.info.run_id, "theirs", "note.txt")
    store.set_terminated(run.info.run_id)


def test_another_projects_experiments_are_left_alone(store_in, clinic, folder, tmp_path):
    path, theirs = store_in(folder, "first") / "mlflow.db", tmp_path / "theirs" / "mlruns"
    add_project(client(), "vision", theirs / "2")
    client().create_experiment("planned", str(theirs / "3"))
    client().create_run(client().create_experiment("gone", str(theirs / "4")), run_name="gone run")
    shutil.copytree(theirs / "2", folder / "mlruns" / "2")  # a backup of theirs is no move
    before = locations(path)
    said = ictal("run", *clinic, "feature=hjorth", "tracking.experiment=planned").err
    database.make_ready(path, writing=True)
    assert locations(path).items() > before.items()
    assert list(theirs.glob("3/*/artifacts/predictions.csv"))
    assert "backup" not in said and "without the files" not in said


def test_only_what_lay_in_the_moved_folder_follows_it(store_in, tmp_path):
    old = store_in(tmp_path / "old", "first")
    store = client(sqlite_uri(old / "mlflow.db"))
    add_project(store, "notebook", old / "mlruns" / "2")
    add_project(store, "vision", tmp_path / "theirs" / "mlruns" / "3")
    before = locations(old / "mlflow.db")
    new = old.rename(tmp_path / "new")
    database.make_ready(new / "mlflow.db", writing=True)
    expected = {name: place.replace(str(old), str(new)) for name, place in before.items()}
    assert locations(new / "mlflow.db") == expected


@pytest.fixture
def without_clients(monkeypatch):
    """With these, nothing can reach for a host."""
    for module in ("boto3", "botocore", "google.cloud", "google.cloud.storage"):
        monkeypatch.setitem(sys.modules, module, None)
    for module in [name for name in sys.modules if name.startswith(("boto3.", "botocore."))]:
        monkeypatch.delitem(sys.modules, module)


def test_a_run_on_s3_names_boto3_and_keeps_its_result(without_clients, store_in, clinic, folder):
    store_in(folder, "first")
    client().create_experiment("cloud", "s3://bucket/runs")
    said = ictal("run", *clinic, "feature=hjorth", "tracking.experiment=cloud", expect=1).err
    assert "pip install boto3" in said
    assert "driver" not in said
    assert list(Path("multirun", "unlogged").rglob("predictions.csv"))


def test_other_artifact_stores_name_their_client(without_clients, store_in, folder):
    store = Store(sqlite_uri(store_in(folder, "first") / "mlflow.db"))
    run = store.client.create_run(store.client.create_experiment("cloud", "gs://bucket/runs"))
    with pytest.raises(StoreError, match="pip install google-cloud-storage"), store.errors():
        store.client.log_text(run.info.run_id, "text", "note.txt")
