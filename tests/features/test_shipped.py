"""What holds for every feature in conf/feature."""

import tracemalloc
import zipfile
from pathlib import Path

import edfio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ictal.features import Combined, illustrate
from tests.features.shipped import NAMES, shipped

every_feature = pytest.mark.parametrize("name", NAMES)


def channels(count):
    return [f"E{index}" for index in range(count)]


def eeg_like(*shape):
    return 5 * np.random.default_rng(shape).standard_t(5, shape).cumsum(axis=-1)


def table(feature, signals, sfreq):
    """The feature's values, checked against its names."""
    names = feature.names(channels(signals.shape[1]), sfreq, signals.shape[2])
    values = feature.compute(signals, channels(signals.shape[1]), sfreq)
    assert values.shape == (len(signals), len(set(names))) == (len(signals), len(names))
    assert np.isfinite(values).all()
    return values


@pytest.mark.parametrize(
    ("name", "n_channels", "count"),
    [
        ("modwt_skew", 1, 7),
        ("hjorth", 1, 3),
        ("mfcc", 1, 14),
        ("mfcc_hjorth", 1, 17),
        ("ica_hjorth", 1, 4),
        ("mfcc_hjorth_ica", 1, 18),
        ("cumulants", 1, 231),
        ("dwt_stats", 1, 40),
        *[(f"{transform}_entropy", 20, 300) for transform in ("dwt", "dtcwt")],
        *[(f"{transform}_energy", 20, 200) for transform in ("dwt", "dtcwt")],
        *[(f"{transform}_hybrid", 20, 500) for transform in ("dwt", "dtcwt")],
    ],
)
def test_feature_counts_are_the_papers(name, n_channels, count):
    assert len(shipped(name).names(channels(n_channels), 250, 1000)) == count


@every_feature
@pytest.mark.parametrize(("n_channels", "sfreq"), [(1, 173.61), (3, 500)])
def test_a_span_gives_the_same_bits_in_any_batch(name, n_channels, sfreq):
    feature, signals = shipped(name), eeg_like(7, n_channels, round(4.1 * sfreq))
    untouched = signals.copy()
    together = table(feature, signals, sfreq)
    assert_array_equal(signals, untouched)
    assert_array_equal(table(feature, np.asfortranarray(signals[2:5]), sfreq), together[2:5])
    assert_array_equal(table(feature, signals[6:], sfreq), together[6:])


@every_feature
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("offset", [0, 123.4])
def test_rounding_noise_on_a_flat_channel_changes_nothing(name, offset):
    feature, flat = shipped(name), np.full((1, 2, 1000), float(offset))
    noisy = flat + 1e-13 * np.random.default_rng(0).standard_normal(flat.shape)
    assert_allclose(table(feature, noisy, 250), table(feature, flat, 250), rtol=1e-4, atol=1e-4)


@every_feature
def test_short_windows_and_deep_levels_work(name):
    for window, level, sfreq in [(0.5, 6, 173.61), (1, 4, 173.61), (0.5, 6, 250), (1, 4, 250)]:
        feature = shipped(name, window=window, overlap=0, level=level, aggregate="concat")
        values = table(feature, eeg_like(2, 1, 2 * round(sfreq)), sfreq)
        assert (values[0] != values[1]).any()


@pytest.fixture(scope="module")
def real_spans(real_data):
    bonn = []
    for letter in "ZFS":
        with zipfile.ZipFile(real_data / "bonn" / f"{letter.lower()}.zip") as archive:
            (file,) = (name for name in archive.namelist() if Path(name).name == f"{letter}001.txt")
            bonn.append([np.loadtxt(archive.open(file))])
    clips = sorted((real_data / "siena_clips").glob("PN00/*.edf"))[:3]
    siena = [[row.data[:2500] for row in edfio.read_edf(clip).signals] for clip in clips]
    return [(np.array(bonn), 173.61), (np.array(siena), 500)]


@every_feature
def test_real_eeg_gives_values_that_vary(name, real_spans):
    for signals, sfreq in real_spans:
        varying = np.ptp(table(shipped(name), signals, sfreq), axis=0) > 0
        assert varying.mean() > (0.6 if name == "broad" else 0.9)  # unnamed channels have no side


@pytest.mark.parametrize("name", ["modwt_skew", "spectral_kurt", "dwt_energy", "mfcc"])
def test_memory_stays_near_the_size_of_a_long_span(name):
    feature, signals = shipped(name, window=2, overlap=90), eeg_like(1, 8, 60_000)
    table(feature, signals[..., :1000], 250)  # compiles
    tracemalloc.start()
    table(feature, signals, 250)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2 * signals.nbytes  # the windows alone would take ten times the span


def test_a_combination_keeps_its_parts_apart():
    parts = {name: shipped(name) for name in ("dwt_energy", "dtcwt_energy", "cumulants")}
    signals = eeg_like(2, 2, 1000)
    expected = np.hstack([table(part, signals, 250) for part in parts.values()])
    assert_array_equal(table(Combined(parts), signals, 250), expected)
    assert Combined(parts).names(["C3"], 250, 1000)[0] == "dwt_energy/C3/D1/teager"
    picture = illustrate(Combined(parts), signals[0, 0], 250)
    assert list(picture.bands) == ["D1", "D2", "D3", "D4", "D5"]
    assert picture.cumulant.shape == (41, 41)
    assert not illustrate(shipped("mfcc_hjorth"), signals[0, 0], 250).bands
