"""Where a SQLite store's files lie now. MLflow records absolute paths, which a move makes wrong."""

import contextlib
import functools
import os
import re
import sqlite3
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

_COLUMNS = (
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
# An experiment's folder, then that of a run or a model. Its random id tells it from any other.
_OWNED = re.compile(r"(?P<base>.+?)/(?P<owner>(?:models/m-)?[0-9a-f]{32})(?P<rest>/artifacts.*)")
_NUMBERED = re.compile(r"\d+|[0-9a-f]{8}")


@dataclass(frozen=True)
class Change:
    table: str
    column: str
    row: int
    location: str


@dataclass
class Survey:
    changes: list[Change] = field(default_factory=list)
    left_behind: set[Path] = field(default_factory=set)  # folders that did not come along


def artifact_root(database: Path) -> Path:
    return database.resolve().parent / "mlruns"


def local_path(location: str) -> Path | None:
    if location.startswith("file:"):
        return Path(url2pathname(urlsplit(location).path))
    return Path(location) if Path(location).is_absolute() else None


def as_location(folder: Path) -> str:
    """MLflow reads a plain path as a URI, which garbles some names."""
    text = folder.as_posix()
    plain = text.startswith("/") and text.isprintable() and not set("%?#;\\") & set(text)
    return text if plain else folder.as_uri()


def reading(database: Path) -> contextlib.closing[sqlite3.Connection]:
    # Unlike `ro`, this mode lets SQLite undo a killed writer's work. It creates no file either.
    address = f"{database.absolute().as_uri()}?mode=rw"
    return contextlib.closing(sqlite3.connect(address, timeout=60, uri=True))


def survey(connection: sqlite3.Connection, database: Path, *, writing: bool) -> Survey:
    """The paths to correct for the `database`, whose content `connection` reads."""
    root, found = artifact_root(database), Survey()
    places = functools.cache(functools.partial(_places, database))
    moved: dict[Path, Path] = {}
    unfound = []
    for table, column, row, base, owner, rest in _outside(connection, root):
        place = next((each for each in places(base) if _is_folder(each / owner)), None)
        if place is None:
            unfound.append((table, column, row, base, owner + rest))
        elif place != base:
            moved[base] = place
            found.changes.append(Change(table, column, row, as_location(place / (owner + rest))))
        elif _has_own_database(base, database):
            found.left_behind.add(base.parent)
    # A failed run has no files to be found by, so it follows the others.
    for table, column, row, base, tail in unfound:
        if base in moved:
            found.changes.append(Change(table, column, row, as_location(moved[base] / tail)))
        elif table == "logged_models" and not _is_folder(base):
            found.left_behind.add(base.parent)
    if writing or found.changes or found.left_behind:
        found.changes += _experiment_changes(connection, root, moved)
    return found


def apply(connection: sqlite3.Connection, changes: list[Change]) -> None:
    with connection:
        for change in changes:
            statement = f"UPDATE {change.table} SET {change.column} = ? WHERE rowid = ?"
            connection.execute(statement, (change.location, change.row))


def _outside(
    connection: sqlite3.Connection, root: Path
) -> list[tuple[str, str, int, Path, str, str]]:
    """The local folders of runs and models that are not under `root`."""
    rows, inside = [], as_location(root) + "/"
    for table, column in _COLUMNS:
        query = f"SELECT rowid, {column} FROM {table} WHERE instr({column}, ?) != 1"
        for row, location in connection.execute(query, (inside,)).fetchall():
            if (path := local_path(location)) and (parts := _OWNED.fullmatch(path.as_posix())):
                base, owner, rest = parts.groups()
                rows.append((table, column, row, Path(base), owner, rest))
    return rows


def _places(database: Path, base: Path) -> list[Path]:
    """Where the experiment's folder `base` may be now, nearest to the database first.

    The working folder comes last, as a store from elsewhere could once keep its files there.
    """
    endings = [Path(*base.parts[start:]) for start in range(1, len(base.parts))]
    near = [folder / end for folder in database.resolve().parents for end in endings]
    here = [Path.cwd() / end for end in endings]
    return list(filter(_is_folder, dict.fromkeys([*near, base, *here])))


def _experiment_changes(
    connection: sqlite3.Connection, root: Path, moved: dict[Path, Path]
) -> list[Change]:
    """New runs go beside the database, unless the user chose a folder for their experiment."""
    changes = []
    query = "SELECT rowid, artifact_location FROM experiments WHERE artifact_location NOT NULL"
    for row, location in connection.execute(query).fetchall():
        if old := local_path(location):
            usual = old.parent.name == root.name and _NUMBERED.fullmatch(old.name)
            if (new := root / old.name if usual else moved.get(old, old)) != old:
                changes.append(Change("experiments", "artifact_location", row, as_location(new)))
    return changes


def _has_own_database(base: Path, database: Path) -> bool:
    """Whether `base` belongs to a store of which `database` is a copy."""
    original = base.parent.with_name(database.name) if base.parent.name else database
    return os.access(original, os.F_OK) and not original.samefile(database)


def _is_folder(path: Path) -> bool:
    with contextlib.suppress(OSError):  # a colleague's home, for one, may be closed to us
        return path.is_dir()
    return False
