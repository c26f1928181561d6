"""The cache: work that is done once and shared between processes, and the keys that name it."""

import contextlib
import functools
import hashlib
import inspect
import json
import logging
import os
import shutil
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np
from filelock import FileLock, Timeout
from platformdirs import user_cache_path

log = logging.getLogger(__name__)


def fingerprint(*things: Any) -> str:
    """A key for JSON values, paths, arrays and components (by class, settings and source)."""
    text = json.dumps(things, sort_keys=True, default=_describe)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _describe(thing: Any) -> Any:
    if isinstance(thing, os.PathLike):
        return os.fspath(thing)
    if isinstance(thing, np.generic):
        return thing.item()
    if isinstance(thing, np.ndarray):
        return [thing.shape, thing.dtype.str, hashlib.sha256(thing.tobytes()).hexdigest()]
    if isinstance(thing, set | frozenset):
        return sorted(thing)
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.isroutine(thing) or inspect.isclass(thing) or isinstance(thing, np.ufunc):
        module = getattr(thing, "__module__", None) or ""
        # The source counts, so that editing a user's own component renews its entries.
        source = getattr(sys.modules.get(module), "__file__", None)
        return [module, thing.__name__, source and file_digest(Path(source))]
    if is_dataclass(thing):
        return [type(thing), {f.name: getattr(thing, f.name) for f in fields(thing)}]
    return [type(thing), vars(thing) if hasattr(thing, "__dict__") else repr(thing)]


@functools.cache
def file_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""


def source_folder(package: str) -> Path:
    """The folder `ictal/<package>/`. A missing one would hash, or ship, as if it were empty."""
    folder = Path(__file__).parents[1] / package
    if not (folder / "__init__.py").is_file():
        raise ModuleNotFoundError(f"ictal has no package {package} in {folder.parent}.")
    return folder


@functools.cache
def code_version(package: str, *libraries: str) -> str:
    """A key for the source of `ictal/<package>/` and the versions of the libraries it uses."""
    sources = sorted(source_folder(package).rglob("*.py"))
    return fingerprint([file_digest(p) for p in sources], [version(name) for name in libraries])


def reader_version() -> str:
    """What tells one reading of a file from another's."""
    return code_version("data", "numpy", "scipy", "mne")


# Everything lives under this name, so that clearing never touches a user's own files.
_ENTRIES = "ictal-entries-v1"
_META = "__meta__"


@dataclass(frozen=True)
class Entry:
    """JSON values and plain arrays. Nothing is pickled."""

    meta: Any = None
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)


class Cache:
    """Entries by kind and key, in `directory`, else `$ICTAL_CACHE`, else the user's cache."""

    def __init__(self, directory: str | Path | None = None) -> None:
        chosen = directory or os.environ.get("ICTAL_CACHE") or user_cache_path("ictal")
        self.directory = Path(chosen).expanduser().absolute()

    def folder(self, kind: str) -> Path:
        return self.directory / _ENTRIES / kind

    def has(self, kind: str, key: str) -> bool:
        """Whether the entry is there now. `fetch` still rebuilds one that is damaged."""
        return os.access(self._path(kind, key), os.R_OK)

    @overload
    def fetch(
        self, kind: str, key: str, build: Callable[[], Entry], wait: Literal[True] = True
    ) -> Entry: ...

    @overload
    def fetch(
        self, kind: str, key: str, build: Callable[[], Entry], wait: bool
    ) -> Entry | None: ...

    def fetch(
        self, kind: str, key: str, build: Callable[[], Entry], wait: bool = True
    ) -> Entry | None:
        """The stored entry. If it is missing or damaged, one process builds it.

        The others wait for it, or with `wait=False` get None at once.
        """
        path = self._path(kind, key)
        if (entry := _read(path)) is not None:
            return entry
        with contextlib.ExitStack() as stack:
            try:
                path.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)  # holds EEG
                path.parent.mkdir(exist_ok=True)
                stack.enter_context(FileLock(path.with_suffix(".lock"), blocking=wait))
            except Timeout:
                return None
            except OSError as error:
                _warn_unwritable(self.directory, error.strerror)
                return build()
            if (entry := _read(path)) is None:
                entry = build()
                try:
                    _write(path, entry)
                except OSError as error:
                    _warn_unwritable(self.directory, error.strerror)
            return entry

    def usage(self) -> dict[str, tuple[int, int]]:
        """The number of files and of bytes, by kind."""
        usage = {}
        for folder in sorted((self.directory / _ENTRIES).glob("*/")):
            files = _files(folder)
            usage[folder.name] = len(files), sum(status.st_size for status in files.values())
        return usage

    def prune(self, limit_gb: float | None) -> int:
        """Removes the least recently used entries past the limit. Returns the bytes freed.

        Whoever needs one of them builds it again. Corpora, which jobs read in place, stay.
        """
        if limit_gb is None:
            return 0
        root = self.directory / _ENTRIES
        files = _files(root)
        excess = sum(status.st_size for status in files.values()) - limit_gb * 1e9
        freed = 0
        for path in sorted(files, key=lambda path: files[path].st_mtime_ns):
            if freed >= excess:
                break
            if path.parent.parent == root and path.suffix in (".npz", ".partial"):
                # An entry that is being built is locked, and another user's may be out of reach.
                lock = FileLock(path.with_suffix(".lock"), blocking=False)
                with contextlib.suppress(OSError), lock:
                    path.unlink()
                    freed += files[path].st_size
        return freed

    def clear(self) -> None:
        with contextlib.suppress(FileNotFoundError):
            shutil.rmtree(self.directory / _ENTRIES)

    def _path(self, kind: str, key: str) -> Path:
        return self.folder(kind) / f"{key}.npz"


def _files(folder: Path) -> dict[Path, os.stat_result]:
    """All but the locks. Other processes may be adding and removing some meanwhile."""
    files = {}
    for parent, _, names in os.walk(folder):
        for path in (Path(parent, name) for name in names if not name.endswith(".lock")):
            with contextlib.suppress(OSError):
                files[path] = path.stat()
    return files


def _read(path: Path) -> Entry | None:
    try:
        with path.open("rb") as file, np.load(file) as stored:
            arrays = {name: stored[name] for name in stored.files}
        meta, names = json.loads(arrays.pop(_META).tobytes())
    except Exception:  # The zip's checksums turn damage into errors of many types.
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # Pruning goes by this time, as many file systems do not record reads.
    return Entry(meta, arrays) if names == list(arrays) else None


def _write(path: Path, entry: Entry) -> None:
    meta = np.frombuffer(json.dumps([entry.meta, list(entry.arrays)]).encode(), np.uint8)
    partial = path.with_suffix(".partial")
    try:
        with partial.open("wb") as file:
            np.savez(file, allow_pickle=False, **entry.arrays, **{_META: meta})
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@functools.cache
def _warn_unwritable(directory: Path, cause: str | None) -> None:
    log.warning(
        "Cannot write to the cache in %s (%s), so work is repeated. Set cache.dir to another "
        "folder, or free space with `ictal cache --clear`.",
        directory,
        cause,
    )
