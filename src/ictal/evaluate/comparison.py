"""Which runs differ from the best, and how good the best really is."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from ictal.errors import IctalError
from ictal.evaluate.resampling import (
    bootstrap_counts,
    group_margins,
    groups_of,
    interval,
    mean_mcc,
    resampled_mcc,
)

ALPHA = 0.05
_RUNS_PER_PRODUCT = 32


@dataclass(frozen=True)
class Comparison:
    """Arrays hold one value per run, in input order. Differences are leader minus run."""

    mcc: np.ndarray
    ci_low: np.ndarray
    ci_high: np.ndarray
    difference: np.ndarray
    difference_low: np.ndarray
    difference_high: np.ndarray
    p_holm: np.ndarray
    tied: np.ndarray
    leader: int
    corrected_mcc: float
    corrected_low: float
    corrected_high: float
    n_groups: int


@dataclass(frozen=True)
class _Resampled:
    """The MCC of distinct runs (rows); `of_run` is each input run's row."""

    of_run: np.ndarray
    mcc: np.ndarray
    n_groups: np.ndarray
    without_group: np.ndarray
    in_bag: np.ndarray
    out_of_bag: np.ndarray


def compare_predictions(runs: Sequence[pd.DataFrame], seed: int = 0) -> Comparison:
    """Compares predictions tables of the same data, paired by their `group` column."""
    if len(runs) == 0:
        raise IctalError("There are no runs to compare.")
    groups = groups_of(runs)
    scores = _resample(runs, groups, seed)
    leader = int(scores.mcc.argmax())
    low, high = np.array(list(map(interval, scores.in_bag, scores.mcc, scores.n_groups))).T
    difference, margin, p = _paired_tests(scores, leader)
    p_holm = _holm(p, leader)
    corrected = _corrected(scores, leader) or (scores.mcc[leader], low[leader], high[leader])
    rows = scores.of_run
    return Comparison(
        mcc=scores.mcc[rows],
        ci_low=low[rows],
        ci_high=high[rows],
        difference=difference[rows],
        difference_low=np.maximum(difference - margin, -2)[rows],
        difference_high=np.minimum(difference + margin, 2)[rows],
        p_holm=p_holm[rows],
        tied=p_holm[rows] >= ALPHA,
        leader=int(np.argmax(rows == leader)),
        corrected_mcc=float(corrected[0]),
        corrected_low=float(corrected[1]),
        corrected_high=float(corrected[2]),
        n_groups=len(groups),
    )


def _resample(runs: Sequence[pd.DataFrame], groups: pd.Index, seed: int) -> _Resampled:
    drawn = bootstrap_counts(len(groups), seed)
    left_out = (drawn == 0).astype(np.float32)
    row_of: dict[bytes, int] = {}
    of_run, mcc, n_groups, without_group, in_bag, out_of_bag = [], [], [], [], [], []
    for start in range(0, len(runs), _RUNS_PER_PRODUCT):
        batch = []
        for index in range(start, min(start + _RUNS_PER_PRODUCT, len(runs))):
            margins = group_margins(runs[index], groups)
            key = sha256(margins.tobytes()).digest()
            if key not in row_of:
                row_of[key] = len(row_of)
                batch.append(margins)
                total = margins.sum(0)
                mcc.append(mean_mcc(total))
                n_groups.append(margins.any((1, 2)).sum())
                without_group.append(mean_mcc(total - margins))
            of_run.append(row_of[key])
        if batch:
            in_bag.extend(resampled_mcc(drawn, batch))
            out_of_bag.extend(resampled_mcc(left_out, batch))
    return _Resampled(*map(np.array, (of_run, mcc, n_groups, without_group, in_bag, out_of_bag)))


def _paired_tests(scores: _Resampled, leader: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Differences from the leader, their 95 % margins, and two-sided p-values.

    The error is the jackknife's, leaving out one group at a time, and the test is Student's.
    Unlike bootstrap percentiles, this holds its level with few groups and has no smallest p.
    """
    difference = scores.mcc[leader] - scores.mcc
    shifts = scores.without_group[leader] - scores.without_group - difference[:, None]
    n = np.minimum(scores.n_groups, scores.n_groups[leader])
    freedom = np.maximum(n - 1, 1)
    error = np.sqrt((shifts**2).sum(1) * freedom / n)
    varies = error > 1e-12
    p = 2 * stdtr(freedom, -difference / np.where(varies, error, 1))
    # With the same difference whichever group is left out, only a sign test is left.
    p = np.where(varies, p, 0.5 ** (n - 1))
    return (
        difference,
        stdtrit(freedom, 1 - ALPHA / 2) * error,
        np.where((difference > 1e-12) & (n > 1), p, 1.0),
    )


def _holm(p: np.ndarray, leader: int) -> np.ndarray:
    """Holm's adjustment over all pairs of runs, since any of them could have been the leader."""
    others = np.delete(np.arange(len(p)), leader)
    order = others[np.argsort(p[others], kind="stable")]
    pairs = len(p) * (len(p) - 1) // 2
    adjusted = np.ones(len(p))
    adjusted[order] = np.maximum.accumulate(p[order] * (pairs - np.arange(len(order))))
    return np.minimum(adjusted, 1)


def _corrected(scores: _Resampled, leader: int) -> tuple[float, float, float] | None:
    """BBC-CV: each draw picks its best run, which is scored on the groups that the draw lacks.

    None where there was no choice, or where no draw leaves two classes out.
    """
    winners = np.nan_to_num(scores.in_bag, nan=-np.inf).argmax(0)
    held_out = scores.out_of_bag[winners, np.arange(len(winners))]
    held_out = held_out[~np.isnan(held_out) & ~np.isnan(scores.in_bag).all(0)]
    if len(scores.mcc) == 1 or len(held_out) == 0:
        return None
    # Choosing can only flatter, so a mean above the leader's own score is noise.
    estimate = min(held_out.mean(), scores.mcc[leader])
    low, high = np.quantile(held_out, [ALPHA / 2, 1 - ALPHA / 2])
    return estimate, min(low, estimate), max(high, estimate)
