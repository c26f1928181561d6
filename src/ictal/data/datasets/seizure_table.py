"""Reads the table of `dataset=recordings`, for `recordings`.

The table has a row for each seizure or other event, and a row without times for each file that has
none. `read_labels` decides which rows are seizures, and `SeizureTable` turns the rows into the
annotations of each file.
"""

import os
import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ictal.base.errors import IctalError, some
from ictal.base.settings import require_positive
from ictal.data.annotations.marks import ROUNDING, SHORTEST, Mark, merge
from ictal.data.annotations.seizures import MARKER_SECONDS, EventReader, Events, length
from ictal.data.annotations.times import CLOCK, Time, elapsed, read_time
from ictal.data.annotations.vocabulary import Edge, Meaning, Vocabulary, is_doubtful, words_of
from ictal.data.datasets.base import Span
from ictal.data.datasets.file_table import (
    IncludedLine,
    Listing,
    numbers_by_line,
    read_rows,
    whole_file,
)
from ictal.data.io.tables import Row, Table
from ictal.data.signal.recording import Recording

_CLOCK = re.compile(r"(\d+):(\d\d?):(\d\d?(?:[.,]\d+)?)")
_LONG = 10  # minutes; few seizures last this long


def about_durations(table: Table) -> list[str]:
    """Warn of durations that a spreadsheet may have turned from seconds into minutes.

    A spreadsheet stores a typed 0:45 as 45 minutes, even in a cell that is formatted mm:ss. The
    warning is given if all durations written as h:mm:ss are whole minutes, and otherwise for those
    that are whole minutes and last at least ten.
    """
    cells = {line: _CLOCK.fullmatch(row.get("duration", "")) for line, row in table.rows}
    clocks = {line: clock for line, clock in cells.items() if clock}
    minutes = {
        line: int(clock[1]) * 60 + int(clock[2])
        for line, clock in clocks.items()
        if not clock[3].strip("0.,")
    }
    least = 1 if len(minutes) == len(clocks) else _LONG
    if not (suspect := {line: count for line, count in minutes.items() if count >= least}):
        return []
    listed = some(f"{count} in line {line}" for line, count in suspect.items())
    return [
        f"Some durations are read as whole minutes: {listed}. A spreadsheet stores a typed 0:45 "
        "as 45 minutes, even in a cell formatted mm:ss. If seconds were meant, write plain numbers."
    ]


_FLAGS = ("seizure", "is_seizure", "sz", "ictal")
# These columns may distinguish seizures from other events, or may only describe each seizure.
DESCRIBING = (*_FLAGS, "type", "kind", "category", "description", "annotation")
_NO, _YES = ("0", "0.0", "no", "n", "false"), ("1", "1.0", "yes", "y", "true", "x")
_ROLES = {
    Meaning.SEIZURE: "seizures",
    Meaning.UNSURE: "possible seizures",
    Meaning.AVOIDED: "time to leave out of training",
    Meaning.BACKGROUND: "background",
    Meaning.UNKNOWN: "background",
}
Rows = dict[int, Row]  # the rows that have times, by line number


class Label(NamedTuple):
    """What a row means, such as a seizure or background, and the text that says so."""

    meaning: Meaning
    text: str = ""  # empty if the meaning was inferred, for example from a 1 in `is_seizure`


def read_labels(
    rows: Rows, columns: list[str], vocabulary: Vocabulary
) -> tuple[dict[int, Label], list[str]]:
    """Return the label of each line, and warnings on how the labels were inferred.

    The column `label` is used if any of its cells is filled. Otherwise every row is a seizure,
    unless one of the `DESCRIBING` columns says something else.
    """
    if any(row.get("label") for row in rows.values()):
        column, (labels, notes) = "label", _labelled(rows, vocabulary)
    else:
        readings = {c: _described(rows, c, vocabulary) for c in DESCRIBING if c in columns}
        # Use the column by which the most rows are something other than a plain seizure.
        n_other = {
            c: sum(x != Label(Meaning.SEIZURE) for x in readings[c].values()) for c in readings
        }
        column = max(n_other, key=n_other.__getitem__) if any(n_other.values()) else ""
        labels = readings.get(column) or dict.fromkeys(rows, Label(Meaning.SEIZURE))
        notes = [_about(column, rows, labels)] if column else []
    if unused := [name for name in columns if name in DESCRIBING and name != column]:
        notes.append(f"The table's columns {some(unused, 8)} are not used.")
    if vocabulary.events and rows and not column:
        notes.append("dataset.events has no effect, as every row with times is a seizure.")
    return labels, notes


def _labelled(rows: Rows, vocabulary: Vocabulary) -> tuple[dict[int, Label], list[str]]:
    """Read the labels from the column `label`."""
    texts = {line: row["label"].lower() for line, row in rows.items() if row["label"]}
    labels = {line: Label(vocabulary.meaning(text), text) for line, text in texts.items()}
    if not (empty := [line for line in rows if line not in labels]):
        return labels, []
    # Some tables label only the rows that are not seizures.
    names_seizures = any(label.meaning == Meaning.SEIZURE for label in labels.values())
    meaning = Meaning.UNSURE if names_seizures else Meaning.SEIZURE
    note = f"The lines {some(empty, 8)} have no label, and count as {_ROLES[meaning]}. Label them."
    return labels | dict.fromkeys(empty, Label(meaning)), [note]


