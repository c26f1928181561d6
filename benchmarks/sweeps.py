"""The six-job sweep against `plain_sweep.py`. Each row is (our seconds, the baseline's)."""

import contextlib
import functools
import sqlite3
import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.corpora import root_of
from benchmarks.processes import ROUNDS, SWEEP, Skipped, cost_of, six_jobs
from ictal.data import simulate

_PLAIN = [sys.executable, str(Path(__file__).with_name("plain_sweep.py"))]


def cold() -> tuple[float, float]:
    cold, _, plain = _on_simulated()
    return cold, plain


def warm() -> tuple[float, float]:
    _, warm, plain = _on_simulated()
    return warm, plain


def cold_on_siena() -> tuple[float, float]:
    if not ((manifest := root_of("SIENA")) and manifest.is_file()):
        raise Skipped("set ICTAL_TEST_DATA to a folder with siena_clips/manifest.csv")
    cold, _, plain = _sweeps("manifest", manifest.absolute())
    return cold, plain


@functools.cache
def _on_simulated() -> tuple[float, ...]:
    with tempfile.TemporaryDirectory() as folder:
        return _sweeps("tuh", simulate(folder, patients=50, recordings=2, duration=300))


def _sweeps(dataset: str, root: Path) -> tuple[float, ...]:
    """Medians: cold, warm and plain. The cold and the plain sweep both start without a store."""
    sweep, rounds = six_jobs(dataset, root), []
    with tempfile.TemporaryDirectory() as folder:
        # Python's bytecode and numba's kernels are compiled once per installation.
        cost_of(sweep, Path(folder, "first"))
        for number in range(ROUNDS):
            ours, theirs = Path(folder, f"ours{number}"), Path(folder, f"plain{number}")
            costs = [
                cost_of(sweep, ours),
                cost_of([*sweep, "force=true"], ours),
                cost_of([*_PLAIN, "-m", f"root={root}", *SWEEP], theirs),
            ]
            rounds.append([cost.seconds for cost in costs])
            assert _sample_counts(ours) == 2 * _sample_counts(theirs) != []
    return tuple(map(statistics.median, zip(*rounds, strict=True)))


def _sample_counts(folder: Path) -> list[tuple[float]]:
    with contextlib.closing(sqlite3.connect(folder / "mlflow.db")) as database:
        return database.execute(
            "SELECT value FROM latest_metrics WHERE key = 'n_samples'"
        ).fetchall()
