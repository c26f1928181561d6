import numpy as np
import pytest

from ictal.data import Span
from ictal.data.samples.whole_recordings import Marks, Sampling, SlidingWindow, WholeRecording
from ictal.evaluate.predictions import EventScorer, Timeline
from ictal.evaluate.tasks import budget_notes, within_budget
from ictal.learn.alarms import Alarm, ScoreTimeCourse

RULE = {"smooth": 0, "min_duration": 0}


def timeline(false, true, hours=24, alarm=None):
    """A burst of 20 s at each of these scores. The true ones are marked."""
    scores, onsets = np.zeros(hours * 3600), 200 + 200 * np.arange(len(false) + len(true))
    for onset, score in zip(onsets, [*true, *false], strict=True):
        scores[onset : onset + 20] = score
    marks = Marks([(onset, onset + 20) for onset in onsets[: len(true)].tolist()], [], [])
    source, stretches = Span("a.edf", "", "p", recording="a"), [(0, len(scores))]
    whole = WholeRecording(
        source, "", [], stretches, marks, SlidingWindow(4, 1), Sampling(30, 10, 0)
    )
    return Timeline(whole, ScoreTimeCourse(np.arange(len(scores)), scores), alarm or Alarm(**RULE))


@pytest.mark.parametrize("budget, expected", [(1, 0.945), (2, 0.825), (3, 0.775), (20, 0.434)])
def test_the_threshold_lies_between_the_last_alarm_allowed_and_the_next_seizure(budget, expected):
    held_out = [timeline(false=[0.9, 0.8, 0.7, 0.6], true=[0.99, 0.85])]
    chosen = within_budget(Alarm(budget=budget, **RULE), held_out)
    assert chosen.threshold == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("floor, expected", [(0.5, 0.775), (0.8, 0.8)])
def test_a_budget_chooses_no_threshold_below_the_floor(floor, expected):
    held_out = [timeline(false=[0.9, 0.8, 0.7, 0.6], true=[0.99, 0.85])]
    chosen = within_budget(Alarm(budget=3, floor=floor, **RULE), held_out)
    assert chosen.threshold == pytest.approx(expected, abs=0.003)


def test_an_alarm_that_never_stops_is_not_taken_for_a_quiet_one():
    held_out = timeline(false=[0.7] * 3, true=[0.8], hours=1)
    held_out.course.scores[held_out.course.scores == 0] = 0.3
    assert within_budget(Alarm(budget=30, **RULE), [held_out]).threshold > 0.7


def test_new_eeg_of_the_same_kind_keeps_the_budget_on_average():
    rng, alarm = np.random.default_rng(0), Alarm(budget=4 * 12, **RULE)
    training = (timeline(rng.uniform(size=30), [], hours=2) for _ in range(60))
    expected = [30 * (1 - within_budget(alarm, [each]).threshold) for each in training]
    assert 3.2 < np.mean(expected) < 4.4


def test_too_few_hours_are_said():
    assert budget_notes(Alarm(budget=2), 36, 40) == []
    assert "chosen on 5 h, and it takes 36 h" in budget_notes(Alarm(budget=2), 5, 40)[0]
    assert "tested on 3 h" in budget_notes(Alarm(budget=2), 50, 3)[0]
    assert "stays at 0.5" in budget_notes(Alarm(budget=2), 0, 3)[0]


def test_the_latency_of_a_live_alarm_includes_its_wait():
    for delay, expected in ((None, 0), (4, 4 + 4 + 9)):
        scored = timeline([], [1.0], 1, Alarm(delay=delay))
        assert EventScorer(scored).latencies(scored.alarm.sounding(scored.smoothed)) == [expected]
