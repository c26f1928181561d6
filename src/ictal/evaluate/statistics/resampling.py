"""95 % intervals from resampling groups, by per-group counts and matrix products."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from ictal.learn.metrics.confusion import mcc_of_margins, ratio

ALPHA = 0.05
DRAWS = 1000
_FEWEST_RELIABLE = 5  # groups

Bounds = tuple[float, float]
_MCC_BOUNDS = (-1.0, 1.0)


def groups_of(runs: Sequence[pd.DataFrame]) -> pd.Index:
    return pd.Index(sorted(set().union(*(run["group"].unique().tolist() for run in runs))))


def group_margins(predictions: pd.DataFrame, groups: pd.Index) -> np.ndarray:
    """(groups, repeats, 1 + 2 classes): samples that are right, of each class, assigned to each."""
    both = pd.concat([predictions["label"], predictions["predicted"]])
    codes, classes = pd.factorize(both, sort=True)
    true, predicted = np.split(codes, 2)
    repeat, repeats = pd.factorize(predictions["repeat"], sort=True)
    group, names = pd.factorize(predictions["group"])
    width = 1 + 2 * len(classes)
    start = (groups.get_indexer(names)[group] * len(repeats) + repeat) * width
    count = partial(np.bincount, minlength=len(groups) * len(repeats) * width)
    counts = count(start[true == predicted]) + count(start + 1 + true)
    counts += count(start + 1 + len(classes) + predicted)
    # float32 holds counts exactly, and halves the cost of the products.
    return counts.reshape(len(groups), len(repeats), width).astype(np.float32)


def variance_factor(predictions: pd.DataFrame) -> float:
    """How many times larger a score's variance is than resampling the tested groups shows.

    Resampling takes the groups' results as independent, but each group trains the models that
    score the others. For k folds, the factor is Nadeau and Bengio's (2003). Holdouts depend on
    each other only as far as they overlap, so theirs grows from 1, for a single split, towards 2.
    """
    if (folds := predictions["fold"].nunique() if "fold" in predictions else 1) > 1:
        return 1 + folds / (folds - 1)
    if predictions["repeat"].nunique() == 1:
        return 1.0
    times_tested = predictions.groupby("group", observed=True)["repeat"].nunique()
    return float(2 - times_tested.sum() / (times_tested**2).sum())


def mean_mcc(margins: np.ndarray) -> np.ndarray:
    """(..., repeats, 1 + 2 classes) -> (...). The mean over the repeats that have samples."""
    margins = margins.astype(float)
    true, predicted = np.split(margins[..., 1:], 2, axis=-1)
    values = mcc_of_margins(margins[..., 0], true, predicted)
    return ratio(values.sum(-1), true.any(-1).sum(-1))


@lru_cache(maxsize=1)  # The runs of a sweep ask for the same draws.
def bootstrap_counts(n_groups: int, seed: int) -> np.ndarray:
    """(DRAWS, groups): how often each draw holds each group."""
    rng = np.random.default_rng(seed)
    counts = np.empty((DRAWS, n_groups), np.float32)
    for block in np.split(counts, 10):
        picks = rng.integers(n_groups, size=block.shape) + n_groups * np.arange(len(block))[:, None]
        block[:] = np.bincount(picks.ravel(), minlength=block.size).reshape(block.shape)
    counts.flags.writeable = False
    return counts


def resampled_mcc(counts: np.ndarray, runs: Sequence[np.ndarray]) -> np.ndarray:
    """(runs, draws), from each run's `group_margins`. NaN where a draw has under two classes."""
    flat = [margins.reshape(len(margins), -1) for margins in runs]
    ends = np.cumsum([part.shape[1] for part in flat])
    # With the draws contiguous in memory, sums over the few classes are several times faster.
    totals = np.split((np.concatenate(flat, axis=1).T @ counts.T).T, ends[:-1], axis=1)
    scores = []
    for total, margins in zip(totals, runs, strict=True):
        total = total.reshape(len(counts), *margins.shape[1:])
        defined = (total[..., 1 : 1 + total.shape[-1] // 2] > 0).sum(-1) > 1
        scores.append(np.where(defined.any(1), mean_mcc(total * defined[..., None]), np.nan))
    return np.array(scores)


def interval_of_counts(
    predictions: pd.DataFrame,
    counts: pd.DataFrame,
    score: Callable[[np.ndarray], np.ndarray],
    seed: int,
    *,
    bounds: Bounds,
) -> Bounds:
    """The 95 % interval of a score of summed counts, averaged over repeats. NaN if that is.

    `counts` has the columns `group` and `repeat`, and then numbers that add up. `score` maps their
    sums (..., numbers) to (...), with NaN where it is undefined. `bounds` is (0, 1) for a share and
    (0, inf) for a rate. They are the interval if under two groups have a score.
    """
    group, groups = pd.factorize(counts["group"], sort=True)
    repeat, repeats = pd.factorize(counts["repeat"], sort=True)
    numbers = counts.drop(columns=["group", "repeat"]).to_numpy(float)
    table = np.zeros((len(groups), len(repeats), numbers.shape[1]))
    np.add.at(table, (group, repeat), numbers)

    def mean_score(sums: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = score(sums)
            return np.nansum(scores, axis=-1) / (~np.isnan(scores)).sum(-1)

    total = table.sum(0)
    if np.isnan(estimate := float(mean_score(total))):
        return np.nan, np.nan
    if (scored := int((~np.isnan(mean_score(table))).sum())) < 2:
        return bounds
    draws = mean_score(np.tensordot(bootstrap_counts(len(groups), seed), table, 1))
    ends = _percentiles(draws, estimate, scored)
    low, high = _stretch(ends, estimate, variance_factor(predictions), bounds)
    if np.isfinite(bounds[1]):
        return _with_unseen(low, high, scored, bounds)
    # The rule of three: where none was counted, three might be expected.
    with_three_more = mean_score(total - np.log(ALPHA) * np.eye(total.shape[1])[:, None])
    return float(low), float(np.nanmax([high, *with_three_more]))


def mcc_interval(margins: np.ndarray, factor: float, seed: int) -> Bounds:
    """The 95 % interval of a run, from its `group_margins` and its `variance_factor`."""
    margins = margins[margins.any((1, 2))]
    (draws,) = resampled_mcc(bootstrap_counts(len(margins), seed), [margins])
    if len(margins) < 2 or np.isnan(draws).all():
        return _MCC_BOUNDS
    estimate = float(mean_mcc(margins.sum(0)))
    low, high = _stretch(_percentiles(draws, estimate, len(margins)), estimate, factor, _MCC_BOUNDS)
    if factor > 1 and estimate < 0:
        # Shared folds push a model that has learnt nothing below chance, so it counts as at chance.
        high = min(high - estimate, 1)
    return _with_unseen(low, high, n_trials(margins), _MCC_BOUNDS)


def n_trials(margins: np.ndarray) -> int:
    """A model can be right on one class of a group and wrong on another, so each is a trial."""
    return int(margins[..., 1 : 1 + margins.shape[-1] // 2].any(1).sum())


def _stretch(values: np.ndarray, centre: float, factor: float, bounds: Bounds) -> np.ndarray:
    """Multiplies the variance of `values` around `centre` by `factor`, within the bounds.

    It works on a scale where the spread does not shrink towards a bound: the square root of a
    rate, and otherwise the arcsine.
    """
    low, high = bounds
    if np.isinf(high):
        root, middle = np.sqrt(values - low), np.sqrt(centre - low)
        return low + np.maximum(middle + np.sqrt(factor) * (root - middle), 0) ** 2
    angle, middle = (
        np.arcsin(np.clip(2 * (x - low) / (high - low) - 1, -1, 1)) for x in (values, centre)
    )
    angle = np.clip(middle + np.sqrt(factor) * (angle - middle), -np.pi / 2, np.pi / 2)
    return low + (high - low) * (np.sin(angle) + 1) / 2


def _percentiles(draws: np.ndarray, estimate: float, n_groups: int) -> np.ndarray:
    """The ends of a 95 % percentile interval that holds `estimate`.

    Plain percentiles are too narrow for few groups, so they are moved out as far as Student's t
    lies beyond the normal (the expanded percentile interval).
    """
    tail = ndtr(np.sqrt(n_groups / (n_groups - 1)) * stdtrit(n_groups - 1, ALPHA / 2))
    low, high = np.quantile(draws[~np.isnan(draws)], [tail, 1 - tail])
    return np.array([min(low, estimate), max(high, estimate)])


def _with_unseen(low: float, high: float, trials: int, bounds: Bounds) -> Bounds:
    """Allows for results of a kind that so few trials may all have missed, and so every draw.

    That keeps a perfect score's lower end away from the bound, and no other score's may be nearer.
    """
    bottom, top = bounds
    reach = (top - bottom) * (1 - ALPHA ** (1 / trials))
    if high - low < 1e-9:
        low, high = max(low - reach, bottom), min(high + reach, top)
    return float(min(low, top - reach)), float(max(high, bottom + reach))


def interval_notes(n_groups: int) -> list[str]:
    if n_groups >= _FEWEST_RELIABLE:
        return []
    return [
        f"Only {n_groups} patients or recordings were tested, so the 95 % interval is too narrow "
        "to trust. Test more, as with cv=lopo or cv.repeats."
    ]
