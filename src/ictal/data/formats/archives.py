"""Zip files, within the limit on their unpacked size."""

import functools
import zipfile
from pathlib import Path

from ictal.data.formats.files import is_hidden, stamp
from ictal.data.limits import UNPACKED_BYTES, check_size
from ictal.data.messages import parsing


def open_zip(path: Path) -> zipfile.ZipFile:
    with parsing("a zip"):
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_size("unpacked, it", unpacked, UNPACKED_BYTES)
        return zipfile.ZipFile(path)


def unzip(path: Path) -> dict[str, bytes]:
    """The content of each member that is not hidden."""
    return _unzip(path, stamp(path))


@functools.lru_cache(maxsize=1)
def _unzip(path: Path, _stamp: object) -> dict[str, bytes]:
    with open_zip(path) as archive, parsing("a zip"):
        return {
            member.filename: archive.read(member)
            for member in archive.infolist()
            if not member.is_dir() and not any(map(is_hidden, member.filename.split("/")))
        }
