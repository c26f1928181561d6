import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.features import AdaptiveBaseline, Broad, PastBaseline, SpectralChange


def usual(levels, kind=AdaptiveBaseline):
    return kind().follower(1.0)(levels.copy())


@pytest.fixture
def levels():
    """Of two channels and three bands, each at about 7 µV."""
    return np.random.default_rng(0).normal(2, 0.1, (2500, 2, 3))


def test_without_a_fall_it_is_the_past_baseline(levels):
    levels[1000:1100] += 1
    levels[1500:1560, 0] = np.nan
    levels[2000:, 1, 0] -= 1  # one band alone, as on waking
    np.testing.assert_array_equal(usual(levels), usual(levels, PastBaseline))


def test_it_follows_a_lower_gain_within_40_s_in_that_channel_alone(levels):
    before = usual(levels)
    levels[1003:, 0] -= np.log(2)
    found = usual(levels)
    np.testing.assert_allclose(found[1043:, 0], before[1043:, 0] - np.log(2), atol=0.08)
    np.testing.assert_array_equal(found[20:, 1], before[20:, 1])


def test_a_level_that_comes_back_is_nothing_new(levels):
    before = usual(levels)
    levels[1000:1124] -= 1
    found = usual(levels)
    assert found[1050:1124].max() < 1.2
    assert np.quantile(abs(found - before)[1124:1140], 0.9) < 0.1
    np.testing.assert_allclose(found[1140:], before[1140:], atol=0.05)


def test_a_faint_start_is_dropped_and_faint_eeg_is_kept(levels):
    assert np.isfinite(usual(levels - 3)[20:]).all()
    levels[:105] -= 3
    found = usual(levels)
    assert np.isnan(found[105:130]).all()
    assert found[140:].min() > 2


@pytest.mark.parametrize("seed", range(5))
def test_batches_change_nothing(levels, seed):
    rng = np.random.default_rng(seed)
    for start in rng.integers(0, 2400, 12):
        levels[start : start + rng.integers(5, 300)] += rng.choice([np.nan, -2, -1, 1])
    follow = AdaptiveBaseline().follower(1.0)
    parts = [follow(part) for part in np.split(levels, np.unique(rng.integers(1, 2500, 40)))]
    np.testing.assert_array_equal(np.concatenate(parts), usual(levels))


def test_it_refuses_a_feature_without_band_amplitudes():
    with pytest.raises(IctalError, match="baseline=past"):
        AdaptiveBaseline().check_feature(Broad())


def test_a_gain_leaves_the_shape_of_the_spectrum_and_a_rhythm_changes_it():
    feature, noise = SpectralChange(), np.random.default_rng(0).normal(0, 20, (1, 1, 512))
    rhythm = 80 * np.sin(2 * np.pi * 6 * np.arange(512) / 128)
    values, levels = feature.by_channel(np.vstack([noise, 5 * noise, noise + rhythm]), ["C3"], 128)
    shape = feature.pool(values, levels[:1])[:, -1]
    np.testing.assert_allclose(shape[:2], 0, atol=1e-5)
    assert shape[2] > 0.95
