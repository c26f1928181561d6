"""A whole recording with its seizures and other marks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ictal.data.index.span import Span
from ictal.data.marks.intervals import ROUNDING, Event, Mark, merge
from ictal.data.signal.recording import Recording, Stretch
from ictal.errors import IctalError


@dataclass(frozen=True)
class Annotated:
    origin: Span  # the file, patient, recording and split
    stretches: tuple[Stretch, ...]
    content: bytes  # a few samples, by which a copy under another name is known
    seizures: list[Event]
    others: tuple[Mark, ...] = ()  # artefacts and the like: no seizure, but unfit for training
    unsure: tuple[Mark, ...] = ()  # may be a seizure, so neither trained on nor scored

    @classmethod
    def of(
        cls,
        origin: Span,
        recording: Recording,
        seizures: list[Mark],
        others: Iterable[Mark] = (),
        unsure: Iterable[Mark] = (),
    ) -> "Annotated":
        require_inside(seizures, recording.duration, recording.duration)
        pick = (recording.eeg or [0])[0]
        length = round(recording.parts[0].stop * recording.channels[pick].sfreq)
        content = recording.read_part([pick], 0, max(length - 32, 0), length).tobytes()
        bare = cls(origin, tuple(recording.stretches), content, [])
        return bare.marked(recording.duration, seizures, others, unsure)

    def marked(
        self, end: float, seizures: Iterable[Mark], others: Iterable[Mark], unsure: Iterable[Mark]
    ) -> "Annotated":
        events = merge(_before(end, seizures))
        doubtful = tuple(_outside(events, _before(end, unsure)))
        return replace(self, seizures=events, others=tuple(others), unsure=doubtful)

    def span(self, label: str, start: float, stop: float, event: str, **more: Any) -> Span:
        return replace(
            self.origin,
            label=label,
            start=round(start, 6),
            stop=round(stop, 6),
            seizure=f"{self.origin.recording}/{event}",
            **more,
        )


def require_inside(seizures: Iterable[Mark], room: float, end: float) -> None:
    """`room` reaches past the `end` of a file where others follow it."""
    for mark in seizures:
        if mark.stop > room + ROUNDING:
            raise IctalError(
                f"a seizure is annotated from {mark.start:g} to {mark.stop:g} s, past the end "
                f"of the file at {end:g} s. Check that the file is whole."
            )


def _before(end: float, marks: Iterable[Mark]) -> list[Mark]:
    return [mark._replace(stop=min(mark.stop, end)) for mark in marks if mark.start < end]


def _outside(events: Iterable[Event], marks: list[Mark]) -> list[Mark]:
    """What is left of `marks`, since a doubt does not undo a seizure that is known."""
    for event in events:
        before = [mark._replace(stop=min(mark.stop, event.start)) for mark in marks]
        after = [mark._replace(start=max(mark.start, event.stop)) for mark in marks]
        marks = sorted(mark for mark in before + after if mark.start < mark.stop)
    return marks


def origin(file: str, patient: str, split: str = "") -> Span:
    return Span(file, "", patient=patient, recording=Path(file).stem, split=split)
