"""One patient's recordings in order, and in blocks of recorded time."""

import itertools
import math
import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from ictal.data.samples.pieces import Piece
from ictal.data.samples.whole import WholeRecording

_AFTER_SEIZURE = 60.0  # seconds in which an alarm still counts as a hit
_SHORTEST = 30.0  # seconds that a cut leaves of a recording, which a baseline needs
_CLOCK_ERROR = 60.0  # seconds by which consecutive files may seem to overlap
_ANONYMOUS = tuple(f"{year}-01-01" for year in (1900, 1970, 1985, 2000))


def place_in_list(line: int, file: str) -> tuple[int, str]:
    """By a lab's table, or else by path, where run-9 comes before run-10."""
    return line, re.sub(r"\d+", lambda number: number[0].zfill(20), file)


def as_listed(recordings: Sequence[WholeRecording]) -> list[WholeRecording]:
    return sorted(recordings, key=lambda each: place_in_list(each.listed, each.source.file))


def by_start(recordings: Sequence[WholeRecording]) -> list[WholeRecording] | None:
    """None if a start is unknown, or cannot be true, as in files that were made anonymous."""
    if any(not each.started or each.started.startswith(_ANONYMOUS) for each in recordings):
        return None
    ordered = sorted(recordings, key=lambda each: each.started)
    for earlier, later in itertools.pairwise(ordered):
        apart = datetime.fromisoformat(later.started) - datetime.fromisoformat(earlier.started)
        if apart.total_seconds() <= max(earlier.stretches[-1][1] - _CLOCK_ERROR, 0):
            return None
    return ordered


def blocks(
    recordings: Sequence[WholeRecording], first: float, each: float, margin: float
) -> list[list[Piece]]:
    """Blocks of `each` recorded seconds, of which one ends at `first`.

    A block runs on where its end would part a seizure or leave a scrap of a recording. So no end
    depends on what lies well after it.
    """

    def next_end(elapsed: float) -> float:
        return elapsed + each if elapsed >= first - 1e-6 else min(elapsed + each, first)

    found: list[list[Piece]] = [[]]
    before, end = 0.0, next_end(0)
    for whole in recordings:
        starts, start, position = whole.starts, 0.0, 0
        elapsed = before + _recorded_before(whole, starts)
        fewest = math.ceil((_SHORTEST + margin) / whole.slide.hop) + 5
        while True:
            position = max(int(np.searchsorted(elapsed, end - 1e-6)), position + fewest)
            position = _past_seizures(whole, starts, position)
            if position > len(starts) - fewest:
                break
            found[-1].append(Piece(whole, start, start := float(starts[position])))
            found.append([])
            end = next_end(elapsed[position])
        found[-1].append(Piece(whole, start))
        before += sum(b - a for a, b in whole.stretches)
        if before >= end - 1e-6:
            found.append([])
            end = next_end(before)
    return [block for block in found if block]


def _recorded_before(whole: WholeRecording, times: np.ndarray) -> np.ndarray:
    begins, ends = np.array(whole.stretches).T
    own = np.searchsorted(begins, times, "right") - 1
    return np.append(0, np.cumsum(ends - begins))[own] + times - begins[own]


def _past_seizures(whole: WholeRecording, starts: np.ndarray, position: int) -> int:
    for onset, end in whole.marks.seizures:
        if position < len(starts) and onset < starts[position] < end + _AFTER_SEIZURE:
            position = int(np.searchsorted(starts, end + _AFTER_SEIZURE))
    return position
