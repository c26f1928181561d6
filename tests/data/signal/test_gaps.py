import edfio
import mne
import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import Preprocess, Recordings, from_array, from_raw, load, open_recording
from ictal.data.samples.whole_recordings import SlidingWindow
from ictal.data.signal.gaps import about_gaps, use_channels
from ictal.data.signal.recording import Recording
from tests.data.making import NAMES, RAW, eeg, load_lab, read_span, says, write_edf, write_table


def as_raw(signal, marks=(), names=NAMES, kinds="eeg"):
    info = mne.create_info(list(names), 100, kinds)
    raw = mne.io.RawArray(signal * 1e-6, info, first_samp=300, verbose="error")
    return raw.set_annotations(mne.Annotations(*zip(*marks, strict=True))) if marks else raw


@pytest.mark.parametrize("seed", range(12))
def test_every_sliding_span_can_be_read_wherever_samples_are_lost(seed):
    rng = np.random.default_rng(seed)
    rate = rng.choice([100, 173.61, 256])
    signal = eeg(seed, times=round(100 * rate))
    lost = np.zeros(signal.shape[1], bool)
    for first in [*rng.integers(0, len(lost), rng.integers(1, 15)), 0, len(lost) - 9][seed % 3 :]:
        where = slice(first, first + rng.choice([1, 10, 20, 300]))
        signal[rng.choice([0, 2, slice(None)]), where] = rng.choice([np.nan, np.inf, -np.inf])
        lost[where] = True
    recording, covered = from_array(signal, NAMES, rate), np.zeros(len(lost), bool)
    for number, (start, stop) in enumerate(recording.stretches):
        own = slice(round(start * rate), round(stop * rate))
        covered[own] = True
        stored = recording.read([0, 1, 2], number, 0, own.stop - own.start)
        np.testing.assert_array_equal(stored, signal[:, own])
        for begin in SlidingWindow(4, 3).starts_in(start, stop):
            span = read_span(
                recording, NAMES, begin, min(begin + 4, stop), Preprocess(64, highpass=1)
            )
            assert np.abs(span).max() < 1000
    assert covered[~lost].all()
    assert (
        not np.convolve(covered & lost, np.ones(round(rate / 4) + 1), "valid").max()
        > rate / 4 + 0.5
    )
    assert recording.duration == pytest.approx(100, abs=0.01)


def test_a_lone_dropout_is_a_gap_and_a_crowd_of_brief_ones_is_bridged():
    signal = eeg(times=20_000)
    signal[:, 1000:1008] = np.nan
    for first in range(10_000, 20_000, 200):
        signal[:, first : first + 3] = np.nan
    recording = from_array(signal, NAMES, 100)
    assert recording.stretches == [(0, 10), (10.08, 200)]
    bridged = read_span(recording, NAMES, 99, 103, RAW)[:, 99:104]
    np.testing.assert_allclose(bridged, np.linspace(signal[:, 9999], signal[:, 10_003], 5).T)
    assert says([about_gaps(recording)], "0.08 s in 1 gap, from 10 s", "1.5 s in 50 brief dropouts")
    with pytest.raises(IctalError, match="NaN or infinite values in FP1, F7, T3 between 10 and"):
        read_span(recording, NAMES, 8, 12, RAW)


def test_nan_counts_only_in_the_channels_that_are_used():
    signal = eeg(channels=4, times=10_000)
    signal[3, ::2] = signal[2, 500:600] = np.nan
    recording = from_raw(as_raw(signal, names=[*NAMES, "X"], kinds=["eeg"] * 3 + ["ecg"]))
    assert recording.stretches == [(0, 5), (6, 100)]
    use_channels(recording, ["FP1-F7"], None)
    assert (recording.stretches, about_gaps(recording)) == ([(0, 100)], "")
    use_channels(recording, ["FP1"], "T3")
    assert recording.stretches == [(0, 5), (6, 100)]


def test_a_channel_that_is_long_lost_costs_no_time_where_channels_are_pooled():
    signal = eeg(times=10_000)
    signal[1, 3000:] = np.nan
    for pooled, channels, end in [(True, ["FP1", "T3"], 100), (False, list(NAMES), 30)]:
        recording = from_array(signal, NAMES, 100)
        assert use_channels(recording, NAMES, None, pooled) == channels
        assert recording.stretches == [(0, end)]
        assert "F7" in about_gaps(recording)
    signal[1] = np.nan
    recording = from_array(signal, NAMES, 100)
    assert (recording.bad_names, recording.stretches) == (("F7",), [(0, 100)])
    with pytest.raises(IctalError, match="its EEG is all NaN"):
        from_array(signal * np.nan, NAMES, 100)


@pytest.mark.parametrize("name", ["a_raw.fif", "a.edf"])
def test_skipped_time_is_a_gap_and_stays_out_of_the_filters(tmp_path, cache, name, monkeypatch):
    signal = eeg(times=30_000) + 5000
    signal[:, 3000:15_000] = 0
    marks = [(30, 120, "BAD_ACQ_SKIP"), (200, 40, "seizure")]
    if name == "a.edf":
        write_edf(tmp_path / name, signal, annotations=[edfio.EdfAnnotation(*m) for m in marks])
        monkeypatch.setattr(Recording, "_find_lost", lambda *_: pytest.fail("EDF holds no NaN"))
    else:
        as_raw(signal, marks).save(tmp_path / name, verbose="error")
    table = write_table(tmp_path / "t.csv", "path patient", [(name, "c")])
    data = load(Recordings(table, task="continuous"), Preprocess(), cache)
    np.testing.assert_allclose(data.recordings[0].stretches, [(0, 30), (150, 300)])
    assert says(data.notes, "never recorded", name, "120 s in 1 gap")
    recording = open_recording(tmp_path / name)
    assert np.abs(read_span(recording, NAMES, 150, 154, Preprocess(highpass=0.5))).max() < 300
    with pytest.raises(IctalError, match="time marked BAD_ACQ_SKIP between 30 and"):
        read_span(recording, NAMES, 28, 32, RAW)


def test_a_clip_whose_last_record_was_padded_is_still_read_whole(tmp_path, cache):
    for seed in range(2):
        as_raw(eeg(seed, times=550)).export(tmp_path / f"{seed}.edf", verbose="error")
    table = write_table(tmp_path / "t.csv", "path label", [("0.edf", "x"), ("1.edf", "y")])
    assert open_recording(tmp_path / "0.edf").stretches == [(0, pytest.approx(5.5))]
    assert list(load_lab(table, cache).samples["stop"]) == [6, 6]


@pytest.mark.parametrize("task", ["detect", "continuous"])
def test_a_dataset_goes_around_lost_samples(tmp_path, cache, task):
    signal = eeg(times=30_000)
    signal[:, :200] = signal[:, 21_000:21_100] = signal[2, 5000:5100] = np.nan
    as_raw(signal).save(tmp_path / "a_raw.fif", verbose="error")
    table = write_table(tmp_path / "t.csv", "path onset duration", [("a_raw.fif", 200, 40)])
    for channels, gaps in [(None, "4 s in 3 gaps"), (NAMES[:2], "3 s in 2 gaps")]:
        data = load(Recordings(table, task=task, channels=channels), Preprocess(), cache)
        spans = data.spans[data.labels == "seizure"]
        assert len(spans) >= 5
        assert not ((spans["start"] < 211) & (spans["stop"] > 210)).any()
        assert says(data.notes, "a_raw.fif", gaps)
