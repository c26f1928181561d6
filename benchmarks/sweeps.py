"""Sweeps against `plain_sweep.py` or release 0.2. Each row is (our seconds, the baseline's)."""

import contextlib
import functools
import io
import sqlite3
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from benchmarks.corpora import root_of
from benchmarks.processes import ROUNDS, SWEEP, Skipped, cost_of, six_jobs
from ictal.data import simulate
from ictal.experiment.config.composer import Composer
from ictal.experiment.sweep import Console, SweepTask
from ictal.tracking.sweep_log import SweepLog

_PLAIN = [sys.executable, str(Path(__file__).with_name("plain_sweep.py"))]
_RELEASE = "bda3205"
_FOUR_AXES = [*SWEEP, "level=3,4", "kernel=rbf,linear,poly,sigmoid"]


def cold() -> tuple[float, float]:
    cold, _, plain = _on_simulated()
    return cold, plain


def warm() -> tuple[float, float]:
    _, warm, plain = _on_simulated()
    return warm, plain


def cold_on_siena() -> tuple[float, float]:
    cold, _, plain = _sweeps("manifest", _siena())
    return cold, plain


def four_axes_on_siena() -> tuple[float, float]:
    """48 jobs from a cold start, in turns with the release, whose predictions must be the same."""
    choices = ["dataset=manifest", f"dataset.root={_siena()}", "feature=modwt_skew", "model=svm"]
    job, rounds = [sys.executable, "-m", "run", *choices], []
    with tempfile.TemporaryDirectory() as folder:
        sides = {"ours": {}, "released": {"PYTHONPATH": str(_released(Path(folder, "source")))}}
        for side, variables in sides.items():  # compiles bytecode and kernels
            cost_of(job, Path(folder, side), **variables)
        for number in range(ROUNDS):
            places = [Path(folder, f"{side}{number}") for side in sides]
            pairs = zip(places, sides.values(), strict=True)
            rounds.append([cost_of([*job, "-m", *_FOUR_AXES], p, **v).seconds for p, v in pairs])
            ours, released = map(_predictions, places)
            assert len(ours) == 48
            assert ours == released
    ours_seconds, released_seconds = map(statistics.median, zip(*rounds, strict=True))
    return ours_seconds, released_seconds


def effects_of_48_jobs() -> tuple[float, float]:
    """All that the effects add to a sweep's end, with reading the predictions, against 2 s."""
    choices = ["dataset=manifest", f"dataset.root={_siena()}", "feature=modwt_skew", "model=svm"]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        jobs = Composer().jobs([*choices, *_FOUR_AXES, "diagnostics=false"], multirun=True)
        task = SweepTask(jobs, SweepLog(*jobs[0].store), Console())
        task.run_here()
        runs, _ = task.conclude()
        started = time.perf_counter()
        summary = task.summary(runs)
        seconds = time.perf_counter() - started
    assert len(runs) == 48
    assert "Which settings matter" in summary
    return seconds, 2.0


def _siena() -> Path:
    if not ((manifest := root_of("SIENA")) and manifest.is_file()):
        raise Skipped("set ICTAL_TEST_DATA to a folder with siena_clips/manifest.csv")
    return manifest.absolute()


def _released(folder: Path) -> Path:
    """Unpacks the release from git's history. Returns the folder to import it from."""
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", _RELEASE, "src", "conf"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise Skipped(f"it needs git, and the commit {_RELEASE} in this clone's history") from None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder / "src"


def _predictions(folder: Path) -> list[bytes]:
    return sorted(file.read_bytes() for file in (folder / "mlruns").rglob("predictions.csv"))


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
