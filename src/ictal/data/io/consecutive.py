"""Finds the files that continue one another, from the start times in their headers.

Recorders split a long recording into files, sometimes with a short pause between them.
`datasets.joining` and `ictal detect` call `chains_of` to put these files back in order.
"""

import bisect
import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ictal.base.errors import counted, some
from ictal.data.signal.recording import LONGEST_PAUSE, SEAM, Recording, pause_after
from ictal.data.signal.roles import Channel

MOST_HOURS = 24.0  # the default limit for a joined recording; bounds memory and fold imbalance
_DAY = 86_400
_ANONYMOUS = re.compile(r"[\Wx0]*|.*(anon|unknown|no.?name).*", re.I)


class FileTiming(NamedTuple):
    """The facts from a file's header that decide whether it can be joined to another file."""

    path: str
    owner: tuple[str, ...]  # the patient and the split, which joined files must share
    is_known: bool  # whether `owner` comes from a patient id, and not only from the header
    clock: float | None  # seconds since midnight at its start
    day: int | None  # None if the date is missing or anonymised
    duration: float
    channels: frozenset[Channel]  # the EEG and other used channels, which joined files must share
    files: Sequence[str]  # the file itself, and the later pieces if it is a split file

    @classmethod
    def of(cls, recording: Recording, patient: str = "", split: str = "") -> "FileTiming":
        """Take the facts from an open recording.

        Without `patient`, the owner is a `sub-` prefix of the file's name, or else the patient in
        the header. If the header names nobody, only files in the same folder have the same owner.
        """
        path, subject = Path(recording.name), recording.subject
        named = re.match(r"sub-[^_]+", path.name, re.I)
        patient = patient or (named[0] if named else "")
        is_blank = _ANONYMOUS.fullmatch(subject) or subject.split()[0].upper() == "X"
        who = [patient] if patient else [subject, str(path.absolute().parent) * bool(is_blank)]
        started = recording.dated_start
        time = started.time() if started else recording.start_time
        clock = None
        if time is not None:
            since = datetime.datetime.combine(datetime.date.min, time) - datetime.datetime.min
            clock = since.total_seconds()
        day = started.toordinal() if started else None
        identities = recording.identities
        needed = {*recording.eeg, *recording.in_use} or range(len(identities))
        channels = frozenset(identities[pick][0] for pick in needed)
        facts = recording.duration, channels, recording.files
        return cls(recording.name, (*who, split), bool(patient), clock, day, *facts)

    def pause_before(self, other: "FileTiming") -> float | None:
        """Return the seconds from this file's end to the start of `other`, if that continues it.

        Otherwise return None. If either date is unknown, only the times of day are compared.
        """
        if self.clock is None or other.clock is None:
            return None
        apart = other.clock - self.clock
        if self.day is None or other.day is None:
            return pause_after(self.duration, apart % _DAY)
        return pause_after(self.duration, apart + (other.day - self.day) * _DAY)


def chains_of(files: Sequence[FileTiming]) -> tuple[list[list[FileTiming]], list[tuple[str, str]]]:
    """Group the files into chains of consecutive files, each in order of time.

    Also return the pairs of files that are consecutive, but not joined because their channels
    differ.
    """
    links = [link for own in _by_owner(files) for link in _links(own)]
    following = {a.path: b for a, b in links if a.channels == b.channels}
    later = {file.path for file in following.values()}
    chains = [[file] for file in files if file.path not in later]
    for chain in chains:
        while chain[-1].path in following:
            chain.append(following[chain[-1].path])
    return chains, [(a.path, b.path) for a, b in links if a.channels != b.channels]


def notes_on_order(files: Sequence[FileTiming]) -> list[str]:
    """Return a warning about files that may be consecutive, but whose order is unknown."""
    unordered = [
        Path(file.path).name for own in _by_owner(files) for file in _of_unknown_order(own)
    ]
    note = (
        f"The order of {counted(len(unordered), 'file')} is unknown, because their start times are "
        "missing, anonymised or identical. They are not joined and share no baseline: "
        f"{some(unordered, 3)}. If they are one recording, give each its true date and time."
    )
    return [note] * bool(unordered)


def _of_unknown_order(files: list[FileTiming]) -> list[FileTiming]:
    """Find one owner's files that have no distinct start, or that may continue one another."""
    links = _links(files)
    continued, continuing = ({link[side].path for link in links} for side in (0, 1))
    starts = Counter((file.day, file.clock) for file in files)
    unordered = {
        file.path
        for file in files
        if len(files) > 1 and (file.clock is None or starts[file.day, file.clock] > 1)
    } - (continued | continuing)
    following = {a.path: b.path for a, b in links}
    for first, second in _pauses(files):
        a, b = files[first].path, files[second].path
        if a not in continued and b not in continuing:
            last = b
            while last in following:
                last = following[last]
            unordered |= {a, b} if last != a else set()  # a 24-hour chain ends at its own start
    return [file for file in files if file.path in unordered]


