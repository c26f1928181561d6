"""Finding the artifact folders of a SQLite store that has been moved or copied.

MLflow records absolute paths, which are wrong after a move. `survey` finds where the files are now,
and `apply` writes the new paths to the database. `database.make_ready` calls both.
"""

import contextlib
import functools
import os
import re
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from urllib.parse import quote, unquote, urlsplit
from urllib.request import url2pathname

# This tag is set on every experiment that ictal logs to, and is "true" if ictal also created it.
MADE_TAG = "made_by_ictal"

# SQL conditions for the rows that ictal wrote. Other projects may use the same database.
_OUR_RUN = """run_uuid IN (SELECT run_uuid FROM tags WHERE key = 'format_version'
    INTERSECT SELECT run_uuid FROM tags WHERE key = 'job')"""
_OUR_MODEL = "model_id IN (SELECT model_id FROM logged_model_tags WHERE tag_key = 'leakage')"
_OUR_VERSION = (
    "(name, version) IN (SELECT name, version FROM model_version_tags WHERE key = 'data_digest')"
)
# Earlier releases did not set the tag. An experiment without it is ictal's if its first run is.
_OUR_EXPERIMENT = f"""coalesce(
    (SELECT value = 'true' FROM experiment_tags
        WHERE experiment_id = experiments.experiment_id AND key = '{MADE_TAG}'),
    (SELECT {_OUR_RUN} FROM runs
        WHERE experiment_id = experiments.experiment_id ORDER BY start_time LIMIT 1))"""
# The columns that contain paths: table, column, the condition for ictal's rows, and the condition
# for rows whose missing files deserve a warning.
_COLUMNS = (
    ("runs", "artifact_uri", _OUR_RUN, "status = 'FINISHED' AND lifecycle_stage = 'active'"),
    ("logged_models", "artifact_location", _OUR_MODEL, "0"),
    ("model_versions", "source", _OUR_VERSION, "0"),
    ("model_versions", "storage_location", _OUR_VERSION, "0"),
)
# Splits a path into the experiment's folder and the folder of a run or model within it. The latter
# contains a random id, so it can be recognised wherever it has been moved.
_OWNED = re.compile(r"(?P<base>.+?)/(?P<tail>(?:models/m-)?[0-9a-f]{32}/artifacts.*)")
_NUMBERED = re.compile(r"\d+|[0-9a-f]{8}")


@dataclass(frozen=True)
class _Cell:
    table: str
    column: str
    row: int


@dataclass(frozen=True)
class _Recorded:
    """A path in the database: the experiment's folder `base`, then a run's or model's `tail`."""

    cell: _Cell
    base: Path
    tail: str
    ours: bool  # whether ictal wrote the row
    needed: bool  # whether to give a warning if the files are missing


@dataclass
class Survey:
    """The paths to correct in a database, and the folders that were not moved with it."""

    changes: dict[_Cell, Path] = field(default_factory=dict)
    left_behind: set[Path] = field(default_factory=set)


def artifact_root(database: Path) -> Path:
    """Returns the mlruns/ folder next to the database, where new runs store their files."""
    return database.resolve().parent / "mlruns"


def local_path(location: str) -> Path | None:
    """Converts an artifact location to a path, or returns None if it is not a local one."""
    if not location.startswith("file:"):
        return Path(location) if Path(location).is_absolute() else None
    _, server, path, *_ = urlsplit(location)
    if server not in ("", "localhost"):
        path = f"//{server}{path}"
    # Windows accepts a network share, \\server\share, with forward slashes too.
    return Path(unquote(path) if path.startswith("//") else url2pathname(path))


def file_uri(path: PurePath) -> str:
    """Returns a file: URI that SQLite and MLflow accept.

    Both refuse file://server/share, so the server of a network share becomes part of the path.
    """
    text = path.as_posix()
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), "/:")


def as_location(folder: PurePath) -> str:
    """Returns a folder as an artifact location: a plain path if that is safe, else a file: URI.

    MLflow parses a plain path as a URI, and so misreads characters such as "%" and "#".
    """
    text = folder.as_posix()
    plain = text.startswith("/") and text.isprintable() and not set("%?#;\\") & set(text)
    return text if plain else file_uri(folder)


