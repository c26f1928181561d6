"""What `ictal compare` would say of one simulated sweep, and how often that is wrong."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ictal.analysis.effects import Change, estimate
from ictal.evaluate.comparison import corrected_score, paired_tests
from ictal.evaluate.intervals import score_interval
from ictal.evaluate.measures import ALPHA, Bounds, Measure

# The runs of a sweep form this grid, as four swept settings would.
AXES = {"a": "01", "b": "012", "c": "01", "d": "01"}
POINTS = [dict(zip(AXES, values, strict=True)) for values in product(*AXES.values())]
CHANGES = [Change(name, value, values[0]) for name, values in AXES.items() for value in values[1:]]
RUNS = len(POINTS)
Row = tuple[dict[str, Any], dict[str, float]]  # a design, and what was measured on it
Judged = tuple[dict[str, Bounds], dict[str, bool]]


def judge(runs: list[np.ndarray], factor: float, seed: int, by: Measure) -> Judged:
    """From the counts of a better run, and then of `RUNS` equal ones."""
    verdicts = {}
    for size in (2, RUNS):
        equal = paired_tests(runs[1 : size + 1], factor, seed, by)
        planted = paired_tests(runs[:size], factor, seed, by)
        verdicts[f"wrongly worse, {size} runs"] = equal.p_adjusted.min() < ALPHA
        verdicts[f"found, {size} runs"] = planted.leader == 0 and planted.p_adjusted.min() < ALPHA
    verdicts["wrongly an effect"] = flags_any(runs[1:], factor, by)
    of_leader = score_interval(runs[1 + equal.leader], factor, seed, by)
    _, low, high = corrected_score(runs[1:], equal.score, of_leader, factor, seed, by)
    own = score_interval(runs[1], factor, seed, by)
    return {"missed": own, "missed, corrected": (low, high)}, verdicts


def flags_any(runs: list[np.ndarray], factor: float, by: Measure) -> bool:
    """Whether an effect or an interaction is named."""
    found = estimate(POINTS, CHANGES, runs, factor, by)
    return any(each.verdict != "unclear" for each in found.effects) or bool(found.interactions)


def misses(intervals: Sequence[Bounds], truth: float | np.ndarray) -> np.ndarray:
    low, high = np.transpose(intervals)
    return (truth < low - 1e-9) | (truth > high + 1e-9)


def shares(judged: Sequence[Judged], truth: float) -> dict[str, float]:
    intervals, verdicts = zip(*judged, strict=True)
    missed = {key: misses([own[key] for own in intervals], truth).mean() for key in intervals[0]}
    return missed | pd.DataFrame(verdicts).mean().sort_index(ascending=False).to_dict()
