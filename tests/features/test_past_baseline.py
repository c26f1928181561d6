import numpy as np
import pytest

from ictal.features import Baseline, PastBaseline


def usual(levels, hop=1.0, **settings):
    return PastBaseline(**settings).follower(hop)(levels.copy())


@pytest.fixture
def levels():
    return np.random.default_rng(0).normal(0, 0.1, (3000, 2))


def test_it_is_the_percentile_of_the_window_that_ended_30_s_ago(levels):
    found = usual(levels, window=300)
    assert np.isnan(found[:20]).all()
    np.testing.assert_allclose(found[45], np.percentile(levels[:20], 80, axis=0))
    np.testing.assert_allclose(found[1005], np.percentile(levels[670:970], 80, axis=0))


@pytest.mark.parametrize("seed", range(5))
def test_batches_and_later_levels_change_nothing(levels, seed):
    rng = np.random.default_rng(seed)
    hop, cuts = rng.choice([0.5, 1, 3]), np.sort(rng.integers(1, len(levels), 6))
    follow = PastBaseline().follower(hop)
    parts = [follow(part) for part in np.split(levels, cuts)[:-1]]
    np.testing.assert_array_equal(np.concatenate(parts), usual(levels, hop)[: cuts[-1]])


def test_a_lasting_rise_stays_out_until_it_has_filled_the_window(levels):
    levels[1000:] += 1
    found = usual(levels)
    assert found[1000:1850].max() < 0.2
    assert found[2050:].min() > 0.9


def test_what_comes_and_goes_is_usual(levels):
    levels[np.arange(3000) % 30 < 10] += 1
    assert usual(levels)[20:].min() > 0.8


def test_an_offline_baseline_has_a_level_right_after_a_long_dead_stretch(levels):
    levels[:2000] = np.nan
    assert np.isfinite(Baseline().following(levels, 1.0)[2000:]).all()


@pytest.mark.parametrize("seed", range(4))
def test_it_equals_numpys_percentiles_of_each_window_with_holes_ties_and_rises(seed):
    rng = np.random.default_rng(seed)
    levels = rng.normal(0, 1, 1500).round(1)
    for start in rng.integers(0, 1400, 6):
        levels[start : start + rng.integers(5, 120)] += rng.choice([np.nan, 9])
    steps, level, fence, expected = [], np.nan, np.nan, []
    for step in np.split(levels, 150):
        expected += [level] * 10
        steps = [*steps, np.full(10, np.nan) if (step > fence).sum() > 5 else step][-15:]
        past = np.concatenate(steps[: max(len(steps) - 3, 2)])
        past = past[~np.isnan(past)]
        level, low, high = np.percentile(past, [80, 25, 75]) if len(past) >= 15 else [np.nan] * 3
        fence = high + 1.5 * (high - low)
    np.testing.assert_allclose(usual(levels[:, None], window=120)[:, 0], expected, atol=1e-12)
