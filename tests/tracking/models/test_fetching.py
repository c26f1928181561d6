import contextlib
import subprocess
import sys
from pathlib import Path

import pytest

from ictal.base.errors import IctalError
from ictal.tracking import queries
from ictal.tracking.models import fetching
from tests.app import client, ictal, stored_runs


@pytest.fixture(params=["directly", "through MLflow"])
def fetch(request, store_in, folder, monkeypatch):
    store_in(folder)
    if request.param == "through MLflow":
        monkeypatch.setattr(fetching, "_beside", lambda database, uri: None)
    return lambda uri: fetching.download_model(uri, None, folder / "unused")


def test_each_uri_gives_the_models_own_folder_without_a_search(fetch, monkeypatch):
    dummy, svm = runs = stored_runs()
    ictal("register", "--name", "onset", "--run", dummy.info.run_id[:8])
    monkeypatch.delattr(queries, "search")
    worse, better = (
        Path(client().get_logged_model(r.data.tags["model"]).artifact_location) for r in runs
    )
    assert fetch("models:/onset@champion") == fetch("models:/onset/1") == better
    assert fetch(f"runs:/{svm.info.run_id}/model") == better
    assert fetch("models:/onset/latest") == fetch(f"models:/{dummy.data.tags['model']}") == worse


def test_what_was_deleted_is_not_fetched(fetch):
    dummy, svm = stored_runs()
    assert fetch(f"runs:/{svm.info.run_id[:8]}/model").is_dir()
    client().delete_model_version("onset", "1")
    client().delete_run(svm.info.run_id)
    client().delete_logged_model(dummy.data.tags["model"])
    versions = [f"models:/onset{end}" for end in ("@champion", "/1", "/latest")]
    for uri in (*versions, *(f"runs:/{run.info.run_id}/model" for run in (dummy, svm))):
        with pytest.raises(IctalError, match="Cannot fetch"):
            fetch(uri)


def test_a_local_store_is_asked_without_mlflow(current_store):
    script = """import sys
from ictal.tracking.models.fetching import download_model
assert download_model("models:/onset@champion", None, None).is_dir()
assert not {"mlflow", "sqlalchemy", "pandas"} & set(sys.modules)"""
    with contextlib.chdir(current_store):
        subprocess.run([sys.executable, "-c", script], check=True)
