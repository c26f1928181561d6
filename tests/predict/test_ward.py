"""`builtin:monitor`, which is `experiment=ward`, on recordings with the faults of a ward."""

import datetime
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

from ictal import load_model
from ictal.data import from_array
from ictal.data.simulation.ward import in_form
from tests.app import ictal
from tests.data import making
from tests.predict.test_detection import events_in
from tests.ward import pink_eeg

CHANNELS = ["C3-P3", "C4-P4"]
ROUGH = ["loud_start", "next_file", "gain_halved", "dead_start"]


@pytest.fixture(scope="module")
def model():
    return load_model("builtin:monitor")


def found_in(model, eeg, sfreq=128):
    return model.find(from_array(eeg, CHANNELS, sfreq))


def weak_seizure(seed, onset=70, seconds=110):
    eeg, strong = (pink_eeg(seed, seconds, 128, 2, own) for own in ([], [(onset, seconds)]))
    return eeg + 0.3 * (strong - eeg)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["clean", *ROUGH, "gain_dip", "gain_doubled", "chewing"])
def test_a_simulated_seizure_is_the_one_alarm_in_each_form(form, model):
    eeg, onset = in_form(weak_seizure(0), 70, 128, form)
    assert found_in(model, eeg).events["onset"].tolist() == [pytest.approx(onset + 4, abs=9)]


@pytest.fixture(scope="module")
def counts(model, real_data):
    """For a form, the real seizures found and the files with an alarm well before theirs."""
    marks = list(pd.read_csv(real_data / "chbmit_cuts" / "events.csv").itertuples())
    cuts = [edfio.read_edf(real_data / "chbmit_cuts" / mark.path).signals for mark in marks]

    def count(form):
        found = false = 0
        for mark, cut in zip(marks, cuts, strict=True):
            eeg, onset = in_form(np.array([each.data for each in cut]), mark.onset, 250, form)
            events = found_in(model, eeg, 250).events
            in_time = events["onset"] + events["duration"] > onset - 30
            found, false = found + in_time.any(), false + (~in_time).any()
        return found, false

    return count, count("clean")


@pytest.mark.slow
@pytest.mark.parametrize("form", ROUGH)
def test_each_form_keeps_nine_tenths_of_the_real_seizures(form, counts):
    count, (found_clean, false_clean) = counts
    found, false = count(form)
    assert found_clean >= 39
    assert found >= 0.9 * found_clean
    assert false <= false_clean


@pytest.mark.slow
@pytest.mark.parametrize("start", ["white noise", "larger drift", "muscle", "calibration"])
def test_other_rough_starts_neither_deafen_it_nor_set_it_off(start, model):
    eeg, rng, first = weak_seizure(1, 190, 230), np.random.default_rng(0), slice(125 * 128)
    noise = rng.normal(size=eeg[:, first].shape)
    eeg[:, first] = {
        "white noise": 3 * noise,
        "larger drift": 0.5 * noise.cumsum(axis=1),
        "muscle": eeg[:, first] + 100 * noise,
        "calibration": 0.5 * noise + 100 * np.sin(2 * np.pi * 10 * np.arange(125 * 128) / 128),
    }[start]
    assert found_in(model, eeg).events["onset"].tolist() == [pytest.approx(194, abs=9)]


def test_time_without_a_baseline_is_unusable_and_only_a_late_one_warns(model, caplog):
    eeg = pink_eeg(2, 200, 128, 2)
    assert (found_in(model, eeg).unusable, caplog.text) == ([(0, 21)], "")
    eeg[:, : 100 * 128] = 0
    assert found_in(model, eeg).unusable == [(0, 121)]
    assert "0 to 121 s" in caplog.text


def test_a_strong_seizure_alarms_sooner_than_a_weak_one_even_if_it_is_brief(model):
    def latency(eeg):
        (onset,) = found_in(model, eeg).events["onset"]
        return onset + model.alarm.wait - 70

    assert latency(pink_eeg(3, 110, 128, 2, [(70, 80)])) <= 13
    assert latency(weak_seizure(3)) >= 16


@pytest.mark.slow
def test_the_baseline_is_carried_into_a_file_that_starts_5_s_later(folder):
    eeg, date = weak_seizure(4, 310, 350), datetime.date(2024, 3, 1)
    for name, seconds in {"a": (0, 300), "b": (305, 350)}.items():
        began = {"starttime": datetime.time(22, *divmod(seconds[0], 60))}
        began["recording"] = edfio.Recording(startdate=date)
        part = eeg[:, seconds[0] * 128 : seconds[1] * 128]
        making.write_edf(Path(f"{name}.edf"), part, CHANNELS, 128, **began)
    ictal("detect", "builtin:monitor", "a.edf", "b.edf", "-o", "out")
    ((start, stop),) = events_in("out/b_events.tsv")
    assert (start < 18, stop, events_in("out/a_events.tsv")) == (True, 45, [])
