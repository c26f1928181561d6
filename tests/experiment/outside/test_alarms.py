"""`ictal folds` and `ictal score` on whole recordings, and `ictal detect --bids`."""

import datetime
import io
import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from edfio import Edf, EdfSignal, Recording
from epilepsy2bids.annotations import Annotations
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictal.base.errors import IctalError
from ictal.data.io.bids import bids_place
from ictal.experiment.outside.runs import OutsideScores
from ictal.experiment.outside.study import Study, folds_table
from tests.app import artifact, ictal, stored_runs, write_edf
from tests.experiment.outside.test_predictions import scores_of
from tests.ward import ELECTRODES, SFREQ, detector_on, ward_eeg, write_ward

HEADER = "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration\n"
CHRONOLOGICAL = ["cv=chronological", "cv.train_hours=0.05", "cv.test_hours=0.03", "cv.seizures=1"]


def write_events(path, events, seconds=420):
    rows = [(*each, "sz") for each in events] or [(0, seconds, "bckg")]
    lines = (f"{a}\t{b}\t{kind}\tn/a\tn/a\t2000-01-01 00:00:00\t{seconds}\n" for a, b, kind in rows)
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(HEADER + "".join(lines))


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    return detector_on(write_ward(tmp_path_factory.mktemp("ward")))[:3]


@pytest.fixture(scope="module")
def study(ward):
    return Study.of(ward, None)


@pytest.fixture
def found(folder):
    for patient in range(5):
        write_events(f"found/w{patient}_events.tsv", [(55, 20)] * (patient < 2))
    return Path("found")


@pytest.mark.slow
@pytest.mark.parametrize("protocol", [["cv.repeats=2", "cv.folds=2"], CHRONOLOGICAL])
def test_a_runs_own_events_give_its_scores_back(folder, ward, protocol):
    ictal("run", *ward, *protocol, "diagnostics=false")
    (own,) = stored_runs()
    events = pd.read_csv(artifact(own, "events.csv"))
    for repeat in events["repeat"].unique():
        for name in (f"w{patient}" for patient in range(5)):
            rows = events[(events["repeat"] == repeat) & (events["recording"] == name)]
            pairs = rows[["onset", "duration"]].to_numpy().tolist()
            write_events(f"sent/repeat-{repeat}/{name}_events.tsv", pairs)
    ictal("score", "sent", "--name", "rival", *ward, *protocol)
    back = stored_runs()[1]
    assert own.data.metrics["n_false_alarms"] > 0
    assert scores_of(back) == {k: v for k, v in scores_of(own).items() if "auc" not in k}
    assert artifact(back, "timeline.png").exists()
    assert not artifact(back, "thresholds.png").exists()
    compared = json.loads(ictal("compare", "--json").out)
    assert [len(ranking["runs"]) for ranking in compared["rankings"]] == [2]
    assert ("latency counts to" in compared["notes"][0]) == ("latency" in own.data.metrics)


def test_folds_divide_a_recording_by_label_and_by_time(ward, study):
    table = folds_table(study).query("role == 'test' and patient == 'P0'")
    assert table[["id", "label"]].to_numpy().tolist() == [
        ["w0@0-50.5", "background"],
        ["w0@50.5-80.5", "seizure"],
        ["w0@80.5-420", "background"],
    ]
    for _, fold in folds_table(Study.of([*ward, *CHRONOLOGICAL], None)).groupby("fold"):
        train, test = (fold[fold["role"] == role] for role in ("train", "test"))
        assert fold["patient"].nunique() == 1
        assert (train["stop"] - train["start"]).sum() == test["start"].min() >= 180


def test_any_layout_is_read_and_the_briefest_alarm_counts(study, found):
    flat = OutsideScores.of(found, study).metrics
    assert (flat["n_seizures"], flat["n_seizures_found"], flat["n_false_alarms"]) == (6, 2, 0)
    (found / "sub-0" / "eeg").mkdir(parents=True)
    (found / "w0_events.tsv").rename(found / "sub-0" / "eeg" / "W0_eeg.TSV")
    (found / "participants.tsv").write_text("participant_id\n")
    (found / "w1_events.tsv").write_text("Onset;Duration;trial_type\r\n55,0;20,0;sz_foc_a\r\n")
    assert OutsideScores.of(found, study).metrics == flat
    write_events(found / "w4_events.tsv", [(300.1, 0.2)])
    assert OutsideScores.of(found, study).metrics["n_false_alarms"] == 1


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.unlink(), r"Missing \(1 file\): w3_events.tsv"),
        (lambda path: shutil.copy(path, "found/w9_events.tsv"), "Matching no recording.*w9_events"),
        (lambda path: shutil.copy(path, "found/w3.tsv"), "Duplicated.*w3.tsv = w3_events.tsv"),
        (lambda path: path.write_text(HEADER), "w3_events.tsv: it has no rows"),
        (lambda path: path.write_text(""), "w3_events.tsv: it needs a header"),
        (lambda path: write_events(path, [(55000, 20000)]), "line 2: an alarm of 20000 s"),
        (lambda path: write_events(path, [(55, "n/a")]), "duration 'n/a' is not a number"),
        (lambda path: path.write_text(HEADER + "1\t2\tspike"), "'spike' is not sz or bckg"),
    ],
)
def test_no_fault_is_scored_as_no_alarm(study, found, spoil, words):
    spoil(found / "w3_events.tsv")
    with pytest.raises(IctalError, match=words):
        OutsideScores.of(found, study)


