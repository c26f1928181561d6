"""Which runs differ from the best, and how good the best really is."""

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
    """A value per run. The 95 % interval is of the leader's score minus the run's."""

    score: np.ndarray
    leader: int
    low: np.ndarray
    high: np.ndarray
    p_adjusted: np.ndarray


def jackknife(runs: Sequence[np.ndarray], by: Measure) -> tuple[np.ndarray, np.ndarray]:
    """Each run's score, and its scores (runs, groups) with one group left out at a time."""
    # A group of nothing is left out first, which gives the run's own score.
    scores = np.array([by.mean(run.sum(0) - np.concatenate([0 * run[:1], run])) for run in runs])
    return scores[:, 0], scores[:, 1:]


def widening(factor: float, score: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """How much of the `variance_factor` applies to a difference between scores of this size.

    Training sways a score less, the more of the labels it explains. Scores are from -1 to 1.
    """
    explained = (score - chance) / (1 - chance)
    return np.asarray(1 + (factor - 1) * (1 - explained**2))


def paired_tests(
    runs: Sequence[np.ndarray], factor: float, seed: int, by: Measure = MCC
) -> PairedTests:
    """From the counts of distinct runs, and their `variance_factor`.

    Student's test with the jackknife's error, leaving out one group at a time. Unlike bootstrap
    percentiles, it holds its level with few groups. It works on the arcsine of the centred score,
    whose spread does not shrink towards a bound, and counts groups of unequal size as fewer.
    """
    score, without_group = jackknife(runs, by)
    leader = int(score.argmax())
    # As in Anscombe's transform, a score is drawn in a little, or a perfect one would stand apart.
    trials = max(by.n_trials(runs[leader]), 1)
    shrink = trials / (trials + 0.75)
    angles = np.arcsin(shrink * by.centred(score))
    shifts = np.arcsin(shrink * by.centred(without_group)) - angles[:, None]

    # A model that has learnt nothing scores far below chance whenever its training and test groups
    # happen to disagree. That is a trait of shared folds, and no sign that the run is worse.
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


_RUNS_PER_PRODUCT = 32


@dataclass(frozen=True)
class Comparison:
    """Arrays hold one value per run, in input order. Differences are leader minus run.

    `p_adjusted` allows for the number of runs, by max-t.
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

    # As programs know them from `compare_predictions`.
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
    """Each run has a table of the kind that `by` counts, and a `variance_factor`."""
    if len(runs) == 0:
        raise IctalError("There are no runs to compare.")
    groups, run_seeds = groups_of(runs), run_seeds or [seed] * len(runs)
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
