import json
from pathlib import Path

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

from ictal.features import Dtcwt, Dwt, Modwt, illustrate, wavelets
from tests.features.stationary import modwt_by_swt

REFERENCE = json.loads((Path(__file__).parent / "dtcwt_reference.json").read_text())


def noise(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


def test_the_known_wavelets_are_pywavelets_orthogonal_families():
    names = [name for family in ("haar", "db", "sym", "coif") for name in pywt.wavelist(family)]
    assert {name: pywt.Wavelet(name).dec_len for name in names} == wavelets.FILTER_LENGTHS


@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym4", "coif3"])
def test_modwt_equals_the_stationary_transform(wavelet):
    rows = noise(2, 192)
    expected = modwt_by_swt(rows, wavelet, 6)
    assert_allclose(list(wavelets.modwt(rows, wavelet, 6)), expected, atol=1e-12)


def test_modwt_of_an_impulse_is_daubechies_filter_in_its_own_order():
    root = np.sqrt(3)
    _, smooth = wavelets.modwt(np.eye(1, 5), "db2", 1)
    assert_allclose(8 * smooth[0], [1 + root, 3 + root, 3 - root, 1 - root, 0])


@pytest.mark.parametrize("length", [64, 87, 125, 4097])
@pytest.mark.parametrize("wavelet", ["haar", "db4", "coif3"])
def test_modwt_keeps_energy_and_inverts_at_any_length(wavelet, length):
    rows = noise(1, length)
    *details, smooth = bands = list(wavelets.modwt(rows, wavelet, 6))
    assert np.square(bands).sum() == pytest.approx(np.square(rows).sum(), rel=1e-10)
    low, high = np.array(pywt.Wavelet(wavelet).filter_bank[2:]) / np.sqrt(2)
    for depth in reversed(range(6)):
        smooth = sum(
            np.roll(g * smooth + h * details[depth], -(2**depth) * tap)
            for tap, (g, h) in enumerate(zip(low, high, strict=True))
        )
    assert_allclose(smooth, rows, atol=1e-10)


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("length", [5, 32, 87, 125, 500])
@pytest.mark.parametrize("wavelet", ["haar", "db4", "coif3"])
def test_dwt_equals_pywavelets(wavelet, length):
    rows = noise(3, length)
    expected = pywt.wavedec(rows, wavelet, level=5)[::-1]
    for found, band in zip(wavelets.dwt(rows, wavelet, 5), expected, strict=True):
        assert_allclose(found, band, atol=1e-12)


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: len(case["x"]))
def test_dtcwt_equals_the_reference(case):
    signal = np.array(case["x"])
    expected = [np.array(band["re"]) + 1j * np.array(band["im"]) for band in case["highpass"]]
    *details, smooth = wavelets.dtcwt(signal[None], 5)
    assert_allclose(smooth[0], case["lowpass"], rtol=0, atol=1e-12)
    for found, band in zip(details, expected, strict=True):
        assert_allclose(found[0], band, rtol=0, atol=1e-12)
    feature = Dtcwt(statistics=["mean"], level=5, approximation=False)
    means = feature.compute(signal[None, None], ["EEG"], 250)[0]
    assert_allclose(means, [np.abs(band).mean() for band in expected])


@pytest.mark.parametrize("kind", [Dwt, Modwt, Dtcwt])
def test_the_checks_know_the_length_of_the_shortest_band(kind):
    feature = kind(statistics=["mean"], level=4)
    for length in range(16, 70):
        bands = illustrate(feature, noise(length), 100).bands
        assert list(bands) == ["D1", "D2", "D3", "D4", "A4"]
        assert min(map(len, bands.values())) == feature._fewest_coefficients(length)