@pytest.mark.parametrize(
    ("recording", "place"),
    [
        ("sub-9/d/sub-1/ses-a/eeg/sub-1_ses-a_run-0_eeg.edf", "sub-1/ses-a/eeg/sub-1_ses-a_run-0"),
        ("sub-1/ieeg/sub-1_task-x_ieeg.vhdr", "sub-1/ieeg/sub-1_task-x"),
        ("loose/sub-1_ses-a_eeg.edf", "sub-1/ses-a/eeg/sub-1_ses-a"),
    ],
)
def test_an_events_file_has_its_recordings_bids_folders(recording, place):
    assert bids_place(Path(recording)) == Path(f"{place}_events.tsv")


@pytest.mark.slow
def test_szcores_averages_are_those_of_detect_bids(folder, ward):
    # Of each run of each subject: the marked seizures, and the rhythms.
    subjects = [
        [([(60, 30)], [(60, 30)]), ([], [(200, 30)])],
        [([(50, 25), (300, 20)], [(50, 25)])],
        [([(100, 40)], [(100, 40), (350, 25)]), ([(80, 20)], [(80, 20)]), ([], [])],
    ]
    for subject, runs in enumerate(subjects):
        for run, (marks, rhythms) in enumerate(runs):
            stem = f"bids/sub-{subject}/ses-1/eeg/sub-{subject}_ses-1_task-szMonitoring_run-{run}"
            write_events(f"{stem}_events.tsv", marks)
            write_edf(
                f"{stem}_eeg.edf", ward_eeg(20 + 5 * subject + run, 420, rhythms), SFREQ, ELECTRODES
            )
    # The ward's patients are all that the model is trained on, so `detect` has the one tested.
    ictal("run", *ward, "diagnostics=false")
    files = sorted(Path("bids").rglob("*.edf"))
    model = f"runs:/{stored_runs()[0].info.run_id}/model"
    assert (
        "may contain the recording's annotations"
        in ictal("detect", model, *files, "--bids", "-o", "bids", expect=1).err
    )
    ictal("detect", model, *files, "--bids", "-o", "found")

    by_subject = []
    for subject in sorted(Path("bids").glob("sub-*")):
        counts = np.zeros(4)
        for marks in subject.rglob("*.tsv"):
            tables = marks, Path("found") / marks.relative_to("bids")
            masks = (Annotation(Annotations.loadTsv(table).getMask(1), 1) for table in tables)
            scoring = EventScoring(*masks)
            counts += scoring.tp, scoring.fp, scoring.refTrue, scoring.numSamples / scoring.fs
        hits, false, seizures, seconds = counts
        f1 = 2 * hits / (hits + seizures + false)
        by_subject.append([hits / seizures, hits / (hits + false), f1, 86400 * false / seconds])
    expected = np.mean(by_subject, axis=0)
    assert (expected[:3] < 1).all()

    bids = ["dataset=bids", "dataset.root=bids", "dataset.task=continuous"]
    ictal("score", "found", "--name", "itself", *bids)
    ictal(
        "run", *ward, "diagnostics=false", "cv=external", "cv.dataset=bids", "cv.dataset.root=bids"
    )
    for run in stored_runs()[1:]:
        names = ("sensitivity", "precision", "f1", "false_alarms_per_day")
        assert [run.data.metrics[f"szcore_{name}"] for name in names] == pytest.approx(expected)
    assert "own annotations" in ictal("score", "bids", "--name", "marks", *bids, expect=1).err


def write_nights(names):
    """Each of three patients has two consecutive files, called by `names`."""
    rows = []
    for patient, half in itertools.product(range(3), range(2)):
        path = Path("nights", f"P{patient}", "eeg", names.format(patient=patient, half=half))
        path.parent.mkdir(parents=True, exist_ok=True)
        eeg = zip(ward_eeg(2 * patient + half, 60), ELECTRODES, strict=True)
        Edf(
            [EdfSignal(row, SFREQ, label=name, physical_dimension="uV") for row, name in eeg],
            recording=Recording(startdate=datetime.date(2020, 3, 2)),
            starttime=datetime.time(10, half),
        ).write(path)
        rows.append((path, f"P{patient}", *[(51, 9), (0, 9)][half]))
    table = pd.DataFrame(rows, columns=["path", "patient", "onset", "duration"])
    table.to_csv("nights.csv", index=False)
    return table, ["dataset=recordings", "dataset.root=nights.csv"]


