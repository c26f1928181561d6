"""Reading an outside detector's alarms from a folder of SzCORE events files, for `ictal score`.

`read_alarms` matches each file to a tested recording, checks it, and converts its events to one
prediction per second, so that they are scored like those of ictal's own detectors.
"""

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
    notes_on_ignored,
    refuse,
)
from ictal.features.table import unusable_time
from ictal.learn.alarms import Alarm, ScoreTimeCourse

_BIDS_TABLES = re.compile(r"(.*_)?(participants|scans|sessions|channels|electrodes)\.tsv", re.I)
_FIX = "Give each tested recording one events file, with a row of bckg if it has no alarm."


def _key(stem: str) -> str:
    """Returns the part of a file name that a recording and its events file have in common."""
    return re.sub(r"(_i?eeg)?(_events)?$", "", stem.casefold(), count=1)


def find_tables(
    folder: Path, study: Study, wanted: Collection[tuple[str, int]]
) -> tuple[dict[tuple[str, int], str], list[str]]:
    """Finds the events file for each `wanted` pair of a recording's file and a repeat.

    Also returns notes on the files that are ignored. A file that is missing, duplicated or cannot
    be matched to exactly one recording is an error.
    """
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
    _check_not_annotations(tables, study)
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
        "Matching no recording or repeat": unknown,
        "Matching several recordings, so put each in a folder named like its recording's": unclear,
        "Duplicated": dict.fromkeys(
            " = ".join(map(names.__getitem__, found[key]))
            for key in wanted
            if len(found.get(key, ())) > 1
        ),
    }
    refuse(faults, "file", _FIX)
    chosen = {key: found[key][0] for key in wanted}
    untested = len(tables) - hidden - len(set(chosen.values()))
    return chosen, notes_on_ignored(study, "file", untested, hidden, shared)


def _sealed_files(study: Study) -> set[str]:
    """Lists the sealed patients' files from the corpus, as the loaded data lacks their paths."""
    if not study.loaded.sealed:
        return set()
    corpus = as_corpus(study.parts.dataset)
    root = corpus.locate(study.parts.cache)
    spans = corpus.index(root, corpus.files(root)).spans
    own = (span for span in spans if span.patient in study.loaded.sealed)
    return {file for span in own for file in (span.file, *span.following)}


def _nearest(table: Path, recordings: set[str]) -> list[str]:
    """Returns those of the same-named `recordings` that share most folder names with `table`."""
    folders = {part.casefold() for part in table.parts[:-1]}
    shared = {
        path: len(folders & {part.casefold() for part in Path(path).parts[:-1]})
        for path in sorted(recordings)
    }
    return [path for path, count in shared.items() if count == max(shared.values())]


def _check_not_annotations(tables: list[str], study: Study) -> None:
    """Refuses events files that are the dataset's own annotations."""
    parts, given = study.parts, {Path(table).resolve() for table in tables}
    for corpus in (parts.dataset, parts.external):
        files = corpus.files(corpus.locate(parts.cache)) if isinstance(corpus, Corpus) else []
        if own := [
            Path(f).name for f in files if f.endswith(".tsv") and Path(f).resolve() in given
        ]:
            raise IctalError(
                f"it contains the dataset's own annotations ({some(own, 2)}), which would score "
                "perfectly. Name the folder of the detector's events."
            )


# Each second's score is the confidence of its event, or 0 outside events. With a threshold of 0 and
# no smoothing, the alarms are therefore the given events.
_AS_GIVEN, _LOWEST = Alarm(threshold=0, smooth=0, min_duration=0), 1e-6
_SLACK = 1.0  # a time may be off by this many seconds, through rounding, without a warning
# An alarm may extend this many seconds beyond its file, as it does if a detector pads its windows.
# Beyond that, its times are probably in another unit or belong to another recording.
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
    """The content of one events file.

    Times are as written, in seconds from the start of the EEG file, and may lie beyond its ends.
    """

    name: str
    file: File
    events: list[_Event]
    duration: float | None  # the recordingDuration that the events file states
    annotated_duration: float  # the recordingDuration of the annotations, or the file's length

    @property
    def within_recording(self) -> list[_Event]:
        """The events, cut at the ends of the file, in seconds from the start of the recording."""
        first, length = self.file.start, self.file.length
        return [
            _Event(first + max(start, 0), first + min(stop, length), confidence)
            for start, stop, confidence in self.events
            if start < length and (stop > 0 or start == 0)
        ]

    @property
    def suits_szcore(self) -> bool:
        """Whether the durations have the same whole seconds. If not, SzCORE drops the alarms."""
        return self.duration is None or int(self.duration) == int(self.annotated_duration)

    @property
    def for_szcore(self) -> szcore.FileAlarms:
        alarms = [event[:2] for event in self.events] if self.suits_szcore else []
        return szcore.FileAlarms(self.file.start, int(self.annotated_duration), alarms)


