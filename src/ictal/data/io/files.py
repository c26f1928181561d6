"""Finds a dataset's files, reads zip archives, and detects when a file has changed."""

import contextlib
import functools
import os
import sys
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from ictal.base.errors import blaming, parsing
from ictal.data.limits import UNPACKED_BYTES, check_size

EDF_SUFFIXES = (".edf", ".bdf", ".rec")
TEXT_SUFFIXES = (".txt", ".csv", ".tsv")
_FOLDERS = (".mefd", ".mff")  # formats in which one recording is a folder
_SELF_CONTAINED = (*EDF_SUFFIXES, *TEXT_SUFFIXES, ".npy", ".mat")
# The extensions of files that store samples or annotations beside a recording's main file.
_COMPANIONS = (
    *(".eeg", ".dat", ".fdt", ".fif", ".vhdr", ".vmrk", ".21e", ".log", ".pnt", ".lay", ".dap"),
    *(".dpa", ".head", ".data", ".evt", ".fif.gz"),
)
_PROBES, _PROBED_BYTES = 4, 2**16


def is_hidden(name: str) -> bool:
    """Whether a file or folder is hidden, or is the metadata folder that macOS adds to a zip."""
    return (name.startswith(".") and name not in (".", "..")) or name == "__MACOSX"


def walk(folder: str | Path, suffixes: tuple[str, ...]) -> list[str]:
    """List the files below `folder` that end in one of `suffixes`, in any case, following links."""
    return sorted(_walk(os.fspath(folder), suffixes, {os.path.realpath(folder)}))


def _walk(folder: str, suffixes: tuple[str, ...], followed: set[str]) -> Iterator[str]:
    with blaming(folder), os.scandir(folder) as listing:
        entries = sorted(listing, key=lambda entry: entry.name)
    for entry in entries:
        if is_hidden(entry.name) or entry.name == "lost+found":
            continue
        if not entry.is_dir() or (any(suffixes) and entry.name.lower().endswith(_FOLDERS)):
            if entry.name.lower().endswith(suffixes):
                yield entry.path
        elif not entry.is_symlink():
            yield from _walk(entry.path, suffixes, followed)
        elif (target := os.path.realpath(entry.path)) not in followed:
            followed.add(target)
            yield from _walk(entry.path, suffixes, followed)


def stamp(path: str | Path) -> tuple[int, int, int] | None:
    """Return a value that changes whenever the file does, or None if the file does not exist.

    It includes the change time (ctime), because a copy can preserve the modification time.
    """
    try:
        status = os.stat(path)  # noqa: PTH116 (a Path for each file would double the time)
    except (OSError, ValueError):
        return None
    if sys.platform == "win32":  # where st_ctime is when the file was created
        return status.st_size, status.st_mtime_ns, _checksum(path, status.st_size)
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _checksum(path: str | Path, size: int) -> int:
    """Checksum all of a small file, or the header and a few parts of a large one."""
    checksum, last = 0, max(size - _PROBED_BYTES, 0)
    with contextlib.suppress(OSError), Path(path).open("rb") as file:  # a folder cannot be read
        for start in sorted({last * probe // (_PROBES - 1) for probe in range(_PROBES)}):
            file.seek(start)
            checksum = zlib.crc32(file.read(_PROBED_BYTES), checksum)
    return checksum


def with_parts(paths: Iterable[str]) -> list[str]:
    """Return `paths` and the companion files that their readers may open."""
    found, folders = set(paths), set()
    for path in [Path(path) for path in found if not path.lower().endswith(_SELF_CONTAINED)]:
        if stamp(path) is None:
            continue
        if path.is_dir():
            found.update(walk(path, ("",)))
        elif path.parent not in folders:
            folders.add(path.parent)
            beside = map(os.fspath, path.parent.iterdir())
            found.update(other for other in beside if other.lower().endswith(_COMPANIONS))
    return sorted(found)


def open_zip(path: Path) -> zipfile.ZipFile:
    """Open a zip archive, after checking that its unpacked size is within the limit."""
    with parsing("a zip"):
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_size("unpacked, it", unpacked, UNPACKED_BYTES)
        return zipfile.ZipFile(path)


def unzip(path: Path) -> dict[str, bytes]:
    """Return the bytes of each file in a zip archive that is not hidden, by name."""
    return _unzip(path, stamp(path))


@functools.lru_cache(maxsize=1)
def _unzip(path: Path, _stamp: object) -> dict[str, bytes]:
    with open_zip(path) as archive, parsing("a zip"):
        return {
            member.filename: archive.read(member)
            for member in archive.infolist()
            if not member.is_dir() and not any(map(is_hidden, member.filename.split("/")))
        }
