"""Reads the annotations of a dataset's files, and joins consecutive files into recordings.

Datasets of long recordings call `Joiner.annotate`. `ictal.data.io.consecutive` decides which files
follow one another. This module puts their annotations on one time line, so that a seizure can start
in one file and end in the next.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile
from pathlib import Path

from ictal.base.errors import IctalError, counted, some
from ictal.base.progress import track
from ictal.data.annotations.marks import ROUNDING, Mark
from ictal.data.annotations.seizures import EventReader, Events, SortedMarks
from ictal.data.datasets.base import AnnotatedRecording, Corpus, Index, Span, require_inside
from ictal.data.io.consecutive import FileTiming, chains_of, days_of, later_pieces, notes_on_order
from ictal.data.signal.recording import SEAM, Recording, end_to_end


@dataclass
class MarkedFile:
    """One file in a chain of consecutive files, with its annotations."""

    bare: AnnotatedRecording  # the file without its annotations
    duration: float
    pause: float  # seconds since the end of the previous file
    events: Events
    marks: SortedMarks | None = None
    is_tied: bool = False  # whether its annotations were paired with those of an earlier file


def _shifted(marks: Sequence[Mark], by: float) -> list[Mark]:
    return [mark._replace(start=mark.start + by, stop=mark.stop + by) for mark in marks]


def with_later(events: Events, later: Events, offset: float) -> Events:
    """Add the events of a later file, which starts at `offset` seconds, to `events`."""
    merged = defaultdict(list, {meaning: list(marks) for meaning, marks in events.items()})
    for meaning, marks in later.items():
        merged[meaning] += _shifted(marks, offset)
    return merged


def _starts(files: Sequence[MarkedFile]) -> list[float]:
    """Return the start of each file, in seconds from the start of the first."""
    starts = [0.0]
    for file, following in pairwise(files):
        starts.append(starts[-1] + file.duration + following.pause)
    return starts


def as_recordings(run: list[MarkedFile], hours: float) -> Iterator[AnnotatedRecording]:
    """Join consecutive files into recordings of at most `hours`, without splitting a seizure."""
    offsets, marks = _starts(run), [_within(file) for file in run]
    every = [m for own, at in zip(marks, offsets, strict=True) for m in _shifted(own.seizures, at)]
    tied = {at for at, file in enumerate(run) if file.is_tied}
    for at, resumed in enumerate(offsets[1:], 1):
        paused = resumed - run[at].pause
        before = [m for m in every if m.start < paused - ROUNDING and m.stop >= paused - SEAM]
        after = [m for m in every if m.start <= resumed + SEAM and m.stop > resumed + ROUNDING]
        if before and after:
            tied.add(at)
            if before[0].stop < after[0].start:  # each half is annotated in its own file
                bridge = before[0]._replace(start=before[0].stop, stop=after[0].start)
                marks[at - 1].seizures.extend(_shifted([bridge], -offsets[at - 1]))
    for own in days_of([file.duration for file in run], hours, tied):
        starts = _starts(run[own])
        placed = list(zip(starts, run[own], marks[own], strict=True))
        first, *rest = (file.bare for file in run[own])
        whole = replace(
            first,
            origin=replace(first.origin, following=tuple(each.origin.file for each in rest)),
            stretches=tuple(end_to_end((at, file.bare.stretches) for at, file, _ in placed)),
        )
        kinds = ([m for at, _, its in placed for m in _shifted(its[kind], at)] for kind in range(3))
        yield whole.marked(starts[-1] + run[own][-1].duration, *kinds)


def _within(file: MarkedFile) -> SortedMarks:
    """Return a file's annotations. A possible seizure without a time covers only this file."""
    seizures, others, unsure = file.marks or SortedMarks([], [], [])
    ended = [m._replace(stop=file.duration) if math.isinf(m.stop) else m for m in unsure]
    return SortedMarks(list(seizures), others, ended)


_FILES_SEARCHED = 3  # the number of later files that are searched for a seizure's end marker
# Returns a file's events. The last argument is the seconds from the end of this file to the end of
# the last file that continues it.
EventsOf = Callable[[Span, Recording, float], Events]
Blame = Callable[[Span], contextlib.AbstractContextManager]