@pytest.mark.slow
@pytest.mark.parametrize("names", ["{patient}_{half}.edf", "{half}.edf"])
def test_sealed_events_are_passed_over_and_then_scored(folder, names):
    table, settings = write_nights(names)
    for row in table.itertuples():
        place = Path("found", row.path.parent if names == "{half}.edf" else "")
        events = [(row.onset, row.duration)] * (row.patient == "P1")
        write_events(place / f"{row.path.stem}_events.tsv", events, 60)
    study = Study.of([*settings, "dataset.task=continuous", "seal=[P1]"], None)
    scored = OutsideScores.of(Path("found"), study)
    assert scored.metrics["n_seizures_found"] == 0
    assert any("Ignored 2 files of sealed" in note for note in scored.notes)
    assert OutsideScores.of(Path("found"), study.opened()).metrics["mcc"] == 1


@pytest.mark.slow
def test_a_clip_in_two_files_may_be_answered_in_both_rows(folder):
    study = Study.of([*write_nights("{patient}_{half}.edf")[1], "dataset.gap=5"], None)
    table = folds_table(study).query("role == 'test'").assign(predicted=lambda t: t["label"])
    assert table["id"].duplicated().any()
    table.to_csv("back.csv")
    assert OutsideScores.of(Path("back.csv"), study).metrics["mcc"] == 1
    table.loc[table["id"].duplicated(), "predicted"] = "background"
    table.to_csv("back.csv")
    with pytest.raises(IctalError, match="Duplicated"):
        OutsideScores.of(Path("back.csv"), study)


def test_events_of_a_recording_of_another_length_are_named(study, found):
    write_events(found / "w3_events.tsv", [], seconds=200)
    (note,) = (note for note in OutsideScores.of(found, study).notes if "recordingDuration" in note)
    assert "in w3_events.tsv (200 s, not 420)." in note


def test_an_alarm_that_passes_an_end_is_cut_there(study, found):
    write_events(found / "w3_events.tsv", [(0, 8), (400, 20)])
    within = OutsideScores.of(found, study)
    write_events(found / "w3_events.tsv", [(-2, 10), (400, 24), (425, 5)])
    cut = OutsideScores.of(found, study)
    pd.testing.assert_frame_equal(cut.scores.predictions, within.scores.predictions)
    assert "in w3_events.tsv (by 10 s). They were cut at its ends" in " ".join(cut.notes)
    assert "cut at its ends" not in " ".join(within.notes)


def test_events_saved_by_r_read_like_clean_ones(study, found):
    clean = OutsideScores.of(found, study).metrics
    header = '"onset"\t"duration"\t"eventType"\t"confidence"\t"recordingDuration"\n'
    (found / "w0_events.tsv").write_text(header + '"1"\t55\t20\t"sz"\tNA\tNA\n')
    (found / "w2_events.tsv").write_text(header + '"1"\t0\t420\t"bckg"\tNA\t420\n')
    assert OutsideScores.of(found, study).metrics == clean


@pytest.mark.parametrize(
    ("alarm", "seconds", "why"),
    [((55, 20), 419.99, "(419.99 s, not 420)"), ((55.2, 0.5), 420, "rounds times down")],
)
def test_alarms_that_szcore_would_drop_are_dropped_from_its_scores_alone(
    study, found, alarm, seconds, why
):
    usual = OutsideScores.of(found, study).metrics
    write_events(found / "w0_events.tsv", [])
    without = OutsideScores.of(found, study).metrics
    write_events(found / "w0_events.tsv", [alarm], seconds)
    scored = OutsideScores.of(found, study)
    assert scored.metrics["event_f1"] == usual["event_f1"]
    assert scored.metrics["szcore_f1"] == without["szcore_f1"] < usual["szcore_f1"]
    (note,) = (note for note in scored.notes if "SzCORE" in note)
    assert why in note
    assert "w0_events.tsv" in note


@pytest.mark.slow
def test_szcore_scores_each_of_consecutive_files_and_a_corrected_duration_is_scored_anew(folder):
    table, settings = write_nights("{patient}_{half}.edf")
    for seconds in (59.99, 60):
        for row in table[::2].itertuples():
            write_events(f"found/{row.path.stem}_events.tsv", [(row.onset, row.duration)], seconds)
            write_events(f"found/{row.path.stem[:-1]}1_events.tsv", [], seconds)
        ictal("score", "found", "--name", "rival", *settings, "dataset.task=continuous")
    scores = [run.data.metrics for run in stored_runs()]
    assert [each["event_sensitivity"] for each in scores] == [1, 1]
    assert [each["szcore_sensitivity"] for each in scores] == [0, 0.5]
    table = pd.read_csv(io.StringIO(ictal("compare", "--format", "csv").out))
    assert sorted(table["szcore_sensitivity"]) == [0, 0.5]