def reading(database: Path) -> contextlib.closing[sqlite3.Connection]:
    """Opens an existing database for reading, as a context manager that closes it."""
    # Unlike `ro`, the mode `rw` lets SQLite roll back the changes of a writer that was killed.
    # Neither mode creates a missing file.
    address = f"{file_uri(database.absolute())}?mode=rw"
    return contextlib.closing(sqlite3.connect(address, timeout=60, uri=True))


def survey(connection: sqlite3.Connection, database: Path, *, writing: bool) -> Survey:
    """Finds the paths that must be corrected for a store whose file is now at `database`.

    `connection` reads that file or a copy of it. Another project may use the same database. That
    project's paths are changed only if they lead into an mlruns/ that has moved and also contains
    ictal's files.
    """
    root, found = artifact_root(database), Survey()
    places = functools.cache(functools.partial(_places, database))

    def place_of(path: _Recorded) -> Path | None:
        return next((place for place in places(path.base) if _has_files(place / path.tail)), None)

    outside = list(_outside(connection, root))
    whereabouts = {path: place_of(path) for path in outside if path.ours}
    roots = {p.base.parent: now.parent for p, now in whereabouts.items() if now and now != p.base}
    whereabouts |= {p: place_of(p) for p in outside if not p.ours and p.base.parent in roots}
    moved = {path.base: now for path, now in whereabouts.items() if now and now != path.base}
    for path, place in whereabouts.items():
        # A failed run has no files to search for, so it moves with the other runs of its
        # experiment.
        now = place or moved.get(path.base)
        if now and now != path.base:
            found.changes[path.cell] = now / path.tail
        elif path.needed and (not now or path.base in moved or _is_copy(database, path.base)):
            found.left_behind.add(path.base.parent)
    if writing or found.changes or found.left_behind:
        found.changes |= _experiment_changes(connection, root, moved, roots)
    return found


def apply(connection: sqlite3.Connection, found: Survey) -> None:
    """Writes the corrected paths to the database, in one transaction."""
    with connection:
        for cell, folder in found.changes.items():
            statement = f"UPDATE {cell.table} SET {cell.column} = ? WHERE rowid = ?"
            connection.execute(statement, (as_location(folder), cell.row))


def _outside(connection: sqlite3.Connection, root: Path) -> Iterator[_Recorded]:
    """Yields the recorded local folders of runs and models that are not under `root`."""
    for table, column, ours, needed in _COLUMNS:
        query = (
            f"SELECT rowid, {column}, {ours}, {needed} FROM {table} WHERE instr({column}, ?) != 1"
        )
        for row, location, *facts in connection.execute(
            query, [as_location(root) + "/"]
        ).fetchall():
            if (path := local_path(location)) and (parts := _OWNED.fullmatch(path.as_posix())):
                cell = _Cell(table, column, row)
                yield _Recorded(cell, Path(parts["base"]), parts["tail"], *map(bool, facts))


def _places(database: Path, base: Path) -> list[Path]:
    """Returns the places where the experiment's folder `base` may be now, most likely first.

    Places near the database come first, then `base` itself. The working folder comes last: earlier
    releases could keep the files there even if the database was elsewhere.
    """
    endings = [Path(*base.parts[start:]) for start in range(1, len(base.parts))]
    near = [folder / end for folder in database.resolve().parents for end in endings]
    here = [Path.cwd() / end for end in endings]
    return list(filter(_has_files, dict.fromkeys([*near, base, *here])))


def _experiment_changes(
    connection: sqlite3.Connection, root: Path, moved: dict[Path, Path], roots: dict[Path, Path]
) -> dict[_Cell, Path]:
    """Returns the experiments' new folders: next to the database, unless a user chose one."""
    changes = {}
    query = f"SELECT rowid, artifact_location, {_OUR_EXPERIMENT} FROM experiments"
    for row, location, ours in connection.execute(query).fetchall():
        if old := local_path(location or ""):
            usual = old.parent.name == root.name and _NUMBERED.fullmatch(old.name)
            new = moved.get(old, old)
            if usual and (ours or old.parent in roots):
                new = (root if ours else roots[old.parent]) / old.name
            if new != old:
                changes[_Cell("experiments", "artifact_location", row)] = new
    return changes


def _is_copy(database: Path, base: Path) -> bool:
    """Whether another database of the same name is next to the mlruns/ that contains `base`."""
    original = base.parent.parent / database.name
    return os.access(original, os.F_OK) and not original.samefile(database)


def _has_files(folder: Path) -> bool:
    # The folder may be unreadable, for example if it is in a colleague's home folder.
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        return any(entries)
    return False
