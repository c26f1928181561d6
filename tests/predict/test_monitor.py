"""Both detectors, trained, on hours with the faults that real ones have. All EEG is simulated."""

import contextlib
import json
from pathlib import Path

import edfio
import mne
import numpy as np
import pandas as pd
import pytest

import ictal as library
from ictal.data import from_array, from_raw
from tests.app import artifact, ictal, stored_runs, write_edf
from tests.ward import pink_eeg

pytestmark = pytest.mark.slow

CHANNELS = ["Fp1", "F3", "C3", "P3"]
HEADER = "path,patient,onset,duration\n"
BOTH = pytest.mark.parametrize("preset", ["detector", "monitor"])
WITH_WARD = pytest.mark.parametrize("preset", ["detector", "monitor", "ward"])


def trained_on(table, preset="monitor"):
    return [
        f"experiment={preset}",
        "dataset=recordings",
        f"dataset.root={table}",
        "diagnostics=false",
    ]


def on_other(table):
    return ["cv=external", "cv.dataset=recordings", f"cv.dataset.root={table}"]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """Three montages at three rates."""
    folder = tmp_path_factory.mktemp("mixed")
    montages = [(CHANNELS, 256), (["C3-P3", "C4-P4"], 250), (["Pz-Oz"], 100)]
    for number, (names, sfreq) in enumerate(montages):
        eeg = pink_eeg(10 + number, 300, sfreq, len(names), [(200, 240)])
        write_edf(folder / f"{number}.edf", eeg, sfreq, names)
    (folder / "t.csv").write_text(HEADER + "".join(f"{n}.edf,p{n},200,40\n" for n in range(3)))
    return folder / "t.csv"


@pytest.fixture(scope="module")
def runs(table):
    with contextlib.chdir(table.parent):
        ictal("run", *trained_on(table, "detector,monitor"), "-m")
        return {run.data.params["experiment"]: run for run in stored_runs()}


@pytest.fixture(scope="module")
def models(table, runs):
    with contextlib.chdir(table.parent):
        names = {key: f"runs:/{run.info.run_id}/model" for key, run in runs.items()}
        names["ward"] = "builtin:monitor"
        return {key: library.load_model(name) for key, name in names.items()}


def seconds_without_baseline(preset):
    return 0 if preset == "detector" else 21


def with_start(preset, *unusable):
    return [(0, 21)] * bool(seconds_without_baseline(preset)) + list(unusable)


def found_in(model, eeg, sfreq=128):
    return model.find(from_array(eeg, CHANNELS, sfreq))


@BOTH
def test_one_table_takes_any_montages_and_rates(preset, runs):
    metrics = runs[preset].data.metrics
    assert (metrics["n_seizures_found"], metrics["n_false_alarms"]) == (3, 0)
    assert metrics["hours_unusable"] * 3600 == pytest.approx(3 * seconds_without_baseline(preset))


def test_each_file_is_read_in_all_its_own_channels(table, cache):
    from ictal.data import Preprocess, Recordings, load

    data = load(Recordings(root=table, task="continuous"), Preprocess(), cache, pooled=True)
    assert [len(each.channels) for each in data.recordings] == [4, 2, 1]


def test_the_run_shows_its_budget_thresholds_and_wait(runs):
    run = runs["monitor"]
    assert run.data.metrics["false_alarm_budget"] == 2
    assert 5 < run.data.metrics["latency"] < 25
    assert runs["detector"].data.metrics["latency"] < 3
    assert len(pd.read_csv(artifact(run, "hyperparameters.csv"))["alarm.threshold"]) == 3
    assert "Too few hours" in " ".join(json.loads(artifact(run, "data.json").read_text())["notes"])


@WITH_WARD
@pytest.mark.parametrize("fault", ["none", "noise", "hum", "suppressed", "clipped"])
def test_two_spoilt_minutes_raise_no_alarm_and_get_a_notice(preset, fault, models, caplog):
    eeg, off = pink_eeg(0, 900), slice(400 * 128, 520 * 128)
    noise = np.random.default_rng(1).normal(0, 1, eeg[:, off].shape)
    hum = np.outer([60, 250, 120, 300], np.sin(2 * np.pi * 50 * np.arange(120 * 128) / 128))
    faults = {"noise": noise, "hum": noise + hum, "suppressed": eeg[:, off] / 8}
    faults |= {"none": eeg[:, off], "clipped": np.clip(30 * eeg[:, off], -250, 250)}
    eeg[:, off] = faults[fault]
    found = found_in(models[preset], eeg)
    assert found.events.empty
    assert found.unusable == with_start(preset, *[(400, 520)] * (fault != "none"))
    assert ("400 to 520 s" in caplog.text) == (fault != "none")


@WITH_WARD
@pytest.mark.parametrize("clips", [308, 330])
def test_a_seizure_that_ends_in_clipping_is_found(preset, clips, models):
    eeg = pink_eeg(2, 400, seizures=[(300, 360)])
    eeg[:, clips * 128 : 360 * 128] = np.clip(10 * eeg[:, clips * 128 : 360 * 128], -400, 400)
    found = found_in(models[preset], eeg)
    assert found.events["onset"].tolist() == [pytest.approx(300, abs=6)]
    assert found.unusable == with_start(preset, (clips, 360))


