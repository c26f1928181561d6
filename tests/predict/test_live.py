"""`model.live` against `detect` on the whole recording, and what neither may depend on."""

import itertools
import pickle
import tracemalloc
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import pytest

from ictal import IctalError, load_model
from ictal.data import from_array
from ictal.data.samples import whole_recordings
from ictal.data.samples.whole_recordings import inside
from tests.ward import pink_eeg

RELEASED = Path(__file__).parents[1] / "released"
CHAIN = ["Fp1", "F3", "C3", "P3", "A1"]  # the last is taken against the average


@pytest.fixture(scope="module")
def models():
    return {
        "ward": load_model("builtin:monitor"),
        "monitor": load_model(RELEASED / "detector-3-simulated-monitor"),
    }


def streamed(model, eeg, channels, sfreq, lengths):
    """All rows, with the seconds of EEG that had been given when each came."""
    live, tables, given = model.live(channels, sfreq), [], 0
    for length in lengths:
        if given >= eeg.shape[1]:
            break
        if len(rows := live.push(eeg[:, given : given + length])):
            tables.append(rows.assign(came=(given + length) / sfreq))
        given += length
    return pd.concat([*tables, live.close().assign(came=given / sfreq)], ignore_index=True)


def random_lengths(rng, sfreq):
    while True:
        yield int(np.exp(rng.uniform(0, np.log(40 * sfreq))))


def assert_as_detected(rows, model, eeg, channels, sfreq, atol=1e-5):
    found = model.find(from_array(eeg, channels, sfreq))
    assert rows["time"].tolist() == list(range(int(np.ceil(eeg.shape[1] / sfreq - 0.5))))
    seconds = found.smoothed.seconds
    recorded, gaps = rows.loc[seconds], rows.drop(seconds)
    np.testing.assert_allclose(recorded["score"], found.smoothed.scores, atol=atol, rtol=0)
    np.testing.assert_array_equal(recorded["alarm"], found.alarm.sounding(found.smoothed))
    np.testing.assert_array_equal(recorded["usable"], ~inside(found.unusable, seconds + 0.5))
    assert not gaps[["score", "alarm", "usable"]].any(axis=None)
    return found


