"""Whole sweeps, logging and start-up. Each function returns (our seconds, the baseline's)."""

import contextlib
import functools
import sqlite3
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.processes import HEADLINE, ICTAL, SWEEP, cost_of
from ictal.data import simulate

ROUNDS = 3


def cold_sweep() -> tuple[float, float]:
    cold, _, plain = _sweeps()
    return cold, plain


def warm_sweep() -> tuple[float, float]:
    _, warm, plain = _sweeps()
    return warm, plain


@functools.cache
def _sweeps() -> tuple[float, ...]:
    """Medians. The cold sweep and the baseline both start without a store."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        root = str(simulate(folder / "corpus", patients=50, recordings=2, duration=300))
        script = [sys.executable, str(Path(__file__).with_name("plain_sweep.py"))]
        # Python's bytecode and numba's kernels are compiled once per installation.
        cost_of(HEADLINE, folder / "first", TUSZ_ROOT=root)
        rounds = []
        for number in range(ROUNDS):
            ours, theirs = folder / f"ours{number}", folder / f"plain{number}"
            costs = [
                cost_of(HEADLINE, ours, TUSZ_ROOT=root),
                cost_of([*HEADLINE, "force=true"], ours, TUSZ_ROOT=root),
                cost_of([*script, "-m", f"root={root}", *SWEEP], theirs),
            ]
            rounds.append([cost.seconds for cost in costs])
            assert _sample_counts(ours) == 2 * _sample_counts(theirs) != []
    return tuple(map(statistics.median, zip(*rounds, strict=True)))


def _sample_counts(folder: Path) -> list[tuple[float]]:
    with contextlib.closing(sqlite3.connect(folder / "mlflow.db")) as database:
        return database.execute(
            "SELECT value FROM latest_metrics WHERE key = 'n_samples'"
        ).fetchall()


def logging_one_run() -> tuple[float, float]:
    """Params, metrics, predictions, a confusion matrix, ROC curves and the model, on SQLite."""
    from benchmarks import plain_sweep
    from ictal import evaluate, features, job
    from ictal.artifacts.scores import Scores
    from ictal.config.composer import Composer
    from ictal.predict import storage
    from ictal.predict.training import Training
    from ictal.sweep import planning
    from ictal.tracking.outbox import Bundle
    from ictal.tracking.sweep_log import SweepLog

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sweep = planning.plan(Composer().jobs(["tracking.uri=sqlite:///mlflow.db"], multirun=False))
        (planned,) = sweep.jobs
        log = SweepLog(*planned.settings.store)
        parts = job.assemble(planned.settings)
        ready = job.prepare(parts, parts.load_data())
        whole = Bundle(Path(folder))
        metrics, tags, _ = job.compute(ready, whole.artifacts, whole.model, 1)
        table = features.extract(parts.feature, ready.data, parts.cache)
        result = evaluate.evaluate(table.values, ready.data.samples, ready.plan, parts.recipe)
        plain = plain_sweep.evaluate(table.values, ready.data.samples[["patient", "label"]])
        plain_sweep.mlflow.set_tracking_uri(planned.settings.store[0])

        def ours() -> None:
            bundle = Bundle(Path(tempfile.mkdtemp(dir=folder)))
            run_id = log.start(planned.experiment, planned.name, planned.params, planned.tags)
            bundle.artifacts.mkdir()
            Scores.of(result.predictions, [], 0).write(bundle.artifacts, "")
            configs = {group: planned.settings.values[group] for group in ("feature", "model")}
            storage.save(
                bundle.model, result.pipeline, Training(ready.data, configs, table, "none")
            )
            bundle.write(metrics, tags)
            log.finish(run_id, bundle)

        return _median_seconds(ours), _median_seconds(
            lambda: plain_sweep.log_run(planned.params, *plain)
        )


def help_page() -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        return (
            _median_seconds(lambda: cost_of([ICTAL, "--help"], Path(folder))),
            _median_seconds(lambda: cost_of([sys.executable, "-c", "import mlflow"], Path(folder))),
        )


def _median_seconds(work: Callable[[], object]) -> float:
    work()
    seconds = []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)
