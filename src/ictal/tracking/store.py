"""The connection to an MLflow store."""

import contextlib
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path

import mlflow
import numpy as np
from filelock import FileLock
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from ictal.cache import Cache, Entry, fingerprint
from ictal.errors import IctalError
from ictal.tracking.address import check_exists, is_missing, private_uri, redact, sqlite_path


class StoreError(IctalError):
    """The store is out of reach, or refuses what was asked."""


class Store:
    """The store at a `public_uri`. With a `cache`, a missing SQLite file is created."""

    def __init__(self, uri: str, cache: Cache | None = None) -> None:
        self.uri = uri
        if cache is None:
            check_exists(uri)
        with self.errors():
            if cache and (path := sqlite_path(uri)) and is_missing(uri):
                _create_sqlite(uri, path, cache)
            self.client = mlflow.MlflowClient(private_uri(uri), private_uri(uri))

    @contextlib.contextmanager
    def errors(self) -> Iterator[None]:
        """Turns whatever the store raises into a short error without credentials."""
        try:
            yield
        except (MlflowException, SQLAlchemyError, OSError, ImportError) as error:
            raise StoreError(redact(f"The store {self.uri} failed: {_cause(error)}")) from None

    def experiment_id(self, name: str) -> str:
        """Creates the experiment if need be."""
        experiment = self.client.get_experiment_by_name(name)
        if experiment is None:
            try:
                return self.client.create_experiment(name)
            except MlflowException:
                # Another sweep may have been quicker.
                if (experiment := self.client.get_experiment_by_name(name)) is None:
                    raise
        if experiment.lifecycle_stage != "active":
            raise IctalError(
                f"The experiment {name!r} was deleted. Set tracking.experiment to a new name, or "
                f"run `mlflow experiments restore -x {experiment.experiment_id}`."
            )
        return str(experiment.experiment_id)


def _cause(error: Exception) -> str:
    text = " ".join(str(error).split("[SQL")[0].split())
    if isinstance(error, ImportError):
        return f"{text}. Install the database's driver; the `server` extra has PostgreSQL's."
    if "Max retries exceeded" in text or "Connection" in text:
        return "it does not answer. Check that the server is up and that tracking.uri is right."
    if "401" in text or "not authenticated" in text:
        return "login refused. Set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD."
    return text[:400]


def _create_sqlite(uri: str, path: Path, cache: Cache) -> None:
    """MLflow migrates in place, which a second sweep or a kill would spoil. This is atomic."""
    empty = cache.fetch("store", fingerprint(mlflow.__version__), _migrate).arrays["database"]
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{path}.lock"):
        if is_missing(uri):
            partial = Path(f"{path}.partial")
            partial.write_bytes(empty.tobytes())
            partial.replace(path)
            # The first client to open a store writes to it too.
            mlflow.MlflowClient(uri)


def _migrate() -> Entry:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "empty.db")
        mlflow.MlflowClient(f"sqlite:///{path.as_posix()}")
        with contextlib.closing(sqlite3.connect(path)) as database, database:
            # The default experiment names this folder. MLflow adds it again where it is missing.
            database.execute("DELETE FROM experiments")
        return Entry(arrays={"database": np.fromfile(path, np.uint8)})