def read_alarms(folder: Path, study: Study) -> OutsidePredictions:
    """Reads the events files in `folder` as predictions for the recordings that are tested."""
    tested = [(fold, each) for fold in study.folds for each in study.recordings_in(fold.test)]
    files = {id(each): _overlapping(each) for _, each in tested}
    wanted = {(file.path, fold.repeat): None for fold, each in tested for file in files[id(each)]}
    tables, notes = find_tables(folder, study, wanted)
    read = cache(partial(_read, annotations=Sidecars(EVENTS)))
    unusable = unusable_time(uncut(study.data), study.parts.cache)
    timelines, given = [], []
    for fold, each in tested:
        own = [read(tables[file.path, fold.repeat], file) for file in files[id(each)]]
        time_course = _scores_by_second(
            each, [event for table in own for event in table.within_recording]
        )
        about = fold.repeat, fold.fold, unusable[each.source.recording]
        as_written = [table.for_szcore for table in own]
        timelines.append(
            szcore.OutsideTimeline(each, time_course, _AS_GIVEN, *about, files=as_written)
        )
        given += own
    notes += _notes(given)
    classes = sorted(set(study.loaded.samples["label"]))
    predictions = of_seconds(timelines, classes, positive_class(classes) or "seizure")
    notes.append("Events have no score for every second, so there is no AUC or threshold curve.")
    return OutsidePredictions(tagged(predictions, study.leakage), timelines, False, notes)


def _notes(tables: list[_EventsFile]) -> list[str]:
    """Returns warnings about alarms that were cut, wrong durations, and what SzCORE would drop."""
    cut, other_duration, dropped, too_brief = set(), set(), set(), set()
    for table in tables:
        length, stated = table.file.length, table.duration
        outside = max((max(-start, stop - length) for start, stop, _ in table.events), default=0)
        if outside > _SLACK:
            cut.add(f"{table.name} (by {outside:g} s)")
        if stated is not None and abs(stated - length) > _SLACK:
            other_duration.add(f"{table.name} ({stated:g} s, not {length:g})")
        if table.events and not table.suits_szcore:
            dropped.add(f"{table.name} ({stated:.10g} s, not {table.annotated_duration:.10g})")
        seconds = range(int(table.annotated_duration))
        if any(not seconds[szcore.whole_seconds(*event[:2])] for event in table.events):
            too_brief.add(table.name)
    notes = {
        "Alarms extend beyond their recording in {}. They were cut at its ends.": cut,
        "recordingDuration differs from the recording's length in {}. Check that the detector "
        "read the whole file, and that its times count any gaps.": other_duration,
        "SzCORE's evaluator drops every alarm in {}, as recordingDuration has another number of "
        "whole seconds than the recording. The szcore_ scores do the same, and the others keep "
        "these alarms. Correct recordingDuration before you submit the detector.": dropped,
        "SzCORE's evaluator rounds times down to whole seconds, which leaves nothing of some "
        "alarms in {}. The szcore_ scores do the same. The others count any alarm within the "
        "recording, however brief.": too_brief,
    }
    return [note.format(some(sorted(names))) for note, names in notes.items() if names]


def _overlapping(whole: WholeRecording) -> list[File]:
    """Returns the files that contain some of this recording's time."""
    start, stop = whole.stretches[0][0], whole.stretches[-1][1]
    return [file for file in files_of(whole.source) if file.start < stop and start < file.stop]


def _read(table: str, file: File, annotations: Sidecars) -> _EventsFile:
    events = []
    with blaming(table):
        rows = read_table(Path(table), ("onset", "duration", "eventtype"), _ALIASES)
        if not rows.rows:  # a detector that crashed may leave an empty file
            raise IctalError("it has no rows. If there is no alarm, give it one of bckg.")
        numbers = rows.numbers("onset", "duration", "confidence", "recordingduration")
        for line, row in rows.rows:
            with at_line(line):
                meaning = Vocabulary().meaning(row["eventtype"].lower())
                if meaning == Meaning.SEIZURE:
                    events.append(_event(row, numbers, file))
                elif meaning != Meaning.BACKGROUND:
                    raise IctalError(f"eventType {row['eventtype'][:40]!r} is not sz or bckg.")
    annotated_duration = None
    # The dataset's annotations need not be in SzCORE's format.
    with contextlib.suppress(IctalError, OSError):
        for own in annotations.applicable(file.path)[:1]:
            annotated_duration = _duration_in(read_table(Path(own), ("onset",), _ALIASES))
    annotated_duration = annotated_duration or round(file.length, 2)
    return _EventsFile(Path(table).name, file, events, _duration_in(rows), annotated_duration)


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
    """Returns the recordingDuration in the table's first row, or None if there is none."""
    with contextlib.suppress(IctalError, IndexError):
        numbers = table.numbers("onset", "duration", "recordingduration")
        return numbers.number(table.rows[0][1].get("recordingduration", ""), "")
    return None


def _scores_by_second(whole: WholeRecording, events: list[_Event]) -> ScoreTimeCourse:
    """Gives each second the highest confidence of its events, or 0 if it has none.

    A second belongs to an event if its midpoint lies inside the event. An event that is too short
    to contain any midpoint is assigned to the second in which its own midpoint lies.
    """
    time_course = ScoreTimeCourse.of(np.empty(0), np.empty(0), whole.stretches)
    for start, stop, confidence in events:
        first, last = np.ceil([start - 0.5, stop - 0.5])
        if first == last:
            first = np.floor((start + stop) / 2)
        bounds = np.searchsorted(time_course.seconds, [first, max(last, first + 1)])
        own = time_course.scores[slice(*bounds)]
        np.maximum(own, confidence, out=own)
    return time_course
