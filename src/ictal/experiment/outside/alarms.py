"""A folder of SzCORE events files, as the alarms of whole recordings."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ictal.base.errors import IctalError, blaming, some
from ictal.data import Corpus
from ictal.data.annotations.vocabulary import Meaning, Vocabulary
from ictal.data.datasets.base import as_corpus
from ictal.data.io.bids import events_name
from ictal.data.io.files import walk
from ictal.data.io.tables import at_line, read_table
from ictal.data.samples.naming import positive_class
from ictal.data.samples.pieces import uncut
from ictal.data.samples.whole_recordings import WholeRecording
from ictal.evaluate.predictions import Timeline, of_seconds, tagged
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
_SLACK = 1.0  # seconds by which an event may pass the end of its file


class _Event(NamedTuple):
    start: float
    stop: float
    confidence: float


def read_alarms(folder: Path, study: Study) -> OutsidePredictions:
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
    return OutsidePredictions(tagged(predictions, study.leakage), timelines, False, notes)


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
