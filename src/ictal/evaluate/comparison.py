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
    mcc_interval,
    mean_mcc,
    resampled_mcc,
    variance_factor,
)

ALPHA = 0.05
_RUNS_PER_PRODUCT = 32


@dataclass(frozen=True)
class Comparison:
    """Arrays hold one value per run, in input order. Differences are leader minus run."""

    mcc: np.ndarray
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
    n_effective: np.ndarray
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
    best = runs[int(np.argmax(scores.of_run == leader))]
    own_interval = mcc_interval(group_margins(best, groups), variance_factor(best), seed)
    difference = scores.mcc[leader] - scores.mcc
    difference_low, difference_high, p = _paired_tests(scores, leader)
    p_holm = _holm(p, leader)
    corrected = _corrected(scores, leader) or (scores.mcc[leader], *own_interval)
    rows = scores.of_run
    return Comparison(
        mcc=scores.mcc[rows],
        difference=difference[rows],
        difference_low=np.minimum(difference_low, difference)[rows],
        difference_high=np.maximum(difference_high, difference)[rows],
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
    of_run, mcc, sizes, without_group = [], [], [], []
    in_bag: list[np.ndarray] = []
    out_of_bag: list[np.ndarray] = []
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
                sizes.append(margins[..., 1:].sum((1, 2), dtype=float) / 2)
                without_group.append(mean_mcc(total - margins))
            of_run.append(row_of[key])
        if batch:
            in_bag.extend(resampled_mcc(drawn, batch))
            out_of_bag.extend(resampled_mcc(left_out, batch))
    return _Resampled(
        of_run=np.array(of_run),
        mcc=np.array(mcc),
        n_groups=np.count_nonzero(sizes, axis=1),
        n_effective=np.sum(sizes, axis=1) ** 2 / np.square(sizes).sum(1),  # Kish's
        without_group=np.array(without_group),
        in_bag=np.array(in_bag),
        out_of_bag=np.array(out_of_bag),
    )


def _paired_tests(scores: _Resampled, leader: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The 95 % interval of each run's difference from the leader, and its two-sided p-value.

    Student's test with the jackknife's error, leaving out one group at a time. Unlike bootstrap
    percentiles, it holds its level with few groups and has no smallest p. It works on arcsin(MCC),
    whose spread does not shrink towards 1, and counts groups of unequal size as fewer.
    """
    angles, without_group = (
        np.arcsin(np.clip(mcc, -1, 1)) for mcc in (scores.mcc, scores.without_group)
    )
    gap = angles[leader] - angles
    shifts = without_group[leader] - without_group - gap[:, None]
    n = np.minimum(scores.n_groups, scores.n_groups[leader])
    error = np.sqrt((shifts**2).sum(1) * (n - 1) / n)
    freedom = np.maximum(np.minimum(scores.n_effective, scores.n_effective[leader]) - 1, 1)
    varies = error > 1e-12
    # With the same gap whichever group is left out, only a sign test is left.
    p = np.where(varies, 2 * stdtr(freedom, -gap / np.where(varies, error, 1)), 0.5 ** (n - 1))

    margin, middle = stdtrit(freedom, 1 - ALPHA / 2) * error, (angles[leader] + angles) / 2
    low, high = (
        2 * np.cos(middle) * np.sin(np.clip(end, -np.pi, np.pi) / 2)
        for end in (gap - margin, gap + margin)
    )
    return low, high, np.where(gap > 1e-12, p, 1.0)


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
