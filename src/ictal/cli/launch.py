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
from ictal.sweep.planning import Sweep, Ticket
from ictal.tracking.address import sqlite_path
from ictal.tracking.sweep_log import Ledger


class Launch:
    def __init__(self, composer: Composer, sweep: Sweep, *, multirun: bool) -> None:
        self._launcher = Launcher(composer, multirun=multirun)
        self._cores = sweep.workers
        if self._launcher.kind == "joblib" and self._launcher.n_jobs != -1:
            self._cores = min(effective_n_jobs(self._launcher.n_jobs), sweep.workers)
        uri = sweep.tickets[0].settings.store[0]
        if self._launcher.kind == "cluster" and sqlite_path(uri):
            console.note(
                f"Cluster jobs would share the SQLite file {sqlite_path(uri)}, which network file "
                "systems can corrupt. Set tracking.uri to an MLflow server."
            )

    def __call__(self, tickets: list[Ticket], ledger: Ledger) -> list[Outcome]:
        if not tickets:
            return []
        kind = self._launcher.kind
        at_once = min(self._cores, len(tickets)) if kind == "joblib" else 1
        packed = [pickle.dumps(ticket) for ticket in tickets]
        if kind == "cluster":
            task = _Task(packed, Ledger(*tickets[0].settings.store), None, None)
            console.say(f"Submitting {len(tickets)} job(s), with logs in {self._launcher.folder}.")
        else:
            task = _Task(packed, ledger, 1 if at_once > 1 else self._cores, os.getpid())
            console.say(f"Running {len(tickets)} job(s), {at_once} at a time.")
        try:
            with warnings.catch_warnings():
                if at_once > 1:
                    thread_pools()  # found once, for all the workers
                    processes.fork_joblib_workers()
                jobs = [ticket.settings for ticket in tickets]
                return self._launcher.launch(jobs, task, at_once)
        except BrokenExecutor:
            raise IctalError(
                "A worker was killed, most likely for lack of memory. Try again with workers=1."
            ) from None


@dataclass(frozen=True)
class _Task:
    tickets: list[bytes]  # pickled, as all of them travel with each job
    ledger: Ledger
    workers: int | None  # for a job's folds; None: those that the cluster gave it
    parent: int | None

    def __call__(self, config: Any) -> Outcome:
        number = job_number()
        ticket: Ticket = pickle.loads(self.tickets[number])
        if os.getpid() != self.parent:
            console.set_up(bars=False)
            if self.parent is not None:
                processes.end_with(self.parent)
        allotted = int(os.environ.get("SLURM_CPUS_PER_TASK", cpu_count()))
        with thread_pools().limit(limits=1):
            workers = self.workers or ticket.settings.values["workers"] or allotted
            outcome = execute(ticket, self.ledger, workers)
        result = "FAILED"
        if outcome.run:
            result = f"MCC {outcome.run.metrics['mcc']:.3f} ({outcome.seconds:.1f} s)"
        console.say(f"[{number + 1}/{len(self.tickets)}] {ticket.name}: {result}")
        return outcome
