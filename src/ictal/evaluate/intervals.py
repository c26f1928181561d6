"""95 % intervals from resampling groups, by per-group counts and matrix products."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from ictal.evaluate.measures import ALPHA, EVENT_COUNTS, MCC, Bounds, Measure

DRAWS = 1000
SEED = 0  # of the draws. It is not the run's, so that equal predictions get equal intervals.
# The columns of a predictions table that intervals and paired tests read.
COUNTED_COLUMNS = ["patient", "group", "repeat", "fold", "own_model", "label", "predicted"]
_FEWEST_RELIABLE = 5  # groups


def groups_of(runs: Sequence[pd.DataFrame]) -> pd.Index:
    return pd.Index(sorted(set().union(*(run["group"].unique().tolist() for run in runs))))


def as_repeats(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The predictions or event counts of one pipeline's runs, as the repeats of a single run."""
    if len(tables) == 1:
        return tables[0]
    step = 1 + max(int(table["repeat"].max()) for table in tables)
    kept = [table.filter([*COUNTED_COLUMNS, *EVENT_COUNTS]) for table in tables]
    numbered = (t.assign(repeat=t["repeat"].astype(int) + n * step) for n, t in enumerate(kept))
    return pd.concat(numbered, ignore_index=True)


def variance_factor(predictions: pd.DataFrame) -> float:
    """How many times larger a score's variance is than resampling the tested groups shows.

    Resampling takes the groups' results as independent, but each group trains the models that
    score the others. For k folds, the factor is Nadeau and Bengio's (2003). Holdouts depend on
    each other only as far as they overlap, so theirs grows from 1, for a single split, towards 2.
    """
    if "own_model" in predictions and predictions["patient"].nunique() > 1:
        return 1.0  # no patient has trained another's model
    if (folds := predictions["fold"].nunique() if "fold" in predictions else 1) > 1:
        return 1 + folds / (folds - 1)
    if predictions["repeat"].nunique() == 1:
        return 1.0
    times_tested = predictions.groupby("group", observed=True)["repeat"].nunique()
    return float(2 - times_tested.sum() / (times_tested**2).sum())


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


def resampled(drawn: np.ndarray, runs: Sequence[np.ndarray], by: Measure = MCC) -> np.ndarray:
    """(runs, draws), from each run's counts. NaN where a draw's score tells nothing."""
    flat = [counts.reshape(len(counts), -1) for counts in runs]
    ends = np.cumsum([part.shape[1] for part in flat])
    # With the draws contiguous in memory, sums over the few classes are several times faster.
    totals = np.split((np.concatenate(flat, axis=1).T @ drawn.T).T, ends[:-1], axis=1)
    scores = []
    for total, counts in zip(totals, runs, strict=True):
        total = total.reshape(len(drawn), *counts.shape[1:])
        telling = by.telling(total)
        scores.append(np.where(telling.any(1), by.mean(total * telling[..., None]), np.nan))
    return np.array(scores)


def score_interval(counts: np.ndarray, factor: float, seed: int, by: Measure = MCC) -> Bounds:
    """The 95 % interval of a run's bounded score, from its counts and its `variance_factor`."""
    counts = counts[counts.any((1, 2))]
    (draws,) = resampled(bootstrap_counts(len(counts), seed), [counts], by)
    if (n_groups := int(np.count_nonzero(by.sizes(counts)))) < 2 or np.isnan(draws).all():
        return by.bounds
    estimate, chance = float(by.mean(counts.sum(0))), by.mean_chance(counts.sum(0))
    low, high = _stretch(_percentiles(draws, estimate, n_groups), estimate, factor, by.bounds)
    if factor > 1 and estimate < chance:
        # Shared folds push a model that has learnt nothing below chance, so it counts as at chance.
        high = min(high + chance - estimate, 1)
    low, high = by.widened((low, high), counts, factor)
    return _with_unseen(low, high, by.n_trials(counts), by.bounds)


def _stretch(values: np.ndarray, centre: float, factor: float, bounds: Bounds) -> np.ndarray:
    """Multiplies the variance of `values` around `centre` by `factor`, within the bounds.

    It works on the arcsine, whose spread does not shrink towards a bound.
    """
    low, high = bounds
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
