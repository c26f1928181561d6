import numpy as np
import pytest
from scipy import signal as sp

from ictal.base.errors import IctalError
from ictal.data import Preprocess, from_array
from tests.data.making import NAMES, RAW, eeg, read_span


@pytest.mark.parametrize("source", [250, 256, 400, 1000])
@pytest.mark.parametrize(
    "filters",
    [{}, {"highpass": 0.4, "lowpass": 49.5}, {"highpass": 0.5, "lowpass": 50, "notch": 50}],
)
def test_a_span_equals_its_part_of_the_whole_preprocessed_recording(source, filters):
    signal = eeg(times=60 * source) + 0.2 * np.cumsum(eeg(1, times=60 * source) + 0.5, axis=1)
    whole = signal - signal.mean(axis=1, keepdims=True)
    recording = from_array(whole, NAMES, source)
    if filters:
        band = [filters["highpass"], filters["lowpass"]]
        whole = sp.sosfiltfilt(sp.butter(4, band, "bandpass", fs=source, output="sos"), whole)
    if "notch" in filters:
        whole = sp.filtfilt(*sp.iirnotch(50, 30, source), whole)
    whole = sp.resample_poly(whole, 250, source, axis=1)
    for start in (21.0, 27.3137):
        span = read_span(recording, NAMES, start, start + 4, Preprocess(250, **filters))
        expected = whole[:, round(start * 250) :][:, :1000]
        assert np.abs(span - expected).max() < 1e-3 * np.abs(expected).max()


@pytest.mark.parametrize(("source", "target"), [(173.61, 250), (256, 173.61), (199.9987, 200)])
def test_odd_rates_keep_a_sine_in_time_even_late_in_a_file(source, target):
    recording = from_array(np.sin(2 * np.pi * 5 * np.arange(400_000) / source), None, source)
    span = read_span(recording, ["EEG"], 1000, 1004, Preprocess(target))[0]
    times = (round(1000 * target) + np.arange(round(4 * target))) / target
    np.testing.assert_allclose(
        span, np.sin(2 * np.pi * 5 * times), atol=0.09 if target == 200 else 5e-3
    )


def test_equal_durations_give_equal_lengths_up_to_the_edges():
    recording = from_array(eeg(times=2560), NAMES, 256)
    starts = [0, 7.998, *np.random.default_rng(0).uniform(0, 7, 40)]
    shapes = {read_span(recording, NAMES, s, s + 2.002, Preprocess(250)).shape for s in starts}
    assert len(shapes) == 1


@pytest.mark.parametrize(("highpass", "level"), [(None, 37.3), (0.5, 0.0)])
def test_a_flat_channel_stays_exactly_flat(highpass, level):
    signal = eeg(times=2560)
    signal[1, 256:] = 37.3
    preprocess = Preprocess(250, highpass, 40, notch=50)
    span = read_span(from_array(signal, NAMES, 256), NAMES, 1, 5, preprocess)
    assert set(span[1]) == {level}
    assert span[0].std() > 10


def test_a_large_offset_does_not_become_a_tone():
    signal = eeg(times=2560)
    plain, shifted = (
        read_span(from_array(signal + offset, NAMES, 256), NAMES, 0, 10, Preprocess(250))
        for offset in (0, 20_000)
    )
    np.testing.assert_allclose(shifted - 20_000, plain, atol=1e-6)


def test_nans_are_refused_in_a_span_and_harmless_beside_it():
    signal = eeg()
    signal[1, 100:130] = signal[1, 900:930] = np.nan
    recording, preprocess = from_array(signal, NAMES, 100), Preprocess(highpass=0.5)
    assert np.isfinite(read_span(recording, NAMES, 3, 7, preprocess)).all()
    with pytest.raises(IctalError, match="NaN or infinite values in F7 between 1 and"):
        read_span(recording, NAMES, 0, 2, preprocess)


def test_nans_are_reported_at_their_own_times():
    signal = eeg()
    signal[0, 400:410] = np.nan
    with pytest.raises(IctalError, match=r"in FP1 between 4 and 4\.09 s"):
        read_span(from_array(signal, NAMES, 100), NAMES, 3, 10, Preprocess(highpass=0.5))


@pytest.mark.parametrize(
    ("start", "stop", "message"),
    [(8, 12, "10 s long"), (-1, 2, "0 or later"), (3, 3, "stop after"), (1, 1.001, "two samples")],
)
def test_spans_outside_the_recording_are_refused(start, stop, message):
    with pytest.raises(IctalError, match=message):
        read_span(from_array(eeg(), NAMES, 100), NAMES, start, stop, RAW)


def test_a_span_too_large_for_memory_is_refused_unread():
    recording = from_array(np.broadcast_to(1.0, (3, 20_000_000)), NAMES, 256)
    with pytest.raises(IctalError, match="past the limit"):
        read_span(recording, NAMES, 0, recording.duration, RAW)


@pytest.mark.parametrize(
    "setting",
    [
        *({"sfreq": value} for value in ("abc", 0, True, 1e9)),
        {"highpass": -1},
        {"highpass": 40, "lowpass": 4},
        {"order": 2.5},
        {"notch": [50, 60]},
        {"reference": 3},
    ],
)
def test_bad_settings_name_their_key(setting):
    with pytest.raises(IctalError, match=f"preprocess.{next(iter(setting))}="):
        Preprocess(**setting)


def test_a_filter_past_half_the_rate_is_refused():
    with pytest.raises(IctalError, match=r"preprocess\.notch=50 must be below half"):
        read_span(from_array(eeg(), NAMES, 100), NAMES, 0, 4, Preprocess(notch=50))
