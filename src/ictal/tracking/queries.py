"""Finding runs and models in the store, and reading their artifacts.

The commands and the Python API describe the runs that they want with a `Selection`. `select` finds
these runs, and `load` reads their predictions.
"""

import contextlib
import json
import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mlflow.artifacts
from mlflow.entities import ViewType
from mlflow.exceptions import MlflowException
from mlflow.utils.search_utils import SearchUtils

from ictal.base.errors import IctalError, suggest
from ictal.base.progress import track
from ictal.base.spreadsheet import read_csv
from ictal.tracking.record import (
    FORMAT_VERSION,
    OUTSIDE_MARK,
    PREDICTION_CATEGORIES,
    PREDICTION_TEXT,
    Result,
    Run,
    model_id_of,
)
from ictal.tracking.store import connection
from ictal.tracking.store.address import MODEL_URI, is_server, private_uri
from ictal.tracking.store.connection import Store, as_spelled


def folder_of(store: Store, location: str, downloads: Path, tracking_uri: str) -> Path:
    """Returns a local folder with the model files at `location`, downloading them if necessary.

    If `store` is a database and not a server, the files are requested through `tracking_uri`.
    """
    with store.errors():
        if (folder := store.local_folder(location)) is None:
            server = store.client_uri if is_server(store.uri) else private_uri(tracking_uri)
            return Path(
                mlflow.artifacts.download_artifacts(
                    location, dst_path=str(downloads), tracking_uri=server
                )
            )
        if not folder.is_dir():
            raise IctalError(
                f"The model's folder {folder} is missing. A database needs its mlruns/ beside it."
            )
        return folder


def model_location(store: Store, uri: re.Match[str]) -> str:
    """Returns where the files of a `runs:/` or `models:/` URI are stored.

    MLflow's own functions would look the URI up in the global store, and not in `store`.
    """
    client, name, number = store.client, uri["name"], uri["version"]
    if model_id := uri["id"] or (uri["run"] and _model_of(store, uri["run"])):
        return str(client.get_logged_model(model_id).artifact_location)
    if uri["alias"]:
        number = client.get_model_version_by_alias(name, uri["alias"]).version
    elif number == "latest":
        if not (versions := client.get_registered_model(name).latest_versions):
            raise IctalError(f"The model {name} has no version.")
        number = max(int(each.version) for each in versions)
    location = client.get_model_version_download_uri(name, str(number))
    further = MODEL_URI.fullmatch(location)
    return model_location(store, further) if further else str(location)


def _model_of(store: Store, run_id: str) -> str:
    if not re.fullmatch("[0-9a-f]{32}", run_id):
        runs, _ = select(store, Selection([run_id]))
        if len(runs) > 1:
            raise IctalError(f"{run_id} matches {len(runs)} runs. Give the full id.")
        return model_id_of(runs[0].id, runs[0].tags)
    run = store.client.get_run(run_id)
    if run.info.lifecycle_stage != "active":
        raise IctalError("That run was deleted.")
    if run.info.status != "FINISHED":
        raise IctalError(f"That run has no model of ictal's (it is {run.info.status}).")
    return model_id_of(run_id, run.data.tags)


_NEEDED_TAGS = ("leakage", "simulated", "task", "data_digest")
PAGE_SIZE = 500
FORMER_NAMES_TAG = "former_names"


@dataclass(frozen=True)
class Selection:
    """Which runs a command works on. If no field is set, these are the user's latest sweep."""

    runs: Sequence[str] = ()  # names, ids or the first characters of ids
    experiment: str | None = None
    sweep: str | None = None
    filter: str | None = None  # in MLflow's search syntax
    # On a server with logins, refuse to fall back on another member's latest sweep.
    own: bool = False


def search(
    store: Store, experiment_ids: list[str], query: str = "", view: int = ViewType.ACTIVE_ONLY
) -> Iterator[Any]:
    """Yields the MLflow runs that match `query` and were written by ictal, newest first."""
    token = None
    while experiment_ids:
        page = store.client.search_runs(
            experiment_ids, query, view, max_results=PAGE_SIZE, page_token=token
        )
        yield from (run for run in page if {"job", "format_version"} <= run.data.tags.keys())
        if not (token := page.token):
            return


