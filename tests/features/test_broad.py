import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import hilbert

from ictal.base.errors import IctalError
from ictal.data.signal.channels import TCP, TEN_TWENTY
from ictal.data.signal.scalp import layout_of
from ictal.features import Broad, broad

SCALP = [name for name in TEN_TWENTY if name[0] != "A"]


def describe(signal, channels=("EEG",), sfreq=256):
    signal = np.atleast_2d(signal)
    names = Broad().names(channels, sfreq, signal.shape[1])
    return dict(zip(names, Broad().compute(signal[None], channels, sfreq)[0], strict=True))


def times(sfreq=256, seconds=8):
    return np.arange(round(seconds * sfreq)) / sfreq


def background(n_channels, sfreq=256, seconds=8):
    """The same 1/f activity at whatever rate it is sampled."""
    rng = np.random.default_rng(0)
    hertz = np.linspace(0.6, 45, 150)[:, None]
    phases = rng.uniform(0, 2 * np.pi, (n_channels, 150, 1))
    return (8 / hertz**0.5 * np.sin(2 * np.pi * hertz * times(sfreq, seconds) + phases)).sum(axis=1)


def tone(hertz, amplitude=100, phase=0.0, **when):
    return amplitude * np.sin(2 * np.pi * hertz * times(**when) + phase)


def test_bands_are_analytic_signals():
    band = broad.analytic_bands(broad.condition(background(1), 256))[4, 0]
    mirrored = np.r_[band.real, band.real[::-1]]
    assert_allclose(band, hilbert(mirrored)[: len(band)], atol=1e-9)


def test_a_tone_has_the_values_derived_by_hand():
    found = describe(tone(10, seconds=20))
    gain = ((1 + 0.8**8) * (1 + (10 / 12) ** 8)) ** -0.5
    assert found["8-12Hz/level_median"] == pytest.approx(np.log(100 * gain), abs=0.01)
    assert found["8-12Hz/rhythmicity"] == pytest.approx(1, abs=0.01)
    assert found["9-11Hz/share"] == pytest.approx(0, abs=0.01)
    assert found["signal/kurt"] == pytest.approx(np.log1p(1.5), abs=0.01)
    assert found["signal/periodicity"] == pytest.approx(1, abs=0.02)
    assert found["spectrum/edge"] == pytest.approx(np.log1p(10.5))
    step = 2 * np.sin(np.pi * 10 / 128)
    assert found["signal/line_length"] == pytest.approx(np.log(100 * step * 2 / np.pi), abs=0.01)


@pytest.mark.parametrize(("phase", "expected"), [(0, 0), (np.pi / 6, 0.5), (np.pi / 2, 1)])
def test_only_a_phase_lag_counts_as_synchrony(phase, expected):
    found = describe([tone(10), tone(10, phase=phase)], ["F7-T3", "T3-T5"])
    assert np.exp(found["8-12Hz/lagged_synchrony"]) - 0.01 == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("seconds", [8, 100])
def test_the_trend_spans_the_whole_of_a_long_event(seconds):
    growing = tone(10, seconds=seconds) * np.exp(2 * times(seconds=seconds) / seconds)
    found = describe(growing)
    assert found["8-12Hz/trend"] == pytest.approx(1, abs=0.03)
    assert found["8-12Hz/fluctuation"] == pytest.approx(np.log(2 / 12**0.5), abs=0.03)


@pytest.mark.parametrize("sfreq", [100, 173.61, 500, 2000])
def test_the_rate_hardly_matters(sfreq):
    found = describe(background(1, sfreq), sfreq=sfreq)
    assert found == pytest.approx(describe(background(1)), abs=0.06)


@pytest.mark.parametrize("mains", [50, 60])
def test_mains_hum_and_offset_hardly_matter(mains):
    noisy = background(1) + 5000 + tone(mains, amplitude=20)
    assert describe(noisy) == pytest.approx(describe(background(1)), abs=0.1)


def test_gain_moves_only_the_levels():
    plain, loud = describe(background(19), SCALP), describe(3 * background(19), SCALP)
    for name in plain:
        absolute = ("/level_" in name and "spread" not in name) or "line_length" in name
        assert loud[name] - plain[name] == pytest.approx(np.log(3) * absolute, abs=0.01), name


def test_side_order_reference_and_flat_channels_do_not_matter():
    signal = background(19)
    signal[SCALP.index("T3")] += tone(6)
    focal = describe(signal, SCALP)
    assert focal["5.5-8Hz/peak_asymmetry"] > 1.5 > 0.5 > focal["18-28Hz/peak_asymmetry"]
    assert focal["5.5-8Hz/temporal_excess"] > 0.2

    mirrored = [name.translate(str.maketrans("12345678", "21436587")) for name in SCALP]
    assert describe(signal, mirrored) == pytest.approx(focal, abs=1e-9)
    assert describe(signal[::-1], SCALP[::-1]) == pytest.approx(focal, abs=1e-9)
    assert describe(signal + tone(3), SCALP) == pytest.approx(focal, abs=1e-9)
    assert describe(np.vstack([signal, 0 * signal[0]]), [*SCALP, "A1"]) == pytest.approx(focal)


def test_a_recorded_bipolar_montage_equals_the_derived_one():
    signal = background(5)
    chain = ["FP1", "F7", "T3", "T5", "O1"]
    bipolar = describe(signal[:-1] - signal[1:], ["FP1-F7", "F7-T7", "T7-P7", "P7-O1"])
    assert bipolar == pytest.approx(describe(signal, chain), abs=1e-9)


def test_unknown_channels_lose_their_average_and_have_no_place():
    names, signal = [f"GRID{index}" for index in range(9)], background(9)
    found = describe(signal, names)
    assert describe(signal + tone(3), names) == pytest.approx(found, abs=1e-9)
    assert list(found) == list(describe(signal[0]))
    # Exactly 0, or standardising would turn rounding error into a feature.
    placed = ("excess", "asymmetry", "front_to_back")
    assert {value for name, value in found.items() if name.endswith(placed)} == {0}


@pytest.mark.parametrize(
    ("channels", "pairs"),
    [
        (TCP, 11),
        (("C3-A2", "C4-A1", "CZ-A1"), 1),
        (("C3-A1", "C4-A1", "F3-A1", "F4-A1"), 2),
        (("A1", "A2"), 1),
        (("C3-C4", "T3-T5"), 0),
    ],
)
def test_left_is_paired_with_right(channels, pairs):
    left, right = layout_of(channels).mirrors
    assert len(left) == len({*left} - {*right}) == pairs


def test_short_spans_and_low_rates_are_explained():
    assert Broad().notes(100, 200) == []
    assert "under 2 s" in Broad(window=1).notes(250, 1000)[0]
    assert "above 32 Hz are empty" in Broad().notes(64, 256)[0]
    with pytest.raises(IctalError, match=r"window=0\.2 has 50 samples"):
        Broad(window=0.2).names(["EEG"], 250, 1000)
