"""What the store records about sealed patients: their scores, and which runs have used them.

Each time that sealed patients are scored counts as an *opening* of the seal. `record` logs an
opening for `ictal confirm` and `ictal score --sealed`. `history` counts the openings and finds
other uses of the patients, so that a report can say whether they are still held-out data.
"""

import contextlib
import json
import re
import secrets
import shutil
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mlflow.entities import Metric, ViewType

from ictal.base.errors import IctalError, StoreError
from ictal.base.spreadsheet import read_csv
from ictal.data.samples.digests import Digests
from ictal.data.samples.naming import stem_of
from ictal.data.signal.digest import matching
from ictal.tracking import queries
from ictal.tracking.record import PREDICTION_TEXT, SEALED, Result, Run, SealHistory
from ictal.tracking.store import connection
from ictal.tracking.store.connection import Store, stored_key, stored_value
from ictal.tracking.store.interrupts import uninterrupted
from ictal.tracking.views import DESCRIPTION_TAG

# Each opening gets its own tag with this prefix, so that two simultaneous openings both count.
_OPENED = "opened."
_SCORED = "digests.json"  # in sealed/: the digests of the files that the latest opening scored
_ROOM_FOR_SCORES = 256_000  # bytes; the database needs about a third of that
_STILL_SEALED = re.compile(r"Sealed until (`|&#96;)ictal confirm\1")  # in plain text or Markdown


@dataclass(frozen=True)
class _Patients:
    """The patients that a run used, or the patients that it sealed."""

    files: Mapping[str, list[str]]  # the file names without extension, by patient
    digests: Collection[str] | None  # of the files' signals; None if the run stored none


def history(store: Store, result: Result) -> SealHistory | None:
    """Finds how often the run's sealed patients were scored, and which runs used them unsealed.

    All finished runs in the store are searched, including deleted ones, because deleting a run does
    not undo a look at its score. Returns None if the run sealed no patients.
    """
    if not result.data.get("sealed"):
        return None
    with store.errors():
        everywhere = [each.experiment_id for each in queries.all_experiments(store, ViewType.ALL)]
        found = queries.search(store, everywhere, "attributes.status = 'FINISHED'", ViewType.ALL)
        runs = [queries.as_record(run, "") for run in found]
    latest = next((run for run in runs if run.id == result.run.id), result.run)
    sealed, root = _sealed_by(store, latest, result.data), latest.params.get("dataset.root")
    if sealed.digests and (own := Digests.stored_in(result.data)):
        # Copies of the run's own training files are not scored.
        copies = matching(sealed.digests, own.used.values())
        sealed = replace(sealed, digests=set(sealed.digests) - copies or None)

    def sharing_patients(theirs: _Patients, alike: list[Run]) -> list[Run]:
        """Returns the runs in `alike` whose patients, `theirs`, include a sealed patient.

        Two labs can use the same patient id or file name. So the signals' digests must match, or
        the id and the dataset's root. Without digests, a matching id and file name count too.
        """
        shared = sealed.files.keys() & theirs.files.keys()
        if sealed.digests is None or theirs.digests is None:
            known = any(set(sealed.files[each]) & set(theirs.files[each]) for each in shared)
        else:
            known = bool(matching(sealed.digests, theirs.digests))
        same_ids = bool(shared) and root is not None
        return [r for r in alike if known or (same_ids and r.params.get("dataset.root") == root)]

    openings = 0
    for run in runs:
        if count := _openings(run):
            summary = _read(store, run, "data.json") or {}
            openings += count * len(sharing_patients(_sealed_by(store, run, summary), [run]))

    by_data = defaultdict(list)
    for run in runs:
        by_data[run.tags["data_digest"]].append(run)
    used_by, unchecked, by_name_only = [], 0, 0
    for digest, alike in by_data.items():
        if digest == latest.tags["data_digest"]:
            # these runs have the same data as this run, which excludes the sealed patients
            continue
        # Runs on the same data have the same patients, so it is enough to read one of them.
        used = next(filter(None, (_used_by(store, run) for run in alike)), None)
        if used is None:
            unchecked += len(alike)
            continue
        met = sharing_patients(used, alike)
        used_by += [run.id for run in met]
        openings += sum(run.outside for run in met)  # `ictal score` has shown their scores
        if sealed.digests is None or used.digests is None:
            by_name_only += len(alike) - len(met)
    return SealHistory(sorted(sealed.files), openings, used_by, unchecked, by_name_only)


def after_opening(text: str) -> str:
    """Replaces "Sealed until `ictal confirm`" in a run's notes, once the seal has been opened."""
    return _STILL_SEALED.sub("Sealed during training, and opened since", text)