def spoil(eeg, sfreq, rng, count=8):
    """Gaps and dropouts in all channels or in one, dead leads, clipping and changes of gain."""
    for _ in range(count):
        first = rng.integers(eeg.shape[1])
        rows = slice(None) if rng.random() < 0.5 else rng.integers(len(eeg))
        seconds = rng.choice([1.5 / sfreq, 0.1, 0.25, 0.3, 2, 6, 45])
        part, kind = eeg[rows, first : first + round(seconds * sfreq)], rng.integers(7)
        if kind < 4:
            part[:] = np.nan
        else:
            part[:] = [0, np.clip(30 * part, -300, 300), part / 3][kind - 4]
    return eeg


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_random_pieces_of_real_eeg_give_what_detect_does(seed, models, real_data):
    rng = np.random.default_rng(seed)
    folder = ["chbmit_cuts", "siena_spliced"][seed % 2]
    files = sorted((real_data / folder).glob("*.edf"))
    cut = edfio.read_edf(files[rng.integers(len(files))])
    eeg, sfreq = np.array([each.data for each in cut.signals]), cut.signals[0].sampling_frequency
    quiet = eeg[:, : round(40 * sfreq)]
    eeg = spoil(np.hstack([quiet, quiet[:, ::-1], eeg]), sfreq, rng)
    if seed % 5 == 4:
        eeg[-1] = np.nan
    model = models["monitor" if seed % 3 == 2 else "ward"]
    rows = streamed(model, eeg, cut.labels, sfreq, random_lengths(rng, sfreq))
    assert_as_detected(rows, model, eeg, cut.labels, sfreq)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_so_do_other_rates_and_alarm_rules(seed, models, monkeypatch):
    monkeypatch.setattr(whole_recordings, "_BATCH_VALUES", 2**19)  # so that a file has several
    rng = np.random.default_rng(seed)
    sfreq = [100, 200, 250, 256][seed % 4]
    rule = [{}, {"min_duration": 5, "smooth": 4}, {"sustain": None, "smooth": 61}][seed % 3]
    ward = models["ward"]
    changes = {"alarm": ward.description["alarm"] | rule, "hop": [1, 0.5, 2, 0.75][seed // 3]}
    model = replace(ward, description=ward.description | changes)
    eeg = pink_eeg(seed, 300, sfreq, len(CHAIN), [(100, 160), (230, 280)])
    eeg = spoil(eeg + np.arange(eeg.shape[1]) / sfreq, sfreq, rng, 12)
    rows = streamed(model, eeg, CHAIN, sfreq, random_lengths(rng, sfreq))
    assert len(assert_as_detected(rows, model, eeg, CHAIN, sfreq).events)


@pytest.mark.slow
def test_single_samples_give_each_row_within_15_s(models):
    eeg = pink_eeg(1, 110, 100, 2, [(70, 100)])
    eeg[:, 4037:4310] = eeg[0, 5000:5003] = np.nan
    rows = streamed(models["ward"], eeg, CHAIN[:2], 100, itertools.repeat(1))
    assert len(assert_as_detected(rows, models["ward"], eeg, CHAIN[:2], 100).events) == 1
    assert (rows["came"] - rows["time"]).max() <= 15


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ward", "monitor"])
@pytest.mark.parametrize("later", ["channel turns NaN", "dropout", "channel comes to life"])
def test_nan_changes_no_score_that_is_over_15_s_earlier(later, name, models):
    eeg = pink_eeg(2, 400, 250, len(CHAIN), [(150, 190)])
    eeg[:, 185 * 250 : 185 * 250 + 20] = np.nan
    if later == "channel comes to life":
        eeg[1, : 210 * 250] = np.nan
    short = models[name].find(from_array(eeg[:, : 210 * 250].copy(), CHAIN, 250)).smoothed
    if later == "channel turns NaN":
        eeg[1, 210 * 250 :] = np.nan
    if later == "dropout":
        eeg[:, 210 * 250 : 210 * 250 + 20] = np.nan
    whole = models[name].find(from_array(eeg, CHAIN, 250)).smoothed
    assert short.scores.max() > 0.9
    np.testing.assert_array_equal(whole.scores[:195], short.scores[:195])


def test_nan_in_one_channel_costs_that_channel_and_no_time(models, caplog):
    names = ["Fp1-F7", "F7-T3", "C3-P3"]
    eeg = pink_eeg(3, 200, 128, 3, [(150, 190)])
    without = models["ward"].find(from_array(eeg[:2].copy(), names[:2], 128))
    eeg[2, 145 * 128 : 160 * 128] = np.nan
    found = models["ward"].find(from_array(eeg, names, 128))
    assert (len(found.events), found.unusable) == (1, [(0, 21)])
    np.testing.assert_allclose(found.course.scores[145:160], without.course.scores[145:160])
    assert "15 s, from 145 s on, is scored without the channels that lack it" in caplog.text


@pytest.mark.slow
def test_memory_does_not_grow_with_the_hours(models):
    live, minutes = models["ward"].live(CHAIN[:2], 64), pink_eeg(4, 120, 64, 2)
    minutes[:, 600:1200], minutes[:, 2000:2100], minutes[:, 3000:6000:50] = 0, np.nan, np.nan
    sizes = []
    for turn in range(30):
        if turn == 5:
            tracemalloc.start()
        for piece in np.split(minutes, 2, axis=1):
            live.push(piece)
        sizes.append(
            len(pickle.dumps([live._holes, live._watch._unusable, live._open[1], live._alarms]))
        )
        if turn == 15:
            early = tracemalloc.get_traced_memory()[0]
    late = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert sizes[-1] <= sizes[15]
    assert late - early < minutes.nbytes


def test_a_caller_may_fill_one_array_again_and_again(models):
    eeg, live, buffer = pink_eeg(5, 24, 64, 1), models["ward"].live(["C3"], 64), np.empty(8)
    tables = []
    for piece in np.split(eeg[0], eeg.size // 8):
        buffer[:] = piece
        tables.append(live.push(buffer))
    rows = pd.concat([*tables, live.close()], ignore_index=True)
    assert_as_detected(rows, models["ward"], eeg, ["C3"], 64)
    assert rows["usable"].tolist() == [False] * 21 + [True] * 3
    assert rows.dtypes.tolist() == [int, float, bool, bool]


def test_mistakes_are_refused_and_spoil_nothing(models):
    with pytest.raises(IctalError, match="cannot run live: with baseline=recording"):
        load_model(RELEASED / "detector-2-simulated").live(CHAIN, 128)
    for channels, sfreq, words in [
        ("C3", 128, "a list"),
        (["ECG"], 128, "no EEG"),
        (CHAIN, 0, "sfreq"),
    ]:
        with pytest.raises(IctalError, match=words):
            models["ward"].live(channels, sfreq)
    live = models["ward"].live(CHAIN, 128)
    for wrong, words in [(np.zeros((128, 5)), "Transpose"), ([["a"]] * 5, "microvolts")]:
        with pytest.raises(IctalError, match=words):
            live.push(wrong)
    assert live.push(np.zeros((5, 0))).empty
    assert live.close().empty
    assert live.close().empty
    with pytest.raises(IctalError, match="closed"):
        live.push(np.zeros((5, 128)))


def test_detect_on_a_short_piece_points_to_live(models, caplog):
    found = models["monitor"].find(from_array(pink_eeg(6, 10), CHAIN[:4], 128))
    assert found.unusable == [(0, 10)]
    assert "model.live(" in caplog.text
    with pytest.raises(IctalError, match=r"model\.live\("):
        models["monitor"].find(from_array(pink_eeg(6, 1), CHAIN[:4], 128))
