"""The table of held-out predictions: a row per tested clip, or per second of a whole recording."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ictal.evaluate.fitting.timeline import Timeline
from ictal.evaluate.splits.grouping import UNITS, unit_names
from ictal.evaluate.splits.plan import Fold
from ictal.results.run import PATIENT_SPECIFIC


def of_clips(
    samples: pd.DataFrame, folds: list[Fold], scores: np.ndarray, classes: np.ndarray
) -> pd.DataFrame:
    tested = samples.iloc[np.concatenate([fold.test for fold in folds])].reset_index(drop=True)
    sizes = [len(fold.test) for fold in folds]
    units = (unit_names(tested, unit) for unit in UNITS)
    return pd.DataFrame(
        {
            **{name: tested[name] for name in ("sample", "patient", "recording", "seizure")},
            "group": next((names for names in units if names.nunique() > 1), tested["sample"]),
            "repeat": np.repeat([fold.repeat for fold in folds], sizes),
            "fold": np.repeat([fold.fold for fold in folds], sizes),
            "label": tested["label"],
            "predicted": classes[scores.argmax(1)],
            **{f"score_{name}": column for name, column in zip(classes, scores.T, strict=True)},
        }
    )


def tagged(predictions: pd.DataFrame, leakage: str) -> pd.DataFrame:
    """Intervals are worked out from the table alone, so it tells if no patient trained another."""
    return predictions.assign(own_model=1) if leakage == PATIENT_SPECIFIC else predictions


def about(timelines: Sequence[Timeline]) -> pd.DataFrame:
    """A row per timeline. A recording's seconds are too alike to be groups of their own."""
    table = pd.DataFrame(
        [
            (t.recording.source.patient, t.recording.source.recording, t.repeat, t.fold)
            for t in timelines
        ],
        columns=["patient", "recording", "repeat", "fold"],
    )
    patients = unit_names(table, "patient")
    table.insert(2, "group", patients if patients.nunique() > 1 else table["recording"])
    return table


def of_seconds(timelines: Sequence[Timeline], classes: list[str], positive: str) -> pd.DataFrame:
    """`predicted` is the alarm, and the scores are smoothed.

    There may be millions of rows, so text that repeats is held in categories.
    """
    parts, samples = [], []
    for number, timeline in enumerate(timelines):
        smoothed, scored = timeline.smoothed, timeline.scored
        columns = (
            smoothed.seconds,
            smoothed.scores,
            timeline.truth,
            timeline.alarm.sounding(smoothed),
        )
        parts.append([np.full(scored.sum(), number), *(column[scored] for column in columns)])
        starts = pd.Series(smoothed.seconds[scored]).astype(str)
        samples.append(f"{timeline.recording.source.recording}@" + starts)
    owner, seconds, scores, truth, sounding = map(np.concatenate, zip(*parts, strict=True))
    ids = about(timelines).astype(dict.fromkeys(("patient", "recording", "group"), "category"))
    ids = ids.iloc[owner].reset_index(drop=True)
    negative = next((name for name in classes if name != positive), "background")
    names = pd.Categorical([negative, positive])
    by_class = {negative: (1 - scores).round(6), positive: scores}
    table = ids.assign(
        label=names.take(truth.astype(int)),
        predicted=names.take(sounding.astype(int)),
        **{f"score_{name}": by_class[name] for name in sorted(by_class)},
        start=seconds,
    )
    table.insert(0, "sample", pd.concat(samples, ignore_index=True))
    table.insert(3, "seizure", ids["recording"])
    return table
