"""Which files follow one another, at once or after a short pause, as a recorder writes them."""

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

MOST_HOURS = 24.0  # of one joined recording, which bounds its memory and its share of a fold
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
    channels: frozenset[Channel]  # the EEG and any others in use, which joined files must share
    files: Sequence[str]  # that are read with it

    @classmethod
    def of(cls, recording: Recording, patient: str = "", split: str = "") -> "FileTiming":
        """Without a `patient`, the header's must agree, and if that is blank the folder too."""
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
        """The seconds from this file's end to the start of `other`, or None if it does not follow.

        Without both dates, the times of day are compared.
        """
        if self.clock is None or other.clock is None:
            return None
        apart = other.clock - self.clock
        if self.day is None or other.day is None:
            return pause_after(self.duration, apart % _DAY)
        return pause_after(self.duration, apart + (other.day - self.day) * _DAY)


def chains_of(files: Sequence[FileTiming]) -> tuple[list[list[FileTiming]], list[tuple[str, str]]]:
    """Every file in one chain, in order; and the pairs that only their channels keep apart."""
    links = [link for own in _by_owner(files) for link in _links(own)]
    following = {a.path: b for a, b in links if a.channels == b.channels}
    later = {file.path for file in following.values()}
    chains = [[file] for file in files if file.path not in later]
    for chain in chains:
        while chain[-1].path in following:
            chain.append(following[chain[-1].path])
    return chains, [(a.path, b.path) for a, b in links if a.channels != b.channels]


def notes_on_order(files: Sequence[FileTiming]) -> list[str]:
    """A notice of the files that may follow one another, though their headers cannot tell."""
    untold = [Path(file.path).name for own in _by_owner(files) for file in _of_unknown_order(own)]
    note = (
        f"The order of {counted(len(untold), 'file')} cannot be told, as their starts are missing, "
        f"anonymised or alike, so they are not joined and share no baseline: {some(untold, 3)}. "
        "If they are one recording, give each its true date and time."
    )
    return [note] * bool(untold)


def _of_unknown_order(files: list[FileTiming]) -> list[FileTiming]:
    """Of one owner's files, those that lack a start of their own, or a link that may be there."""
    links = _links(files)
    continued, continuing = ({link[side].path for link in links} for side in (0, 1))
    starts = Counter((file.day, file.clock) for file in files)
    untold = {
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
            untold |= {a, b} if last != a else set()  # a whole day meets its own start
    return [file for file in files if file.path in untold]


def _by_owner(files: Sequence[FileTiming]) -> list[list[FileTiming]]:
    """Each owner's files, in the order of their names."""
    by_owner = defaultdict(list)
    for file in sorted(files, key=lambda file: _words(file.path)):
        by_owner[file.owner].append(file)
    return list(by_owner.values())


def _pauses(files: list[FileTiming]) -> dict[tuple[int, int], float]:
    """The pause in each pair of files that follow one another by their clocks."""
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
    """The pairs in which the second file could be the very next after the first."""
    pauses = _pauses(files)
    seamless = [pair for pair, pause in pauses.items() if not pause]
    continued, continuing = ({pair[side] for pair in seamless} for side in (0, 1))
    after = defaultdict(list)
    for first, second in pauses:
        after[first].append(second)
    # Times of day from different days may well lie within a minute, so a pause needs the dates.
    return seamless + [
        (first, second)
        for first, second in pauses
        if first not in continued
        and second not in continuing
        and None not in (files[first].day, files[second].day)
        and not any((between, second) in pauses for between in after[first])
    ]


def _links(files: list[FileTiming]) -> list[tuple[FileTiming, FileTiming]]:
    """Where several files could be the next, as on a ward or without dates, the names decide."""
    after, before = defaultdict(list), defaultdict(list)
    for first, second in _candidates(files):
        after[first].append(second)
        before[second].append(first)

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
