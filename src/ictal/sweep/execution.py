"""The life of a job in the store: skipped, or started, computed and logged."""

import contextlib
import tempfile
import time
import traceback
from dataclasses import dataclass, field
from pathlib import Path

from ictal.errors import IctalError, StoreError
from ictal.job import assemble, compute, prepare
from ictal.record import Run
from ictal.sweep.planning import Sweep, Ticket
from ictal.tracking.address import redact
from ictal.tracking.outbox import Bundle
from ictal.tracking.sweep_log import Ledger


@dataclass(frozen=True)
class Outcome:
    name: str
    run: Run | None = None
    error: str | None = None
    notes: list[str] = field(default_factory=list)
    seconds: float = 0.0


def resume(sweep: Sweep, ledger: Ledger) -> tuple[list[Outcome], list[Ticket], int]:
    """The jobs that have finished before, those left to run, and how many dead runs were closed."""
    done, todo, closed = [], [], 0
    for experiment in dict.fromkeys(ticket.experiment for ticket in sweep.tickets):
        tickets = {t.key: t for t in sweep.tickets if t.experiment == experiment}
        reusable = {
            key
            for key, ticket in tickets.items()
            if not (ticket.settings.values["force"] or ticket.outbox.waiting(key))
        }
        finished = ledger.begin_sweep(sweep.id, experiment, reusable)
        done += [Outcome(tickets[key].name, run) for key, run in finished.items()]
        todo += [ticket for key, ticket in tickets.items() if key not in finished]
        closed += ledger.close_abandoned(experiment, set(tickets) - set(finished))
    return done, todo, closed


def execute(ticket: Ticket, ledger: Ledger, workers: int) -> Outcome:
    """A failure is returned, not raised, so that the other jobs go on."""
    started, run_id = time.perf_counter(), None
    about = ticket.experiment, ticket.name, ticket.params, ticket.tags
    try:
        # If the store is away, the job is still worth computing.
        with contextlib.suppress(StoreError):
            run_id = ledger.start(*about)
        with tempfile.TemporaryDirectory(prefix="ictal-") as folder:
            if bundle := ticket.outbox.waiting(ticket.key):
                notes = ["A result that was waiting on disk is now logged."]
            else:
                bundle = Bundle(Path(folder))
                notes = _compute(ticket, bundle, workers)
            record = bundle.read()
            with ticket.outbox.safeguarding(ticket.key, bundle):
                run_id = run_id or ledger.start(*about)
                ledger.finish(run_id, bundle)
    except Exception as error:
        cause = str(error) if isinstance(error, IctalError) else f"{type(error).__name__}: {error}"
        if run_id:
            ledger.abort(run_id, "FAILED", cause, traceback.format_exc())
        return Outcome(ticket.name, error=redact(cause))
    metrics = {key: values[-1] for key, values in record["metrics"].items()}
    tags = ticket.tags | record["tags"]
    run = Run(run_id, ticket.name, ticket.experiment, ticket.params, metrics, tags)
    return Outcome(ticket.name, run, notes=notes, seconds=time.perf_counter() - started)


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
