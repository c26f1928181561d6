"""Runs the jobs of one command, through Hydra's launcher or in this process.

`SweepTask` skips the jobs that have finished before. `execute` computes and logs one job.
"""

import contextlib
import logging
import os
import pickle
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from joblib import cpu_count, effective_n_jobs

from ictal.analysis.exports import sweep_summary
from ictal.base.cache import Cache
from ictal.base.errors import IctalError, StoreError
from ictal.base.spreadsheet import read_csv
from ictal.base.workers import end_with, thread_pools
from ictal.evaluate.intervals import COUNTED_COLUMNS
from ictal.experiment import launching, planning, processes
from ictal.experiment.assembly import assemble
from ictal.experiment.config.settings import Settings
from ictal.experiment.job import compute, prepare
from ictal.experiment.planning import PlannedJob, Sweep, plan
from ictal.features.table import extract_among
from ictal.features.wavelets import SharedModwt
from ictal.tracking.outbox import Bundle
from ictal.tracking.record import PREDICTION_CATEGORIES, PREDICTION_TEXT, Result, Run
from ictal.tracking.store.address import redact, sqlite_path
from ictal.tracking.sweep_log import SweepLog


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
        as_planned = {key: (planned.name, planned.tags) for key, planned in planned_jobs.items()}
        finished = log.begin_sweep(sweep.id, experiment, reusable, as_planned)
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
        extract_among(parts.feature, SharedModwt(together), job.data, parts.cache)
    shared = time.perf_counter() - started - loading
    metrics, tags, notes = compute(job, bundle.artifacts, bundle.model, workers)
    metrics["seconds_features"][0] += shared
    bundle.write({**metrics, "seconds_data": [loading]}, tags)
    return notes


warn = logging.getLogger(__name__).warning


class JobFailedError(IctalError):
    """Tells Hydra, and so its callbacks, that a job failed. Its argument is the `Outcome`."""

    def __str__(self) -> str:
        return str(self.args[0].error)


@dataclass(frozen=True)
class Console:
    say: Callable[[str], None] = logging.getLogger(__name__).info
    set_up_worker: Callable[[], None] | None = None


