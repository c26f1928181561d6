"""MCC under resampling of groups, from per-group counts and matrix products."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from ictal.learn.confusion import mcc_of_margins, ratio

DRAWS = 1000


def group_margins(predictions: pd.DataFrame, groups: pd.Index) -> np.ndarray:
    """(groups, repeats, 1 + 2 classes): samples that are right, of each class, assigned to each."""
    both = pd.concat([predictions["label"], predictions["predicted"]])
    codes, classes = pd.factorize(both, sort=True)
    true, predicted = np.split(codes, 2)
    repeat, repeats = pd.factorize(predictions["repeat"], sort=True)
    group, names = pd.factorize(predictions["group"])
    width = 1 + 2 * len(classes)
    start = (groups.get_indexer(names)[group] * len(repeats) + repeat) * width
    cells = [start[true == predicted], start + 1 + true, start + 1 + len(classes) + predicted]
    counts = np.bincount(np.concatenate(cells), minlength=len(groups) * len(repeats) * width)
    # float32 holds counts exactly, and halves the cost of the products.
    return counts.reshape(len(groups), len(repeats), width).astype(np.float32)


def mean_mcc(margins: np.ndarray) -> np.ndarray:
    """(..., repeats, 1 + 2 classes) -> (...). The mean over the repeats that have samples."""
    margins = margins.astype(float)
    true, predicted = np.split(margins[..., 1:], 2, axis=-1)
    values = mcc_of_margins(margins[..., 0], true, predicted)
    return ratio(values.sum(-1), true.any(-1).sum(-1))


def bootstrap_counts(n_groups: int, seed: int) -> np.ndarray:
    """(DRAWS, groups): how often each draw holds each group."""
    rng = np.random.default_rng(seed)
    counts = np.empty((DRAWS, n_groups), np.float32)
    for block in np.split(counts, 10):
        picks = rng.integers(n_groups, size=block.shape) + n_groups * np.arange(len(block))[:, None]
        block[:] = np.bincount(picks.ravel(), minlength=block.size).reshape(block.shape)
    return counts


def resampled_mcc(counts: np.ndarray, runs: Sequence[np.ndarray]) -> np.ndarray:
    """(runs, draws), from each run's `group_margins`. NaN where a draw has under two classes."""
    flat = [margins.reshape(len(margins), -1) for margins in runs]
    ends = np.cumsum([part.shape[1] for part in flat])
    totals = np.split(counts @ np.concatenate(flat, axis=1), ends[:-1], axis=1)
    scores = []
    for total, margins in zip(totals, runs, strict=True):
        total = total.reshape(len(counts), *margins.shape[1:])
        defined = (total[..., 1 : 1 + total.shape[-1] // 2] > 0).sum(-1) > 1
        scores.append(np.where(defined.any(1), mean_mcc(total * defined[..., None]), np.nan))
    return np.array(scores)


def interval(draws: np.ndarray, estimate: float, n_groups: int) -> tuple[float, float]:
    """A 95 % percentile interval that holds `estimate`.

    Plain percentiles are too narrow for few groups, so they are moved out as far as Student's t
    lies beyond the normal (the expanded percentile interval).
    """
    draws = draws[~np.isnan(draws)]
    if n_groups < 2 or len(draws) == 0:
        return -1.0, 1.0
    tail = ndtr(np.sqrt(n_groups / (n_groups - 1)) * stdtrit(n_groups - 1, 0.025))
    low, high = np.quantile(draws, [tail, 1 - tail])
    return float(min(low, estimate)), float(max(high, estimate))


_FEWEST_RELIABLE = 5  # groups


def groups_of(runs: Sequence[pd.DataFrame]) -> pd.Index:
    return pd.Index(sorted(set().union(*(run["group"].unique().tolist() for run in runs))))


def interval_notes(n_groups: int) -> list[str]:
    if n_groups >= _FEWEST_RELIABLE:
        return []
    return [
        f"Only {n_groups} patients or recordings were tested, so the 95 % interval is too narrow "
        "to trust. Test more, as with cv=lopo or cv.repeats."
    ]
