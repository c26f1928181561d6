"""`SweepLog`, through which a sweep starts, finishes and reuses runs in the store.

Its methods take and return only values that can be pickled, so that the logging can run in a
separate process from the jobs.
"""

import contextlib
import threading
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ictal.base.cache import Cache
from ictal.base.errors import IctalError
from ictal.tracking.outbox import Bundle
from ictal.tracking.record import Run
from ictal.tracking.store.interrupts import uninterrupted

if TYPE_CHECKING:
    from ictal.tracking.store.connection import Store
    from ictal.tracking.writing import StartedRun


class SweepLog:
    """Logs the runs of a sweep to the store at `uri`.

    Importing MLflow is slow, so it is imported, and the store is opened, only on first use.
    """

    def __init__(self, uri: str, cache_dir: str | None) -> None:
        self._uri, self._cache_dir = uri, cache_dir
        self._opening = threading.Lock()
        self._opened: Store | None = None
        self._git_tags: dict[str, str] | None = None
        self._running: dict[str, StartedRun] = {}  # the runs that are yet to be closed

    def __reduce__(self) -> tuple[Any, ...]:
        return SweepLog, (self._uri, self._cache_dir)

    def warm_up(self) -> None:
        """Starts the slow preparations for logging in a thread, without creating a store."""

        def prepare() -> None:
            with self._opening, contextlib.suppress(IctalError):
                from ictal.tracking import writing
                from ictal.tracking.models import wrapping
                from ictal.tracking.store import connection

                self._opened = connection.open_or_prepare(self._uri, Cache(self._cache_dir))
            wrapping.package_as_zip()
            wrapping.pinned_requirements()
            writing.version_tags()

        threading.Thread(target=prepare, daemon=True).start()

    def begin_sweep(
        self,
        sweep: str,
        experiment: str,
        reusable: Collection[str],
        as_planned: Mapping[str, tuple[str, dict[str, str]]] | None = None,
    ) -> dict[str, Run]:
        """Records a new sweep, and adds to it the finished runs that it can reuse.

        `reusable` lists the keys of the jobs that need not be repeated if they have a finished run.
        `as_planned` gives the name and the tags that a new run of each job would get. Returns the
        reused runs by job key.
        """
        planned = as_planned or {}
        store = self._store()
        from ictal.tracking import queries, writing

        with uninterrupted(), store.errors():
            experiment_id = store.experiment_id(experiment)
            writing.mark_latest(store, experiment_id, sweep)
            found: dict[str, Run] = {}
            searched = [experiment_id] if reusable else []
            for run in queries.search(store, searched, "attributes.status = 'FINISHED'"):
                job = run.data.tags["job"]
                if job in reusable and job not in found and queries.has_files(store, run):
                    found[job] = queries.as_record(run, experiment)
            return {
                job: writing.join_sweep(
                    store, experiment_id, run, sweep, *planned.get(job, ("", {}))
                )
                for job, run in found.items()
            }

    def end_sweep(self, sweep_id: str, runs: list[Run]) -> str:
        """Saves the sweep's view, if the store allows. Returns the UI's path to the sweep."""
        from ictal.tracking import views

        with contextlib.suppress(IctalError):
            return views.save(self._store(), sweep_id, runs)
        return views.page([])

    def predictions_file(self, run: Run, downloads: str) -> Path:
        """Returns the path of the run's predictions.csv. A remote file is saved in `downloads`."""
        store = self._store()
        from ictal.tracking import queries

        with store.errors():
            uri = run.artifact_uri or store.client.get_run(run.id).info.artifact_uri
            return queries.artifact(
                store, replace(run, artifact_uri=uri), "predictions.csv", downloads
            )

    def close_abandoned(self, experiment: str, repeated: Collection[str]) -> int:
        """Sets to KILLED the runs that a dead process left RUNNING, and returns their number."""
        store = self._store()
        from ictal.tracking import queries, writing

        with store.errors():
            ids = [store.experiment_id(experiment)]
            running = queries.search(store, ids, "attributes.status = 'RUNNING'")
            dead = [
                run.info.run_id for run in running if writing.abandoned(run.data.tags, repeated)
            ]
            # A run may have finished, and its process ended, since the search.
            dead = [each for each in dead if store.client.get_run(each).info.status == "RUNNING"]
        for run_id in dead:
            writing.abort(store, run_id, "KILLED", "The job stopped before it had finished.")
        return len(dead)

    def start(
        self, experiment: str, name: str, params: dict[str, str], tags: dict[str, str]
    ) -> str:
        """Creates a RUNNING run and returns its id."""
        store = self._store()
        from ictal.tracking import writing

        if self._git_tags is None:
            self._git_tags = writing.git_tags()
        started = None
        try:
            with uninterrupted():
                started = writing.start(store, experiment, name, params, self._git_tags | tags)
                self._running[started.run.id] = started
        except KeyboardInterrupt:
            if started:  # the caller never gets the run's id, and so cannot close the run
                self.abort(started.run.id, "KILLED", "The command was stopped.")
            raise
        return started.run.id

    def finish(self, run_id: str, bundle: Bundle) -> None:
        """Logs the result in `bundle`, and sets the run to FINISHED."""
        from ictal.tracking import writing

        with uninterrupted():
            writing.finish(self._store(), self._running[run_id], bundle)
            self._running.pop(run_id, None)

    def abort(self, run_id: str, status: str, cause: str, trace: str = "") -> None:
        """Closes a run as FAILED or KILLED. If the store fails, the next sweep closes the run."""
        from ictal.tracking import writing

        if self._running.pop(run_id, None):
            with uninterrupted(), contextlib.suppress(IctalError):
                writing.abort(self._store(), run_id, status, cause, trace)

    def interrupt(self) -> None:
        """Closes all runs that are still open as KILLED."""
        for run_id in list(self._running):
            self.abort(run_id, "KILLED", "The sweep was stopped.")

    def _store(self) -> "Store":
        with self._opening:
            if self._opened is None:
                from ictal.tracking.store.connection import Store

                self._opened = Store(self._uri, Cache(self._cache_dir))
            return self._opened
