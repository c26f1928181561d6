"""Running sweeps on the real corpora at hand."""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import ictal

_IN_TEST_DATA = {"BONN": "bonn", "SIENA": "siena_clips/manifest.csv"}


def root_of(corpus: str) -> Path | None:
    """`$<corpus>_ROOT`, else its place in `$ICTAL_TEST_DATA`."""
    if root := os.environ.get(f"{corpus}_ROOT"):
        return Path(root)
    if (folder := os.environ.get("ICTAL_TEST_DATA")) and corpus in _IN_TEST_DATA:
        return Path(folder, _IN_TEST_DATA[corpus])
    return None


@contextlib.contextmanager
def in_scratch_store(needed: str) -> Iterator[tuple[Path, str]]:
    """Works in a temporary folder. Gives `$ICTAL_TEST_DATA`, and the override for a store there."""
    if not (given := os.environ.get("ICTAL_TEST_DATA")):
        sys.exit(f"Set ICTAL_TEST_DATA to the folder with {needed}.")
    real = Path(given).absolute()
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "ERROR")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        yield real, "tracking.uri=sqlite:///mlflow.db"


def sweep(overrides: list[str]) -> pd.DataFrame:
    """Its progress shows, its own table does not, and finished jobs are not repeated."""
    command = [sys.executable, "-m", "run", "-m", *overrides]
    if code := subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
        sys.exit(code)
    return ictal.load_results()
