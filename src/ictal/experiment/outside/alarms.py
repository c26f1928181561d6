"""A folder of SzCORE events files, as the alarms of whole recordings."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Collection
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ictal.base.errors import IctalError, blaming, some
from ictal.data import Corpus
from ictal.data.annotations.vocabulary import Meaning, Vocabulary
from ictal.data.datasets.base import as_corpus
from ictal.data.io.bids import EVENTS, Sidecars, events_name
from ictal.data.io.files import walk
from ictal.data.io.tables import Row, Table, at_line, read_table
from ictal.data.io.text import Numbers
from ictal.data.samples.naming import positive_class
from ictal.data.samples.pieces import uncut
from ictal.data.samples.whole_recordings import WholeRecording
from ictal.evaluate import szcore
from ictal.evaluate.predictions import of_seconds, tagged
from ictal.experiment.outside.study import (
    File,
    OutsidePredictions,
    Study,
    files_of,
    passing_notes,
    refuse,
)
from ictal.features.table import unusable_time
from ictal.learn.alarms import Alarm, ScoreTimeCourse

_BIDS_TABLES = re.compile(r"(.*_)?(participants|scans|sessions|channels|electrodes)\.tsv", re.I)
_FIX = "Give each tested recording one events file, with a row of bckg if it has no alarm."


def _key(stem: str) -> str:
    return re.sub(r"(_i?eeg)?(_events)?$", "", stem.casefold(), count=1)


def find_tables(
    folder: Path, study: Study, wanted: Collection[tuple[str, int]]
) -> tuple[dict[tuple[str, int], str], list[str]]:
    """The events file of each wanted recording and repeat, and notes on the rest."""
    recordings = defaultdict(set)
    for each in (*study.loaded.recordings, *study.data.recordings):
        for file in files_of(each.source):
            recordings[_key(Path(file.path).stem)].add(file.path)
    sealed = _sealed_files(study) - {path for own in recordings.values() for path in own}
    for path in sealed:
        recordings[_key(Path(path).stem)].add(path)
    tables = [
        file for file in walk(folder, (".tsv",)) if not _BIDS_TABLES.fullmatch(Path(file).name)
    ]
    _check_not_marks(tables, study)
    names = {table: Path(table).relative_to(folder).as_posix() for table in tables}
    repeats = {table: re.match(r"repeat[-_]?(\d+)/", name) for table, name in names.items()}
    found, unknown, unclear, hidden = defaultdict(list), [], [], 0
    for table in tables:
        key, named = _key(Path(table).stem), repeats[table]
        owners = _nearest(Path(names[table]), recordings.get(key, set()))
        if owners and sealed.issuperset(owners):
            hidden += 1
        elif not owners or (named and int(named[1]) not in study.repeats):
            unknown.append(names[table])
        elif len(owners) > 1:
            unclear.append(names[table])
        else:
            for repeat in [int(named[1])] if named else study.repeats:
                found[owners[0], repeat].append(table)
    shared = not any(repeats.values())
    faults = {
        "Missing": dict.fromkeys(
            f"repeat-{repeat}/" * (not shared) + events_name(Path(path))
            for path, repeat in wanted
            if (path, repeat) not in found
        ),
        "Of no recording or repeat": unknown,
        "Of several recordings, so put each in a folder named as its recording's": unclear,
        "Doubled": dict.fromkeys(
            " = ".join(map(names.__getitem__, found[key]))
            for key in wanted
            if len(found.get(key, ())) > 1
        ),
    }
    refuse(faults, "file", _FIX)
    chosen = {key: found[key][0] for key in wanted}
    untested = len(tables) - hidden - len(set(chosen.values()))
    return chosen, passing_notes(study, "file", untested, hidden, shared)


def _sealed_files(study: Study) -> set[str]:
    """Loaded data has only their stems, and of consecutive files only the first."""
    if not study.loaded.sealed:
        return set()
    corpus = as_corpus(study.parts.dataset)
    root = corpus.locate(study.parts.cache)
    spans = corpus.index(root, corpus.files(root)).spans
    own = (span for span in spans if span.patient in study.loaded.sealed)
    return {file for span in own for file in (span.file, *span.following)}


def _nearest(table: Path, recordings: set[str]) -> list[str]:
    """Of recordings with one name, those that share most of their folders with the table."""
    folders = {part.casefold() for part in table.parts[:-1]}
    shared = {
        path: len(folders & {part.casefold() for part in Path(path).parts[:-1]})
        for path in sorted(recordings)
    }
    return [path for path, count in shared.items() if count == max(shared.values())]


def _check_not_marks(tables: list[str], study: Study) -> None:
    parts, given = study.parts, {Path(table).resolve() for table in tables}
    for corpus in (parts.dataset, parts.external):
        files = corpus.files(corpus.locate(parts.cache)) if isinstance(corpus, Corpus) else []
        if own := [
            Path(f).name for f in files if f.endswith(".tsv") and Path(f).resolve() in given
        ]:
            raise IctalError(
                f"it holds the dataset's own marks ({some(own, 2)}), which would score perfectly. "
                "Name the folder of the detector's events."
            )


# A second scores its event's confidence, or 0 without one, so this rule gives the events back.
_AS_GIVEN, _LOWEST = Alarm(threshold=0, smooth=0, min_duration=0), 1e-6
_SLACK = 1.0  # seconds by which a time may be off through rounding, which needs no notice
# Seconds by which an alarm may lie outside its file, as a detector's padded window does. Beyond
# that its times are more likely in another unit, or of another recording.
_MOST_OUTSIDE = 60.0
_NOT_GIVEN = ("", "n/a", "na", "nan", "none", "null")
_ALIASES = {
    **dict.fromkeys(("event_type", "event.type", "trial_type", "trial.type"), "eventtype"),
    **dict.fromkeys(("recording_duration", "recording.duration"), "recordingduration"),
}


class _Event(NamedTuple):
    start: float
    stop: float
    confidence: float


class _EventsFile(NamedTuple):
    """With the times as they are written: in seconds of its file, which they may pass."""

    name: str
    file: File
    events: list[_Event]
    duration: float | None  # its recordingDuration
    marked_duration: float  # that of the file's own marks, or else its length

    @property
    def within_recording(self) -> list[_Event]:
        """Cut at the ends of the file, and in the seconds of the recording that it is a part of."""
        first, length = self.file.start, self.file.length
        return [
            _Event(first + max(start, 0), first + min(stop, length), confidence)
            for start, stop, confidence in self.events
            if start < length and (stop > 0 or start == 0)
        ]

    @property
    def suits_szcore(self) -> bool:
        """Its evaluator takes a file with another number of whole seconds for one of no alarms."""
        return self.duration is None or int(self.duration) == int(self.marked_duration)

    @property
    def for_szcore(self) -> szcore.FileAlarms:
        alarms = [event[:2] for event in self.events] if self.suits_szcore else []
        return szcore.FileAlarms(self.file.start, int(self.marked_duration), alarms)


def read_alarms(folder: Path, study: Study) -> OutsidePredictions:
    tested = [(fold, each) for fold in study.folds for each in study.recordings_in(fold.test)]
    files = {id(each): _overlapping(each) for _, each in tested}
    wanted = {(file.path, fold.repeat): None for fold, each in tested for file in files[id(each)]}
    tables, notes = find_tables(folder, study, wanted)
    read = cache(partial(_read, marks=Sidecars(EVENTS)))
    unusable = unusable_time(uncut(study.data), study.parts.cache)
    timelines, given = [], []
    for fold, each in tested:
        own = [read(tables[file.path, fold.repeat], file) for file in files[id(each)]]
        course = _course(each, [event for table in own for event in table.within_recording])
        about = fold.repeat, fold.fold, unusable[each.source.recording]
        as_written = [table.for_szcore for table in own]
        timelines.append(szcore.OutsideTimeline(each, course, _AS_GIVEN, *about, files=as_written))
        given += own
    notes += _notes(given)
    classes = sorted(set(study.loaded.samples["label"]))
    predictions = of_seconds(timelines, classes, positive_class(classes) or "seizure")
    notes.append("Events have no score for every second, so there is no AUC or threshold curve.")
    return OutsidePredictions(tagged(predictions, study.leakage), timelines, False, notes)


def _notes(tables: list[_EventsFile]) -> list[str]:
    cut, unlike, unsuited, unseen = set(), set(), set(), set()
    for table in tables:
        length, stated = table.file.length, table.duration
        outside = max((max(-start, stop - length) for start, stop, _ in table.events), default=0)
        if outside > _SLACK:
            cut.add(f"{table.name} (by {outside:g} s)")
        if stated is not None and abs(stated - length) > _SLACK:
            unlike.add(f"{table.name} ({stated:g} s, not {length:g})")
        if table.events and not table.suits_szcore:
            unsuited.add(f"{table.name} ({stated:.10g} s, not {table.marked_duration:.10g})")
        seconds = range(int(table.marked_duration))
        if any(not seconds[szcore.whole_seconds(*event[:2])] for event in table.events):
            unseen.add(table.name)
    notes = {
        "Alarms pass an end of their recording in {}. They were cut there.": cut,
        "recordingDuration is not the recording's in {}. Check that the detector read the whole of "
        "that file, and that its times count any gaps.": unlike,
        "SzCORE's evaluator drops every alarm in {}, as recordingDuration has another number of "
        "whole seconds than the recording. The szcore_ scores do the same, and the others keep "
        "these alarms. Correct recordingDuration before you submit the detector.": unsuited,
        "SzCORE's evaluator rounds times down to whole seconds, which leaves nothing of some "
        "alarms in {}. The szcore_ scores do the same. The others count any alarm within the "
        "recording, however brief.": unseen,
    }
    return [note.format(some(sorted(names))) for note, names in notes.items() if names]


def _overlapping(whole: WholeRecording) -> list[File]:
    start, stop = whole.stretches[0][0], whole.stretches[-1][1]
    return [file for file in files_of(whole.source) if file.start < stop and start < file.stop]


def _read(table: str, file: File, marks: Sidecars) -> _EventsFile:
    events = []
    with blaming(table):
        rows = read_table(Path(table), ("onset", "duration", "eventtype"), _ALIASES)
        if not rows.rows:  # as a detector that crashed would leave it
            raise IctalError("it has no rows. If there is no alarm, give it one of bckg.")
        numbers = rows.numbers("onset", "duration", "confidence", "recordingduration")
        for line, row in rows.rows:
            with at_line(line):
                meaning = Vocabulary().meaning(row["eventtype"].lower())
                if meaning == Meaning.SEIZURE:
                    events.append(_event(row, numbers, file))
                elif meaning != Meaning.BACKGROUND:
                    raise IctalError(f"eventType {row['eventtype'][:40]!r} is not sz or bckg.")
    marked_duration = None
    with contextlib.suppress(IctalError, OSError):  # the data need not be in SzCORE's form
        for own in marks.applicable(file.path)[:1]:
            marked_duration = _duration_in(read_table(Path(own), ("onset",), _ALIASES))
    marked_duration = marked_duration or round(file.length, 2)
    return _EventsFile(Path(table).name, file, events, _duration_in(rows), marked_duration)


def _event(row: Row, numbers: Numbers, file: File) -> _Event:
    onset, duration = (numbers.seconds(row[key], key) for key in ("onset", "duration"))
    if not -_MOST_OUTSIDE <= onset <= onset + duration <= file.length + _MOST_OUTSIDE:
        raise IctalError(
            f"an alarm of {duration:g} s at {onset:g} s does not lie within the "
            f"{file.length:g} s of {Path(file.path).name}. Give its onset and duration in seconds."
        )
    cell = row.get("confidence", "").lower()
    confidence = 1 if cell in _NOT_GIVEN else numbers.number(cell, "confidence")
    return _Event(onset, onset + duration, min(max(confidence, _LOWEST), 1))


def _duration_in(table: Table) -> float | None:
    """The recordingDuration of its first row, if it has one."""
    with contextlib.suppress(IctalError, IndexError):
        numbers = table.numbers("onset", "duration", "recordingduration")
        return numbers.number(table.rows[0][1].get("recordingduration", ""), "")
    return None


def _course(whole: WholeRecording, events: list[_Event]) -> ScoreTimeCourse:
    """A second sounds if an event holds its middle, or lies between two middles and in it."""
    course = ScoreTimeCourse.of(np.empty(0), np.empty(0), whole.stretches)
    for start, stop, confidence in events:
        first, last = np.ceil([start - 0.5, stop - 0.5])
        if first == last:
            first = np.floor((start + stop) / 2)
        own = course.scores[slice(*np.searchsorted(course.seconds, [first, max(last, first + 1)]))]
        np.maximum(own, confidence, out=own)
    return course
