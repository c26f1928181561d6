"""A folder of SzCORE events files, as the alarms of whole recordings."""

import contextlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ictal.data.formats.tables import at_line, read_table
from ictal.data.marks.vocabulary import Meaning, Vocabulary
from ictal.data.messages import blaming, some
from ictal.data.samples.labels import positive_class
from ictal.data.samples.pieces import uncut
from ictal.data.samples.whole import WholeRecording
from ictal.errors import IctalError
from ictal.evaluate.fitting.predictions import of_seconds, tagged
from ictal.evaluate.fitting.timeline import Timeline
from ictal.features.extraction.sliding import unusable_time
from ictal.learn.alarms.rule import Alarm, Course
from ictal.outside.answers import Answers
from ictal.outside.files import File, files_of
from ictal.outside.finding import find_tables
from ictal.outside.study import Study

# A second scores its event's confidence, or 0 without one, so this rule gives the events back.
_AS_GIVEN, _LOWEST = Alarm(threshold=0, smooth=0, min_duration=0), 1e-6
_SLACK = 1.0  # seconds by which an event may pass the end of its file


class _Event(NamedTuple):
    start: float
    stop: float
    confidence: float


def read_alarms(folder: Path, study: Study) -> Answers:
    tested = [(fold, each) for fold in study.folds for each in study.recordings_in(fold.test)]
    files = {id(each): _overlapping(each) for _, each in tested}
    wanted = {(file.path, fold.repeat): None for fold, each in tested for file in files[id(each)]}
    tables, notes = find_tables(folder, study, wanted)
    read, timelines = cache(_read), []
    unlike = set()
    unusable = unusable_time(uncut(study.data), study.parts.cache)
    for fold, each in tested:
        events = []
        for file in files[id(each)]:
            own, stated = read(table := tables[file.path, fold.repeat], file)
            events += own
            if stated is not None and abs(stated - (length := file.stop - file.start)) > _SLACK:
                unlike.add(f"{Path(table).name} ({stated:g} s, not {length:g})")
        about = fold.repeat, fold.fold, unusable[each.source.recording]
        timelines.append(Timeline(each, _course(each, events), _AS_GIVEN, *about))
    if unlike:
        notes.append(
            f"recordingDuration is not the recording's in {some(sorted(unlike))}. Check that the "
            "detector read the whole of that file, and that its times count any gaps."
        )
    classes = sorted(set(study.loaded.samples["label"]))
    predictions = of_seconds(timelines, classes, positive_class(classes) or "seizure")
    notes.append("Events have no score for every second, so there is no AUC or threshold curve.")
    return Answers(tagged(predictions, study.leakage), timelines, False, notes)


def _overlapping(whole: WholeRecording) -> list[File]:
    start, stop = whole.stretches[0][0], whole.stretches[-1][1]
    return [file for file in files_of(whole.source) if file.start < stop and start < file.stop]


def _read(table: str, file: File) -> tuple[list[_Event], float | None]:
    """The alarms, in the seconds of the recording that `file` is a part of, and its duration."""
    events, length = [], file.stop - file.start
    with blaming(table):
        aliases = dict.fromkeys(("event_type", "trial_type"), "eventtype")
        rows = read_table(Path(table), ("onset", "duration", "eventtype"), aliases)
        if not rows.rows:  # as a detector that crashed would leave it
            raise IctalError("it has no rows. If there is no alarm, give it one of bckg.")
        numbers = rows.numbers("onset", "duration", "confidence", "recordingduration")
        for line, row in rows.rows:
            with at_line(line):
                meaning = Vocabulary().meaning(row["eventtype"].lower())
                if meaning == Meaning.BACKGROUND:
                    continue
                if meaning != Meaning.SEIZURE:
                    raise IctalError(f"eventType {row['eventtype'][:40]!r} is not sz or bckg.")
                onset, duration = (numbers.seconds(row[key], key) for key in ("onset", "duration"))
                if not (0 <= onset < length and 0 < duration <= length + _SLACK - onset):
                    raise IctalError(
                        f"an alarm of {duration:g} s at {onset:g} s does not lie within the "
                        f"{length:g} s of {Path(file.path).name}. Give times in seconds."
                    )
                cell = row.get("confidence", "").lower()
                confidence = 1 if cell in ("", "n/a", "nan") else numbers.number(cell, "confidence")
                times = file.start + onset, min(file.start + onset + duration, file.stop)
                events.append(_Event(*times, min(max(confidence, _LOWEST), 1)))
    with contextlib.suppress(IctalError):  # the column is optional
        return events, numbers.number(rows.rows[0][1].get("recordingduration", ""), "")
    return events, None


def _course(whole: WholeRecording, events: list[_Event]) -> Course:
    """A second sounds if an event holds its middle, or lies between two middles and in it."""
    course = Course.of(np.empty(0), np.empty(0), whole.stretches)
    for start, stop, confidence in events:
        first, last = np.ceil([start - 0.5, stop - 0.5])
        if first == last:
            first = np.floor((start + stop) / 2)
        own = course.scores[slice(*np.searchsorted(course.seconds, [first, max(last, first + 1)]))]
        np.maximum(own, confidence, out=own)
    return course
