"""Which end marker closes which start marker."""

from collections.abc import Callable, Iterable

from ictal.data.marks.intervals import Mark
from ictal.data.marks.vocabulary import Vocabulary
from ictal.data.marks.wording import Edge, Wording

MARKER_SECONDS = 1.0  # recorders give a marker a token length, up to this
Fit = Callable[[Wording, Wording], bool]


def same_number(start: Wording, end: Wording) -> bool:
    return start.number == end.number or None in (start.number, end.number)


def same_subject(start: Wording, end: Wording) -> bool:
    return start.subject == end.subject and same_number(start, end)


def pair(
    events: Iterable[Mark], vocabulary: Vocabulary, fits: Fit
) -> tuple[list[tuple[Mark, Mark]], list[Mark]]:
    """Each end with the last start that `fits` it, or else the last instant; and what is left."""
    words = {event: vocabulary.wording(event.kind) for event in events}
    pairs, rest = [], []
    waiting: list[Mark] = []  # starts, and instants, which an end may yet show to be starts
    # Where one event ends as the next starts, the end comes first.
    for event in sorted(words, key=lambda e: (e.start, words[e].edge != Edge.END, e)):
        edge = words[event].edge
        if edge == Edge.START or (edge is None and length(event) <= MARKER_SECONDS):
            waiting.append(event)
        elif edge and (fitting := [w for w in waiting if fits(words[w], words[event])]):
            first = [*fitting, *(each for each in fitting if words[each].edge)][-1]
            pairs.append((first, event))
            rest += [each for each in fitting if each != first]
            waiting = [each for each in waiting if not fits(words[each], words[event])]
        else:
            rest.append(event)
    return pairs, sorted(rest + waiting)


def joined(start: Mark, end: Mark) -> Mark:
    return start._replace(stop=max(start.stop, end.start))


def length(event: Mark) -> float:
    return round(event.stop - event.start, 6)
