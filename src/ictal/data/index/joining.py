"""From a corpus's files and their marks to recordings, of which consecutive files make one."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from pathlib import Path

from ictal.data.formats.consecutive import SEAM, Timed, chains_of, days_of, later_pieces
from ictal.data.index.annotated import Annotated, require_inside
from ictal.data.index.corpus import Corpus, Index
from ictal.data.index.span import Span
from ictal.data.marks.events import EventReader, Events, Marks
from ictal.data.marks.intervals import ROUNDING, Mark
from ictal.data.messages import counted, some
from ictal.data.signal.joined import end_to_end
from ictal.data.signal.recording import Recording
from ictal.errors import IctalError
from ictal.running.progress import track

# A file's events, given the seconds of other files that follow it without a gap.
EventsOf = Callable[[Span, Recording, float], Events]
Blame = Callable[[Span], contextlib.AbstractContextManager]


@dataclass
class _File:
    bare: Annotated  # without marks
    duration: float
    events: Events
    marks: Marks | None = None


@dataclass
class Joiner:
    corpus: Corpus
    index: Index
    events_of: EventsOf
    reader: EventReader | None  # None: the events are seizures as they stand
    blame: Blame = contextlib.nullcontext  # names where a file's marks are written
    has_own_marks: bool = False  # then the first piece of a split file has them all

    def annotate(self, sources: Sequence[Span], hours: float) -> list[Annotated]:
        """Files are joined up to `hours`, and always where a seizure runs from one to the next."""
        by_file = {source.file: source for source in sources}
        timed = {}
        for source in track(sources, "Reading headers", len(sources)):
            with self.index.trying(source.file):
                opened = self.corpus.open(source)
                timed[source.file] = Timed.of(opened, source.patient, source.split)
        first_of = later_pieces({file: each.files for file, each in timed.items()})
        pieces = defaultdict(list)
        for piece, first in first_of.items():
            pieces[first].append(by_file[piece])
        chains, apart = chains_of([each for file, each in timed.items() if file not in first_of])
        found: list[Annotated] = []
        for chain in track(chains, "Reading annotations", len(chains)):
            files = self._read([by_file[each.path] for each in chain], chain, pieces)
            found += [whole for run in self._marked(files) for whole in _joined(run, hours)]
        self.index.notes += _notes(found, list(first_of), apart * bool(hours))
        return found

    def _read(
        self, sources: list[Span], chain: list[Timed], pieces: dict[str, list[Span]]
    ) -> Iterator[_File | None]:
        beyond = sum(each.duration for each in chain)
        for source, timed in zip(sources, chain, strict=True):
            beyond, file = max(round(beyond - timed.duration, 6), 0.0), None
            with self.index.trying(source.file):
                opened = self.corpus.open(source)
                events = self.events_of(source, opened, beyond)
                # Each piece is read from its own start to the end of the last.
                for piece in [] if self.has_own_marks else pieces[source.file]:
                    rest = self.corpus.open(piece)
                    own = self.events_of(piece, rest, beyond)
                    events = _merged(events, own, opened.duration - rest.duration)
                file = _File(Annotated.of(source, opened, []), opened.duration, events)
            yield file

    def _marked(self, chain: Iterator[_File | None]) -> Iterator[list[_File]]:
        """Runs of files with their marks. One that cannot be used ends a run."""
        files = [*chain, None]
        for file, following in pairwise(files):
            if file and file.marks is None:
                with self.index.trying(file.bare.origin.file), self.blame(file.bare.origin):
                    self._resolve(file, following)
        room = 0.0  # backwards, as a seizure may run on only into files that can be used
        for file in reversed(files):
            if file and (marks := file.marks) is not None:
                file.marks, room = None, room + file.duration
                with self.index.trying(file.bare.origin.file):
                    require_inside(marks.seizures, room, file.duration)
                    file.marks = marks
            room = room if file and file.marks is not None else 0.0
        run: list[_File] = []
        for file in files:
            if file and file.marks is not None:
                run.append(file)
            elif run:
                yield run
                run = []

    def _resolve(self, file: _File, following: _File | None) -> None:
        """A start marker that has no end in its own file may have it in the next."""
        if (reader := self.reader) is None:
            file.marks = Marks([mark for own in file.events.values() for mark in own], [], [])
            return
        events = file.events
        if following and not _is_sound(reader, events):
            both = _merged(events, following.events, file.duration)
            if _is_sound(reader, both):
                events, following.marks = both, Marks([], [], [])
        file.marks = reader.resolve(events)


def _is_sound(reader: EventReader, events: Events) -> bool:
    try:
        EventReader(reader.vocabulary).resolve(events)
    except IctalError:
        return False
    return True


def _shifted(marks: Sequence[Mark], by: float) -> list[Mark]:
    return [mark._replace(start=mark.start + by, stop=mark.stop + by) for mark in marks]


def _merged(events: Events, later: Events, offset: float) -> Events:
    merged = defaultdict(list, {meaning: list(marks) for meaning, marks in events.items()})
    for meaning, marks in later.items():
        merged[meaning] += _shifted(marks, offset)
    return merged


def _joined(run: list[_File], hours: float) -> Iterator[Annotated]:
    durations = [file.duration for file in run]
    offsets = [0.0, *accumulate(durations)]
    marks = [file.marks or Marks([], [], []) for file in run]
    seizures = [_shifted(own.seizures, at) for own, at in zip(marks, offsets, strict=False)]
    every = [mark for own in seizures for mark in own]
    tied = []
    for at, seam in enumerate(offsets[1:-1], 1):
        before = [m for m in every if m.start < seam - ROUNDING and m.stop >= seam - SEAM]
        after = [m for m in every if m.start <= seam + SEAM and m.stop > seam + ROUNDING]
        if before and after:
            tied.append(at)
            if not {*before} & {*after}:  # two halves, whose ends were read to the second
                stop, start = before[0].stop - offsets[at - 1], after[0].start - offsets[at - 1]
                bridge = before[0]._replace(start=min(stop, start), stop=max(stop, start))
                marks[at - 1].seizures.append(bridge)
    # A start marker may have taken the next file's marks with it.
    tied += [at for at in range(1, len(run)) if _starts_past(marks[at - 1], durations[at - 1])]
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


def _starts_past(marks: Marks, end: float) -> bool:
    return any(mark.start >= end for mark in marks.seizures)


def _notes(found: list[Annotated], pieces: list[str], apart: list[tuple[str, str]]) -> list[str]:
    def name(path: str | Path) -> str:
        return Path(path).name

    notes = []
    if joined := [each.origin for each in found if each.origin.following]:
        runs = (f"{name(each.path)} to {name(each.following[-1])}" for each in joined)
        count = sum(len(each.following) + 1 for each in joined)
        notes.append(
            f"{count:,} files follow one another without a gap, and are read as "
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
