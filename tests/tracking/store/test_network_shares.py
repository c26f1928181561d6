"""A store on a network share of Windows. These check its addresses, as Windows cannot be run."""

import sqlite3
from pathlib import PurePosixPath, PureWindowsPath
from urllib.parse import urlsplit

import pytest
from mlflow.utils.uri import is_local_uri

from ictal.tracking.store import locations


@pytest.mark.parametrize("name", ["EEG", "my EEG #2 (é) 100%"])
def test_a_share_keeps_its_server_and_mlflow_takes_it_for_local(name):
    folder = PureWindowsPath(r"\\server\share", name, "mlruns", "1")
    location = locations.as_location(folder)
    assert is_local_uri(location, is_tracking_or_registry_uri=False)
    for spelling in (location, folder.as_uri()):  # MLflow may write the second
        assert PureWindowsPath(str(locations.local_path(spelling))) == folder


def test_sqlite_opens_the_address_of_a_share(tmp_path):
    """On Linux //tmp/x is /tmp/x, so `tmp` can play the server. SQLite refuses file://tmp/x."""
    sqlite3.connect(file := tmp_path / "my #1.db").execute("CREATE TABLE runs (id)")
    share = PureWindowsPath(f"/{file}")
    assert share.drive.startswith("\\\\")
    database = sqlite3.connect(f"{locations.file_uri(share)}?mode=rw", uri=True)
    assert database.execute("SELECT name FROM sqlite_master").fetchall() == [("runs",)]


@pytest.mark.parametrize("path", [PureWindowsPath(r"C:\my EEG\é#"), PurePosixPath("/my EEG/é?%")])
def test_other_paths_have_their_usual_address(path):
    assert locations.file_uri(path) == path.as_uri()
    assert not urlsplit(locations.file_uri(path)).netloc
