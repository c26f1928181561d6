"""The connection to an MLflow store."""

import contextlib
import secrets
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mlflow
import numpy as np
from filelock import FileLock
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from ictal.cache import Cache, Entry, fingerprint
from ictal.errors import IctalError, StoreError
from ictal.tracking.address import private_uri, redact, sqlite_path

_KIND_TAG = "mlflow.experimentKind"
_TRAINING = "custom_model_development"


class Store:
    """The store at a `public_uri`. With a `cache`, a missing SQLite file is created."""

    def __init__(self, uri: str, cache: Cache | None = None) -> None:
        self.uri = uri
        path = sqlite_path(uri)
        with self.errors():
            if path and _is_missing(path):
                if cache is None:
                    raise IctalError(
                        f"There are no runs here: {path} does not exist. Run a sweep in this "
                        "folder first, or name the store with --tracking-uri."
                    )
                _create_sqlite(path, cache)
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
                return self.client.create_experiment(name, self._escaped_location())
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

    def set_kind(self, experiment: Any) -> None:
        """Tells the UI that the experiment trains models, unless someone has chosen its kind."""
        if experiment.tags.get(_KIND_TAG, "") not in (_TRAINING, "genai_development"):
            self.client.set_experiment_tag(experiment.experiment_id, _KIND_TAG, _TRAINING)

    def _escaped_location(self) -> str | None:
        """MLflow reads its default folder for artifacts as a URI, which garbles some names."""
        if self.uri.startswith(("http", "databricks")) or not set("%?#;") & set(str(Path.cwd())):
            return None
        return (Path.cwd() / "mlruns" / secrets.token_hex(4)).as_uri()


def open_or_prepare(uri: str, cache: Cache) -> Store | None:
    """Opens a store that exists. For one that does not, makes creating it quick."""
    if (path := sqlite_path(uri)) and _is_missing(path):
        _blank_database(cache)
        return None
    return Store(uri)


def _cause(error: Exception) -> str:
    text = " ".join(str(error).split("[SQL")[0].split())
    if isinstance(error, ImportError):
        return f"{text}. Install the database's driver; the `server` extra has PostgreSQL's."
    if "Max retries exceeded" in text or "Connection" in text:
        return "it does not answer. Check that the server is up and that tracking.uri is right."
    if "401" in text or "not authenticated" in text:
        return "login refused. Set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD."
    return text[:400].rstrip(".") + "."


def _is_missing(path: Path) -> bool:
    return not (path.is_file() and path.stat().st_size)


def _create_sqlite(path: Path, cache: Cache) -> None:
    """Atomic, unlike MLflow's own set-up, which a second sweep or a kill would spoil."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock, partial = Path(f"{path}.lock"), Path(f"{path}.partial")
    with FileLock(lock), _opened_by_mlflow(_blank_database(cache)) as ready:
        if _is_missing(path):
            shutil.copyfile(ready, partial)
            partial.replace(path)
    with contextlib.suppress(OSError):
        lock.unlink()


def _blank_database(cache: Cache) -> bytes:
    """The migrated tables, which take seconds to make."""
    entry = cache.fetch("store", fingerprint(mlflow.__version__), _migrate)
    return entry.arrays["database"].tobytes()


def _migrate() -> Entry:
    with _opened_by_mlflow(b"") as path:
        with contextlib.closing(sqlite3.connect(path)) as database, database:
            # The default experiment names this folder. MLflow adds it again where it is missing.
            database.execute("DELETE FROM experiments")
        return Entry(arrays={"database": np.fromfile(path, np.uint8)})


@contextlib.contextmanager
def _opened_by_mlflow(content: bytes) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "new.db")
        path.write_bytes(content)
        mlflow.MlflowClient(f"sqlite:///{path.as_posix()}")
        yield path
