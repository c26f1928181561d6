"""Where a SQLite store's files lie now. MLflow records absolute paths, which a move makes wrong."""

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

MADE_TAG = "made_by_ictal"  # of an experiment in which ictal has logged: true or false

_OUR_RUN = """run_uuid IN (SELECT run_uuid FROM tags WHERE key = 'format_version'
    INTERSECT SELECT run_uuid FROM tags WHERE key = 'job')"""
_OUR_MODEL = "model_id IN (SELECT model_id FROM logged_model_tags WHERE tag_key = 'leakage')"
_OUR_VERSION = (
    "(name, version) IN (SELECT name, version FROM model_version_tags WHERE key = 'data_digest')"
)
# Earlier releases set no tag, so there the first run tells.
_OUR_EXPERIMENT = f"""coalesce(
    (SELECT value = 'true' FROM experiment_tags
        WHERE experiment_id = experiments.experiment_id AND key = '{MADE_TAG}'),
    (SELECT {_OUR_RUN} FROM runs
        WHERE experiment_id = experiments.experiment_id ORDER BY start_time LIMIT 1))"""
# With each column of paths, the rows that ictal made, and those whose files a user would miss.
_COLUMNS = (
    ("runs", "artifact_uri", _OUR_RUN, "status = 'FINISHED' AND lifecycle_stage = 'active'"),
    ("logged_models", "artifact_location", _OUR_MODEL, "0"),
    ("model_versions", "source", _OUR_VERSION, "0"),
    ("model_versions", "storage_location", _OUR_VERSION, "0"),
)
# An experiment's folder, then that of a run or a model. Its random id tells it from any other.
_OWNED = re.compile(r"(?P<base>.+?)/(?P<tail>(?:models/m-)?[0-9a-f]{32}/artifacts.*)")
_NUMBERED = re.compile(r"\d+|[0-9a-f]{8}")


@dataclass(frozen=True)
class _Cell:
    table: str
    column: str
    row: int


@dataclass(frozen=True)
class _Recorded:
    """The path of a run's or a model's files, as `base`/`tail`."""

    cell: _Cell
    base: Path
    tail: str
    ours: bool
    needed: bool


@dataclass
class Survey:
    changes: dict[_Cell, Path] = field(default_factory=dict)
    left_behind: set[Path] = field(default_factory=set)  # folders that did not come along


def artifact_root(database: Path) -> Path:
    return database.resolve().parent / "mlruns"


def local_path(location: str) -> Path | None:
    if not location.startswith("file:"):
        return Path(location) if Path(location).is_absolute() else None
    _, server, path, *_ = urlsplit(location)
    if server not in ("", "localhost"):
        path = f"//{server}{path}"
    # A network share of Windows, \\server\share, is read the same with either kind of slash.
    return Path(unquote(path) if path.startswith("//") else url2pathname(path))


def file_uri(path: PurePath) -> str:
    """SQLite and MLflow both refuse file://server/share, so a share's server goes into the path."""
    text = path.as_posix()
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), "/:")


def as_location(folder: PurePath) -> str:
    """MLflow reads a plain path as a URI, which garbles some names."""
    text = folder.as_posix()
    plain = text.startswith("/") and text.isprintable() and not set("%?#;\\") & set(text)
    return text if plain else file_uri(folder)


def reading(database: Path) -> contextlib.closing[sqlite3.Connection]:
    # Unlike `ro`, this mode lets SQLite undo a killed writer's work. It creates no file either.
    address = f"{file_uri(database.absolute())}?mode=rw"
    return contextlib.closing(sqlite3.connect(address, timeout=60, uri=True))


def survey(connection: sqlite3.Connection, database: Path, *, writing: bool) -> Survey:
    """The paths to correct for the `database`, whose content `connection` reads.

    Another project may share it. Its paths are changed only where they lead into an mlruns/ that
    has moved with ictal's own files in it.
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
        # A failed run has no files to be found by, so it follows the others.
        now = place or moved.get(path.base)
        if now and now != path.base:
            found.changes[path.cell] = now / path.tail
        elif path.needed and (not now or path.base in moved or _is_copy(database, path.base)):
            found.left_behind.add(path.base.parent)
    if writing or found.changes or found.left_behind:
        found.changes |= _experiment_changes(connection, root, moved, roots)
    return found


def apply(connection: sqlite3.Connection, found: Survey) -> None:
    with connection:
        for cell, folder in found.changes.items():
            statement = f"UPDATE {cell.table} SET {cell.column} = ? WHERE rowid = ?"
            connection.execute(statement, (as_location(folder), cell.row))


def _outside(connection: sqlite3.Connection, root: Path) -> Iterator[_Recorded]:
    """The local folders of runs and models that are not under `root`."""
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
    """Where the experiment's folder `base` may be now, nearest to the database first.

    The working folder comes last, as a store from elsewhere could once keep its files there.
    """
    endings = [Path(*base.parts[start:]) for start in range(1, len(base.parts))]
    near = [folder / end for folder in database.resolve().parents for end in endings]
    here = [Path.cwd() / end for end in endings]
    return list(filter(_has_files, dict.fromkeys([*near, base, *here])))


def _experiment_changes(
    connection: sqlite3.Connection, root: Path, moved: dict[Path, Path], roots: dict[Path, Path]
) -> dict[_Cell, Path]:
    """New runs go beside the database, unless the user chose a folder for their experiment."""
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
    """Whether the experiment's folder `base` has a database of its own by the same name."""
    original = base.parent.parent / database.name
    return os.access(original, os.F_OK) and not original.samefile(database)


def _has_files(folder: Path) -> bool:
    # A colleague's home, for one, may be closed to us.
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        return any(entries)
    return False
