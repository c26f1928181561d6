import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy import stats

from ictal.features import Time, frames
from tests.features.shipped import shipped
from tests.features.stationary import modwt_by_swt


@pytest.mark.parametrize("seed", range(25))
def test_windows_equal_a_plain_loop_whatever_the_block_size(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(frames, "BLOCK", int(2 ** rng.uniform(2, 14)))
    signals = rng.standard_normal((2, 3, rng.integers(50, 120)))
    length, overlap = int(rng.integers(4, 51)), rng.uniform(0, 99.9)
    step = max(1, round(length * (1 - overlap / 100)))
    starts = range(0, signals.shape[-1] - length + 1, step)
    windows = np.stack([signals[..., start : start + length] for start in starts], axis=2)
    each = np.stack([windows.max(axis=-1), windows.var(axis=-1)], axis=2)
    joined = {"concat": each, "mean": each.mean(axis=-1), "median": np.median(each, axis=-1)}
    for aggregate, expected in joined.items():
        feature = Time(
            statistics=["max", "variance"], window=length / 50, overlap=overlap, aggregate=aggregate
        )
        assert_allclose(feature.compute(signals, "abc", 50), expected.reshape(2, -1))
        assert len(feature.names("abc", 50, signals.shape[-1])) == expected[0].size


def test_modwt_skew_transforms_the_span_and_then_tapers_each_window():
    signal = np.random.default_rng(0).standard_normal(1024)
    feature = shipped("modwt_skew", aggregate="concat")
    values = feature.compute(signal[None, None], ["FP1-F7"], 250)[0]
    found = dict(zip(feature.names(["FP1-F7"], 250, 1024), values, strict=True))
    d3 = modwt_by_swt(signal, "db4", 6)[2]
    third_window = d3[124:249] * np.hanning(127)[1:-1]  # 125 samples, in steps of 62
    assert found["FP1-F7/D3/skew/w3"] == pytest.approx(stats.skew(third_window))
    assert len(found) == 7 * 15


def test_dwt_stats_names_the_deepest_bands():
    signal = np.random.default_rng(0).standard_normal(1024)
    feature = shipped("dwt_stats")
    values = feature.compute(signal[None, None], ["EEG"], 250)[0]
    found = dict(zip(feature.names(["EEG"], 250, 1024), values, strict=True))
    bands = dict(zip(["A5", "D5", "D4", "D3"], pywt.wavedec(signal, "db4", level=5), strict=False))
    assert {name.split("/")[1] for name in found} == set(bands)
    for name, band in bands.items():
        assert found[f"EEG/{name}/std"] == pytest.approx(band.std())
