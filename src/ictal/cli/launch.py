"""Handing a sweep's jobs to a Hydra launcher, with one level of parallelism."""

import os
import sys
import threading
import time
import warnings
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass
from typing import Any

from joblib import cpu_count, effective_n_jobs
from joblib.externals.loky.backend.context import set_start_method
from threadpoolctl import threadpool_limits

from ictal.cli import console
from ictal.config.composer import Composer
from ictal.config.launcher import Launcher, job_number
from ictal.errors import IctalError
from ictal.sweep.execution import Outcome, execute
from ictal.sweep.planning import Sweep, Ticket
from ictal.tracking.address import sqlite_path


class Launch:
    def __init__(self, composer: Composer, sweep: Sweep, *, multirun: bool) -> None:
        self._launcher = Launcher(composer, multirun=multirun)
        self._cores = sweep.workers
        uri = sweep.tickets[0].uri
        if self._launcher.kind == "cluster" and sqlite_path(uri):
            console.note(
                f"Cluster jobs would share the SQLite file {sqlite_path(uri)}, which network file "
                "systems can corrupt. Set tracking.uri to an MLflow server."
            )

    def __call__(self, tickets: list[Ticket]) -> list[Outcome]:
        if not tickets:
            return []
        kind = self._launcher.kind
        if kind == "joblib" and self._launcher.n_jobs != -1:
            self._cores = effective_n_jobs(self._launcher.n_jobs)
        at_once = min(self._cores, len(tickets)) if kind == "joblib" else 1
        if kind == "cluster":
            task = _Task(tickets, None, None)
            console.say(f"Submitting {len(tickets)} job(s), with logs in {self._launcher.folder}.")
        else:
            task = _Task(tickets, 1 if at_once > 1 else self._cores, os.getpid())
            console.say(f"Running {len(tickets)} job(s), {at_once} at a time.")
        try:
            with warnings.catch_warnings():
                if at_once > 1:
                    _prefer_fork()
                jobs = [ticket.settings for ticket in tickets]
                return self._launcher.launch(jobs, task, at_once)
        except BrokenExecutor:
            raise IctalError(
                "A worker was killed, most likely for lack of memory. Try again with workers=1."
            ) from None


@dataclass(frozen=True)
class _Task:
    tickets: list[Ticket]
    workers: int | None  # for a job's folds; None: those that the cluster gave it
    parent: int | None

    def __call__(self, config: Any) -> Outcome:
        number = job_number()
        ticket = self.tickets[number]
        if os.getpid() != self.parent:
            console.set_up(bars=False)
            if self.parent is not None:
                _end_with(self.parent)
        allotted = int(os.environ.get("SLURM_CPUS_PER_TASK", cpu_count()))
        with threadpool_limits(1):
            outcome = execute(ticket, self.workers or ticket.settings.values["workers"] or allotted)
        result = "FAILED"
        if outcome.run:
            result = f"MCC {outcome.run.metrics['mcc']:.3f} ({outcome.seconds:.1f} s)"
        console.say(f"[{number + 1}/{len(self.tickets)}] {ticket.name}: {result}")
        return outcome


def _prefer_fork() -> None:
    """A forked worker starts with the libraries loaded, which takes a new one many seconds."""
    if sys.platform == "linux":
        import matplotlib.backends.backend_agg
        import matplotlib.figure  # noqa: F401
        import skops.io  # noqa: F401

        warnings.filterwarnings("ignore", "`fork` start method")
        set_start_method("fork", force=True)


def _end_with(parent: int) -> None:
    """Ends this worker if the sweep's process is killed, so that no job runs on unseen."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.getppid() == parent and all(t.name != "orphan" for t in threading.enumerate()):
        threading.Thread(target=watch, name="orphan", daemon=True).start()