def with_current_notes(result: Result) -> Result:
    """Returns the result with notes that reflect any opening. The stored data.json is unchanged."""
    if not _openings(result.run):
        return result
    notes = [after_opening(note) for note in result.data["notes"]]
    return replace(result, data=result.data | {"notes": notes})


def _openings(run: Run) -> int:
    return sum(key.startswith(_OPENED) for key in run.tags)


def _sealed_by(store: Store, run: Run, summary: Mapping[str, Any]) -> _Patients:
    """Returns the run's sealed patients, including files added between the run and an opening."""
    stored = Digests.stored_in(summary) or Digests()
    scored = (_read(store, run, f"sealed/{_SCORED}") if _openings(run) else None) or {}
    digests = {*stored.sealed.values(), *scored.values()} - {""}
    return _Patients(summary.get("sealed", {}), digests or None)


def _used_by(store: Store, run: Run) -> _Patients | None:
    """Returns the patients in the run's unsealed data, or None if its files cannot be read."""
    if (summary := _read(store, run, "data.json")) is None:
        return None
    if "files" in summary:
        stored = Digests.stored_in(summary)
        return _Patients(summary["files"], stored.used.values() if stored else None)
    # The first release names its patients only in its predictions.
    with contextlib.suppress(StoreError, ValueError, KeyError):
        with store.errors(), tempfile.TemporaryDirectory() as folder:
            file = queries.artifact(store, run, "predictions.csv", folder)
            table = read_csv(file, PREDICTION_TEXT)
        stems = table["sample"].str.rpartition("@")[0].map(stem_of)
        return _Patients({str(p): list(own) for p, own in stems.groupby(table["patient"])}, None)
    return None


def _read(store: Store, run: Run, name: str) -> dict[str, Any] | None:
    try:
        with store.errors(), tempfile.TemporaryDirectory() as folder:
            return dict(json.loads(queries.artifact(store, run, name, folder).read_bytes()))
    except (StoreError, ValueError):
        return None


def record(
    store: Store, run: Run, metrics: dict[str, float], folder: Path, digests: Mapping[str, str]
) -> dict[str, float]:
    """Counts an opening of the seal, and logs its scores and files with the run.

    `folder` contains the files for the run's sealed/ folder, and `digests` identifies the signals
    that were scored. Returns the metrics under their logged names, which start with `sealed_`.
    """
    (folder / _SCORED).write_text(json.dumps(digests, indent=1))
    now = int(time.time() * 1000)
    named = {SEALED + key: value for key, value in metrics.items()}
    logged: list[Any] = [
        Metric(stored_key(key), value, now, 0, None if "/" in key else run.tags.get("model"))
        for key, value in named.items()
    ]
    opening = f"{_OPENED}{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    outcome = "The opening was not counted, as no score was stored or shown."
    try:
        with uninterrupted(), store.errors(), _staged(store, run, folder) as publish:
            # The opening is counted first, so that no score can be seen without being counted.
            store.client.set_tag(run.id, opening, connection.user(store.uri))
            outcome = "The opening was counted, but its scores may not all be stored."
            publish()
            store.client.log_batch(run.id, metrics=logged)
            described = store.client.get_run(run.id).data.tags.get(DESCRIPTION_TAG, "")
            if (current := after_opening(described)) != described:
                store.client.set_tag(run.id, DESCRIPTION_TAG, stored_value(current))
    except IctalError as error:
        raise type(error)(f"{error} {outcome}") from None
    return named


@contextlib.contextmanager
def _staged(store: Store, run: Run, folder: Path) -> Iterator[Callable[[], None]]:
    """Yields a function that puts the files of `folder` into the run's sealed/ folder.

    On a local disk, the files are first copied to a temporary folder next to the run's artifacts.
    If the disk is full, that copy fails before an opening is counted, and before the files of an
    earlier opening are overwritten.
    """
    if not (artifacts := store.local_folder(run.artifact_uri)):
        yield lambda: store.client.log_artifacts(run.id, str(folder), "sealed")
        return
    with tempfile.TemporaryDirectory(dir=artifacts.parent) as beside:
        copies = [Path(shutil.copyfile(file, Path(beside, file.name))) for file in folder.iterdir()]
        with tempfile.TemporaryFile(dir=beside) as probe:
            probe.write(bytes(_ROOM_FOR_SCORES))

        def publish() -> None:
            (artifacts / "sealed").mkdir(exist_ok=True)
            for copy in copies:
                copy.replace(artifacts / "sealed" / copy.name)

        yield publish
