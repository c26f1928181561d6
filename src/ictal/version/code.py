"""Keys that change with the code, so that no cached work or finished job outlives it."""

import functools
from importlib.metadata import version
from pathlib import Path

from ictal.cache.keys import file_digest, fingerprint


@functools.cache
def code_version(package: str, *libraries: str) -> str:
    """A key for the source of `ictal/<package>/` and the versions of the libraries it uses."""
    sources = sorted((Path(__file__).parents[1] / package).rglob("*.py"))
    return fingerprint([file_digest(p) for p in sources], [version(name) for name in libraries])


def reader_version() -> str:
    """What tells one reading of a file from another's."""
    return code_version("data", "numpy", "scipy", "mne")
