"""`dataset.task=continuous`, from the files to the stored run."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import matthews_corrcoef
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictal.evaluate import evaluate
from ictal.evaluate.tasks import Detection
from ictal.experiment import job
from ictal.experiment.assembly import assemble
from ictal.experiment.config.composer import Composer
from tests.app import artifact, client, ictal, stored_runs, write_edf
from tests.ward import ELECTRODES, SFREQ, detector_on, ward_eeg, write_ward


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    return write_ward(tmp_path_factory.mktemp("ward"))


@pytest.fixture(scope="module")
def store(tmp_path_factory, ward):
    uri = f"sqlite:///{tmp_path_factory.mktemp('detector') / 'mlflow.db'}"
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(Path(uri.removeprefix("sqlite:///")).parent)
        ictal("run", *detector_on(ward), "cv=lopo")
    return uri


def evaluated(*overrides):
    """What a job works out, without its files."""
    parts = assemble(Composer().jobs(overrides, multirun=False)[0])
    ready = job.prepare(parts, parts.load_data())
    data, table = ready.data, parts.extract(ready.data, 1)
    detection = Detection(data, parts.alarm, parts.alarms_to_try)
    return ready, evaluate(table.values, data.samples, ready.plan, parts.recipe, task=detection)


def test_every_second_is_scored_once(store):
    (run,) = stored_runs(store)
    table = pd.read_csv(artifact(run, "predictions.csv"))
    assert table.groupby("recording")["start"].apply(list).tolist() == [list(range(420))] * 5
    assert (table["label"] == "seizure").sum() == 5 * 30 + 20
    assert run.data.metrics["mcc"] == pytest.approx(matthews_corrcoef(table.label, table.predicted))
    assert run.data.metrics["mcc"] > 0.7
    assert {"timeline.png", "thresholds.png"} < {path.name for path in artifact(run, "").iterdir()}


def test_event_metrics_equal_timescorings_on_the_stored_alarms(store, ward):
    (run,) = stored_runs(store)
    alarms, marks = pd.read_csv(artifact(run, "events.csv")), pd.read_csv(ward)

    def totals(alarms_of):
        scorings = [
            EventScoring(*(
                Annotation(list(zip(t["onset"], t["onset"] + t["duration"], strict=True)), 1, 420)
                for t in (own, alarms_of(patient))
            ))
            for patient, own in marks.groupby("patient")
        ]  # fmt: skip
        seizures, found, false = np.sum([(s.refTrue, s.tp, s.fp) for s in scorings], axis=0)
        return (seizures, found, false), {
            "event_sensitivity": found / seizures,
            "event_precision": found / (found + false),
            "event_f1": 2 * found / (seizures + found + false),
            "false_alarms_per_day": false / (5 * 420) * 86400,
        }

    counts, expected = totals(lambda patient: alarms[alarms["patient"] == patient])
    assert counts == (6, 5, 1)
    _, always = totals(lambda _: pd.DataFrame({"onset": [0], "duration": [420]}))
    metrics = run.data.metrics
    for name, value in expected.items():
        assert metrics[name] == pytest.approx(value)
        assert metrics[f"{name}_ci_low"] < value < metrics[f"{name}_ci_high"]
        assert metrics[f"always_on_{name}"] == pytest.approx(always[name])
    assert metrics["hours"] == pytest.approx(5 * 420 / 3600)
    first = alarms.groupby("patient")["onset"].min() - marks.groupby("patient")["onset"].min()
    assert metrics["latency"] == first.median()
    patients = pd.read_csv(artifact(run, "patients.csv"))
    assert patients["n_false_alarms"].tolist() == [0, 1, 0, 0, 0]
    assert patients["event_sensitivity"].tolist() == [1, 1, 0.5, 1, 1]


def test_compare_the_report_and_the_card_show_events_beside_an_alarm_that_is_always_on(
    store, folder
):
    flag = ["--tracking-uri", store]
    (ranking,) = json.loads(ictal("compare", "--json", *flag).out)["rankings"]
    assert ranking["runs"][0]["events"]["event_sensitivity"] == pytest.approx(5 / 6)
    assert "always on" in ictal("compare", *flag).out
    ictal("report", *flag)
    page = Path("report.html").read_text()
    assert "always on" in page
    assert page.count('class="timeline"') == 5
    ictal("register", "--name", "d", *flag)
    card = client(store).get_model_version("d", 1).description
    assert "finds 5 of 6 seizures" in card
    assert "always on" in card


@pytest.mark.parametrize("tuning", [[], ["tuner=random", "tuner.trials=2", "tuner.folds=2"]])
def test_a_test_recordings_labels_change_none_of_its_scores_and_alarms(ward, tuning):
    marks = pd.read_csv(ward)
    marks.loc[marks["patient"] == "P3", ["onset", "duration"]] = 200, 150
    marks.to_csv(changed := ward.with_name("changed.csv"), index=False)
    before, after = (
        evaluated(*detector_on(table), "cv=lopo", *tuning)[1].predictions.query("patient == 'P3'")
        for table in (ward, changed)
    )
    assert (before["label"] != after["label"]).sum() == 180
    columns = ["score_seizure", "predicted"]
    pd.testing.assert_frame_equal(before[columns], after[columns], check_exact=True)


def test_a_tuner_chooses_the_parts_of_the_alarm_that_are_not_set_by_hand(ward):
    tuned = [*detector_on(ward), "cv.folds=2", "tuner=grid", "tuner.trials=2", "tuner.folds=2"]
    start = [
        "alarm.smooth=3",
        "alarm.search.min_duration=[5,200]",
        "alarm.search.threshold=[0.6,1]",
    ]
    for nested, leakage in (("true", "none"), ("false", "tuning")):
        ready, result = evaluated(*tuned, *start, f"tuner.nested={nested}")
        assert len(ready.parts.alarms_to_try) == 4
        assert (result.alarm.threshold, result.alarm.smooth, result.alarm.min_duration) == (
            0.6,
            3,
            5,
        )
        assert [fit.params["alarm.threshold"] for fit in result.fits] == [0.6, 0.6]
        assert result.leakage == leakage


def test_training_takes_a_bounded_and_even_sample_away_from_the_seizures(ward):
    ready, result = evaluated(*detector_on(ward), "dataset.train_spans=60")
    spans = ready.data.span_ids().join(ready.data.spans).iloc[result.trained]
    assert spans["label"].value_counts().to_dict() == {"background": 60, "seizure": 60}
    assert set(spans.groupby(["label", "seizure"]).size()) == {10, 12}
    first = spans.query("patient == 'P0' and label == 'background'")
    assert ((first["stop"] <= 20.5) | (first["start"] >= 110.5)).all()


@pytest.mark.parametrize(
    "line",
    [
        "cv=sample model=rbf_svm selector=anova selector.k=3",
        "cv=seizure model=knn balance=undersample dataset.hop=2",
        "cv=holdout cv.repeats=2 feature=hjorth model=tree dataset.hop=0.7",
    ],
)
def test_other_parts_mix_in_and_no_recording_is_divided(ward, line):
    _, result = evaluated(*detector_on(ward), "dataset.train_spans=200", *line.split())
    table = result.predictions
    by_recording = table.groupby(["repeat", "recording"])
    assert set(by_recording.size()) == {420}
    assert set(by_recording["fold"].nunique()) == {1}
    assert matthews_corrcoef(table["label"], table["predicted"]) > 0.5


def test_clips_train_a_detector_for_other_channels_and_no_seizure_gives_false_alarms_alone(
    ward, folder
):
    clips = [(f"w{p}.edf", f"P{p}", "no", 200 + 5 * i) for p in (0, 3) for i in range(8)]
    clips += [(f"w{p}.edf", f"P{p}", "yes", 51 + 9 * p + 5 * i) for p in (0, 3) for i in range(5)]
    table = pd.DataFrame(clips, columns=["path", "patient", "label", "start"])
    table.assign(stop=table["start"] + 5).to_csv(ward.with_name("clips.csv"), index=False)
    write_edf(folder / "x.edf", ward_eeg(9, 240, [(99, 30)], 2, 100), 100, ["C3-P3", "C4-P4"])
    Path("other.csv").write_text("path,patient,onset,duration\nx.edf,X,,\n")
    said = ictal(
        *("run", "experiment=detector", "dataset=manifest", "diagnostics=false", "cv=external"),
        *(f"dataset.root={ward.with_name('clips.csv')}", "cv.dataset=recordings"),
        "cv.dataset.root=other.csv",
    )
    assert "last 5 s" in said.err
    metrics = stored_runs()[0].data.metrics
    assert metrics["false_alarms_per_day"] == pytest.approx(86400 / 240)
    assert not {"event_sensitivity", "event_precision", "event_f1", "latency"} & set(metrics)
    ictal("report")


def test_features_are_kept_by_recording_and_signals_not_at_all(ward, folder):
    shutil.copytree(ward.parent, "ward")
    command = ["features", *detector_on("ward/ward.csv"), "cache.dir=kept", "-o", "table.csv"]
    ictal(*command)
    assert pd.read_csv("table.csv")["sample"][[0, 1, 417]].tolist() == [
        "w0@0-4",
        "w0@1-5",
        "w1@0-4",
    ]
    kept = {path: path.stat().st_ino for path in folder.glob("kept/*/recordings/*.npz")}
    write_edf(folder / "ward" / "new.edf", ward_eeg(7, 60), SFREQ, ELECTRODES)
    with Path("ward/ward.csv").open("a") as table:
        table.write("new.edf,P7,,\n")
    ictal(*command)
    now = {path: path.stat().st_ino for path in folder.glob("kept/*/recordings/*.npz")}
    assert (len(kept), len(now)) == (5, 6)
    assert kept.items() < now.items()
    assert not list(folder.glob("kept/*/signals/*"))


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("dataset.task=detect dataset.per_seizure=1", "too little EEG for baseline=recording"),
        ("dataset.hop=5", "would leave EEG unseen"),
        ("dataset.duration=500", "has no 500 s without a gap"),
        ("alarm.threshold=50", "from 0 to 1"),
        ("baseline.window=1", "30 seconds or more"),
        ("tuner=grid +alarm.search.colour=[1]", "alarm.search.colour"),
    ],
)
def test_mistakes_are_named(ward, folder, line, advice):
    assert advice in ictal("run", *detector_on(ward), *line.split(), expect=1).err


@pytest.mark.parametrize("line", ["dataset.per_seizure=9", "dataset.hop=2 dataset.task=detect"])
def test_a_setting_of_the_other_task_is_noted(ward, folder, line):
    said = ictal("inspect", *detector_on(ward), *line.split()).out
    assert f"{line.partition('=')[0]} has no effect" in said
