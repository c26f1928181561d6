"""Arithmetic on the time that a recording lacks. Holes are arrays of (start, stop) in seconds."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

BRIEF = 0.25  # seconds of a dropout that a straight line may bridge
_CROWDED = 30.0  # seconds between dropouts; gaps so close would leave no room for an alarm
_TOUCHING = 1e-7


class Stretch(NamedTuple):
    """Seconds recorded without a gap, counted from the first sample of the file."""

    start: float
    stop: float


def union(holes: Iterable[np.ndarray | Sequence[Stretch]]) -> np.ndarray:
    if not (given := [np.reshape(each, (-1, 2)) for each in holes if len(each)]):
        return np.empty((0, 2))
    every = np.concatenate(given, dtype=float)
    starts, stops = every[np.argsort(every[:, 0])].T
    reach = np.maximum.accumulate(stops)
    is_first = np.append(True, starts[1:] > reach[:-1] + _TOUCHING)
    return np.column_stack([starts[is_first], reach[np.append(is_first[1:], True)]])


def seconds_in(holes: np.ndarray | Sequence[Stretch]) -> float:
    return float(np.diff(np.reshape(holes, (-1, 2))).sum())


def runs_of(mask: np.ndarray) -> np.ndarray:
    """The first and past-the-last position of each run of `mask`."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def around(part: Stretch, holes: np.ndarray) -> list[Stretch]:
    """What the sorted `holes` leave of `part`. Brief ones that crowd together are no gaps."""
    holes = holes[(holes[:, 1] > part.start) & (holes[:, 0] < part.stop)].clip(*part)
    if not len(holes):
        return [part]
    kept = np.diff(_between(part, holes))[:, 0]
    before, after, lengths = kept[:-1], kept[1:], np.diff(holes)[:, 0]
    apart = np.concatenate([[np.inf], kept[1:-1], [np.inf]])
    is_bridged = (
        (np.minimum(apart[:-1], apart[1:]) < _CROWDED)
        & (lengths <= np.minimum(BRIEF, np.maximum(before, after)) + _TOUCHING)
        & (np.minimum(before, after) > _TOUCHING)
    )
    left = _between(part, holes[~is_bridged]).tolist()
    return [Stretch(start, stop) for start, stop in left if stop - start > _TOUCHING]


def _between(part: Stretch, holes: np.ndarray) -> np.ndarray:
    return np.concatenate([[part.start], holes.ravel(), [part.stop]]).reshape(-1, 2)
