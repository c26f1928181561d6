"""Which files follow one another without a gap, as a recorder writes one each hour."""

import bisect
import datetime
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ictal.data.signal.recording import Recording
from ictal.data.signal.roles import Channel

MOST_HOURS = 24.0  # of one joined recording, which bounds its memory and its share of a fold
SEAM = 1.0  # seconds by which the starts in two headers may be off
_DAY = 86_400
_ANONYMOUS = re.compile(r"[\Wx0]*|.*(anon|unknown|no.?name).*", re.I)


class FileTiming(NamedTuple):
    """What a file's header says of who, when and what it recorded."""

    path: str
    owner: tuple[str, ...]  # files are joined only if this is the same
    is_known: bool  # whether `owner` is one person for sure
    clock: float | None  # seconds since midnight at its start
    day: int | None  # None if the date is missing or anonymised
    duration: float
    channels: tuple[Channel, ...]
    files: Sequence[str]  # that are read with it

    @classmethod
    def of(cls, recording: Recording, patient: str = "", split: str = "") -> "FileTiming":
        """Without a `patient`, the header's must agree, and if that is blank the folder too."""
        path, subject = Path(recording.name), recording.subject
        named = re.match(r"sub-[^_]+", path.name, re.I)
        patient = patient or (named[0] if named else "")
        is_blank = _ANONYMOUS.fullmatch(subject) or subject.split()[0].upper() == "X"
        who = [patient] if patient else [subject, str(path.absolute().parent) * bool(is_blank)]
        time, started = recording.start_time, recording.started
        clock = None
        if time is not None:
            since = datetime.datetime.combine(datetime.date.min, time) - datetime.datetime.min
            clock = since.total_seconds()
        # Anonymisers set the date to a first of January.
        day = started.toordinal() if started and (started.month, started.day) != (1, 1) else None
        facts = recording.duration, recording.channels, recording.files
        return cls(recording.name, (*who, split), bool(patient), clock, day, *facts)

    def is_followed_by(self, other: "FileTiming") -> bool:
        """By the clock alone."""
        if self.clock is None or other.clock is None:
            return False
        apart = other.clock - self.clock
        is_dated = self.day is not None and other.day is not None
        apart = apart + ((other.day or 0) - (self.day or 0)) * _DAY if is_dated else apart % _DAY
        return apart > 0 and abs(apart - self.duration) <= min(SEAM, self.duration / 20) + 1e-6


def chains_of(files: Sequence[FileTiming]) -> tuple[list[list[FileTiming]], list[tuple[str, str]]]:
    """Every file in one chain, in order; and the pairs that only their channels keep apart."""
    by_owner = defaultdict(list)
    for file in sorted(files, key=lambda file: _words(file.path)):
        by_owner[file.owner].append(file)
    links = [link for own in by_owner.values() for link in _links(own)]
    following = {a.path: b for a, b in links if a.channels == b.channels}
    later = {file.path for file in following.values()}
    chains = [[file] for file in files if file.path not in later]
    for chain in chains:
        while chain[-1].path in following:
            chain.append(following[chain[-1].path])
    return chains, [(a.path, b.path) for a, b in links if a.channels != b.channels]


def _links(files: list[FileTiming]) -> list[tuple[FileTiming, FileTiming]]:
    """Where several files could be the next, as on a ward or without dates, the names decide."""
    by_clock = sorted((file.clock, at) for at, file in enumerate(files) if file.clock is not None)
    by_clock = [(clock + day * _DAY, at) for day in (-1, 0, 1) for clock, at in by_clock]
    after, before = defaultdict(list), defaultdict(list)
    for at, file in enumerate(files):
        end = ((file.clock or 0) + file.duration) % _DAY
        low, high = (bisect.bisect(by_clock, (end + side * 2 * SEAM,)) for side in (-1, 1))
        for _, other in by_clock[low:high]:
            if file.is_followed_by(files[other]):
                after[at].append(other)
                before[other].append(at)

    def is_only(first: int, second: int) -> bool:
        return after[first] == [second] and before[second] == [first]

    following = {
        at: at + 1
        for at, (file, other) in enumerate(pairwise(files))
        if at + 1 in after[at] and (is_only(at, at + 1) or file.is_known or _count_on(file, other))
    }
    for at in range(len(files)):
        if at not in following and after[at] and is_only(at, last := after[at][0]):
            while last in following:
                last = following[last]
            if last != at:  # without dates, a whole day would close a circle
                following[at] = after[at][0]
    return [(files[first], files[second]) for first, second in following.items()]


def _words(path: str) -> list[str]:
    """In which 9 comes before 10."""
    return [word.zfill(20) if word.isdigit() else word for word in re.split(r"(\d+)", path)]


def _count_on(file: FileTiming, other: FileTiming) -> bool:
    """Whether their names differ in one number alone."""
    ours, theirs = _words(file.path), _words(other.path)
    differing = [a for a, b in zip(ours, theirs, strict=False) if a != b]
    return len(ours) == len(theirs) and len(differing) == 1 and differing[0].isdigit()


def days_of(durations: Sequence[float], hours: float, tied: Collection[int] = ()) -> list[slice]:
    """A chain in runs of at most `hours`. A file in `tied` stays with the one before it."""
    firsts, held = [0], 0.0
    for at, duration in enumerate(durations):
        if at and at not in tied and held + duration > hours * 3600 + SEAM * bool(hours):
            firsts.append(at)
            held = 0.0
        held += duration
    return [slice(*edges) for edges in pairwise([*firsts, len(durations)])]


def later_pieces(files_of: dict[str, Sequence[str]]) -> dict[str, str]:
    """For each file that another is read with, as a split FIF's pieces are, the first of them."""
    first_of: dict[Path, str] = {}
    for first, files in sorted(files_of.items(), key=lambda item: len(item[1])):
        first_of |= {Path(piece).absolute(): first for piece in files[1:]}
    return {file: first_of[own] for file in files_of if (own := Path(file).absolute()) in first_of}
