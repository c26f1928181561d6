"""Logging and start-up. Each function returns (our seconds, the baseline's)."""

import contextlib
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.processes import ICTAL, IMPORT_MLFLOW, ROUNDS, in_turns


def logging_one_run() -> tuple[float, float]:
    """Params, metrics, predictions, a confusion matrix, ROC curves and the model, on SQLite."""
    from benchmarks import plain_sweep
    from ictal import evaluate, features
    from ictal.artifacts.scores import Scores
    from ictal.config.composer import Composer
    from ictal.job import computing
    from ictal.job.assembly import assemble
    from ictal.predict import storage
    from ictal.predict.training import Training
    from ictal.sweep import planning
    from ictal.tracking.runs.outbox import Bundle
    from ictal.tracking.runs.sweep_log import SweepLog

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sweep = planning.plan(Composer().jobs(["tracking.uri=sqlite:///mlflow.db"], multirun=False))
        (planned,) = sweep.jobs
        log = SweepLog(*planned.settings.store)
        parts = assemble(planned.settings)
        ready = computing.prepare(parts, parts.load_data())
        whole = Bundle(Path(folder))
        metrics, tags, _ = computing.compute(ready, whole.artifacts, whole.model, 1)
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


def help_page() -> tuple[float, ...]:
    with tempfile.TemporaryDirectory() as folder:
        return in_turns([[ICTAL, "--help"], IMPORT_MLFLOW], Path(folder))


def _median_seconds(work: Callable[[], object]) -> float:
    work()
    seconds = []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)
