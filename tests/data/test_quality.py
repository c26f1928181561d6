import mne
import numpy as np
import pytest
from scipy.signal import resample_poly

from ictal.data import Preprocess, from_array, from_raw
from ictal.data.quality import BadSegmentFinder
from ictal.data.samples import whole_recordings
from tests.ward import pink_eeg

BIPOLAR = ["C3-P3", "C4-P4"]
SECONDS, FAULT = 300, (200, 240)


def watched(signal, sfreq, channels=BIPOLAR, hop=1.0, recording=None):
    """The unusable time, and whether each span of each channel is faulty."""
    recording = recording or from_array(signal, channels, sfreq)
    watch = BadSegmentFinder(recording, channels)
    read = whole_recordings.SlidingWindow(4, hop).read(
        recording, recording.stretches, channels, Preprocess(), watch
    )
    faulty = np.concatenate([batch.faulty for batch in read])
    return watch.unusable, faulty


def spoil(fault, signal, sfreq, during=FAULT):
    part = signal[:, round(during[0] * sfreq) : round(during[1] * sfreq)]
    noise = np.random.default_rng(0).normal(size=part.shape)
    times = np.arange(part.shape[1]) / sfreq
    moving = np.clip(part + 600 * np.sin(2 * np.pi * 0.9 * times), -200, 200)
    part[:] = {
        "flat": 7 + 0 * noise,
        "noise": noise,
        "suppressed": part / 10,
        "hum": 8 * noise + 300 * np.sin(2 * np.pi * 50 * times + 1),
        "pure hum": 300 * np.sin(2 * np.pi * 60 * times + 1),
        "clipped": np.clip(40 * part, -200, 200),
        "ringing rail": resample_poly(np.repeat(moving, 2, 1), 1, 2, 1) + 0.1 * noise,
    }[fault]
    return signal


@pytest.mark.parametrize("sfreq", [100, 173.61, 500])
@pytest.mark.parametrize(
    "fault", ["flat", "noise", "suppressed", "hum", "pure hum", "clipped", "ringing rail"]
)
def test_a_fault_is_found_where_it_is(fault, sfreq):
    unusable, _ = watched(spoil(fault, pink_eeg(0, SECONDS, sfreq, 2), sfreq), sfreq)
    assert unusable[0][0] >= 200
    assert unusable[-1][1] <= 241
    assert sum(stop - start for start, stop in unusable) >= 33


def test_an_amplifier_that_is_not_plugged_in_yet_is_dead():
    unusable, _ = watched(spoil("noise", pink_eeg(1, SECONDS, 128, 2), 128, (0, 60)), 128)
    assert sum(stop - start for start, stop in unusable) == pytest.approx(60, abs=2)


@pytest.mark.parametrize("gain, offset", [(0.03, 0), (1, 4000), (30, 0)])
def test_eeg_is_sound_at_any_gain_and_under_hum_and_blinks(gain, offset):
    times = np.arange(SECONDS * 128) / 128
    signal = pink_eeg(2, SECONDS, 128, 2, seizures=[(60, 160)])
    signal[0] += 400 * np.sin(2 * np.pi * 50 * times) * (times < 50)
    signal[1] += 400 * np.exp(-(((times % 3 - 1.5) / 0.1) ** 2))
    unusable, faulty = watched(gain * signal + offset, 128)
    assert unusable == []
    assert not faulty.any()


def test_one_dead_lead_spoils_its_own_spans_and_no_time():
    signal = pink_eeg(3, SECONDS, 128, 2)
    spoil("noise", signal[1:], 128)
    unusable, faulty = watched(signal, 128)
    assert unusable == []
    assert not faulty[:, 0].any()
    assert np.flatnonzero(faulty[:, 1]).tolist() == list(range(197, 240))


def test_a_flat_reference_electrode_is_no_fault():
    signal = pink_eeg(4, SECONDS, 128, 3) * [[1], [0], [1]]
    unusable, faulty = watched(signal, 128, ["FZ", "CZ", "PZ"])
    assert unusable == []
    assert not faulty.any()


def test_bad_marks_count_and_other_words_do_not():
    info = mne.create_info(BIPOLAR, 128, "eeg")
    raw = mne.io.RawArray(pink_eeg(5, SECONDS, 128, 2) * 1e-6, info, verbose="error")
    words = ["BAD_chewing", "bad", "Badminton", "BAD boundary"]
    raw.set_annotations(mne.Annotations([10, 50, 90, 130], [20, 5, 20, 0], words))
    assert watched(None, 128, recording=from_raw(raw))[0] == [(10, 30), (50, 55)]


@pytest.mark.parametrize("hop", [0.7, 1, 2])
def test_the_verdict_does_not_depend_on_how_much_is_read_at_once(hop, monkeypatch):
    signal = spoil("suppressed", pink_eeg(6, SECONDS, 128, 2), 128)
    at_once = watched(signal, 128, hop=hop)
    monkeypatch.setattr(whole_recordings, "_BATCH_VALUES", 17 * 4 * 128 * 2)
    assert watched(signal, 128, hop=hop)[0] == at_once[0] != []


def test_a_lead_that_only_drifts_at_the_start_is_dead_and_a_brief_later_block_spoils_nothing():
    signal = pink_eeg(7, SECONDS, 128, 2)
    signal[:, : 60 * 128] = np.random.default_rng(0).normal(0, 0.05, (2, 60 * 128)).cumsum(axis=1)
    signal[0, 100 * 128 : 102 * 128] = 0
    unusable, faulty = watched(signal, 128)
    assert unusable == [(0, 60)]
    assert faulty[:60].all()
    assert not faulty[60:].any()
