import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

from ictal.features import LastingPower

FEATURE, BIPOLAR = LastingPower(), ["C3-P3"]


def amplitudes(eeg, sfreq=128):
    """The lasting and the median amplitude of each band, averaged in logs over the spans."""
    return np.exp(np.mean(FEATURE.by_channel(eeg[:, None], BIPOLAR, sfreq), axis=(1, 2)))


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=(40, 4 * 128))


@pytest.mark.parametrize("sfreq", [64, 128, 173.61, 500])
def test_a_steady_rhythm_has_its_own_amplitude_at_any_rate(sfreq):
    rhythm = 30 * np.sin(2 * np.pi * 5.5 * np.arange(round(4 * sfreq)) / sfreq)
    assert_allclose(amplitudes(rhythm[None], sfreq)[:, 1], 30 / np.sqrt(2), rtol=0.02)


def test_the_median_power_equals_scipys():
    eeg = 20 * noise()
    centred = eeg - eeg.mean(1, keepdims=True)
    options = {"window": signal.windows.hann(130)[1:-1], "detrend": False, "noverlap": 64}
    hertz, _, power = signal.spectrogram(centred, 128, **options)
    expected = np.median(power[:, (hertz >= 13) & (hertz < 25)].sum(1), axis=-1)
    median = FEATURE.by_channel(eeg[:, None], BIPOLAR, 128)[1][:, 0, 2]
    assert_allclose(np.exp(2 * median), expected, rtol=1e-4)


@pytest.mark.parametrize(
    "artefact",
    [
        noise().cumsum(1),
        signal.sosfilt(signal.butter(1, 18, "highpass", fs=128, output="sos"), noise()),
    ],
    ids=["movement", "muscle"],
)
def test_most_of_an_artefact_is_taken_off(artefact):
    lasting, median = amplitudes(50 * artefact)
    assert (lasting < 0.45 * median).all()


def test_a_blink_hardly_shows():
    eeg = signal.lfilter([1], [1, -0.7], 5 * noise())
    blinking = eeg.copy()
    blinking[:, 200:240] += 300 * np.hanning(40)
    assert (amplitudes(blinking)[0] < 1.3 * amplitudes(eeg)[0]).all()


def test_referential_and_bipolar_files_give_the_same_and_a_flat_channel_is_left_out():
    eeg = 20 * np.random.default_rng(0).normal(size=(3, 3, 512)).cumsum(-1)
    chains = np.concatenate([eeg[:, :-1] - eeg[:, 1:], np.zeros((3, 1, 512))], axis=1)
    assert_allclose(
        FEATURE.compute(eeg, ["F7", "T3", "T5"], 128),
        FEATURE.compute(chains, ["F7-T3", "T3-T5", "C3-P3"], 128),
    )


@pytest.mark.parametrize("seconds", [2, 4.5, 30])
def test_the_median_over_any_number_of_seconds_equals_scipys(seconds):
    noise = np.random.default_rng(0).normal(100, 20, round(128 * seconds))
    taper = np.hanning(130)[1:-1]
    power = signal.spectrogram(noise - noise.mean(), 128, taper, noverlap=64, detrend=False)[2]
    medians = [np.median(power[low:high].sum(0)) for low, high in ((2, 4), (4, 8), (13, 25))]
    levels = FEATURE.by_channel(noise[None, None], BIPOLAR, 128)[1]
    assert_allclose(levels[0, 0], np.log(medians) / 2, atol=1e-4)
