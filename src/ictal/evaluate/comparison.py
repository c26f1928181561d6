"""Comparing runs on the same data: which are worse than the leader, and how good the leader is.

`compare_by` is the entry point, and the rankings in `ictal.analysis` call it. `paired_tests` tests
each run against the leader. `corrected_score` lowers the leader's score by the advantage that comes
from picking the best of many runs. Both work on the counts that `measures` describes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from ictal.base.errors import IctalError
from ictal.evaluate.intervals import (
    DRAWS,
    SEED,
    bootstrap_counts,
    groups_of,
    resampled,
    score_interval,
    variance_factor,
)
from ictal.evaluate.measures import ALPHA, MCC, Bounds, Measure, effective_number

_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class PairedTests:
    """The result of `paired_tests`, with one value per run in each array.

    `leader` is the index of the best run. `low` and `high` are the limits of a 95 % interval for
    the leader's score minus the run's.
    """

    score: np.ndarray
    leader: int
    low: np.ndarray
    high: np.ndarray
    p_adjusted: np.ndarray


def jackknife(runs: Sequence[np.ndarray], by: Measure) -> tuple[np.ndarray, np.ndarray]:
    """Each run's score, and its scores with one group left out at a time, as (runs, groups)."""
    # The first row that is subtracted contains zeros, which gives the score on all groups.
    scores = np.array([by.mean(run.sum(0) - np.concatenate([0 * run[:1], run])) for run in runs])
    return scores[:, 0], scores[:, 1:]


