"""The missed seizures, false alarms and found seizures of a recording, by SzCORE's rules."""

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictal.data.messages import counted
from ictal.learn.alarms.rule import Course
from ictal.review.items import FALSE, FOUND, MISSED, Item, Track, within

_RULES = EventScoring.Parameters()


def judged(track: Track, course: Course) -> list[Item]:
    """`timescoring` joins and splits the events, but only counts the found and the false ones."""
    length = int(course.seconds[-1]) + 1
    marks, alarms = (Annotation(list(each), 1, length) for each in (track.seizures, track.alarms))
    scoring = EventScoring(marks, alarms, _RULES)

    def meets(mask: np.ndarray, start: float, stop: float) -> bool:
        return bool(mask[round(max(start, 0) * scoring.fs) : round(stop * scoring.fs)].any())

    items = []
    for start, stop in scoring.ref.events:
        near = start - _RULES.toleranceStart, stop + _RULES.toleranceEnd
        peak = peak_score(course, start, stop)
        summary, part = in_words(stop - start, peak), _part(track, start, stop, "seizure")
        if meets(scoring.hyp.mask, *near):
            first = min((a for a, b in track.alarms if b > near[0]), default=start)
            late = round(first - start)
            when = f"{abs(late)} s {'after' if late > 0 else 'before'}" if late else "with"
            details = part or f"The alarm starts {when} the mark."
            items.append(Item(FOUND, track, start, stop, -peak, summary, details))
        else:
            details = f"{part} {_why_missed(track, start, stop, peak)}".strip()
            items.append(Item(MISSED, track, start, stop, stop - start, summary, details))
    for start, stop in scoring.hyp.events:
        if not meets(scoring.tpMask, start, stop):
            peak = peak_score(course, start, stop)
            summary, part = in_words(stop - start, peak), _part(track, start, stop, "alarm")
            items.append(Item(FALSE, track, start, stop, peak, summary, part))
    return items


def peak_score(course: Course, start: float, stop: float) -> float:
    first, last = np.searchsorted(course.seconds, [np.floor(start), stop])
    return float(course.scores[first:last].max(initial=0))


def in_words(seconds: float, peak: float) -> str:
    return f"{seconds:.0f} s, peak score {peak:.2f}"


def _why_missed(track: Track, start: float, stop: float, peak: float) -> str:
    if lost := sum(b - a for a, b in within(track.unusable, start, stop)):
        return f"The EEG is unusable for {lost:.0f} s of it."
    is_brief = track.threshold is not None and peak > track.threshold
    return "The score passes the threshold too briefly." * is_brief


def _part(track: Track, start: float, stop: float, noun: str) -> str:
    """Why an item is not simply one mark or one alarm, if it is not."""
    own = track.alarms if noun == "alarm" else track.seizures
    if start not in (a for a, _ in own) or stop not in (b for _, b in own):
        return f"Part of a longer {noun}, which counts once for every 5 minutes."
    if (count := len(within(own, start, stop))) > 1:
        return f"{counted(count, noun)} less than 90 s apart count as one."
    return ""
