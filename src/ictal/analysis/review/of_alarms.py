"""Collects the alarms of `ictal detect --review` for a page, with a table for the verdicts."""

from collections.abc import Callable, Sequence
from pathlib import Path

from ictal.analysis.review.items import ALARM, Contents, Item, Track, in_words, peak_score, within
from ictal.analysis.review.table import CorrectedTable, listed
from ictal.base.errors import IctalError, counted
from ictal.data import Recording
from ictal.data.annotations.seizures import EventReader, FileAnnotations, SortedMarks
from ictal.data.annotations.vocabulary import Vocabulary
from ictal.data.datasets.base import Span
from ictal.data.signal.recording import JoinedRecording
from ictal.predict.detections import Detections

_ADVICE = (
    "An alarm without a verdict is written as a possible seizure, which is not scored. Time that "
    "has neither an alarm nor an annotation is background. To use the table, add a column named "
    "patient, and run with dataset=recordings dataset.task=continuous dataset.root=TABLE."
)


class Alarms:
    """Collects the alarms of one recording after another.

    No EEG is kept in memory. It is read again when the page is written, because only then is it
    known which alarms are shown.
    """

    def __init__(self) -> None:
        self.table = CorrectedTable({}, _ADVICE)
        self._simulated = False
        self._items: list[Item] = []
        self._notes: list[str] = []
        self._seconds = 0

    def add(
        self, source: Span, recording: Recording, found: Detections, reopen: Callable[[], Recording]
    ) -> None:
        """Add the alarms `found` in a recording, and add its files to the table.

        `source` has the path of its first file, and any sampling rate and unit that the user gave.
        `reopen` opens the recording again when its EEG is needed.
        """
        marks, events = self._own_marks(recording), found.events
        whole = [(str(source.path), 0.0, recording.duration)]
        pieces = recording.pieces if isinstance(recording, JoinedRecording) else whole
        track = Track(
            Path(source.path).name,
            source.patient,
            lambda _: (reopen(), 0.0),
            course=found.smoothed,
            threshold=found.alarm.threshold,
            seizures=[mark[:2] for mark in marks.seizures],
            unsure=[mark[:2] for mark in marks.unsure],
            alarms=list(zip(events["onset"], events["onset"] + events["duration"], strict=True)),
            unusable=[(start, stop) for start, stop in found.unusable],
            pieces=[(str(Path(path).absolute()), start, stop) for path, start, stop in pieces],
        )
        for start, stop in track.alarms:
            peak = peak_score(found.smoothed, start, stop)
            is_annotated = bool(within(track.seizures, start, stop))
            details = "The file has an annotated seizure here." * is_annotated
            summary = in_words(stop - start, peak)
            self._items.append(Item(ALARM, track, start, stop, peak, summary, details))
        # Until a reviewer has given a verdict, an alarm is listed as a possible seizure.
        possible = [*track.unsure, *track.alarms]
        self.table.files |= listed(source, track.pieces, track.seizures, possible, marks.others)
        self._simulated |= recording.simulated
        self._seconds += len(found.course.seconds)

    def contents(self, model: str, simulated: bool, faults: Sequence[str]) -> Contents:
        """Return the page's contents. `faults` has an error for each file that was skipped."""
        files = counted(len(self.table.files), "file")
        return Contents(
            # All such pages share this key, so an alarm keeps its verdict on any page that has it.
            "detected",
            "Alarms",
            f"{self._seconds / 3600:.2f} h of {files}, by {model}",
            [ALARM],
            self._items,
            ["SIMULATED DATA"] * (simulated or self._simulated),
            [*(f"Not searched: {fault}" for fault in faults), *self._notes],
        )

    def _own_marks(self, recording: Recording) -> SortedMarks:
        """Return the annotations in the file itself, or none and a note if they are invalid."""
        try:
            return EventReader(Vocabulary()).sort(FileAnnotations(None).of(recording))
        except IctalError as error:
            self._notes.append(f"The annotations in {recording.name} are left out: {error}")
            return SortedMarks([], [], [])
