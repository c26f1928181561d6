"""The life of a job in the store: skipped, or started, computed and logged."""

import contextlib
import tempfile
import time
import traceback
from dataclasses import dataclass, field
from pathlib import Path

from ictal.cache import Cache
from ictal.errors import IctalError
from ictal.job import assemble, compute, prepare
from ictal.record import Run
from ictal.sweep.planning import Sweep, Ticket
from ictal.tracking import queries, runs
from ictal.tracking.address import redact
from ictal.tracking.outbox import Bundle
from ictal.tracking.store import Store, StoreError


@dataclass(frozen=True)
class Outcome:
    name: str
    run: Run | None = None
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    seconds: float = 0.0


def open_store(sweep: Sweep) -> Store:
    first = sweep.tickets[0]
    return Store(first.uri, Cache(first.settings.values["cache"]["dir"]))


def resume(store: Store, sweep: Sweep) -> tuple[list[Outcome], list[Ticket]]:
    """The jobs that have finished before, which join this sweep, and those left to run."""
    done, todo = [], []
    with store.errors():
        for experiment in dict.fromkeys(ticket.experiment for ticket in sweep.tickets):
            experiment_id = store.experiment_id(experiment)
            runs.mark_latest(store, experiment_id, sweep.id)
            found = queries.search(store, [experiment_id], "attributes.status = 'FINISHED'")
            finished = {run.data.tags["job"]: run for run in reversed(list(found))}
            for ticket in (ticket for ticket in sweep.tickets if ticket.experiment == experiment):
                repeat = ticket.settings.values["force"] or ticket.outbox.waiting(ticket.key)
                if repeat or ticket.key not in finished:
                    todo.append(ticket)
                else:
                    run = queries.as_record(finished[ticket.key], experiment)
                    runs.join_sweep(store, run.id, sweep.id)
                    done.append(Outcome(ticket.name, run))
    return done, todo


def close_abandoned(store: Store, sweep: Sweep, repeated: list[Ticket]) -> int:
    """Marks as KILLED the runs that a dead process left RUNNING. Returns how many."""
    keys = {ticket.key for ticket in repeated}
    with store.errors():
        ids = [store.experiment_id(name) for name in {t.experiment for t in sweep.tickets}]
        running = queries.search(store, ids, "attributes.status = 'RUNNING'")
        dead = [run for run in running if runs.abandoned(run.data.tags, keys)]
        # One may have finished, and its process ended, since the search.
        dead = [r for r in dead if store.client.get_run(r.info.run_id).info.status == "RUNNING"]
    for run in dead:
        runs.abort(store, run.info.run_id, "KILLED", "The job stopped before it had finished.")
    return len(dead)


def execute(ticket: Ticket, workers: int) -> Outcome:
    """A failure is returned, not raised, so that the other jobs go on."""
    started = time.perf_counter()
    attempt = _Attempt(ticket)
    try:
        # If the store is away, the job is still worth computing.
        with contextlib.suppress(StoreError):
            attempt.start()
        with tempfile.TemporaryDirectory(prefix="ictal-") as folder:
            if bundle := ticket.outbox.waiting(ticket.key):
                notes = ["A result that was waiting on disk is now logged."]
            else:
                bundle = Bundle(Path(folder))
                notes = _compute(ticket, bundle, workers)
            run = attempt.finish(bundle)
        return Outcome(ticket.name, run, notes=notes, seconds=time.perf_counter() - started)
    except KeyboardInterrupt:
        attempt.abort("KILLED", "Interrupted.")
        raise
    except Exception as error:
        cause = str(error) if isinstance(error, IctalError) else f"{type(error).__name__}: {error}"
        attempt.abort("FAILED", cause, traceback.format_exc())
        return Outcome(ticket.name, error=redact(cause))


def _compute(ticket: Ticket, bundle: Bundle, workers: int) -> list[str]:
    started = time.perf_counter()
    parts = assemble(ticket.settings)
    job = prepare(parts, parts.load_data())
    if job.key != ticket.key:
        raise IctalError("The data or the code changed during the sweep. Run the command again.")
    loading = time.perf_counter() - started
    metrics, tags, notes = compute(job, bundle.artifacts, bundle.model, workers)
    bundle.write({**metrics, "seconds_data": [loading]}, tags)
    return notes


class _Attempt:
    """One MLflow run for a ticket."""

    def __init__(self, ticket: Ticket) -> None:
        self._ticket = ticket
        self._open: tuple[Store, str, str] | None = None

    def start(self) -> tuple[Store, str, str]:
        if self._open is None:
            ticket = self._ticket
            store = Store(ticket.uri, Cache(ticket.settings.values["cache"]["dir"]))
            with store.errors():
                experiment_id = store.experiment_id(ticket.experiment)
            run_id = runs.start(store, experiment_id, ticket.name, ticket.params, ticket.tags)
            self._open = store, experiment_id, run_id
        return self._open

    def finish(self, bundle: Bundle) -> Run:
        ticket, record = self._ticket, bundle.read()
        try:
            store, experiment_id, run_id = self.start()
            runs.finish(store, experiment_id, run_id, bundle)
        except KeyboardInterrupt:
            ticket.outbox.keep(ticket.key, bundle)
            raise
        except StoreError as error:
            kept = ticket.outbox.keep(ticket.key, bundle)
            raise StoreError(
                f"{error} The result is kept in {kept}; the same command will log it."
            ) from None
        ticket.outbox.discard(ticket.key)
        metrics = {key: values[-1] for key, values in record["metrics"].items()}
        tags = {**ticket.tags, **record["tags"]}
        return Run(run_id, ticket.name, ticket.experiment, ticket.params, metrics, tags)

    def abort(self, status: str, cause: str, trace: str = "") -> None:
        # A run that cannot be closed now is closed by the next sweep.
        if self._open is not None:
            with contextlib.suppress(StoreError):
                runs.abort(self._open[0], self._open[2], status, cause, trace)