def widening(factor: float, score: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """The factor for the variance of a difference between two scores near `score`.

    It is ``1 + (factor - 1) * (1 - s ** 2)``, where s is 0 for a score at chance and 1 for a
    perfect score. The whole `variance_factor` thus applies at chance, and none of it at the top,
    because a better model depends less on which patients it was trained on. `score` and `chance`
    are on the scale from -1 to 1. The rule is ictal's own, and was chosen by simulation.
    """
    explained = (score - chance) / (1 - chance)
    return np.asarray(1 + (factor - 1) * (1 - explained**2))


def paired_tests(
    runs: Sequence[np.ndarray], factor: float, seed: int, by: Measure = MCC
) -> PairedTests:
    """Tests each run against the leader, with a two-sided t-test that is paired by group.

    `runs` are the counts of distinct runs, and `factor` is their `variance_factor`.

    1. Map each score to -1..1 and take its arcsine (`angles`). On that scale the spread of a score
       does not shrink near a bound.
    2. Subtract each run's angle from the leader's (`gap`).
    3. Estimate the standard error of each gap by the jackknife, leaving out one group at a time
       from both runs, and increase its variance by `widening`. Unlike bootstrap percentiles, this
       keeps the rate of false findings at its nominal level when there are few groups.
    4. Take p from Student's distribution. The degrees of freedom are the `effective_number` of
       groups minus 1, so groups of unequal size count as fewer.
    5. With more than two runs, raise p to the value of `_max_t`, which allows for their number.
    6. Convert the interval of each gap back to a difference of scores. The interval is not adjusted
       for the number of runs.
    """
    score, without_group = jackknife(runs, by)
    leader = int(score.argmax())
    # The arcsine is very steep near 1, so a perfect score would seem far ahead of a nearly perfect
    # one. As in Anscombe's transform, scores are therefore shrunk a little towards 0.
    trials = max(by.n_trials(runs[leader]), 1)
    shrink = trials / (trials + 0.75)
    angles = np.arcsin(shrink * by.centred(score))
    shifts = np.arcsin(shrink * by.centred(without_group)) - angles[:, None]

    # In cross-validation, a model that has learnt nothing scores far below chance whenever its
    # training and test groups happen to differ. That does not make it worse than another such
    # model, so a score below chance counts as chance.
    chance = np.arcsin(shrink * by.centred(np.array([by.mean_chance(r.sum(0)) for r in runs])))
    credited = np.maximum(angles, chance) if factor > 1 else angles
    gap = credited[leader] - credited
    middles = (np.sin((each[leader] + each) / 2) for each in (credited, chance))

    sizes = np.array([by.sizes(run) for run in runs])
    n_groups, n_effective = np.count_nonzero(sizes, axis=1), effective_number(sizes)
    n = np.maximum(np.minimum(n_groups, n_groups[leader]), 1)
    freedom = np.maximum(np.minimum(n_effective, n_effective[leader]) - 1, 1)
    scale = widening(factor, *middles) * (n - 1) / n
    error = np.sqrt(scale * ((shifts[leader] - shifts) ** 2).sum(1))
    varies = error > _NEGLIGIBLE
    # If the gap is the same whichever group is left out, its error is 0, so a sign test is used.
    p = np.where(varies, 2 * stdtr(freedom, -gap / np.where(varies, error, 1)), 0.5 ** (n - 1))
    if len(runs) > 2:
        p = np.maximum(p, _max_t(gap / np.sqrt(scale + _NEGLIGIBLE), shifts, leader, seed))

    margin, middle = stdtrit(freedom, 1 - ALPHA / 2) * error, (angles[leader] + angles) / 2
    width = by.bounds[1] - by.bounds[0]
    low, high = (
        width * np.clip(np.cos(middle) * np.sin(np.clip(end, -np.pi, np.pi) / 2) / shrink, -1, 1)
        for end in (gap - margin, angles[leader] - angles + margin)
    )
    return PairedTests(score, leader, low, high, np.where(gap > _NEGLIGIBLE, p, 1.0))


def _max_t(gap: np.ndarray, shifts: np.ndarray, leader: int, seed: int) -> np.ndarray:
    """Each run's p-value against the leader, adjusted for the number of runs by max-t.

    1. Simulate `DRAWS` sweeps in which all runs are equally good. Each gives the groups random
       normal weights, and adds up each run's `shifts` (the change in its angle when a group is left
       out) with those weights.
    2. In each simulated sweep, find the leader and its largest t statistic against any other run.
    3. A run's p-value is the share of sweeps in which that maximum reaches the run's observed t.

    All runs get the same weights, which preserves their correlation. Many similar runs are
    therefore penalised little more than one. With fewer than three groups, every p-value is 1.
    """
    n_runs, n_groups = shifts.shape
    if n_groups < 3:
        return np.ones(n_runs)
    shifts = shifts - shifts.mean(0)
    products = shifts @ shifts.T
    own = np.diag(products)

    def t(ahead: np.ndarray, of_pair: np.ndarray, of_runs: np.ndarray) -> np.ndarray:
        # With few groups one pair's variance is noisy, so it is averaged with that of all pairs.
        of_all_pairs = 2 * of_runs.sum(-1, keepdims=True) / (n_runs - 1)
        return ahead / np.sqrt(np.maximum((of_pair + of_all_pairs) / 2, _NEGLIGIBLE))

    weights = np.random.default_rng(seed).standard_normal((DRAWS, n_groups))
    weights -= weights.mean(1, keepdims=True)
    scores = weights @ shifts.T / np.linalg.norm(weights, axis=1, keepdims=True)
    leaders, ahead = scores.argmax(1), scores.max(1, keepdims=True) - scores
    of_pair = own[leaders, None] + own - 2 * products[leaders]
    # As in a regression, the part of the shifts that makes up a simulated score is subtracted from
    # the sum of squares that estimates its error, and one more degree of freedom is lost.
    by_chance = t(ahead, of_pair - ahead**2, own - scores**2).max(1) * np.sqrt(n_groups - 2)
    observed = t(gap, own[leader] + own - 2 * products[leader], own)
    return (1 + (by_chance[:, None] >= observed).sum(0)) / (1 + DRAWS)


_RUNS_PER_PRODUCT = 32


@dataclass(frozen=True)
class Comparison:
    """The result of comparing runs. Each array has one value per run, in the order given.

    Attributes
    ----------
    score, low, high : ndarray
        Each run's score, and the limits of its 95 % interval.
    difference, difference_low, difference_high : ndarray
        The leader's score minus the run's, and the limits of its 95 % interval.
    p_adjusted : ndarray
        The p-value of that difference, adjusted for the number of runs by max-t.
    tied : ndarray of bool
        Whether `p_adjusted` is 0.05 or more, so that the run is not shown to be worse.
    leader : int
        The index of the run with the highest score.
    corrected, corrected_low, corrected_high : float
        The leader's score and interval, corrected for having been picked from these runs.
    n_groups : int
        The number of tested groups, which are usually patients.
    """

    score: np.ndarray
    difference: np.ndarray
    difference_low: np.ndarray
    difference_high: np.ndarray
    p_adjusted: np.ndarray
    tied: np.ndarray
    leader: int
    corrected: float
    corrected_low: float
    corrected_high: float
    n_groups: int
    low: np.ndarray
    high: np.ndarray

    # Names from earlier releases, which callers of `compare_predictions` may still use.
    p_holm = property(lambda self: self.p_adjusted)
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
    return compare_by(MCC, runs, [variance_factor(run) for run in runs], run_seeds, seed)


def compare_by(
    by: Measure,
    runs: Sequence[pd.DataFrame],
    factors: Sequence[float],
    run_seeds: Sequence[int] | None = None,
    seed: int = SEED,
) -> Comparison:
    """Compares runs by the measure `by`, pairing them by their `group` column.

    Each run is a table of the kind that `by` counts (predictions or event counts), and has its
    `variance_factor` in `factors`. The tests between runs use the largest of the factors.
    """
    if len(runs) == 0:
        raise IctalError("There are no runs to compare.")
    groups, run_seeds = groups_of(runs), run_seeds or [seed] * len(runs)
    counts = [by.counts(run, groups) for run in runs]
    intervals = np.array(list(map(partial(score_interval, by=by), counts, factors, run_seeds)))

    # Runs with identical counts are tested as one, so that copies do not change the adjustment.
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
        p_adjusted=tests.p_adjusted[rows],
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
    """The leader's score and 95 % limits, corrected for having been picked from these runs.

    The best of many noisy scores is too high on average. To estimate by how much:

    1. Repeat the choice on bootstrap draws, and score each winner on the groups that it was not
       chosen on (`_winners_held_out`).
    2. The optimism is the leader's score minus the mean of those held-out scores, or 0 if that is
       negative. Multiply it by sqrt(`factor`).
    3. Centre the middle 95 % of the held-out scores on the leader's score by adding the optimism
       before that multiplication, and extend this range to include the leader's own interval.
    4. Subtract the multiplied optimism from the leader's score and from both limits.
    """
    best = float(scores.max())
    if len(runs) == 1 or len(held_out := _winners_held_out(runs, seed, by)) == 0:
        return best, *of_leader
    # Picking the best can only inflate a score, so a mean above the leader's score is noise.
    seen_optimism = max(best - held_out.mean(), 0)
    # The optimism grows with the standard error, of which a bootstrap shows only a part.
    optimism = seen_optimism * np.sqrt(factor)
    low, high = np.quantile(held_out, [ALPHA / 2, 1 - ALPHA / 2]) + seen_optimism
    uncorrected = np.array([best, min(low, of_leader[0]), max(high, of_leader[1])])
    return tuple(np.clip(uncorrected - optimism, *by.bounds).tolist())


def _winners_held_out(runs: Sequence[np.ndarray], seed: int, by: Measure) -> np.ndarray:
    """For each bootstrap draw, the score of its best run on the groups that it did not pick.

    This is bootstrap bias-corrected cross-validation (Tsamardinos et al. 2018). A draw is skipped
    if the picked or the remaining groups have no informative score, as when they contain one class.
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