def _described(rows: Rows, column: str, vocabulary: Vocabulary) -> dict[int, Label]:
    """Infer the labels from a column such as `type` or `is_seizure`."""
    cells = {line: row[column].lower() for line, row in rows.items()}
    meanings = {cell: vocabulary.meaning(cell) for cell in cells.values()}
    names_seizures = Meaning.SEIZURE in meanings.values()
    if names_seizures and vocabulary.events:
        return {
            line: Label(meanings[cell] if cell else Meaning.UNSURE, cell)
            for line, cell in cells.items()
        }
    if column in _FLAGS and meanings and {*meanings} <= {"", *_NO, *_YES}:
        no = Meaning.UNSURE if _may_count(rows, column) else Meaning.BACKGROUND
        flags = {"": Meaning.UNSURE} if {*meanings} & {*_YES} else {}
        flags |= dict.fromkeys(_NO, no)
        return {line: Label(flags.get(cell, Meaning.SEIZURE)) for line, cell in cells.items()}
    labels = {}
    for line, cell in cells.items():
        meaning = meanings[cell]
        # `onset hidden by artifact` is a remark on a seizure, and does not annotate an artefact.
        is_remark = meaning == Meaning.AVOIDED and len(cell.split()) > 2
        if meaning == Meaning.UNKNOWN or is_remark:
            is_other = is_doubtful(cell) or (names_seizures and cell != "")
            labels[line] = Label(Meaning.UNSURE if is_other else Meaning.SEIZURE)
        elif meaning == Meaning.UNSURE and not is_doubtful(cell):
            # `focal seizure` describes a seizure, and its markers still have to be paired.
            labels[line] = Label(Meaning.SEIZURE, cell if vocabulary.wording(cell).edge else "")
        else:
            labels[line] = Label(meaning, cell)
    return labels


def _may_count(rows: Rows, column: str) -> bool:
    """Return whether 0 and 1 could be the numbers of each file's seizures, and not no and yes."""
    by_file = defaultdict(list)
    for row in rows.values():
        by_file[row["path"]].append(row[column])
    files = list(by_file.values())
    return files[0][0] == "0" and all(a < b for cells in files for a, b in pairwise(cells))


def _about(column: str, rows: Rows, labels: dict[int, Label]) -> str:
    """Return a warning that says how each value of `column` was understood."""
    cells: dict[str, Counter[str]] = defaultdict(Counter)
    for line, label in labels.items():
        cells[_ROLES[label.meaning]][rows[line][column].lower() or "empty"] += 1
    parts = [
        f"{some(f'{cell} ({count})' for cell, count in seen.items())} as {role}"
        for role, seen in cells.items()
    ]
    return (
        f"The column {column} says which rows are seizures: it reads {'; '.join(parts)}. To read "
        "it otherwise, name its words for a seizure in dataset.events, or remove it."
    )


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
    optional=(*DESCRIBING, "verdict"),
)
# In the column `verdict`, `ictal review` says which rows a reviewer has decided.
_VERDICTS = {Meaning.SEIZURE: "seizure", Meaning.UNSURE: "unsure", Meaning.BACKGROUND: "artefact"}
_LIKE_A_TIME = re.compile(r"start|stop|onset|offset|begin|dur|time|(?<![a-z])(end|from|to)\b")
_NO_TIME = ("", "n/a", "na", "nan", "-", "none")


class _Entry(NamedTuple):
    """A row with times as they were typed. A time of day needs the file's start to be placed."""

    line: int
    label: Label
    start: Time
    stop: Time | None
    duration: float | None
    verdict: str


