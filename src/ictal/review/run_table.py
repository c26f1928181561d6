"""The table of a run's files and earlier marks, with those of sealed patients kept apart."""

from collections.abc import Collection
from itertools import groupby
from pathlib import Path
from typing import Any

from ictal.data.index.span import Span
from ictal.data.messages import counted, some
from ictal.decide.rereading import settings_of
from ictal.evaluate.splits.hours import place_in_list
from ictal.review.items import Track
from ictal.review.table import Table, listed
from ictal.review.tested import Tested


def table_of(
    tested: Tested, tracks: list[Track], sealed: Collection[str], config: dict[str, Any], key: str
) -> tuple[Table, list[str]]:
    """With notes on what it lacks. It stands for the dataset under `key` in the run's `config`."""
    sources, summary = tested.sources, tested.summary
    table, notes = Table({}, _advice(config, key, bool(sources.index.channels))), []
    # A sealed file is known by its name too, in case its patient has been given another id.
    stems = {stem for patient in sealed for stem in summary["sealed"][patient]}
    stems -= {stem for own in summary.get("files", {}).values() for stem in own}
    # In the dataset's order, which cv=chronological follows where start times are missing.
    lines = sources.index.listed
    for file in sorted(sources.marks, key=lambda file: place_in_list(lines.get(file, 0), file)):
        each = sources.marks[file]
        is_sealed = each.source.patient in sealed or Path(file).stem in stems
        (table.withheld if is_sealed else table.files)[file] = each
    unread = set(sources.index.problems)
    for name, own in groupby(tracks, lambda track: track.name):
        folds = list(own)
        if lost := [piece for piece in folds[0].pieces if piece[0] in unread]:
            seizures = [seizure for track in folds for seizure in track.seizures]
            table.files |= listed(Span(name, "", folds[0].patient), lost, seizures)
            notes.append(
                f"{some(file for file, _, _ in lost)} cannot be read, so of its marks the table "
                "has only the seizures, to the second."
            )
    if unread := unread - table.files.keys():
        notes.append(
            f"The table lacks {counted(len(unread), 'file')} that cannot be read. `ictal inspect` "
            "gives the names."
        )
    return table, notes


def _advice(config: dict[str, Any], key: str, has_montage: bool) -> str:
    dataset, settings = settings_of(config, key), [f"{key}.root=TABLE"]
    if dataset["_target_"] != "ictal.data.Recordings":
        settings = [f"{key}=recordings", f"{key}.task=continuous", *settings]
    else:
        settings += [f"{key}.times=elapsed"] * (dataset.get("times") == "clock")
        settings += [f"{key}.events=null"] * bool(dataset.get("events"))
    advice = f"Repeat the run's command with {' '.join(settings)}."
    if has_montage:
        advice += f" Set {key}.channels to the channels in its data.json."
    if config.get("seal"):
        advice += " Keep its seal, as the table includes the sealed patients."
    return advice
