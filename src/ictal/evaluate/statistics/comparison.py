"""Which runs differ from the best, and how good the best really is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from ictal.errors import IctalError
from ictal.evaluate.statistics.basics import ALPHA, Bounds
from ictal.evaluate.statistics.measures import MCC, Measure
from ictal.evaluate.statistics.paired import paired_tests
from ictal.evaluate.statistics.resampling import (
    bootstrap_counts,
    groups_of,
    resampled,
    score_interval,
    variance_factor,
)

_RUNS_PER_PRODUCT = 32


@dataclass(frozen=True)
class Comparison:
    """Arrays hold one value per run, in input order. Differences are leader minus run.

    `p_holm` is adjusted for the number of runs by max-t. It keeps the name that programs know.
    """

    score: np.ndarray
    difference: np.ndarray
    difference_low: np.ndarray
    difference_high: np.ndarray
    p_holm: np.ndarray
    tied: np.ndarray
    leader: int
    corrected: float
    corrected_low: float
    corrected_high: float
    n_groups: int
    low: np.ndarray
    high: np.ndarray

    # As programs know them from `compare_predictions`.
    mcc = property(lambda self: self.score)
    mcc_low = property(lambda self: self.low)
    mcc_high = property(lambda self: self.high)
    corrected_mcc = property(lambda self: self.corrected)


def compare_predictions(
    runs: Sequence[pd.DataFrame], seed: int = 0, *, run_seeds: Sequence[int] | None = None
) -> Comparison:
    """Compares predictions tables of the same data by MCC, paired by their `group` column.

    With `run_seeds`, each run's own interval is the one that `metrics` gives with its seed.
    """
    factors = [variance_factor(run) for run in runs]
    return compare_by(MCC, runs, factors, run_seeds or [seed] * len(runs), seed)


def compare_by(
    by: Measure,
    runs: Sequence[pd.DataFrame],
    factors: Sequence[float],
    run_seeds: Sequence[int],
    seed: int = 0,
) -> Comparison:
    """Each run has a table of the kind that `by` counts, a `variance_factor` and a seed."""
    if len(runs) == 0:
        raise IctalError("There are no runs to compare.")
    groups = groups_of(runs)
    counts = [by.counts(run, groups) for run in runs]
    intervals = np.array(list(map(partial(score_interval, by=by), counts, factors, run_seeds)))

    # Runs with the same counts are one run.
    rows, _ = pd.factorize(np.array([each.tobytes() for each in counts], object))
    firsts = np.unique(rows, return_index=True)[1]
    distinct = [counts[i] for i in firsts]
    tests = paired_tests(distinct, max(factors), seed, by)
    leader, score = int(firsts[tests.leader]), tests.score[rows]
    of_leader = tuple(intervals[leader])
    corrected = corrected_score(distinct, tests.score, of_leader, max(factors), seed, by)
    difference = score[leader] - score
    return Comparison(
        score=score,
        difference=difference,
        difference_low=np.minimum(tests.low[rows], difference),
        difference_high=np.maximum(tests.high[rows], difference),
        p_holm=tests.p_adjusted[rows],
        tied=tests.p_adjusted[rows] >= ALPHA,
        leader=leader,
        corrected=corrected[0],
        corrected_low=corrected[1],
        corrected_high=corrected[2],
        n_groups=len(groups),
        low=intervals[:, 0],
        high=intervals[:, 1],
    )


def corrected_score(
    runs: Sequence[np.ndarray],
    scores: np.ndarray,
    of_leader: Bounds,
    factor: float,
    seed: int,
    by: Measure = MCC,
) -> tuple[float, float, float]:
    """The leader's score and interval, less the luck of having been chosen from these runs."""
    best = float(scores.max())
    if len(runs) == 1 or len(held_out := _winners_held_out(runs, seed, by)) == 0:
        return best, *of_leader
    # Choosing can only flatter, so a mean above the leader's own score is noise.
    seen_luck = max(best - held_out.mean(), 0)
    # Luck grows with the standard error, of which resampling sees only a part.
    luck = seen_luck * np.sqrt(factor)
    low, high = np.quantile(held_out, [ALPHA / 2, 1 - ALPHA / 2]) + seen_luck
    unchosen = np.array([best, min(low, of_leader[0]), max(high, of_leader[1])])
    return tuple(np.clip(unchosen - luck, *by.bounds).tolist())


def _winners_held_out(runs: Sequence[np.ndarray], seed: int, by: Measure) -> np.ndarray:
    """BBC-CV: each draw picks its best run, which is scored on the groups that the draw lacks.

    Draws whose score tells nothing on either side, as with one class, are left out.
    """
    drawn = bootstrap_counts(len(runs[0]), seed)
    batches = [runs[i : i + _RUNS_PER_PRODUCT] for i in range(0, len(runs), _RUNS_PER_PRODUCT)]
    in_bag, out_of_bag = (
        np.concatenate([resampled(counts, batch, by) for batch in batches])
        for counts in (drawn, (drawn == 0).astype(np.float32))
    )
    winners = np.nan_to_num(in_bag, nan=-np.inf).argmax(0)
    held_out = out_of_bag[winners, np.arange(len(winners))]
    return held_out[~np.isnan(held_out) & ~np.isnan(in_bag).all(0)]
