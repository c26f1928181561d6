"""Joins a training and a test dataset into one table of samples."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from ictal.data.messages import some
from ictal.errors import IctalError

_PREFIX = "external/"
Rows = list[dict[str, Any]]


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


def join(train: Rows, test: Rows) -> tuple[Rows, list[str]]:
    """Patients keep their ids, so that one who is in both datasets is seen to be."""
    known = {row["label"].casefold(): row["label"] for row in train}
    theirs = sorted({row["label"] for row in test})
    if unknown := [label for label in theirs if label.casefold() not in known]:
        raise IctalError(
            f"cv=external: the test dataset has the labels {some(unknown)}, but the training "
            f"dataset has {some(sorted(known.values()), 8)}. Choose tasks with the same labels."
        )
    rows = [row | {"split": "train"} for row in train]
    for row in test:
        ids = {name: _PREFIX + row[name] for name in ("sample", "recording", "seizure")}
        rows.append(row | ids | {"split": "test", "label": known[row["label"].casefold()]})
    untested = sorted(set(known.values()) - {row["label"] for row in rows[len(train) :]})
    return rows, [f"The test dataset has no {some(untested)}."] if untested else []
