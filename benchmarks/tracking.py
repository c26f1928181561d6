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
    from ictal.experiment import job, planning
    from ictal.experiment.assembly import assemble
    from ictal.experiment.config.composer import Composer
    from ictal.predict import storage
    from ictal.predict.storage import TrainingInfo
    from ictal.tracking.artifacts.files import Scores
    from ictal.tracking.outbox import Bundle
    from ictal.tracking.sweep_log import SweepLog

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sweep = planning.plan(Composer().jobs(["tracking.uri=sqlite:///mlflow.db"], multirun=False))
        (planned,) = sweep.jobs
        log = SweepLog(*planned.settings.store)
        parts = assemble(planned.settings)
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
            Scores.of(result.predictions, []).write(bundle.artifacts, "")
            configs = {group: planned.settings.values[group] for group in ("feature", "model")}
            storage.save(
                bundle.model, result.pipeline, TrainingInfo(ready.data, configs, table, "none")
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
