"""MLflow's tables: blank ones, and whether a database has those of the installed MLflow."""

import contextlib
import functools
import os
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import mlflow
import numpy as np
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from mlflow.store.db.db_types import DATABASE_ENGINES
from mlflow.store.db.utils import create_sqlalchemy_engine
from sqlalchemy import Engine, event

from ictal.cache import Cache, Entry, fingerprint
from ictal.errors import StoreError
from ictal.tracking.store.address import private_uri, sqlite_uri


def blank_database(cache: Cache) -> bytes:
    """The migrated tables, which take seconds to make."""

    def build() -> Entry:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder, "new.db")
            with _never_synced(path):
                mlflow.MlflowClient(sqlite_uri(path), sqlite_uri(path))
            with contextlib.closing(sqlite3.connect(path)) as database, database:
                database.execute("UPDATE experiments SET artifact_location = NULL")
            return Entry(arrays={"database": np.fromfile(path, np.uint8)})

    entry = cache.fetch("store", fingerprint("blank", mlflow.__version__), build)
    return entry.arrays["database"].tobytes()


@contextlib.contextmanager
def _never_synced(scratch: Path) -> Iterator[None]:
    """SQLite would wait for the disk after each of the hundreds of steps that make the tables."""

    def relax(connection: object, _record: object) -> None:
        if isinstance(connection, sqlite3.Connection):
            *_, file = connection.execute("PRAGMA database_list").fetchone()
            if Path(file).resolve() == scratch.resolve():
                connection.executescript("PRAGMA synchronous=OFF; PRAGMA journal_mode=MEMORY")

    event.listen(Engine, "connect", relax)
    try:
        yield
    finally:
        event.remove(Engine, "connect", relax)


def is_outdated(uri: str) -> bool:
    """Whether MLflow would have to migrate the database, which it may do without asking."""
    if not uri.startswith(tuple(DATABASE_ENGINES)):
        return False
    engine = create_sqlalchemy_engine(private_uri(uri))
    with engine.connect() as connection:
        revision = MigrationContext.configure(connection).get_current_revision()
    engine.dispose()
    if revision is None:
        return False
    if revision not in _revisions():
        raise StoreError(
            f"The store {uri} was written by a later MLflow than {mlflow.__version__}. Run "
            "`pip install --upgrade mlflow`."
        )
    return revision != _revisions()[0]


def upgrade(path: Path) -> None:
    command = [sys.executable, "-m", "mlflow", "db", "upgrade", sqlite_uri(path)]
    environment = os.environ | {"MLFLOW_LOGGING_LEVEL": "ERROR"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    if done.returncode:
        cause = " ".join(done.stderr.partition("[SQL")[0].strip().splitlines()[-1:])
        raise StoreError(
            f"MLflow could not migrate {path} ({cause}). Put the backup in its place, and open "
            "it with the MLflow that wrote it."
        )


@functools.cache
def _revisions() -> list[str]:
    """Newest first."""
    scripts = ScriptDirectory(Path(mlflow.__file__).with_name("store") / "db_migrations")
    return [script.revision for script in scripts.walk_revisions()]
