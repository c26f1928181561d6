"""The `szcore_` scores against SzCORE's own evaluator, on random marks and alarms."""

import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from edfio import Edf, EdfSignal

from ictal.evaluate.event_scores import score_events
from ictal.evaluate.predictions import Timeline
from ictal.experiment.outside.alarms import read_alarms
from ictal.experiment.outside.study import Study
from tests.experiment.outside.test_alarms import write_events
from tests.ward import ELECTRODES, SFREQ, ward_eeg

# The evaluator needs Python 3.12, so CI runs this on the newest Python.
__test__ = sys.version_info >= (3, 12)
pytestmark = [pytest.mark.python, pytest.mark.filterwarnings("ignore::RuntimeWarning")]

NAMES = {name: name for name in ("sensitivity", "precision", "f1")}
NAMES["fpRate"] = "false_alarms_per_day"
# The seconds at which a rule changes: the tolerances, the joining and the splitting of events.
LIMITS = [0, 0, 30, 60, 90, 300]


def near_a_limit(rng):
    return rng.choice(LIMITS) + rng.uniform(-1.5, 1.5)


def random_marks(rng, length):
    marks, time = [], rng.uniform(0, 200)
    for _ in range(rng.integers(0, 4)):
        duration = max(abs(near_a_limit(rng)), 0.1)
        if time + duration < length - 1:
            marks.append((round(time, 2), round(duration, 2)))
        time += duration + abs(near_a_limit(rng)) + 0.05
    return marks


def random_alarms(rng, marks, length):
    """Near the edges of marks, of each other and of the file. They may overlap, in any order."""
    alarms = []
    for _ in range(rng.integers(0, 5)):
        edges = [0, length, *(time for a, b in marks + alarms for time in (a, a + b))]
        duration, edge = abs(near_a_limit(rng)), rng.choice(edges)
        onset = rng.choice([edge + near_a_limit(rng), edge - near_a_limit(rng) - duration])
        if -2 < onset < onset + duration < length + 50:
            alarms.append((round(onset, 2), round(duration, 2)))
    return alarms


def write_bids(rng):
    """Of each events file: its marks, its recording's length, and the duration that it states."""
    files = {}
    for subject, run in np.ndindex(4, 2):
        stem = f"sub-{subject}/ses-1/eeg/sub-{subject}_ses-1_task-szMonitoring_run-{run}"
        length = rng.choice([650, 650, 649.75, 800.25])
        marks = random_marks(rng, length) or [(100.7, 20.6)] * (run == 0)
        stated = length - rng.choice([0, 0, 0.01])
        files[f"{stem}_events.tsv"] = marks, length, stated
        write_events(f"bids/{stem}_events.tsv", marks, stated)
        eeg = ward_eeg(rng.integers(1000), 801)[:, : int(length * SFREQ)]
        rows = zip(eeg, ELECTRODES, strict=True)
        signals = [EdfSignal(row, SFREQ, label=name, physical_dimension="uV") for row, name in rows]
        Edf(signals, data_record_duration=0.25).write(f"bids/{stem}_eeg.edf")
    return files


def check_against_the_evaluator(timelines, predictions):
    from szcore_evaluation.evaluate import evaluate_dataset

    theirs = evaluate_dataset(Path("bids"), Path("found"), Path("scores.json"))["event_results"]
    ours = score_events(timelines, predictions).metrics
    found = {name: ours.get(f"szcore_{own}", np.nan) for name, own in NAMES.items()}
    assert found == pytest.approx({name: theirs[name] for name in NAMES}, 1e-9, nan_ok=True)


@pytest.mark.parametrize("seed", range(4))
def test_the_scores_are_the_evaluators(folder, seed):
    rng = np.random.default_rng(seed)
    files = write_bids(rng)
    study = Study.of(["dataset=bids", "dataset.root=bids", "dataset.task=continuous"], None)
    for _ in range(15):
        for name, (marks, length, stated) in files.items():
            duration = rng.choice([stated, stated, length, length - 0.01, length + 0.5])
            write_events(f"found/{name}", random_alarms(rng, marks, length), duration)
        given = read_alarms(Path("found"), study)
        check_against_the_evaluator(given.timelines, given.predictions)

    # A model of ictal's own has no events files to go by, and its alarms are whole seconds.
    own = [Timeline(*(getattr(t, f.name) for f in fields(Timeline))) for t in given.timelines]
    for timeline in own:
        name = str(Path(timeline.recording.source.path).relative_to(folder / "bids"))
        marks, length, _ = files[name := name.replace("eeg.edf", "events.tsv")]
        alarms = timeline.course.events(timeline.alarm.sounding(timeline.smoothed))
        write_events(f"found/{name}", [(start, stop - start) for start, stop in alarms], length)
        write_events(f"bids/{name}", marks, length)
    check_against_the_evaluator(own, given.predictions)