@dataclass
class Joiner:
    """Turns a dataset's files into annotated recordings. Damaged files go to `index.problems`."""

    corpus: Corpus
    index: Index
    events_of: EventsOf
    reader: EventReader | None  # None if all events are already seizures with a start and a stop
    blame: Blame = contextlib.nullcontext  # adds the annotation file's name to an error
    has_own_marks: bool = False  # if so, the first piece of a split file has all its annotations

    def annotate(self, sources: Sequence[Span], hours: float) -> list[AnnotatedRecording]:
        """Return the recordings, in which consecutive files are joined up to a length of `hours`.

        Files that share a seizure are always joined, even if `hours` is 0.
        """
        by_file = {source.file: source for source in sources}
        timed = {}
        for source in track(sources, "Reading headers", len(sources)):
            with self.index.trying(source.file):
                opened = self.corpus.open(source)
                timed[source.file] = FileTiming.of(opened, source.patient, source.split)
        first_of = later_pieces({file: each.files for file, each in timed.items()})
        pieces = defaultdict(list)
        for piece, first in first_of.items():
            pieces[first].append(by_file[piece])
        whole_files = [each for file, each in timed.items() if file not in first_of]
        chains, apart = chains_of(whole_files)
        found: list[AnnotatedRecording] = []
        for chain in track(chains, "Reading annotations", len(chains)):
            files = self._read([by_file[each.path] for each in chain], chain, pieces)
            found += [whole for run in self._marked(files) for whole in as_recordings(run, hours)]
        self.index.notes += _notes(found, list(first_of), apart * bool(hours))
        self.index.notes += notes_on_order(whole_files) if hours else []
        return found

    def _read(
        self, sources: list[Span], chain: list[FileTiming], pieces: dict[str, list[Span]]
    ) -> Iterator[MarkedFile | None]:
        pauses = [0.0, *(a.pause_before(b) or 0.0 for a, b in pairwise(chain))]
        beyond = sum(each.duration for each in chain) + sum(pauses)
        for source, timed, pause in zip(sources, chain, pauses, strict=True):
            beyond, file = max(round(beyond - pause - timed.duration, 6), 0.0), None
            with self.index.trying(source.file):
                opened = self.corpus.open(source)
                events = self.events_of(source, opened, beyond)
                # Opening a piece of a split file reads from its start to the end of the last piece.
                for piece in [] if self.has_own_marks else pieces[source.file]:
                    rest = self.corpus.open(piece)
                    own = self.events_of(piece, rest, beyond)
                    events = with_later(events, own, opened.duration - rest.duration)
                bare = AnnotatedRecording.of(source, opened, [])
                file = MarkedFile(bare, opened.duration, pause, events)
            yield file

    def _marked(self, chain: Iterator[MarkedFile | None]) -> Iterator[list[MarkedFile]]:
        """Find each file's seizures, and yield runs of usable files. A damaged file ends a run."""
        files = [*chain, None]
        for at, file in enumerate(files, 1):
            if file and file.marks is None:
                with self.index.trying(file.bare.origin.file), self.blame(file.bare.origin):
                    later = takewhile(bool, files[at : at + _FILES_SEARCHED])
                    self._resolve(file, [each for each in later if each])
        room = 0.0  # go backwards, because a seizure may continue only into usable files
        for file in reversed(files):
            if file and (marks := file.marks) is not None:
                file.marks, room = None, room + file.duration
                with self.index.trying(file.bare.origin.file):
                    require_inside(marks.seizures, room, file.duration)
                    file.marks = marks
            room = room + file.pause if file and file.marks is not None else 0.0
        run: list[MarkedFile] = []
        for file in files:
            if file and file.marks is not None:
                run.append(file)
            elif run:
                yield run
                run = []

    def _resolve(self, file: MarkedFile, following: list[MarkedFile]) -> None:
        """Set `file.marks`, searching the following files for a missing end marker."""
        if (reader := self.reader) is None:
            file.marks = SortedMarks([mark for own in file.events.values() for mark in own], [], [])
            return
        events, starts = file.events, _starts([file, *following])
        for count, later in enumerate([] if _is_valid(reader, events) else following, 1):
            events = with_later(events, later.events, starts[count])
            if _is_valid(reader, events):
                file.events = events
                for each in following[:count]:
                    each.marks, each.is_tied = SortedMarks([], [], []), True
                break
        file.marks = reader.resolve(file.events)


def _is_valid(reader: EventReader, events: Events) -> bool:
    """Whether the events can be read without an error, such as a start that has no end."""
    try:
        EventReader(reader.vocabulary).resolve(events)
    except IctalError:
        return False
    return True


def _notes(
    found: list[AnnotatedRecording], pieces: list[str], apart: list[tuple[str, str]]
) -> list[str]:
    def name(path: str | Path) -> str:
        return Path(path).name

    notes = []
    if joined := [each.origin for each in found if each.origin.following]:
        runs = (f"{name(each.path)} to {name(each.following[-1])}" for each in joined)
        count = sum(len(each.following) + 1 for each in joined)
        notes.append(
            f"{count:,} files follow one another, and are read as "
            f"{counted(len(joined), 'recording')}: {some(runs, 3)}. See dataset.join."
        )
    if apart:
        pairs = (f"{name(first)} and {name(second)}" for first, second in apart)
        notes.append(
            f"Some files follow one another but differ in their channels, so they share no "
            f"baseline or seizure: {some(pairs, 3)}."
        )
    if pieces:
        notes.append(
            f"The later pieces of a split file are read with its first, and count once: "
            f"{some(map(name, pieces), 3)}."
        )
    return notes
