"""The table of `dataset=recordings`: a row for each seizure, and one for each file without any."""

import os
import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ictal.data.formats.tables import Row
from ictal.data.index.span import Span
from ictal.data.listings.durations import about_durations
from ictal.data.listings.file_table import Listing, read_rows, whole_file
from ictal.data.listings.row_labels import DESCRIBING, Label, read_labels
from ictal.data.marks.events import EventReader, Events
from ictal.data.marks.intervals import ROUNDING, SHORTEST, Mark
from ictal.data.marks.pairing import MARKER_SECONDS
from ictal.data.marks.times import CLOCK, Time, elapsed, read_time
from ictal.data.marks.vocabulary import Meaning
from ictal.data.marks.wording import Edge
from ictal.data.messages import some
from ictal.data.signal.recording import Recording
from ictal.errors import IctalError
from ictal.settings.checks import require_positive

_TIMES = ("start", "stop", "duration")
_EDGES = {"start": "start", "onset": "start", "begin": "start", "duration": "duration"}
_EDGES |= {"stop": "stop", "end": "stop", "offset": "stop"}
LISTING = Listing(
    "table",
    "RECORDINGS_ROOT",
    required=("path",),
    columns=("path", "patient", "split", "sfreq", "unit", "label", *_TIMES),
    synonyms={
        **dict.fromkeys(("event", "eventtype", "event_type", "trial_type"), "label"),
        **{
            f"{before}{word}{after}": column
            for word, column in _EDGES.items()
            for before in ("", "seizure_", "sz_")
            for after in ("", "_time")
        },
    },
    weighed=(*DESCRIBING, "verdict"),  # `ictal review` says there where a row comes from
)
_LIKE_A_TIME = re.compile(r"start|stop|onset|offset|begin|dur|time|(?<![a-z])(end|from|to)\b")
_NO_TIME = ("", "n/a", "na", "nan", "-", "none")


class _Entry(NamedTuple):
    line: int
    label: Label
    start: Time
    stop: Time | None
    duration: float | None