def as_record(run: Any, experiment: str) -> Run:
    """Converts an MLflow run to a `Run`, and refuses one that a later ictal has written."""
    if int(run.data.tags["format_version"]) > FORMAT_VERSION:
        raise IctalError(f"Run {run.info.run_id} was written by a later ictal. Upgrade to read it.")
    info, data = run.info, run.data
    return Run(
        info.run_id,
        info.run_name,
        experiment,
        as_spelled(data.params, data.tags),
        data.metrics,
        data.tags,
        info.artifact_uri,
        info.start_time,
    )


def select(store: Store, selection: Selection) -> tuple[list[Run], list[str]]:
    """Returns the selected finished runs, oldest first, and notes on any that were left out."""
    notes: list[str] = []
    with store.errors():
        experiments = _experiments(store, selection.experiment)
        sweep = selection.sweep
        if not (sweep or selection.runs or selection.experiment or selection.filter):
            sweep, notes = _default_sweep(store, experiments, selection.own)
        names = {experiment.experiment_id: experiment.name for experiment in experiments}
        query = selection.filter or ""
        if sweep and not query and sweep.replace("-", "").isalnum():
            query = sweep_filter(sweep)
        _check_filter(query)
        found = [] if query else _by_id(store, list(names), selection.runs)
        found = found or list(search(store, list(names), query))
    if sweep:
        found = [run for run in found if f"sweep.{sweep}" in run.data.tags]
    if selection.runs:
        found = list({r.info.run_id: r for w in selection.runs for r in _named(found, w)}.values())
    finished = [run for run in found if run.info.status == "FINISHED"]
    for run in finished:
        if lacking := [tag for tag in _NEEDED_TAGS if tag not in run.data.tags]:
            raise IctalError(
                f"Run {run.info.run_id[:8]} has lost its tag {lacking[0]}, without which it cannot "
                "be compared. Delete the run in MLflow, and repeat its command."
            )
    if not finished:
        where = f"sweep {sweep}" if sweep else "the selection"
        raise IctalError(
            f"No finished run in {where} ({len(found)} unfinished). Run a sweep, or select other "
            "runs with --experiment or --filter."
        )
    done = {run.data.tags["job"] for run in finished}
    if missing := {run.data.tags["job"] for run in found} - done:
        notes.append(f"Left out: {len(missing)} job(s) that failed or have not finished.")
    if not selection.runs and len(done) < len(finished):
        notes.append(f"Left out: {len(finished) - len(done)} earlier run(s) of a repeated job.")
        finished = list({run.data.tags["job"]: run for run in reversed(finished)}.values())
    finished.sort(key=lambda run: (run.info.start_time, run.info.run_id))
    return [as_record(run, names[run.info.experiment_id]) for run in finished], notes


def latest_sweep(store: Store) -> tuple[str, list[Run]]:
    """Returns the id of the sweep that `select` uses by default, and its runs of any status."""
    with store.errors():
        experiments = _experiments(store, None)
        sweep, _ = _default_sweep(store, experiments, False)
        names = {experiment.experiment_id: experiment.name for experiment in experiments}
        found = search(store, list(names), sweep_filter(sweep))
        return sweep, [as_record(run, names[run.info.experiment_id]) for run in found]


def sweep_filter(sweep: str) -> str:
    """Returns the MLflow search filter for the runs of a sweep."""
    return f"tags.`sweep.{sweep}` = 'member'"


def former_names(tags: Mapping[str, str]) -> list[str]:
    """Returns the names that a run had before later sweeps reused it. They still select the run."""
    with contextlib.suppress(KeyError, ValueError):
        return list(json.loads(tags[FORMER_NAMES_TAG]))
    return []


def has_files(store: Store, run: Any) -> bool:
    """Whether a run's files exist. Only a SQLite store is checked, as it can lose its mlruns/."""
    folder = store.path and store.local_folder(run.info.artifact_uri)
    return folder is None or os.access(folder / "predictions.csv", os.R_OK)


