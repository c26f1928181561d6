"""What tells one reading of a file from another's in the cache."""

from ictal.cache import code_version


def reader_version() -> str:
    return code_version("data", "numpy", "scipy", "mne")
