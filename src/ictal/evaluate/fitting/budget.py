"""The threshold that keeps false alarms within a budget."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from ictal.evaluate.fitting.timeline import Judge, Timeline
from ictal.learn.alarms.rule import Alarm

FOLDS = 5
_LOGITS = np.arange(14, -4.1, -0.5)  # thresholds from 0.999999 down to 0.02
_HALVINGS = 6
_FEWEST_ALLOWED = 3  # by the rule of three, hours that allow fewer cannot show that a rate is met


def within_budget(alarm: Alarm, timelines: Sequence[Timeline]) -> Alarm:
    """From recordings that were scored by models that had not seen them.

    New EEG passes the nth strongest false alarm n times in as many hours, so one fewer is let
    through than the budget allows. The threshold lies halfway from there to where the next seizure
    would be lost.
    """
    judged = [(Judge(each), alarm.smoothed(each.course)) for each in timelines]

    def counts(threshold: float) -> np.ndarray:
        rule, total = replace(alarm, threshold=threshold), np.zeros(4)
        for judge, course in judged:
            if course.scores.max() > threshold:
                total += judge.count(rule.sounding(course))
        return total

    allowed = _allowed(alarm, sum(each.scored.sum() for each in timelines) / 3600)
    # Past some point alarms merge and grow fewer, so the search stops at the first excess.
    low = _edge(lambda threshold: counts(threshold)[2] > max(math.floor(allowed) - 1, 0))[0]
    found = counts(low)[1]
    high = _edge(lambda threshold: counts(threshold)[1] >= found)[1] if found else low
    threshold = (low + max(low, high)) / 2
    if allowed < 1:  # so little EEG is no reason to go lower than was set
        threshold = max(threshold, alarm.threshold)
    return replace(alarm, threshold=round(threshold, 6))


def budget_notes(alarm: Alarm, trained_hours: float, tested_hours: float) -> list[str]:
    """`trained_hours` are the fewest on which a fold chose its threshold."""
    if alarm.budget is None:
        return []
    if not trained_hours:
        return [
            "alarm.budget could not be applied where training has too few patients for inner "
            f"folds. There the threshold stays at {alarm.threshold:g}."
        ]
    hours = {"thresholds were chosen on": trained_hours, "they were tested on": tested_hours}
    few = [f"{what} {h:.3g} h" for what, h in hours.items() if _allowed(alarm, h) < _FEWEST_ALLOWED]
    return [
        f"Too few hours to tell whether alarm.budget={alarm.budget:g} is met: {' and '.join(few)}, "
        f"and it takes {_FEWEST_ALLOWED / _allowed(alarm, 1):.3g} h. Add EEG without seizures."
    ] * bool(few)


def _allowed(alarm: Alarm, hours: float) -> float:
    return (alarm.budget or 0) * hours / 24


def _edge(holds: Callable[[float], bool]) -> tuple[float, float]:
    """Going down, the last threshold at which it does not hold yet, and the first where it does."""
    above = _LOGITS[0]
    for below in _LOGITS:
        if holds(float(expit(below))):
            break
        above = below
    for _ in range(_HALVINGS * bool(above > below)):
        middle = (above + below) / 2
        above, below = (above, middle) if holds(float(expit(middle))) else (middle, below)
    return float(expit(above)), float(expit(below))
