"""Tests of each run against the leader, paired by group."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from ictal.evaluate.statistics.basics import ALPHA, effective_number
from ictal.evaluate.statistics.measures import MCC, Measure
from ictal.evaluate.statistics.resampling import DRAWS

_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class PairedTests:
    """A value per run. The 95 % interval is of the leader's score minus the run's."""

    score: np.ndarray
    leader: int
    low: np.ndarray
    high: np.ndarray
    p_adjusted: np.ndarray


def paired_tests(
    runs: Sequence[np.ndarray], factor: float, seed: int, by: Measure = MCC
) -> PairedTests:
    """From the counts of distinct runs, and their `variance_factor`.

    Student's test with the jackknife's error, leaving out one group at a time. Unlike bootstrap
    percentiles, it holds its level with few groups. It works on the arcsine of the centred score,
    whose spread does not shrink towards a bound, and counts groups of unequal size as fewer.
    """
    # A group of nothing is left out first, which gives the run's own score.
    scores = np.array([by.mean(run.sum(0) - np.concatenate([0 * run[:1], run])) for run in runs])
    score, without_group = scores[:, 0], by.centred(scores[:, 1:])
    leader = int(score.argmax())
    # As in Anscombe's transform, a score is drawn in a little, or a perfect one would stand apart.
    trials = max(by.n_trials(runs[leader]), 1)
    shrink = trials / (trials + 0.75)
    angles = np.arcsin(shrink * by.centred(score))
    shifts = np.arcsin(shrink * without_group) - angles[:, None]

    # A model that has learnt nothing scores far below chance whenever its training and test groups
    # happen to disagree. That is a trait of shared folds, and no sign that the run is worse.
    chance = np.arcsin(shrink * by.centred(np.array([by.mean_chance(r.sum(0)) for r in runs])))
    credited = np.maximum(angles, chance) if factor > 1 else angles
    gap = credited[leader] - credited
    # Training sways a score less, the more of the labels it explains.
    floor = np.sin((chance[leader] + chance) / 2)
    explained = (np.sin((credited[leader] + credited) / 2) - floor) / (1 - floor)
    unexplained = 1 - explained**2
    widening = 1 + (factor - 1) * unexplained

    sizes = np.array([by.sizes(run) for run in runs])
    n_groups, n_effective = np.count_nonzero(sizes, axis=1), effective_number(sizes)
    n = np.maximum(np.minimum(n_groups, n_groups[leader]), 1)
    freedom = np.maximum(np.minimum(n_effective, n_effective[leader]) - 1, 1)
    scale = widening * (n - 1) / n
    error = np.sqrt(scale * ((shifts[leader] - shifts) ** 2).sum(1))
    varies = error > _NEGLIGIBLE
    # With the same gap whichever group is left out, only a sign test is left.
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
    """For each run, how often the leader of equal runs would be as far ahead of any other.

    Equal runs are imitated by weighting the groups' `shifts` at random. That keeps the runs'
    correlation, so runs that are much alike cost little more than one.
    """
    n_runs, n_groups = shifts.shape
    if n_groups < 3:
        return np.ones(n_runs)
    shifts = shifts - shifts.mean(0)
    products = shifts @ shifts.T
    own = np.diag(products)

    def t(ahead: np.ndarray, of_pair: np.ndarray, of_runs: np.ndarray) -> np.ndarray:
        # From few groups a pair's own variance is noisy, so it is averaged with that of all pairs.
        of_all_pairs = 2 * of_runs.sum(-1, keepdims=True) / (n_runs - 1)
        return ahead / np.sqrt(np.maximum((of_pair + of_all_pairs) / 2, _NEGLIGIBLE))

    weights = np.random.default_rng(seed).standard_normal((DRAWS, n_groups))
    weights -= weights.mean(1, keepdims=True)
    scores = weights @ shifts.T / np.linalg.norm(weights, axis=1, keepdims=True)
    leaders, ahead = scores.argmax(1), scores.max(1, keepdims=True) - scores
    of_pair = own[leaders, None] + own - 2 * products[leaders]
    # What a draw spends on its scores is missing from its errors, as is one degree of freedom.
    by_chance = t(ahead, of_pair - ahead**2, own - scores**2).max(1) * np.sqrt(n_groups - 2)
    observed = t(gap, own[leader] + own - 2 * products[leader], own)
    return (1 + (by_chance[:, None] >= observed).sum(0)) / (1 + DRAWS)
