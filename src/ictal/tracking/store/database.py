"""Creating a SQLite store, and preparing one that was moved or written by an older MLflow.

`connection.Store` calls these functions before it opens the store. A database is backed up before
it is migrated or its paths are corrected.
"""

import atexit
import contextlib
import functools
import logging
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import mlflow
import numpy as np
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from filelock import FileLock
from mlflow.store.db.db_types import DATABASE_ENGINES
from mlflow.store.db.utils import create_sqlalchemy_engine
from sqlalchemy import Engine, event

from ictal.base.cache import Cache, Entry, fingerprint
from ictal.base.errors import IctalError, StoreError
from ictal.tracking.store import locations
from ictal.tracking.store.address import private_uri, sqlite_uri

log = logging.getLogger(__name__)


def blank_database(cache: Cache) -> bytes:
    """Returns the bytes of an empty MLflow database. It is cached, as creating it takes seconds."""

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
    """Stops SQLite from waiting for the disk after each of the hundreds of writes to `scratch`."""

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
    """Whether the database has the tables of an older MLflow. Those of a later one are an error.

    This is checked before the store is opened, because MLflow may migrate it without asking.
    """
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
    """Migrates the database to the installed MLflow's tables, with `mlflow db upgrade`."""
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
    """Returns the ids of the database schemas that the installed MLflow knows, newest first."""
    scripts = ScriptDirectory(Path(mlflow.__file__).with_name("store") / "db_migrations")
    return [script.revision for script in scripts.walk_revisions()]


def is_missing(path: Path) -> bool:
    return not (path.is_file() and path.stat().st_size)


def is_writable(path: Path) -> bool:
    """Whether the file and its folder are writable. SQLite writes its journal to the folder."""
    return os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)


def create(path: Path, cache: Cache) -> None:
    """Creates an empty store at `path`, unless another process has just done so.

    The file is written under a temporary name and then renamed. MLflow's own set-up can leave a
    damaged database if it is killed, or if two sweeps start at once.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = Path(f"{path}.partial")
    with _locked(path):
        if is_missing(path):
            try:
                partial.write_bytes(blank_database(cache))
                with contextlib.closing(sqlite3.connect(partial)) as database, database:
                    database.execute(
                        "UPDATE experiments SET artifact_location = :folder, creation_time = :now, "
                        "last_update_time = :now",
                        {"folder": _location(path, 0), "now": int(time.time() * 1000)},
                    )
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)


def next_experiment_location(path: Path) -> str:
    """Returns the artifact folder for a new experiment, in the mlruns/ next to the database.

    MLflow would use the working folder, which may not be moved together with the database.
    """
    with locations.reading(path) as database:
        (last,) = database.execute("SELECT max(experiment_id) FROM experiments").fetchone()
    return _location(path, (last or 0) + 1)


def make_ready(path: Path, *, writing: bool) -> Path:
    """Migrates the database and corrects its paths if necessary, and returns the file to open.

    That file is `path`, or a corrected temporary copy if `path` is read-only.
    """
    _check_is_store(path)
    opened = path
    if not is_writable(path):
        opened = _temporary_copy(path)
        found = _correct_copy(opened, path)
    elif is_outdated(sqlite_uri(path)) or (found := _survey(path, path, writing)).changes:
        with _locked(path):
            found = _correct(path, writing)
    for folder in sorted(found.left_behind):
        log.warning(
            "%s was moved or copied without the files of some runs, which were in %s. They are "
            "read from there as long as they exist. To complete the store, copy them into %s.",
            *(path, folder, locations.artifact_root(path)),
        )
    return opened


def _correct(path: Path, writing: bool) -> locations.Survey:
    """Migrates and corrects the database. It checks again, as another process may have done so."""
    backup = None
    if is_outdated(sqlite_uri(path)):
        backup = _back_up(path)
        log.warning("MLflow migrates %s to its current tables. A backup is in %s.", path, backup)
        upgrade(path)
    if (found := _survey(path, path, writing)).changes:
        backup = backup or _back_up(path)
        _apply(path, found)
        log.warning(
            "%s pointed to folders elsewhere, probably after a move or a copy. Its paths are "
            "now corrected, and new runs go to %s. A backup is in %s.",
            *(path, locations.artifact_root(path), backup),
        )
    return found


def _correct_copy(copy: Path, path: Path) -> locations.Survey:
    if is_outdated(sqlite_uri(copy)):
        upgrade(copy)
    found = _survey(copy, path, False)
    _apply(copy, found)
    return found


def _survey(content: Path, path: Path, writing: bool) -> locations.Survey:
    with locations.reading(content) as database:
        return locations.survey(database, path, writing=writing)


def _apply(path: Path, found: locations.Survey) -> None:
    with contextlib.closing(sqlite3.connect(path, timeout=60)) as database:
        locations.apply(database, found)


def _check_is_store(path: Path) -> None:
    """Refuses a database that is not a store, because MLflow would add its tables to it."""
    with locations.reading(path) as database:
        tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
    if not {"experiments", "alembic_version"} <= tables:
        raise IctalError(f"{path} is a database, but not an MLflow store. Name another file.")


def _back_up(path: Path) -> Path:
    backup = Path(f"{path}.backup-{datetime.now():%Y%m%d-%H%M%S-%f}")
    partial = Path(f"{path}.partial")
    try:
        _copy(path, partial)
        shutil.copymode(path, partial)
        return partial.replace(backup)
    finally:
        partial.unlink(missing_ok=True)


def _temporary_copy(path: Path) -> Path:
    folder = tempfile.mkdtemp(prefix="ictal-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    _copy(path, Path(folder, path.name))
    return Path(folder, path.name)


def _copy(path: Path, target: Path) -> None:
    """Copies the database with SQLite's backup API, which is safe while other processes write."""
    target.unlink(missing_ok=True)
    with locations.reading(path) as source, contextlib.closing(sqlite3.connect(target)) as copy:
        source.backup(copy)


def _location(path: Path, experiment: int) -> str:
    return locations.as_location(locations.artifact_root(path) / str(experiment))


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    lock = Path(f"{path}.lock")
    with FileLock(lock):
        yield
    with contextlib.suppress(OSError):
        lock.unlink()
