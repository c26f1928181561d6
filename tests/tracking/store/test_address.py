import os
from unittest import mock

import pytest

from ictal.tracking.store.address import private_uri, public_uri, redact, sqlite_path


@pytest.mark.parametrize(
    ("uri", "public"),
    [
        ("https://me:s3cr3t@lab.example:5000/a", "https://lab.example:5000/a"),
        ("https://me@lab.example:s3cr3t@lab.example", "https://lab.example"),
        ("postgresql://me:a/s3cr3t@db.example/runs", "postgresql://db.example/runs"),
        ("postgresql://me:s3cr3t?#@db.example/runs", "postgresql://db.example/runs"),
        ("postgresql://db.example/r?password=s3cr3t&a=1", "postgresql://db.example/r?a=1"),
        ("postgresql://db.example/r?a=1&password=s3cr3t", "postgresql://db.example/r?a=1"),
    ],
)
def test_credentials_are_kept_aside(uri, public):
    with mock.patch.dict(os.environ):
        assert public_uri(uri) == public_uri(public) == public
        assert private_uri(public) == uri
        assert "s3cr3t" not in redact(f"cannot reach {uri}")


def test_the_default_store_is_in_the_working_folder(tmp_path, monkeypatch):
    folder = tmp_path / "100% me@lab?"
    folder.mkdir()
    monkeypatch.chdir(folder)
    assert sqlite_path(public_uri()) == folder / "mlflow.db"
    assert public_uri(public_uri()) == public_uri()
