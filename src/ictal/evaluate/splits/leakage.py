"""What is on both sides of a fold."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ictal.evaluate.splits.grouping import Split, codes_of

_TOUCHING = 1e-6  # seconds; spans that share less only meet


def find_leaks(samples: pd.DataFrame, splits: Sequence[Split]) -> tuple[str, list[str]]:
    """The `leakage` tag, and warnings. A patient's leak implies the others, so it stands alone."""
    notes = {}
    for unit in ("patient", "recording", "seizure"):
        shared, known = _on_both_sides(samples[unit], splits) if unit in samples else (0, 0)
        if shared and "patients" not in notes:
            notes[f"{unit}s"] = (
                f"{shared} of {known} {unit}s are in both training and test data, so the "
                f"scores overstate what new {unit}s would get."
            )
    if overlapping := _overlapping(samples, splits):
        notes["overlap"] = (
            f"{overlapping} test span(s) overlap a training span of the same file, so the model "
            "has seen part of their signal."
        )
    no_leak = "unknown" if (samples["patient"] == "").any() else "none"
    return "patients" if "patients" in notes else ",".join(notes) or no_leak, list(notes.values())


def leaks_in_predictions(predictions: pd.DataFrame) -> list[str]:
    """Recordings, seizures, both or neither: those of which some split tests a part only.

    The rest of them, which another split tests, was then trained on.
    """
    leaks = []
    for unit in ("recording", "seizure"):
        tested = predictions.groupby([unit, "repeat", "fold"], observed=True).size()
        # Most tables test each in one split, and are spared the count of distinct samples.
        if not tested.index.get_level_values(unit).is_unique:
            known = predictions.groupby(unit, observed=True)["sample"].nunique()
            if tested.lt(known, level=unit).any():
                leaks.append(f"{unit}s")
    return leaks


def _on_both_sides(names: pd.Series, splits: Sequence[Split]) -> tuple[int, int]:
    """How many of the names are on both sides of some split, and how many there are."""
    codes, known = pd.factorize(names.where(names != ""))
    shared: set[int] = set()
    for train, test in splits:
        shared.update(np.intersect1d(codes[train], codes[test]).tolist())
    return len(shared - {-1}), len(known)


def _overlapping(samples: pd.DataFrame, splits: Sequence[Split]) -> int:
    """How many test spans share time with a training span of the same file."""
    if not {"file", "start", "stop"} <= set(samples):
        return 0
    # Laid end to end, all files can be searched at once.
    offset = codes_of(samples["file"]) * (samples["stop"].max() + 1.0)
    start, stop = (samples[end].to_numpy(float) + offset for end in ("start", "stop"))
    found = np.zeros(len(samples), bool)
    for train, test in splits:
        train = train[np.argsort(start[train])]
        reached = np.maximum.accumulate(np.append(-np.inf, stop[train]))
        begun = np.searchsorted(start[train], stop[test] - _TOUCHING)
        found[test] |= reached[begun] > start[test] + _TOUCHING
    return int(found.sum())
