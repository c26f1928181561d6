import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from edfio import Edf, EdfSignal
from edfio import Recording as EdfRecording
from hypothesis import given, settings
from hypothesis import strategies as st

from ictal.base.errors import IctalError
from ictal.data import Span
from ictal.data.samples.whole_recordings import Marks, Sampling, SlidingWindow, WholeRecording
from ictal.evaluate import evaluate
from ictal.evaluate.chronological import blocks
from ictal.evaluate.intervals import variance_factor
from ictal.evaluate.tasks import Detection
from ictal.experiment.assembly import assemble
from ictal.experiment.config.composer import Composer
from ictal.experiment.job import prepare
from ictal.experiment.outside.runs import OutsideScores
from ictal.experiment.outside.study import Study, folds_table
from tests.app import artifact, ictal, stored_runs
from tests.ward import ELECTRODES, SFREQ, detector_on, ward_eeg

# 360 s to train on, then 180 s at a time.
SHORT = ["cv=chronological", "cv.train_hours=0.1", "cv.test_hours=0.05", "cv.seizures=2"]
EARLY = [(60, 20), (230, 20), (430, 20)]


def write(name, eeg, hour=None, minute=0):
    """With an `hour`, the file tells when it starts."""
    rows = zip(eeg, ELECTRODES, strict=True)
    scale = {"physical_dimension": "uV", "physical_range": (-3000, 3000)}
    dated = (
        {}
        if hour is None
        else {
            "recording": EdfRecording(startdate=datetime.date(2020, 3, 1)),
            "starttime": datetime.time(hour, minute),
        }
    )
    Edf([EdfSignal(row, SFREQ, label=label, **scale) for row, label in rows], **dated).write(name)


def job_of(rows, *overrides):
    pd.DataFrame(rows, columns=["path", "patient", "onset", "duration"]).to_csv(
        "t.csv", index=False
    )
    typed = [
        *{
            word.partition("=")[0]: word for word in [*detector_on("t.csv"), *SHORT, *overrides]
        }.values()
    ]
    parts = assemble(Composer().jobs(typed, multirun=False)[0])
    return prepare(parts, parts.load_data())


def predictions_of(job):
    parts, data = job.parts, job.data
    detection = parts.task(data)
    values = parts.extract(data, 1).values
    return evaluate(values, data.samples, job.plan, parts.recipe, task=detection).predictions


@pytest.mark.parametrize(
    "pipeline",
    [
        [
            "balance=undersample",
            "dataset.train_spans=100",
            "preprocess=bandpass",
            "preprocess.lowpass=20",
        ],
        pytest.param(["tuner=random", "tuner.trials=3", "selector=anova"], marks=pytest.mark.slow),
        pytest.param(["experiment=monitor"], marks=pytest.mark.slow),
    ],
)
def test_changing_what_comes_later_changes_no_earlier_score(folder, pipeline):
    """A's stay is one file, and B's is two. Both change at 540 s, where a test ends."""
    first, second = ward_eeg(0, 540, EARLY), ward_eeg(1, 540, EARLY)
    write("b1.edf", second)
    tables = []
    for seed, seconds, late in ((2, 180, [(40, 20)]), (3, 500, [(0, 30), (300, 25)])):
        write("a.edf", np.hstack([first, 0.2 * seed**2 * ward_eeg(seed, seconds, late)]))
        write("b2.edf", ward_eeg(seed + 5, seconds, late))
        rows = [("a.edf", "A", *each) for each in EARLY] + [("b1.edf", "B", *s) for s in EARLY]
        rows += [
            row for a, b in late for row in (("a.edf", "A", 540 + a, b), ("b2.edf", "B", a, b))
        ]
        tables.append(predictions_of(job_of(rows, *pipeline)).set_index("sample"))
    earlier = [f"{name}@{second}" for name in ("a", "b1") for second in range(360, 540)]
    before, after = (table[["score_seizure", "predicted"]] for table in tables)
    pd.testing.assert_frame_equal(before.loc[earlier], after.loc[earlier], check_exact=True)
    assert set(before.loc[earlier, "predicted"]) == {"seizure", "background"}
    later = before.index.difference(earlier)
    assert len(later) == 360
    assert (before.loc[later] != after.loc[later])["score_seizure"].mean() > 0.9
    assert variance_factor(tables[0]) == 1


def test_consecutive_files_are_cut_as_one_and_handed_out_singly(folder):
    """A seizure runs from the second file into the third."""
    seizures = [(60, 20), (230, 20), (585, 30)]
    for number, part in enumerate(np.split(ward_eeg(0, 900, seizures), 3, axis=1)):
        write(f"{number}.edf", part, 1, 5 * number)
    job = job_of(
        [
            ("0.edf", "A", 60, 20),
            ("0.edf", "A", 230, 20),
            ("1.edf", "A", 285, 30),
            ("2.edf", "A", None, None),
        ]
    )
    assert [test[1:] for _, test in timeline_of(job)] == [(360, 540), (540, 720), (720, 900)]
    study = Study.of([*detector_on("t.csv")[:3], *SHORT], None)
    assert folds_table(study).query("fold == 1 and role == 'test'")["id"].tolist() == [
        *("1@240-285", "1@285-300", "2@0-15", "2@15-120")
    ]
    Path("found").mkdir()  # the first file is never tested
    Path("found/1_events.tsv").write_text("onset\tduration\teventType\n290\t10\tsz")
    Path("found/2_events.tsv").write_text("onset\tduration\teventType\n0\t9\tsz\n200\t5\tsz")
    events = OutsideScores.of(Path("found"), study).scores.events
    assert events.alarms[["onset", "duration"]].to_numpy().tolist() == [[590, 19], [800, 5]]
    assert [events.metrics[key] for key in ("event_sensitivity", "n_false_alarms", "latency")] == [
        1,
        1,
        5,
    ]


