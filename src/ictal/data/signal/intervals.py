"""Union, intersection and difference of time intervals, each a (start, stop) in seconds.

A "hole" is an interval in which signal is missing. The functions at the end decide which holes are
brief enough to interpolate, and which are gaps.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

BRIEF = 0.25  # seconds; the longest dropout that is filled by linear interpolation
_CROWDED = 30.0  # seconds; gaps that are closer together would leave no room for an alarm
_TOUCHING = 1e-7


class Stretch(NamedTuple):
    """An interval recorded without a gap, in seconds from the first sample of the file."""

    start: float
    stop: float


def union(holes: Iterable[np.ndarray | Sequence[Sequence[float]]]) -> np.ndarray:
    """Merge several lists of intervals into one sorted array (n, 2) without overlaps."""
    if not (given := [np.reshape(each, (-1, 2)) for each in holes if len(each)]):
        return np.empty((0, 2))
    every = np.concatenate(given, dtype=float)
    starts, stops = every[np.argsort(every[:, 0])].T
    reach = np.maximum.accumulate(stops)
    is_first = np.append(True, starts[1:] > reach[:-1] + _TOUCHING)
    return np.column_stack([starts[is_first], reach[np.append(is_first[1:], True)]])


def subtract(
    intervals: Iterable[Sequence[float]], holes: Iterable[Sequence[float]]
) -> list[Stretch]:
    """Remove the `holes` from the `intervals`. The holes may overlap, and be in any order."""
    ordered, left = sorted(map(tuple, holes)), []
    for start, stop in intervals:
        for first, last in ordered:
            if first < stop and last > start:
                left.append(Stretch(start, first))
                start = last
        left.append(Stretch(start, stop))
    return [part for part in left if part.start < part.stop]


def intersection(holes: Sequence[np.ndarray]) -> np.ndarray:
    """The intervals that every array covers. Intervals within one array must not overlap."""
    if not all(map(len, holes)):
        return np.empty((0, 2))
    edges = np.concatenate(holes).T.ravel()
    steps = np.repeat([1, -1], len(edges) // 2)
    order = np.lexsort((steps, edges))
    starts = np.flatnonzero(np.cumsum(steps[order]) == len(holes))
    return np.column_stack([edges[order][starts], edges[order][starts + 1]])


def seconds_in(holes: np.ndarray | Sequence[Sequence[float]]) -> float:
    """The total length of the intervals."""
    return float(np.diff(np.reshape(holes, (-1, 2))).sum())


def runs_of(mask: np.ndarray) -> np.ndarray:
    """The start index and the exclusive stop index of each run of True in `mask`."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def are_brief(part: Stretch, holes: np.ndarray, longest: float = BRIEF) -> np.ndarray:
    """Which of the sorted `holes` in `part` can be filled by interpolation.

    Such a hole has signal on both sides, and is no longer than `longest` or than the signal on its
    longer side.
    """
    kept = np.diff(holes.ravel(), prepend=part.start, append=part.stop)[::2]
    before, after, lengths = kept[:-1], kept[1:], np.diff(holes)[:, 0]
    is_short = lengths <= np.minimum(longest, np.maximum(before, after)) + _TOUCHING
    return is_short & (np.minimum(before, after) > _TOUCHING)


def around(part: Stretch, holes: np.ndarray, bridge_lone: bool = False) -> list[Stretch]:
    """Split `part` at those of the sorted `holes` that count as gaps.

    A brief hole is interpolated, and so is not a gap, if another hole lies within 30 s of it. With
    `bridge_lone` every brief hole is interpolated, so that the result does not depend on later
    holes.
    """
    holes = holes[(holes[:, 1] > part.start) & (holes[:, 0] < part.stop)].clip(*part)
    if not len(holes):
        return [part]
    is_bridged = are_brief(part, holes)
    if not bridge_lone:
        apart = np.concatenate([[np.inf], holes[1:, 0] - holes[:-1, 1], [np.inf]])
        is_bridged &= np.minimum(apart[:-1], apart[1:]) < _CROWDED
    left = subtract([part], holes[~is_bridged].tolist())
    return [each for each in left if each.stop - each.start > _TOUCHING]
