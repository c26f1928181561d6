"""Sealed patients in the store: who has seen them, and their scores."""

import json
import secrets
import tempfile
import time
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mlflow.entities import Metric, ViewType

from ictal.data.samples.naming import stem_of
from ictal.errors import StoreError
from ictal.results.run import PREDICTION_TEXT, Result, Run
from ictal.results.seal_history import SEALED, SealHistory
from ictal.text.spreadsheet import read_csv
from ictal.tracking.reading import queries
from ictal.tracking.store import members
from ictal.tracking.store.connection import Store
from ictal.tracking.store.names import stored_key

_OPENED = "opened."  # a tag for each time, so that two at once both count
Files = Mapping[str, list[str]]  # by patient


def history(store: Store, result: Result) -> SealHistory | None:
    """Over the whole store. Deleting a run does not undo what it saw."""
    if not (sealed := result.data.get("sealed")):
        return None
    alike, root = defaultdict(list), result.run.params.get("dataset.root")
    with store.errors():
        everywhere = [each.experiment_id for each in queries.all_experiments(store, ViewType.ALL)]
        for found in queries.search(
            store, everywhere, "attributes.status = 'FINISHED'", ViewType.ALL
        ):
            run = queries.as_record(found, "")
            alike[run.tags["data_digest"], run.params.get("seal")].append(run)

    def meets(files: Files, run: Run) -> bool:
        """An id alone may be another lab's patient."""
        same_place = root is not None and run.params.get("dataset.root") == root
        shared = sealed.keys() & files.keys()
        return any(same_place or set(sealed[patient]) & set(files[patient]) for patient in shared)

    openings, used_by, unchecked = 0, [], 0
    for runs in alike.values():
        # Runs on the same data share their patients, so one of them tells for all.
        known = next(filter(None, (_patients_of(store, run) for run in runs)), None)
        if known is None:
            unchecked += len(runs)
            continue
        used_by += [run.id for run in runs if meets(known[0], run)]
        opened = (run for run in runs if meets(known[1], run))
        openings += sum(key.startswith(_OPENED) for run in opened for key in run.tags)
    return SealHistory(sorted(sealed), openings, used_by, unchecked)


def _patients_of(store: Store, run: Run) -> tuple[Files, Files] | None:
    """Those that the run used, and those that it sealed."""
    try:
        with store.errors(), tempfile.TemporaryDirectory() as folder:
            data = json.loads(queries.artifact(store, run, "data.json", folder).read_bytes())
            if "files" in data:
                return data["files"], data["sealed"]
            # An earlier run names its patients only in its predictions.
            table = read_csv(
                queries.artifact(store, run, "predictions.csv", folder), PREDICTION_TEXT
            )
    except (StoreError, ValueError, KeyError):
        return None
    stems = table["sample"].str.rpartition("@")[0].map(stem_of)
    return {str(patient): list(own) for patient, own in stems.groupby(table["patient"])}, {}


def record(store: Store, run: Run, metrics: dict[str, float], folder: Path) -> dict[str, float]:
    """Counts an opening, and logs its scores and files with the run. Returns the new metrics."""
    now = int(time.time() * 1000)
    named = {SEALED + key: value for key, value in metrics.items()}
    logged: list[Any] = [
        Metric(stored_key(key), value, now, 0, None if "/" in key else run.tags["model"])
        for key, value in named.items()
    ]
    with store.errors():
        opening = f"{_OPENED}{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
        store.client.set_tag(run.id, opening, members.user(store.uri))
        store.client.log_artifacts(run.id, str(folder), "sealed")
        store.client.log_batch(run.id, metrics=logged)
    return named
