"""A store in a SQLite file: creating it, and making a moved or older one fit to open."""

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


def is_missing(path: Path) -> bool:
    return not (path.is_file() and path.stat().st_size)


def is_writable(path: Path) -> bool:
    """SQLite needs the folder too, for its journal."""
    return os.access(path, os.W_OK) and os.access(path.resolve().parent, os.W_OK)


def create(path: Path, cache: Cache) -> None:
    """Atomic, unlike MLflow's own set-up, which a second sweep or a kill would spoil."""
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
    """MLflow would choose the working folder, which need not travel with the database."""
    with locations.reading(path) as database:
        (last,) = database.execute("SELECT max(experiment_id) FROM experiments").fetchone()
    return _location(path, (last or 0) + 1)


def make_ready(path: Path, *, writing: bool) -> Path:
    """The file to open: `path`, or a temporary copy if `path` is read-only."""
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
            "%s is here without the files of some runs, which were in %s. They are read from "
            "there as long as they exist. To make the store whole, copy them into %s.",
            *(path, folder, locations.artifact_root(path)),
        )
    return opened


def _correct(path: Path, writing: bool) -> locations.Survey:
    """Looks again, as another process may have done the work meanwhile."""
    backup = None
    if is_outdated(sqlite_uri(path)):
        backup = _back_up(path)
        log.warning("MLflow migrates %s to its current tables. A backup is in %s.", path, backup)
        upgrade(path)
    if (found := _survey(path, path, writing)).changes:
        backup = backup or _back_up(path)
        _apply(path, found)
        log.warning(
            "%s named folders of another place, as it does after a move or a copy. Its paths are "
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
    """MLflow would add its tables to any database."""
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
    """SQLite's own way, which is sound while others write."""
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
