"""The life of a job in the store: skipped, or started, computed and logged."""

import contextlib
import tempfile
import time
import traceback
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ictal.errors import IctalError, StoreError
from ictal.features.extraction.table import extract_among
from ictal.features.wavelets.windowings import Windowings
from ictal.job.assembly import assemble
from ictal.job.computing import compute, prepare
from ictal.results.run import Run
from ictal.sweep.planning import PlannedJob, Sweep
from ictal.tracking.runs.outbox import Bundle
from ictal.tracking.runs.sweep_log import SweepLog
from ictal.tracking.store.address import redact


@dataclass(frozen=True)
class Outcome:
    name: str
    run: Run | None = None
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    seconds: float = 0.0


def resume(sweep: Sweep, log: SweepLog) -> tuple[list[Outcome], list[PlannedJob], int]:
    """The jobs that have finished before, those left to run, and how many dead runs were closed."""
    done, todo, closed = [], [], 0
    for experiment in dict.fromkeys(planned.experiment for planned in sweep.jobs):
        planned_jobs = {t.key: t for t in sweep.jobs if t.experiment == experiment}
        reusable = {
            key
            for key, planned in planned_jobs.items()
            if not (planned.settings.values["force"] or planned.outbox.waiting(key))
        }
        finished = log.begin_sweep(sweep.id, experiment, reusable)
        done += [Outcome(planned_jobs[key].name, run) for key, run in finished.items()]
        todo += [planned for key, planned in planned_jobs.items() if key not in finished]
        closed += log.close_abandoned(experiment, set(planned_jobs) - set(finished))
    return done, todo, closed


def execute(
    planned: PlannedJob, log: SweepLog, workers: int, together: Sequence[Any] = ()
) -> Outcome:
    """A failure is returned, not raised, so that the other jobs go on.

    `together` are the features that are computed in one pass with the job's own.
    """
    started, run_id = time.perf_counter(), None
    about = planned.experiment, planned.name, planned.params, planned.tags
    try:
        # If the store is away, the job is still worth computing.
        with contextlib.suppress(StoreError):
            run_id = log.start(*about)
        with tempfile.TemporaryDirectory(prefix="ictal-") as folder:
            if bundle := planned.outbox.waiting(planned.key):
                notes = ["A result that was waiting on disk is now logged."]
            else:
                bundle = Bundle(Path(folder))
                notes = _compute(planned, bundle, workers, together)
            record = bundle.read()
            with planned.outbox.safeguarding(planned.key, bundle):
                run_id = run_id or log.start(*about)
                log.finish(run_id, bundle)
    except Exception as error:
        cause = str(error) if isinstance(error, IctalError) else f"{type(error).__name__}: {error}"
        if run_id:
            log.abort(run_id, "FAILED", cause, traceback.format_exc())
        return Outcome(planned.name, error=redact(cause))
    metrics = {key: values[-1] for key, values in record["metrics"].items()}
    tags = planned.tags | record["tags"]
    run = Run(run_id, planned.name, planned.experiment, planned.params, metrics, tags)
    return Outcome(planned.name, run, notes=notes, seconds=time.perf_counter() - started)


def _compute(
    planned: PlannedJob, bundle: Bundle, workers: int, together: Sequence[Any]
) -> list[str]:
    started = time.perf_counter()
    parts = assemble(planned.settings)
    job = prepare(parts, parts.load_data())
    if job.key != planned.key:
        raise IctalError("The data or the code changed during the sweep. Run the command again.")
    loading = time.perf_counter() - started
    if together:
        extract_among(parts.feature, Windowings(together), job.data, parts.cache)
    shared = time.perf_counter() - started - loading
    metrics, tags, notes = compute(job, bundle.artifacts, bundle.model, workers)
    metrics["seconds_features"][0] += shared
    bundle.write({**metrics, "seconds_data": [loading]}, tags)
    return notes
