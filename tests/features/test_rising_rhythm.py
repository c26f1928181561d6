import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import butter, periodogram, sosfiltfilt

from ictal.features import RisingRhythm
from ictal.features.frames import hann
from tests.ward import pink_eeg

ONE = ["C3-P3"]


def spans_of(signal, length=512, step=128):
    return sliding_window_view(signal, length, -1).swapaxes(0, 1)[::step]


def rises(signal, usual, channels=ONE):
    feature = RisingRhythm()
    level = np.percentile(feature.by_channel(spans_of(usual), channels, 128)[1], 80, axis=0)
    return feature.pool(feature.by_channel(spans_of(signal), channels, 128)[0], level).mean(0)


def test_the_rhythm_is_the_share_of_scipys_whitened_spectrum_in_the_best_five_bins():
    span = pink_eeg(0, 4, channels=1, seizures=[(1, 4)])
    hertz, power = periodogram(span[0], 128, hann(512))
    power = (power * hertz)[(hertz >= 1.5) & (hertz < 25)]
    expected = np.convolve(power[:28], np.ones(5), "valid").max() / power.sum()
    assert RisingRhythm().compute(span[None], ONE, 128)[0, -1] == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize("sfreq, step", [(128, 128), (128, 50), (173.61, 174), (125, 125)])
def test_spans_that_share_their_samples_are_measured_as_separate_ones(sfreq, step):
    spans = spans_of(pink_eeg(1, 30, sfreq, 2) + 3000, round(4 * sfreq), step)
    shared, apart = (
        RisingRhythm().compute(each, ["C3", "P3"], sfreq) for each in (spans, spans.copy())
    )
    np.testing.assert_allclose(shared, apart, atol=1e-5)


def test_muscle_is_told_from_a_seizure_in_a_recorder_that_ends_at_30_hz():
    eeg, noise = pink_eeg(2, 60, channels=1), np.random.default_rng(0).normal(0, 50, 60 * 128)
    muscle = sosfiltfilt(butter(4, [10, 32], "band", fs=128, output="sos"), noise)
    assert rises(eeg + muscle, eeg)[2] < 0.5
    assert (rises(pink_eeg(2, 60, channels=1, seizures=[(0, 60)]), eeg)[:3] > 0.7).all()


def test_copies_of_a_channel_give_what_one_gives():
    eeg, seizure = pink_eeg(3, 30, channels=1), pink_eeg(4, 30, channels=1, seizures=[(0, 20)])
    names = ["C3-P3", "C4-P4", "F3-C3"]
    three = rises(np.tile(seizure, (3, 1)), np.tile(eeg, (3, 1)), names)
    np.testing.assert_allclose(three, rises(seizure, eeg), rtol=1e-5)