def load(store: Store, runs: list[Run]) -> list[Result]:
    """Reads each run's predictions.csv and data.json, and updates what older releases stored."""
    # Imported here, because the process that only logs runs does not need it.
    from ictal.tracking.older_runs import repaired

    results = []
    with tempfile.TemporaryDirectory() as folder:
        for run in track(runs, "Reading predictions", len(runs)):
            try:
                with store.errors():
                    table = artifact(store, run, "predictions.csv", folder)
                    data = json.loads(artifact(store, run, "data.json", folder).read_bytes())
                    predictions = read_csv(table, PREDICTION_TEXT, PREDICTION_CATEGORIES)
                results.append(repaired(Result(run, predictions, data)))
            except (ValueError, KeyError) as error:
                raise IctalError(
                    f"Cannot read the artifacts of run {run.id} ({run.name}): {error} A database "
                    "needs its mlruns/ beside it. Put that back, or repeat the run with force=true."
                ) from None
    return results


def artifact(store: Store, run: Run, name: str, downloads: str) -> Path:
    """Returns the path of one of the run's files. A remote file is saved in `downloads`.

    A local file is not copied, because MLflow takes 25 ms for each copy.
    """
    if folder := store.local_folder(run.artifact_uri):
        return folder / name
    return Path(store.client.download_artifacts(run.id, name, downloads))


def all_experiments(store: Store, view: int = ViewType.ACTIVE_ONLY) -> list[Any]:
    """Returns the store's experiments, from all pages of MLflow's search."""
    page = store.client.search_experiments(view)
    experiments = list(page)
    while page.token:
        page = store.client.search_experiments(view, page_token=page.token)
        experiments += page
    return experiments


def _experiments(store: Store, name: str | None) -> list[Any]:
    experiments = all_experiments(store)
    known = [experiment.name for experiment in experiments]
    if name is not None and name not in known:
        raise IctalError(f"There is no experiment {name!r}. {suggest(name, known)}")
    return [experiment for experiment in experiments if name in (None, experiment.name)]


def _check_filter(query: str) -> None:
    try:
        SearchUtils.parse_search_filter(query)
    except MlflowException:
        raise IctalError(
            f"The filter {query!r} is not in MLflow's syntax. Write, for example, "
            "\"params.model = 'knn' and metrics.mcc > 0.5\"."
        ) from None


def _by_id(store: Store, experiment_ids: list[str], wanted: Sequence[str]) -> list[Any]:
    """Searches by the start of one run id, so that the store does not have to send every run."""
    if len(wanted) != 1 or not re.fullmatch("[0-9a-f]{6,32}", wanted[0]):
        return []
    return list(search(store, experiment_ids, f"attributes.run_id LIKE '{wanted[0]}%'"))


def _default_sweep(store: Store, experiments: list[Any], own: bool) -> tuple[str, list[str]]:
    """Returns the user's latest sweep, or else anyone's, with a note if it is another login's."""
    own_tag, login = connection.latest_sweep_tag(store.uri), connection.login(store.uri)
    candidates = [
        (key == own_tag, sweep, key.removeprefix(connection.LATEST_SWEEP))
        for experiment in experiments
        for key, sweep in experiment.tags.items()
        if key.startswith(connection.LATEST_SWEEP)
    ]
    if not candidates:
        raise IctalError("The store has no sweep yet. Run one with `python -m run`.")
    is_own, sweep, owner = max(candidates)
    if is_own or login is None:
        return sweep, []
    note = f"The login {login} has no sweep on this server. The latest one is by {owner}"
    if own:
        raise IctalError(f"{note}. To take that one, add --sweep {sweep}.")
    return sweep, [f"{note}, and is used."]


def _named(runs: list[Any], wanted: str) -> list[Any]:
    """Returns the runs with this name or start of an id, or else with this former name."""
    matches = [
        run
        for run in runs
        if run.info.run_name in (wanted, wanted + OUTSIDE_MARK)
        or (len(wanted) >= 6 and run.info.run_id.startswith(wanted))
    ]
    matches = matches or [run for run in runs if wanted in former_names(run.data.tags)]
    if not matches:
        raise IctalError(f"There is no run with the id or name {wanted!r}. See `ictal compare`.")
    return matches
