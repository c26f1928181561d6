import contextlib
import shutil
import sqlite3
from pathlib import Path

import pytest

from tests.app import ROOT, ictal


@pytest.fixture(scope="session")
def current_store(tmp_path_factory, clinic):
    """A folder with two runs and a champion, written by this code. Do not change it."""
    folder = tmp_path_factory.mktemp("store")
    with contextlib.chdir(folder):
        ictal("run", *clinic, "feature=hjorth", "-m", "model=dummy,rbf_svm")
        ictal("register", "--name", "onset")
    return folder


@pytest.fixture
def store_in(request):
    """Sets up a store as if that release had written it in `folder`."""

    def set_up(folder, release="current"):
        if release == "current":
            written_in = request.getfixturevalue("current_store")
            shutil.copytree(written_in, folder, dirs_exist_ok=True)
        else:
            written_in = Path("/tmp/project")
            archive = ROOT / "tests" / "released" / "store-1-simulated.tar.xz"
            shutil.unpack_archive(archive, folder, filter="data")
        with contextlib.closing(sqlite3.connect(folder / "mlflow.db")) as database, database:
            for table, column in (
                ("experiments", "artifact_location"),
                ("runs", "artifact_uri"),
                ("logged_models", "artifact_location"),
                ("model_versions", "storage_location"),
            ):
                statement = f"UPDATE {table} SET {column} = replace({column}, ?, ?)"
                database.execute(statement, (str(written_in), str(folder)))
        return folder

    return set_up


@pytest.fixture(scope="session")
def recording(clinic):
    return Path(clinic[1].partition("=")[2]).with_name("p0_1.edf")
