"""The marks of consecutive files on one time line, and where that line may be cut."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

from ictal.data.formats.consecutive import SEAM, days_of
from ictal.data.index.annotated import Annotated
from ictal.data.marks.events import Events, Marks
from ictal.data.marks.intervals import ROUNDING, Mark
from ictal.data.signal.joined import end_to_end


@dataclass
class MarkedFile:
    bare: Annotated  # without marks
    duration: float
    events: Events
    marks: Marks | None = None
    is_tied: bool = False  # its marks were read with those of an earlier file


def _shifted(marks: Sequence[Mark], by: float) -> list[Mark]:
    return [mark._replace(start=mark.start + by, stop=mark.stop + by) for mark in marks]


def with_later(events: Events, later: Events, offset: float) -> Events:
    merged = defaultdict(list, {meaning: list(marks) for meaning, marks in events.items()})
    for meaning, marks in later.items():
        merged[meaning] += _shifted(marks, offset)
    return merged


def as_recordings(run: list[MarkedFile], hours: float) -> Iterator[Annotated]:
    """Of at most `hours` each, but never cut in a seizure."""
    durations = [file.duration for file in run]
    offsets = [0.0, *accumulate(durations)]
    marks = [_within(file) for file in run]
    every = [m for own, at in zip(marks, offsets, strict=False) for m in _shifted(own.seizures, at)]
    tied = {at for at, file in enumerate(run) if file.is_tied}
    for at, seam in enumerate(offsets[1:-1], 1):
        before = [m for m in every if m.start < seam - ROUNDING and m.stop >= seam - SEAM]
        after = [m for m in every if m.start <= seam + SEAM and m.stop > seam + ROUNDING]
        if before and after:
            tied.add(at)
            if before[0].stop < after[0].start:  # two halves, whose ends were read to the second
                bridge = before[0]._replace(start=before[0].stop, stop=after[0].start)
                marks[at - 1].seizures.extend(_shifted([bridge], -offsets[at - 1]))
    for own in days_of(durations, hours, tied):
        starts = [0.0, *accumulate(durations[own])]
        placed = list(zip(starts, run[own], marks[own], strict=False))
        first, *rest = (file.bare for file in run[own])
        whole = replace(
            first,
            origin=replace(first.origin, following=tuple(each.origin.file for each in rest)),
            stretches=tuple(end_to_end((at, file.bare.stretches) for at, file, _ in placed)),
        )
        kinds = ([m for at, _, its in placed for m in _shifted(its[kind], at)] for kind in range(3))
        yield whole.marked(starts[-1], *kinds)


def _within(file: MarkedFile) -> Marks:
    """A doubt without a time is about its own file."""
    seizures, others, unsure = file.marks or Marks([], [], [])
    ended = [m._replace(stop=file.duration) if math.isinf(m.stop) else m for m in unsure]
    return Marks(list(seizures), others, ended)
