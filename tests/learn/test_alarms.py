import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from ictal.base.errors import IctalError
from ictal.learn.alarms import Alarm, ScoreTimeCourse, from_zero_to_one


def course(scores, seconds=None):
    return ScoreTimeCourse(
        np.arange(len(scores)) if seconds is None else np.array(seconds), np.array(scores)
    )


def test_every_second_gets_a_score_and_a_gap_gets_none():
    found = ScoreTimeCourse.of(
        np.array([2.0, 3.0, 22.0]), np.array([0.0, 1.0, 0.3]), [(0, 5), (9, 11), (20, 24)]
    )
    assert found.seconds.tolist() == [0, 1, 2, 3, 4, 9, 10, 20, 21, 22, 23]
    assert found.scores.tolist() == [0, 0, 0.5, 1, 1, 0, 0, 0.3, 0.3, 0.3, 0.3]


@pytest.mark.parametrize("seconds", [1, 3, 9, 41])
def test_smoothing_is_a_centred_mean(seconds):
    scores = np.random.default_rng(seconds).random(30)
    expected = pd.Series(scores).rolling(seconds, min_periods=1, center=True).mean()
    assert_allclose(Alarm(smooth=seconds).smoothed(course(scores)).scores, expected, atol=1e-6)


def test_an_even_smoothing_takes_half_of_each_outer_second():
    assert Alarm(smooth=2).smoothed(course([0, 0, 1, 0, 0])).scores.tolist() == [
        0,
        0.25,
        0.5,
        0.25,
        0,
    ]


def test_an_alarm_must_last_and_does_not_bridge_a_gap():
    scores = course([1, 1, 0, 1, 1, 1, 1, 1, 0.5], [0, 1, 2, 3, 4, 5, 20, 21, 22])
    alarm = Alarm(0.5, 0, 3)
    assert scores.events(alarm.sounding(alarm.smoothed(scores))) == [(3, 6)]


@pytest.mark.parametrize("seed", range(20))
def test_time_has_no_direction_and_a_higher_threshold_adds_no_alarm(seed):
    rng = np.random.default_rng(seed)
    scores, smooth, least = rng.random(200), rng.uniform(0, 12), rng.integers(6)

    def sounding(values, threshold):
        alarm = Alarm(threshold, smooth, least)
        return alarm.sounding(alarm.smoothed(course(values)))

    assert (sounding(scores, 0.5) == sounding(scores[::-1], 0.5)[::-1]).all()
    assert (sounding(scores, 0.55) <= sounding(scores, 0.5)).all()


def test_decision_values_pass_a_half_where_the_class_is_predicted():
    values = np.array([-3.0, 0.0, 0.4])
    assert_allclose(
        from_zero_to_one(np.column_stack([-values, values]), 1, False), expit(2 * values)
    )


@pytest.mark.parametrize("setting", [{"threshold": 50}, {"smooth": -1}, {"min_duration": "long"}])
def test_a_wrong_setting_is_named(setting):
    with pytest.raises(IctalError, match=f"alarm.{next(iter(setting))}"):
        Alarm(**setting)


def test_an_alarm_starts_on_strong_evidence_and_goes_on_with_less():
    scores = np.array([0.6, 0.6, 0.9, 0.9, 0.6, 0.6, 0.4, 0.6, 0.9, 0.6, 0.9, 0.9, 0.6, 0.6])
    course = ScoreTimeCourse(np.array([*range(13), 20]), scores)
    sounding = Alarm(0.8, 0, 2, sustain=0.5).sounding(course)
    assert course.events(sounding) == [(2, 6), (10, 13)]


def test_a_live_mean_never_waits_past_15_s():
    step = ScoreTimeCourse(np.arange(200), (np.arange(200) >= 100).astype(float))
    assert np.flatnonzero(Alarm(smooth=61).smoothed(step).scores)[0] == 70
    assert np.flatnonzero(Alarm(smooth=61, delay=4).smoothed(step).scores)[0] == 89


def test_a_few_very_high_scores_alarm_as_soon_as_they_could_be_known():
    scores = np.zeros(100)
    scores[20:25] = scores[50:56] = 0.999
    scores[80:90] = 0.99
    alarm = Alarm(0.7, 21, 0, delay=4, quick=6)
    smoothed = alarm.smoothed(course(scores))
    assert smoothed.events(alarm.sounding(smoothed)) == [(45, 56)]
    assert 45 + alarm.wait == 55 + alarm.delay
    assert_allclose(smoothed.scores[50], expit(np.log(999 / 100)), atol=1e-6)


@pytest.mark.parametrize("level, quick, carried", [(0.9, None, 1), (0.9, 6, 0), (0.995, 6, 1)])
def test_with_the_quick_rule_only_very_strong_evidence_is_carried(level, quick, carried):
    middles = np.arange(2.0, 99)
    scores = level * ((middles > 40) & (middles < 50))
    found = ScoreTimeCourse.of(middles, scores, [(0, 100)], [(50, 90)])
    assert Alarm(smooth=0, quick=quick).smoothed(found).scores[55] == carried * level
