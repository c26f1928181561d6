"""Joins a training and a test dataset into one table of samples."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace

from ictal.data.index.cutting import BACKGROUND, SEIZURE
from ictal.data.messages import some
from ictal.data.samples.checking import Rows
from ictal.data.samples.labels import positive_class
from ictal.data.samples.naming import EXTERNAL
from ictal.data.samples.whole import WholeRecording
from ictal.errors import IctalError


@contextlib.contextmanager
def keys_of(position: int) -> Iterator[None]:
    """Makes errors about the second dataset name its own config keys."""
    try:
        yield
    except IctalError as error:
        if not position:
            raise
        renamed = re.sub(r"(?<![^ ])dataset\.(?=[a-z_]+\b)", "cv.dataset.", str(error))
        raise IctalError(renamed) from None


def join(
    train: Rows, test: Rows, recordings: list[WholeRecording]
) -> tuple[Rows, list[WholeRecording], list[str]]:
    """All the rows, the test data's whole `recordings` under their new names, and notes.

    Patients keep their ids, so that one who is in both datasets is seen to be.
    """
    ours = sorted({row["label"] for row in train})
    known = {label.casefold(): label for label in ours}
    if recordings:
        known = _as_seizure_and_background(ours)
    theirs = sorted({row["label"] for row in test})
    if unknown := [label for label in theirs if label.casefold() not in known]:
        raise IctalError(
            f"cv=external: the test dataset has the labels {some(unknown)}, but the training "
            f"dataset has {some(ours, 8)}. Choose tasks with the same labels."
        )
    rows = [row | {"split": "train"} for row in train]
    by_path = {(row["path"], row["member"]): row for row in train}
    for row in test:
        ids = {name: EXTERNAL + row[name] for name in ("sample", "recording", "seizure", "file")}
        if twin := by_path.get((row["path"], row["member"])):
            # One file in both datasets keeps one id, so that its leak is seen.
            shared = ["file"] if row["whole"] or twin["whole"] else ["file", "recording"]
            ids |= {name: twin[name] for name in shared}
        rows.append(row | ids | {"split": "test", "label": known[row["label"].casefold()]})
    renamed = [
        replace(each, source=replace(each.source, recording=EXTERNAL + each.source.recording))
        for each in recordings
    ]
    untested = sorted(set(ours) - {row["label"] for row in rows[len(train) :]})
    return rows, renamed, [f"The test dataset has no {some(untested)}."] if untested else []


def _as_seizure_and_background(labels: list[str]) -> dict[str, str]:
    if (positive := positive_class(labels)) is None:
        raise IctalError(
            "cv=external: whole recordings are searched for seizures, so training needs the two "
            f"labels seizure and background, not {some(labels, 8)}. Choose dataset.task=detect, "
            "or relabel the samples."
        )
    return {SEIZURE: positive, BACKGROUND: labels[1 - labels.index(positive)]}
