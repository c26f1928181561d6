"""Handing a sweep's jobs to a Hydra launcher, with one level of parallelism."""

import os
import pickle
import warnings
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import Any

from joblib import cpu_count, effective_n_jobs

from ictal.cli import console, processes
from ictal.config.composer import Composer
from ictal.config.launcher import Launcher, job_number
from ictal.errors import IctalError
from ictal.evaluate.parallel import thread_pools
from ictal.sweep.execution import Outcome, execute
from ictal.sweep.planning import PlannedJob, Sweep
from ictal.tracking.address import sqlite_path
from ictal.tracking.sweep_log import SweepLog


class Launch:
    def __init__(self, composer: Composer, sweep: Sweep, *, multirun: bool) -> None:
        self._launcher = Launcher(composer, multirun=multirun)
        self._cores = sweep.workers
        if self._launcher.kind == "joblib" and self._launcher.n_jobs != -1:
            self._cores = min(effective_n_jobs(self._launcher.n_jobs), sweep.workers)
        uri = sweep.jobs[0].settings.store[0]
        if self._launcher.kind == "cluster" and sqlite_path(uri):
            console.note(
                f"Cluster jobs would share the SQLite file {sqlite_path(uri)}, which network file "
                "systems can corrupt. Set tracking.uri to an MLflow server."
            )

    def __call__(self, planned_jobs: list[PlannedJob], log: SweepLog) -> list[Outcome]:
        if not planned_jobs:
            return []
        kind = self._launcher.kind
        at_once = min(self._cores, len(planned_jobs)) if kind == "joblib" else 1
        packed = [pickle.dumps(planned) for planned in planned_jobs]
        if kind == "cluster":
            task = _Task(packed, SweepLog(*planned_jobs[0].settings.store), None, None)
            console.say(f"Submitting {len(packed)} job(s), with logs in {self._launcher.folder}.")
        else:
            task = _Task(packed, log, 1 if at_once > 1 else self._cores, os.getpid())
            console.say(f"Running {len(planned_jobs)} job(s), {at_once} at a time.")
        try:
            with warnings.catch_warnings():
                if at_once > 1:
                    thread_pools()  # found once, for all the workers
                    processes.fork_joblib_workers()
                jobs = [planned.settings for planned in planned_jobs]
                return self._launcher.launch(jobs, task, at_once)
        except BrokenExecutor:
            raise IctalError(
                "A worker was killed, most likely for lack of memory. Try again with workers=1."
            ) from None


@dataclass(frozen=True)
class _Task:
    planned_jobs: list[bytes]  # pickled, as all of them travel with each job
    log: SweepLog
    workers: int | None  # for a job's folds; None: those that the cluster gave it
    parent: int | None

    def __call__(self, config: Any) -> Outcome:
        number = job_number()
        planned: PlannedJob = pickle.loads(self.planned_jobs[number])
        if os.getpid() != self.parent:
            console.set_up(bars=False)
            if self.parent is not None:
                processes.end_with(self.parent)
        allotted = int(os.environ.get("SLURM_CPUS_PER_TASK", cpu_count()))
        with thread_pools().limit(limits=1):
            workers = self.workers or planned.settings.values["workers"] or allotted
            outcome = execute(planned, self.log, workers)
        result = "FAILED"
        if outcome.run:
            result = f"MCC {outcome.run.metrics['mcc']:.3f} ({outcome.seconds:.1f} s)"
        console.say(f"[{number + 1}/{len(self.planned_jobs)}] {planned.name}: {result}")
        return outcome
