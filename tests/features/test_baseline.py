import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from ictal.features import Baseline, Combined, LastingPower, Time
from ictal.features.extractor import FeatureExtractor
from ictal.features.frames import quantile
from tests.ward import SFREQ, ward_eeg

CHANNELS = ["FP1", "F7", "T3", "T5"]


def described(feature, eeg):
    describer = FeatureExtractor(feature, Baseline(), CHANNELS, SFREQ, 4 * SFREQ)
    spans = sliding_window_view(eeg, 4 * SFREQ, axis=1)[:, ::SFREQ].swapaxes(0, 1)
    return np.concatenate(
        [each.values for each in describer.along([describer.measure(spans)], 1.0)]
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.filterwarnings("ignore:All-NaN")
def test_quantiles_equal_numpys(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((6, 3, 4)) < 0.5, np.nan, rng.normal(size=(6, 3, 4)))
    for axis in range(3):
        expected = np.nanquantile(values, [0.1, 0.8], axis)
        assert_allclose(quantile(values, [0.1, 0.8], axis), expected)


def test_on_a_long_file_it_follows_the_window():
    levels = np.repeat([0.0, 5.0], 3000)[:, None]
    usual = Baseline(10, 600).following(levels, hop=1)[:, 0]
    assert (usual[:3150] == 0).all()
    assert (usual[3400:] == 5).all()
    assert_allclose(Baseline(10, 600).following(levels[::-1], hop=1)[::-1, 0], usual, atol=0.1)
    assert (Baseline(10, 6000).following(levels, hop=1) == 0).all()


def test_it_is_subtracted_from_a_feature_and_divides_one_that_grows_with_the_gain():
    eeg = ward_eeg(0, 60, [(20, 15)])
    spans = sliding_window_view(eeg[0], 4 * SFREQ)[::SFREQ]
    values = described(Time(statistics=["activity", "mean"]), eeg)
    for column, raw in zip(values.T, [np.log(spans.var(1)), spans.mean(1)], strict=False):
        assert_allclose(column, raw - np.percentile(raw, 10), atol=1e-9)


def test_the_gain_cancels_in_every_part_of_a_combination():
    feature = Combined({"a": Time(statistics=["activity", "mobility"]), "b": LastingPower()})
    eeg = ward_eeg(1, 60, [(20, 15)])
    assert_allclose(described(feature, 37 * eeg), described(feature, eeg), atol=1e-4)


@pytest.mark.parametrize("feature", [LastingPower(), Time(statistics=["activity"])])
def test_a_time_without_signal_is_no_baseline_and_nothing_unusual(feature):
    eeg = ward_eeg(2, 120)
    eeg[:, : 50 * SFREQ] = 0
    values = described(feature, eeg)
    assert (values[:46] == 0).all()
    assert values[50:].mean() < 0.5