class SeizureTable:
    """A table's files (`sources`), and the annotations that it gives each of them (`events`).

    `notes` has the warnings, `lines` the position of each file in the table, and `sealed` the
    patients that come from an included table.
    """

    def __init__(self, path: Path, times: str, reader: EventReader) -> None:
        self._path, self._times = path, times
        self._vocabulary = reader.vocabulary
        table = LISTING.read(path, self._vocabulary.events or ())
        self.has_times = _has_times(table.columns)
        self._is_reviewed = "verdict" in table.columns
        numeric = "duration", "sfreq", *_TIMES[:2] * (times != CLOCK)
        self._numbers = numbers_by_line(table, *numeric)
        self._sources: dict[str, tuple[int, Span]] = {}
        self._entries: dict[str, list[_Entry]] = defaultdict(list)
        self._untimed: dict[str, int] = {}
        timed = {line: row for line, row in table.rows if _time_cells(row)}
        self._labels, about_labels = read_labels(timed, table.columns, self._vocabulary)
        read_rows(table, self._add)
        if any(row.get("label") for row in timed.values()):
            reader.seen.update(row["label"].lower() for _, row in table.rows if row["label"])
        self.lines = {file: place for place, file in enumerate(self._sources, 1)}
        included = (row for line, row in table.rows if isinstance(line, IncludedLine))
        self.sealed = {row.get("patient", "") for row in included} - {""}
        self.verdicts: dict[str, list[Mark]] = {}  # by file, once its events have been read
        self.sources = _named([source for _, source in self._sources.values()], path.parent)
        self.notes = table.notes + about_labels + self._notes() + about_durations(table)

    def events(self, source: Span, recording: Recording, beyond: float) -> Events:
        """Return the annotations of one file by their meaning, in seconds from its start.

        A seizure may end up to `beyond` seconds after the end of the file.
        """
        marks: dict[Meaning, list[Mark]] = defaultdict(list)
        self.verdicts[source.file] = []
        for entry in self._entries[source.file]:
            try:
                mark = self._place(entry, recording, beyond)
            except IctalError as error:
                raise IctalError(f"{self._path.name}, line {entry.line}: {error}") from None
            marks[entry.label.meaning].append(mark)
            # A verdict is ignored if someone has changed the row's label since the review.
            if entry.verdict == _VERDICTS.get(entry.label.meaning):
                self.verdicts[source.file].append(mark._replace(kind=entry.verdict))
        if self._is_reviewed:
            marks[Meaning.UNSURE] = self._with_exact_ends(marks[Meaning.UNSURE])
        return marks

    def _with_exact_ends(self, unsure: list[Mark]) -> list[Mark]:
        """Replace each brief possible seizure by a start and an end marker, to keep its length.

        A brief annotation is otherwise taken for the onset of an event of two minutes. That would
        be wrong for a table from the review page, whose times are exact.
        """
        brief = {
            mark
            for mark in unsure
            if 0 < length(mark) <= MARKER_SECONDS and not self._vocabulary.wording(mark.kind).edge
        }
        return [mark for mark in unsure if mark not in brief] + [
            Mark(time, time, f"possible seizure {edge}")
            for event in merge(brief)
            for edge, time in (("start", event.start), ("end", event.stop))
        ]

    def _add(self, line: int, row: Row) -> None:
        """Record a row's file, and its event if the row has times."""
        source = whole_file(row, self._path, self._numbers[line])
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
        """Parse and check the times, the label and the verdict of a row."""
        cells, numbers = _time_cells(row), self._numbers[line]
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
        start = read_time(cells["start"], "the onset", numbers, self._times)
        stop = duration = None
        if "stop" in cells:
            stop = read_time(cells["stop"], "the end", numbers, self._times)
        if "duration" in cells:
            duration = numbers.seconds(cells["duration"], "the duration")
        if isinstance(start, float):
            require_positive("onset", start, zero=True)
        verdict = " ".join(words_of(unicodedata.normalize("NFKC", row.get("verdict", ""))))
        return _Entry(line, label, start, stop, duration, verdict.replace("artifact", "artefact"))

    def _place(self, entry: _Entry, recording: Recording, beyond: float) -> Mark:
        """Convert a row's times to seconds from the file's start, and check that they fit."""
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
            text = ""  # this is a whole event, although its label has a word such as "end"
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
                "same files. If these lines are seizures, fill in their times, or they will "
                "count as background."
            )
        if lines := sorted(
            entry.line
            for entries in self._entries.values()
            for entry in entries
            if entry.verdict in {*_VERDICTS.values()} - {_VERDICTS.get(entry.label.meaning)}
        ):
            notes.append(
                f"In the lines {some(lines, 8)} the verdict disagrees with the label, and only the "
                "label counts. To change what a row means, change its label."
            )
        return notes


def _time_cells(row: Row) -> Row:
    return {name: row[name] for name in _TIMES if row.get(name, "").lower() not in _NO_TIME}


def _has_times(columns: list[str]) -> bool:
    """Return whether the table gives times. Incomplete or misnamed time columns are an error."""
    given = [name for name in _TIMES if name in columns]
    time_like = [name for name in columns if _LIKE_A_TIME.search(name.replace("_", " "))]
    has_markers = time_like == ["start"] and "label" in columns
    if has_markers or ("start" in given and len(given) > 1):
        return True
    # Using the files' own annotations instead would turn the table's seizures into background.
    if time_like:
        raise IctalError(
            f"it has {some(time_like)}, but a seizure needs the columns onset and duration, or "
            "start and stop, in seconds. To use the files' own annotations, give no times."
        )
    return False


def _named(sources: list[Span], folder: Path) -> list[Span]:
    """Name each recording by its file's stem, or by its relative path if stems repeat."""
    stems = Counter(Path(source.path).stem for source in sources)
    named = []
    for source in sorted(sources, key=lambda source: source.file):
        stem = Path(source.path).stem
        name = stem if stems[stem] == 1 else os.path.relpath(source.path, folder)
        named.append(replace(source, recording=name))
    return named
