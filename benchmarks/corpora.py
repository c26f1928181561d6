"""Running sweeps on the real corpora at hand."""

import os
import subprocess
import sys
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


def sweep(overrides: list[str]) -> pd.DataFrame:
    """Its progress shows, its own table does not, and finished jobs are not repeated."""
    command = [sys.executable, "-m", "run", "-m", *overrides]
    if code := subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
        sys.exit(code)
    return ictal.load_results()