class SweepTask:
    """The task function of `hydra.main`. Making it checks every job, and skips finished ones."""

    def __init__(
        self, jobs: list[Settings], log: SweepLog, console: Console, flags: Sequence[str] = ()
    ) -> None:
        self._jobs, self._log, self._console = jobs, log, console
        self._sweep = plan(jobs, flags)
        for note in self._sweep.notes:
            warn(note)
        processes.load_job_libraries()
        self.outcomes, self._todo, closed = resume(self._sweep, log)
        self._todo.sort(key=lambda planned: planned.settings.number)
        if closed:
            console.say(f"Closed {closed} run(s) that an earlier sweep left RUNNING.")
        if self.outcomes:
            console.say(
                f"Skipping {len(self.outcomes)} of {len(self._sweep.jobs)} jobs, which have "
                "finished before. force=true repeats them."
            )

    def __call__(self, config: Any) -> Outcome:
        """A lone job, on Hydra's run path."""
        launching.save_job(self._jobs[0], HydraConfig.get())
        self.run_here()
        return _unless_failed(self.outcomes[0])

    def run_here(self) -> None:
        work = self._work(self._sweep.workers, planning.together(self._needs, 1))
        self.outcomes += [work.run(position) for position in range(len(self._todo))]

    def sweep(self, context: Any, config: Any, batch_size: int | None) -> None:
        """For `hydra_plugins.ictal_sweeper`. There is one level of parallelism: jobs, or folds."""
        folder, kind = launching.save_sweep(config), launching.kind_of_launcher(config)
        if not self._todo:
            return
        todo = [planned.settings for planned in self._todo]
        if self.outcomes:
            launching.spare_folders(todo, len(self._jobs), folder)
        cores, at_once = self._sweep.workers, 1
        if kind == "joblib":
            if config.hydra.launcher.n_jobs != -1:
                cores = min(effective_n_jobs(config.hydra.launcher.n_jobs), cores)
            at_once = min(cores, len(todo))
            recipes = (self._sweep.recipes[planned.key] for planned in self._todo)
            if config.hydra.launcher.n_jobs == -1 and sum(each.uses_gpu for each in recipes) > 1:
                at_once = 1  # a GPU has room and time for one fit
            config.hydra.launcher.update(n_jobs=at_once, batch_size="1")
        passes = {} if kind == "cluster" else planning.together(self._needs, at_once)
        if at_once > 1:
            self._todo = [self._todo[place] for place in planning.order(self._needs, passes)]
            todo = [planned.settings for planned in self._todo]
        if kind == "cluster":
            work = self._work(None, passes)
            if path := sqlite_path(todo[0].store[0]):
                warn(
                    f"Cluster jobs would share the SQLite file {path}, which network file systems "
                    "can corrupt. Set tracking.uri to an MLflow server."
                )
            self._console.say(f"Submitting {len(todo)} job(s), with logs in {folder}.")
        else:
            work = self._work(1 if at_once > 1 else cores, passes)
            self._console.say(f"Running {len(todo)} job(s), {at_once} at a time.")
        try:
            with warnings.catch_warnings():
                if at_once > 1:
                    thread_pools()  # found once, for all the workers
                    processes.fork_joblib_workers()
                returned = list(launching.launch(context, config, work, todo, batch_size))
        except BrokenExecutor:
            raise IctalError(
                "A worker was killed, most likely for lack of memory. Try again with workers=1."
            ) from None
        except Exception as error:
            if kind != "cluster":
                raise
            cause = " ".join(str(error).split())[:500]
            raise IctalError(f"The launcher failed: {cause} See {folder}.") from error
        for _, job in sorted(zip((each.number for each in todo), returned, strict=True)):
            try:
                self.outcomes.append(job.return_value)
            except JobFailedError as failure:
                self.outcomes.append(failure.args[0])
        for outcome in self.outcomes:
            _unless_failed(outcome)

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Closes the runs that the block leaves open. A job's failure stays in `outcomes`."""
        try:
            yield
        except JobFailedError:
            pass
        except BaseException:
            self._console.say("The sweep stopped early. The same command completes it.")
            self._log.interrupt()
            raise

    def conclude(self) -> tuple[list[Run], str]:
        """The finished runs, and the path to them in MLflow's UI."""
        for note in dict.fromkeys(note for outcome in self.outcomes for note in outcome.notes):
            warn(note)
        for cache in {job.store[1]: job.values["cache"] for job in self._jobs}.values():
            Cache(cache["dir"]).prune(cache["limit_gb"])
        runs = [outcome.run for outcome in self.outcomes if outcome.run]
        return runs, self._log.end_sweep(self._sweep.id, runs) if runs else ""

    def summary(self, runs: list[Run]) -> str:
        """The table of the finished runs, and the effects of the swept settings."""
        return sweep_summary(runs, self._read, self._sweep.id)

    def _read(self, run: Run) -> Result:
        """With the columns that scores are counted from, so that many long runs fit in memory."""
        with tempfile.TemporaryDirectory() as downloads:
            file = self._log.predictions_file(run, downloads)
            table = read_csv(file, PREDICTION_TEXT, PREDICTION_CATEGORIES)
        return Result(run, table.filter(COUNTED_COLUMNS), {})

    def raise_failures(self) -> None:
        if failed := [f"  {each.name}: {each.error}" for each in self.outcomes if each.error]:
            count = f"{len(failed)} of {len(self.outcomes)} jobs failed."
            raise IctalError("\n".join([count, *failed]))

    @property
    def _needs(self) -> list[planning.TableRequest]:
        return [self._sweep.needs[planned.key] for planned in self._todo]

    def _work(self, cores: int | None, passes: dict[str, Sequence[Any]]) -> "_Work":
        packed = [
            pickle.dumps((planned, passes.get(need.table, ())))
            for planned, need in zip(self._todo, self._needs, strict=True)
        ]
        first = self._todo[0].settings.number if self._todo else 0
        if cores is None:
            return _Work(packed, first, SweepLog(*self._jobs[0].store), self._console, None, None)
        return _Work(packed, first, self._log, self._console, cores, os.getpid())


@dataclass(frozen=True)
class _Work:
    """What a launcher takes to its workers."""

    planned_jobs: list[bytes]  # pickled, as all of them travel with each job
    first_number: int
    log: SweepLog
    console: Console
    cores: int | None  # for a job's folds; None: those that the cluster gave it
    parent: int | None

    def __call__(self, config: Any) -> Outcome:
        if os.getpid() != self.parent and self.console.set_up_worker:
            self.console.set_up_worker()
        if self.parent not in (None, os.getpid()):
            end_with(self.parent)
        return _unless_failed(self.run(HydraConfig.get().job.num - self.first_number))

    def run(self, position: int) -> Outcome:
        planned, together = pickle.loads(self.planned_jobs[position])
        allotted = int(os.environ.get("SLURM_CPUS_PER_TASK", cpu_count()))
        cores = self.cores or planned.settings.values["workers"] or allotted
        with thread_pools().limit(limits=1):
            outcome = execute(planned, self.log, cores, together)
        result = "FAILED"
        if outcome.run:
            result = f"MCC {outcome.run.metrics['mcc']:z.3f} ({outcome.seconds:.1f} s)"
        self.console.say(f"[{position + 1}/{len(self.planned_jobs)}] {planned.name}: {result}")
        return outcome


def _unless_failed(outcome: Outcome) -> Outcome:
    if outcome.error:
        raise JobFailedError(outcome)
    return outcome
