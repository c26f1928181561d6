"""Recordings that were tested piece by piece, or several times, as one each."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ictal.artifacts.timelines import Row
from ictal.evaluate.fitting.timeline import Timeline


def as_first_tested(tested: Sequence[Timeline]) -> list[list[Timeline]]:
    """By patient and name, the pieces of each recording in order."""

    def place(each: Timeline) -> tuple[str, str, float]:
        source = each.recording.source
        return source.patient, source.recording, source.start

    firsts = sorted({place(each): each for each in reversed(tested)}.values(), key=place)
    return [list(own) for _, own in groupby(firsts, lambda each: place(each)[:2])]


def joined(rows: Sequence[Row]) -> Row:
    """The pieces' thresholds may differ, so the middle one is shown."""
    return rows[0]._replace(
        seconds=np.concatenate([row.seconds for row in rows]),
        scores=np.concatenate([row.scores for row in rows]),
        threshold=float(np.median([row.threshold for row in rows])),
        alarms=[alarm for row in rows for alarm in row.alarms],
        marks=[mark for row in rows for mark in row.marks or []],
    )