def timeline_of(job):
    """Of each fold: the recording, start and stop of its last training piece and of its test."""

    def edges(rows):
        source = job.data.recordings[job.data.samples["piece"][rows].max()].source
        return source.recording, source.start, source.stop

    return [(edges(fold.train), edges(fold.test)) for fold in job.plan.folds]


def test_training_waits_for_a_seizure_and_no_cut_parts_one(folder):
    seizures = [(400, 20), (700, 30)]
    write("a.edf", ward_eeg(0, 1000, seizures))
    job = job_of([("a.edf", "A", *each) for each in seizures])
    assert timeline_of(job) == [
        (("a", 360, 540), ("a", 540, 790)),
        (("a", 540, 790), ("a", 790, 1000)),
    ]
    trained = Detection(job.data, job.parts.alarm).trained(job.plan.folds[0].train)
    assert job.data.spans["stop"][trained].max() == 540 - 30


@pytest.mark.slow
def test_files_follow_their_start_times_or_else_the_table(folder):
    rows = [(f"{name}.edf", "A", 100, 20) for name in "cab"]
    rows += [("few.edf", "B", 100, 20), ("short.edf", "C", 10, 20), ("short.edf", "C", 100, 20)]
    write("few.edf", ward_eeg(8, 400))
    write("short.edf", ward_eeg(9, 180))

    def order(hours, *overrides):
        for seed, (name, hour) in enumerate(zip("abc", hours, strict=True)):
            write(f"{name}.edf", ward_eeg(seed, 180), hour)
        job = job_of(rows, *overrides)
        return "".join(each.source.recording for each in job.data.recordings), " ".join(job.notes)

    names, notes = order([9, 3, 6])
    assert names == "bca"
    assert "The files of A are ordered by their start times" in notes
    assert "B (1 seizure), C (0.05 h)" in notes
    assert order([9, 3, 6], "cv.order=listed")[0] == "cab"
    for hours in ([9, None, 6], [9, 3, 3]):
        names, notes = order(hours)
        assert names == "cab"
        assert "ordered as the dataset lists them" in notes
    with pytest.raises(IctalError, match=r"No patient has that: A \(3 seizures\), B"):
        job_of(rows, "cv.seizures=4")
    with pytest.raises(IctalError, match=r"Set dataset\.task=continuous"):
        job_of(rows, "dataset.task=detect", "baseline=none")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.data())
def test_blocks_hold_every_second_and_every_seizure_once(data):
    recordings = []
    for number in range(data.draw(st.integers(1, 3))):
        edges = np.cumsum(data.draw(st.lists(st.integers(20, 3000), min_size=4, max_size=4))) / 3
        stretches = [(0.0, edges[0]), (edges[1], edges[2])]
        onset = data.draw(st.floats(0, edges[0] - 5))
        marks = Marks([(onset, onset + 5), (edges[1], (edges[1] + edges[2]) / 2)], [], [])
        slide = SlidingWindow(4, data.draw(st.sampled_from([0.3, 1, 4])))
        source = Span("", "", recording=str(number))
        recordings.append(
            WholeRecording(source, "", [], stretches, marks, slide, Sampling(30, 9, 0))
        )
    found = blocks(recordings, data.draw(st.floats(1, 900)), data.draw(st.floats(1, 400)), 2)
    for whole in recordings:
        own = [piece for block in found for piece in block if piece.whole is whole]
        parts = [piece.recording for piece in own]
        assert [
            seizure for part in parts for seizure in part.marks.seizures
        ] == whole.marks.seizures
        recorded = sum(b - a for part in parts for a, b in part.stretches)
        assert recorded == pytest.approx(sum(b - a for a, b in whole.stretches))
        for piece in own:
            assert all(stop <= piece.stop for _, stop in piece.recording.marks.seizures)
            np.testing.assert_allclose(whole.starts[piece.rows_in(whole)], piece.recording.starts)
            assert piece.with_past(900, 2).stretches[-1][1] <= piece.stop - 2


@pytest.mark.slow
def test_the_chbmit_cuts_are_ranked_apart_and_one_child_can_be_registered(folder, real_data):
    table = real_data / "chbmit_cuts" / "events.csv"
    hours = ["cv=chronological", "cv.train_hours=0.02", "cv.test_hours=0.02"]
    assert "chb02 (2 seizures), chb11 (1 seizure)" in ictal("run", *detector_on(table), *hours).err
    (run,) = stored_runs()
    assert (run.data.tags["leakage"], run.data.metrics["n_patients"]) == ("patient-specific", 8)
    assert run.data.metrics["mcc"] > 0.7
    assert artifact(run, "timeline.png").exists()
    for named in ([], ["--run", run.info.run_id]):
        assert "8 patients" in ictal("register", "--name", "m", *named, expect=1).err
    ictal("run", *detector_on(table))
    text = ictal("compare", "--experiment", "recordings-continuous").out
    assert "2 separate rankings" in text
    assert "PATIENT-SPECIFIC" in text

    rows = pd.read_csv(table).query("patient == 'chb01'")
    rows.assign(path=[table.parent / name for name in rows["path"]]).to_csv("one.csv", index=False)
    ictal("run", *detector_on(Path("one.csv")), *hours)
    assert "PATIENT-SPECIFIC" in ictal("register", "--name", "m").out
    ictal("detect", "models:/m@champion", table.parent / rows["path"].iloc[-1], "-o", "found.tsv")
    assert pd.read_csv("found.tsv", sep="\t")["eventType"].tolist() == ["sz"]
