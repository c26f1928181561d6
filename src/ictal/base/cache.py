"""The cache on disk, which lets jobs and processes share work such as computed features.

`Cache.fetch` returns a stored entry or builds it. `fingerprint` and `code_version` make the keys,
which change whenever the inputs, the settings or the code change.
"""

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
    """A short hash of JSON values, paths, arrays and objects, for use as a key.

    An object is described by its class, its attributes and the source file of its class.
    """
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
        # The source file is hashed too, so that editing a user's own class changes the key.
        source = getattr(sys.modules.get(module), "__file__", None)
        return [module, thing.__name__, source and file_digest(Path(source))]
    if is_dataclass(thing):
        return [type(thing), {f.name: getattr(thing, f.name) for f in fields(thing)}]
    return [type(thing), vars(thing) if hasattr(thing, "__dict__") else repr(thing)]


@functools.cache
def file_digest(path: Path) -> str:
    """The SHA-256 of a file, or "" if it does not exist. It is read once per process."""
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""


def source_folder(package: str) -> Path:
    """The folder `ictal/<package>/`, which must exist.

    Without this check, a wrong name would be hashed or copied as an empty package.
    """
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
    """A key that changes with the code and libraries that read EEG files."""
    return code_version("data", "numpy", "scipy", "mne")


# All entries are in a subfolder of this name, so that clearing never deletes a user's own files.
_ENTRIES = "ictal-entries-v1"
_META = "__meta__"


@dataclass(frozen=True)
class Entry:
    """One item of the cache: JSON values in `meta`, and NumPy arrays. Nothing is pickled."""

    meta: Any = None
    arrays: Mapping[str, np.ndarray] = field(default_factory=dict)


class Cache:
    """A folder of entries, each identified by a kind and a key.

    The folder is `directory` if that is given, or else `$ICTAL_CACHE`, or else the user's cache
    folder. If it cannot be written to, entries are built each time, with a warning.
    """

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
        """Returns the stored entry. If it is missing or damaged, calls `build` and stores that.

        Only one process builds an entry. The others wait for it, or with `wait=False` get None.
        """
        path = self._path(kind, key)
        if (entry := _read(path)) is not None:
            return entry
        with contextlib.ExitStack() as stack:
            try:
                path.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)  # EEG is private.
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
        """Deletes the least recently used entries down to the limit. Returns the bytes freed.

        A deleted entry is built again when it is needed. Corpora in the cache are not deleted,
        because running jobs read their files directly.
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
                # Skip entries that are locked while being built, or that belong to another user.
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
    """The status of each file below `folder` except locks, skipping files that vanish meanwhile."""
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
        os.utime(path)  # Record the use for `prune`, as many file systems do not record reads.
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