def _by_owner(files: Sequence[FileTiming]) -> list[list[FileTiming]]:
    """Group the files by owner, and sort each group by name."""
    by_owner = defaultdict(list)
    for file in sorted(files, key=lambda file: _words(file.path)):
        by_owner[file.owner].append(file)
    return list(by_owner.values())


def _pauses(files: list[FileTiming]) -> dict[tuple[int, int], float]:
    """Return the pause for each pair of files that are consecutive by their start times."""
    by_clock = sorted((file.clock, at) for at, file in enumerate(files) if file.clock is not None)
    by_clock = [(clock + day * _DAY, at) for day in (-1, 0, 1) for clock, at in by_clock]
    pauses = {}
    for at, file in enumerate(files):
        end = ((file.clock or 0) + file.duration) % _DAY
        low, high = (bisect.bisect(by_clock, (end + by,)) for by in (-2 * SEAM, LONGEST_PAUSE + 1))
        for _, other in by_clock[low:high]:
            if (pause := file.pause_before(files[other])) is not None:
                pauses[at, other] = pause
    return pauses


def _candidates(files: list[FileTiming]) -> list[tuple[int, int]]:
    """Return the pairs in which the second file could directly follow the first."""
    pauses = _pauses(files)
    seamless = [pair for pair, pause in pauses.items() if not pause]
    continued, continuing = ({pair[side] for pair in seamless} for side in (0, 1))
    after = defaultdict(list)
    for first, second in pauses:
        after[first].append(second)
    # Times of day from different days can lie within a minute by chance, so files with a pause
    # between them are candidates only if both have a date.
    return seamless + [
        (first, second)
        for first, second in pauses
        if first not in continued
        and second not in continuing
        and None not in (files[first].day, files[second].day)
        and not any((between, second) in pauses for between in after[first])
    ]


def _links(files: list[FileTiming]) -> list[tuple[FileTiming, FileTiming]]:
    """Link each file to the next. If several files could be next, the file names decide."""
    after, before = defaultdict(list), defaultdict(list)
    for first, second in _candidates(files):
        after[first].append(second)
        before[second].append(first)

    def is_only(first: int, second: int) -> bool:
        return after[first] == [second] and before[second] == [first]

    following = {
        at: at + 1
        for at, (file, other) in enumerate(pairwise(files))
        if at + 1 in after[at] and (is_only(at, at + 1) or file.is_known or _is_series(file, other))
    }
    for at in range(len(files)):
        if at not in following and after[at] and is_only(at, last := after[at][0]):
            while last in following:
                last = following[last]
            if last != at:  # without dates, a chain of 24 hours would link back to its start
                following[at] = after[at][0]
    return [(files[first], files[second]) for first, second in following.items()]


def _words(path: str) -> list[str]:
    """Split a path into a sort key in which 9 comes before 10."""
    return [word.zfill(20) if word.isdigit() else word for word in re.split(r"(\d+)", path)]


def _is_series(file: FileTiming, other: FileTiming) -> bool:
    """Whether the two paths differ in exactly one number, and in nothing else."""
    ours, theirs = _words(file.path), _words(other.path)
    differing = [a for a, b in zip(ours, theirs, strict=False) if a != b]
    return len(ours) == len(theirs) and len(differing) == 1 and differing[0].isdigit()


def days_of(durations: Sequence[float], hours: float, tied: Collection[int] = ()) -> list[slice]:
    """Split a chain into slices of at most `hours`. A file in `tied` stays with the one before."""
    firsts, held = [0], 0.0
    for at, duration in enumerate(durations):
        if at and at not in tied and held + duration > hours * 3600 + SEAM * bool(hours):
            firsts.append(at)
            held = 0.0
        held += duration
    return [slice(*edges) for edges in pairwise([*firsts, len(durations)])]


def later_pieces(files_of: dict[str, Sequence[str]]) -> dict[str, str]:
    """Map each later piece of a split file, such as a large FIF, to its first piece.

    `files_of` gives, for each file, all the files that are read when it is opened.
    """
    first_of: dict[Path, str] = {}
    for first, files in sorted(files_of.items(), key=lambda item: len(item[1])):
        first_of |= {Path(piece).absolute(): first for piece in files[1:]}
    return {file: first_of[own] for file in files_of if (own := Path(file).absolute()) in first_of}