@BOTH
def test_a_seizure_in_time_marked_bad_is_missed_and_counted(preset, table, folder):
    eeg = pink_eeg(3, 360, seizures=[(200, 240)])
    rows = zip(eeg, CHANNELS, strict=True)
    signals = [edfio.EdfSignal(row, 128, label=name, physical_dimension="uV") for row, name in rows]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(180, 90, "BAD_lead")]).write("a.edf")
    Path("a.csv").write_text(HEADER + "a.edf,q,200,40\n")
    unusable = 90 + seconds_without_baseline(preset)
    assert (
        f"{unusable} s of EEG is unusable"
        in ictal("run", *trained_on(table, preset), *on_other("a.csv")).err
    )
    (run,) = stored_runs()
    counts = [run.data.metrics[key] for key in ("n_seizures", "n_seizures_found", "n_false_alarms")]
    assert counts == [1, 0, 0]
    assert (run.data.metrics["hours"], run.data.metrics["hours_unusable"]) == (0.1, unusable / 3600)
    assert pd.read_csv(artifact(run, "unusable.csv")).iloc[-1].tolist()[2:] == [180, 90]


def as_raw(eeg, *marks):
    raw = mne.io.RawArray(eeg * 1e-6, mne.create_info(CHANNELS, 128, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(*zip(*marks, strict=True))) if marks else raw


@WITH_WARD
def test_a_dead_stretch_that_is_marked_bad_raises_no_alarm(preset, models):
    eeg = pink_eeg(0, 900)
    eeg[:, 400 * 128 : 520 * 128] *= 0.4  # too mild to be found without the mark
    found = models[preset].find(from_raw(as_raw(eeg, (400, 120, "BAD_disconnected"))))
    assert found.events.empty
    assert found.unusable == with_start(preset, (400, 520))


@WITH_WARD
@pytest.mark.parametrize("lost, marks", [(20, []), (1280, [(100, 10, "BAD_NAN")])])
def test_lost_samples_are_bridged_or_a_gap_and_the_seizure_is_found(
    preset, lost, marks, models, caplog
):
    eeg = pink_eeg(5, 300, seizures=[(200, 240)])
    eeg[:, 100 * 128 : 100 * 128 + lost] = np.nan
    (alarm,) = models[preset].detect(as_raw(eeg, *marks))
    assert (alarm["onset"], alarm["duration"]) == pytest.approx((200, 40), abs=6)
    assert ("bridged" if lost == 20 else "1 gap") in caplog.text


@BOTH
def test_time_that_was_not_acquired_is_not_scored(preset, table, folder):
    eeg = pink_eeg(4, 300, seizures=[(200, 240)])
    eeg[:, 30 * 128 : 150 * 128] = 0
    as_raw(eeg, (30, 120, "BAD_ACQ_SKIP"), (200, 40, "seizure")).save("a_raw.fif", verbose="error")
    Path("a.csv").write_text("path,patient\na_raw.fif,q\n")
    ictal("run", *trained_on(table, preset), *on_other("a.csv"))
    metrics = stored_runs()[0].data.metrics
    counts = [metrics[key] for key in ("hours", "hours_unusable", "n_seizures_found")]
    assert counts == [0.05, seconds_without_baseline(preset) / 3600, 1]


def test_a_long_seizure_does_not_fade(models):
    events = found_in(models["monitor"], pink_eeg(4, 900, seizures=[(100, 820)])).events
    assert events[["onset", "duration"]].to_numpy() == pytest.approx(np.array([[100, 720]]), abs=8)


@pytest.mark.parametrize("sfreq", [100, 256])
def test_cutting_a_recording_short_changes_no_earlier_score(sfreq, models):
    eeg = (
        pink_eeg(5, 500, sfreq, seizures=[(150, 200), (380, 420)]) + np.arange(500 * sfreq) / sfreq
    )
    eeg[:, 250 * sfreq : 290 * sfreq] /= 10
    eeg[:, 400 * sfreq : 420 * sfreq] = 0
    whole = found_in(models["monitor"], eeg, sfreq)
    assert len(whole.events) == 2
    for end in np.random.default_rng(sfreq).uniform([20] * 6 + [395] * 3, [500] * 6 + [425] * 3):
        short = found_in(models["monitor"], eeg[:, : int(end * sfreq)], sfreq)
        earlier = slice(int(end - 15))
        np.testing.assert_array_equal(
            short.smoothed.scores[earlier], whole.smoothed.scores[earlier]
        )
        sounding = [each.alarm.sounding(each.smoothed)[earlier] for each in (short, whole)]
        np.testing.assert_array_equal(*sounding)


def test_a_test_recordings_labels_change_no_threshold_and_no_alarm(table, runs, folder):
    changed = table.with_name("changed.csv")
    changed.write_text(table.read_text().replace("0.edf,p0,200,40", "0.edf,p0,60,40"))
    ictal("run", *trained_on(changed))

    def of_first_patient(run):
        events = pd.read_csv(artifact(run, "events.csv")).query("patient == 'p0'")
        chosen = pd.read_csv(artifact(run, "hyperparameters.csv"), index_col="fold")
        return events.to_numpy().tolist(), chosen["alarm.threshold"][events["fold"].iloc[0]]

    assert of_first_patient(stored_runs()[0]) == of_first_patient(runs["monitor"])
    assert stored_runs()[0].data.metrics["n_false_alarms"] >= 1


def test_what_cannot_work_is_refused_in_a_sentence(table, clinic, folder):
    assert "clips have no past" in ictal("run", *clinic, "baseline=past", expect=1).err
    assert "continuous" in ictal("run", *clinic, "alarm.budget=2", expect=1).err
    both = ["alarm.budget=3", "alarm.threshold=0.7"]
    assert "by hand" in ictal("run", *trained_on(table), *both, expect=1).err
    assert "15 s ahead" in ictal("run", *trained_on(table), "dataset.duration=30", expect=1).err