class SeizureTable:
    def __init__(self, path: Path, times: str, reader: EventReader) -> None:
        self._path, self._times = path, times
        self._vocabulary = reader.vocabulary
        table = LISTING.read(path, self._vocabulary.events or ())
        self.has_times = _has_times(table.columns)
        self._numbers = table.numbers("duration", "sfreq", *_TIMES[:2] * (times != CLOCK))
        self._sources: dict[str, tuple[int, Span]] = {}
        self._entries: dict[str, list[_Entry]] = defaultdict(list)
        self._untimed: dict[str, int] = {}
        timed = {line: row for line, row in table.rows if _time_cells(row)}
        self._labels, about_labels = read_labels(timed, table.columns, self._vocabulary)
        read_rows(table, self._add)
        if any(row.get("label") for row in timed.values()):
            reader.seen.update(row["label"].lower() for _, row in table.rows if row["label"])
        self.lines = {file: line for file, (line, _) in self._sources.items()}
        self.sources = _named([source for _, source in self._sources.values()], path.parent)
        self.notes = table.notes + about_labels + self._notes() + about_durations(table)

    def events(self, source: Span, recording: Recording, beyond: float) -> Events:
        """A seizure may end up to `beyond` seconds past its file."""
        marks: dict[Meaning, list[Mark]] = defaultdict(list)
        for entry in self._entries[source.file]:
            try:
                marks[entry.label.meaning].append(self._place(entry, recording, beyond))
            except IctalError as error:
                raise IctalError(f"{self._path.name}, line {entry.line}: {error}") from None
        return marks

    def _add(self, line: int, row: Row) -> None:
        source = whole_file(row, self._path, self._numbers)
        first_line, first = self._sources.setdefault(source.file, (line, source))
        for column in ("patient", "split", "sfreq", "unit"):
            if getattr(source, column) != getattr(first, column):
                raise IctalError(
                    f"its {column} differs from that of line {first_line}, which names the same "
                    "file. Make them agree."
                )
        label = row.get("label", "") if self.has_times else ""
        if line in self._labels:
            self._entries[source.file].append(self._entry(line, row, self._labels[line]))
        elif label and self._vocabulary.meaning(label) >= Meaning.UNSURE:
            raise IctalError(f"{label!r} has no times. Fill them in.")
        else:
            self._untimed[source.file] = line

    def _entry(self, line: int, row: Row, label: Label) -> _Entry:
        cells = _time_cells(row)
        if label.meaning == Meaning.UNKNOWN and not self._vocabulary.events:
            raise IctalError(
                f"the label {row['label']!r} is not known. Name the labels that are seizures in "
                "dataset.events, or remove the column if every row is one."
            )
        if "start" not in cells or (len(cells) == 1 and not label.text):
            lacking = "end or duration" if "start" in cells else "onset"
            raise IctalError(
                f"the seizure has no {lacking}. Fill it in, or empty all the times of a file "
                "without seizures."
            )
        start = read_time(cells["start"], "the onset", self._numbers, self._times)
        stop = duration = None
        if "stop" in cells:
            stop = read_time(cells["stop"], "the end", self._numbers, self._times)
        if "duration" in cells:
            duration = self._numbers.seconds(cells["duration"], "the duration")
        if isinstance(start, float):
            require_positive("onset", start, zero=True)
        return _Entry(line, label, start, stop, duration)

    def _place(self, entry: _Entry, recording: Recording, beyond: float) -> Mark:
        start = elapsed(entry.start, recording)
        stop = start + (entry.duration or 0.0)
        if entry.stop is not None:
            by_duration, stop = stop, elapsed(entry.stop, recording, start, beyond)
            if entry.duration is not None and abs(stop - by_duration) > 1:
                raise IctalError(
                    f"it lasts {stop - start:g} s by its end, but {entry.duration:g} s by its "
                    "duration. Correct one of them."
                )
        meaning, text = entry.label
        edge, is_brief = (
            self._vocabulary.wording(text).edge,
            round(stop - start, 6) <= MARKER_SECONDS,
        )
        if edge == Edge.END and not is_brief:
            text = ""  # a whole event, whose words only happen to hold one for an end
        is_marker = text and (stop == start or (edge and is_brief))
        is_seizure = meaning == Meaning.SEIZURE and not is_marker
        if round(stop - start, 6) < (SHORTEST if is_seizure else 0):
            raise IctalError(
                f"a seizure cannot run from {start:g} to {stop:g} s. Give seconds, and leave the "
                "times empty for a file without seizures."
            )
        room = recording.duration + beyond * (start < recording.duration)
        if stop > room + ROUNDING and is_seizure:
            raise IctalError(
                f"the seizure from {start:g} to {stop:g} s runs past the end of the file at "
                f"{recording.duration:g} s. Correct the times, or check that the file is whole."
                + " For times of day, set dataset.times=clock."
                * (self._times != CLOCK)
            )
        return Mark(start, stop, text or meaning.name.lower())

    def _notes(self) -> list[str]:
        notes = []
        if not self.has_times and self._times == CLOCK:
            notes.append("dataset.times has no effect, as the table has no times.")
        if lines := sorted(line for file, line in self._untimed.items() if file in self._entries):
            notes.append(
                f"The lines {some(lines, 8)} have no times, though other lines give times in the "
                "same files. If they stand for seizures, those are now taken for background."
            )
        return notes


def _time_cells(row: Row) -> Row:
    return {name: row[name] for name in _TIMES if row.get(name, "").lower() not in _NO_TIME}


def _has_times(columns: list[str]) -> bool:
    given = [name for name in _TIMES if name in columns]
    doubtful = [name for name in columns if _LIKE_A_TIME.search(name.replace("_", " "))]
    has_markers = doubtful == ["start"] and "label" in columns
    if has_markers or ("start" in given and len(given) > 1):
        return True
    # Falling back on the annotations here would turn the table's seizures into background.
    if doubtful:
        raise IctalError(
            f"it has {some(doubtful)}, but a seizure needs the columns onset and duration, or "
            "start and stop, in seconds. To use the files' own annotations, give no times."
        )
    return False


def _named(sources: list[Span], folder: Path) -> list[Span]:
    """Each recording under its file's name or, if another shares that, under its path."""
    stems = Counter(Path(source.path).stem for source in sources)
    named = []
    for source in sorted(sources, key=lambda source: source.file):
        stem = Path(source.path).stem
        name = stem if stems[stem] == 1 else os.path.relpath(source.path, folder)
        named.append(replace(source, recording=name))
    return named
