"""The 95 % interval of one run's score, from a bootstrap over groups (usually patients).

`score_interval` lists the steps. A bootstrap draw is a vector that says how often each group was
picked, so one matrix product with a run's counts (see `measures`) gives the sums of all draws.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from ictal.evaluate.measures import ALPHA, EVENT_COUNTS, MCC, Bounds, Measure

DRAWS = 1000
# The draws do not use the run's seed, so that equal predictions get equal intervals.
SEED = 0
# The columns of a predictions table that intervals and paired tests read.
COUNTED_COLUMNS = ["patient", "group", "repeat", "fold", "own_model", "label", "predicted"]
_FEWEST_RELIABLE = 5  # groups


def groups_of(runs: Sequence[pd.DataFrame]) -> pd.Index:
    """The sorted names of all groups that any of these tables tested."""
    return pd.Index(sorted(set().union(*(run["group"].unique().tolist() for run in runs))))


def as_repeats(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Joins the tables of several runs of one pipeline, as if they were repeats of one run.

    The tables contain either predictions or event counts.
    """
    if len(tables) == 1:
        return tables[0]
    step = 1 + max(int(table["repeat"].max()) for table in tables)
    kept = [table.filter([*COUNTED_COLUMNS, *EVENT_COUNTS]) for table in tables]
    numbered = (t.assign(repeat=t["repeat"].astype(int) + n * step) for n, t in enumerate(kept))
    return pd.concat(numbered, ignore_index=True)


def variance_factor(predictions: pd.DataFrame) -> float:
    """The factor by which a score's variance exceeds what a bootstrap over groups shows.

    A bootstrap treats the groups' results as independent. In cross-validation they are not, because
    each group helps to train the models that are tested on the other groups. The factor is:

    - 1 for a single split, and where each of several patients has models of their own.
    - 1 + k / (k - 1) for k folds (Nadeau and Bengio 2003), which is 2.25 for five folds.
    - 2 - sum(m) / sum(m^2) for repeated holdouts, where m is the number of repeats that test a
      group. This is ictal's own rule. It grows from 1 towards 2 as the test sets overlap more.
    """
    if "own_model" in predictions and predictions["patient"].nunique() > 1:
        return 1.0  # No patient's data was used to train another patient's model.
    if (folds := predictions["fold"].nunique() if "fold" in predictions else 1) > 1:
        return 1 + folds / (folds - 1)
    if predictions["repeat"].nunique() == 1:
        return 1.0
    times_tested = predictions.groupby("group", observed=True)["repeat"].nunique()
    return float(2 - times_tested.sum() / (times_tested**2).sum())


@lru_cache(maxsize=1)  # The runs of a sweep ask for the same draws.
def bootstrap_counts(n_groups: int, seed: int) -> np.ndarray:
    """How often each bootstrap draw picks each group, as an array of shape (DRAWS, groups)."""
    rng = np.random.default_rng(seed)
    counts = np.empty((DRAWS, n_groups), np.float32)
    for block in np.split(counts, 10):
        picks = rng.integers(n_groups, size=block.shape) + n_groups * np.arange(len(block))[:, None]
        block[:] = np.bincount(picks.ravel(), minlength=block.size).reshape(block.shape)
    counts.flags.writeable = False
    return counts


def resampled(drawn: np.ndarray, runs: Sequence[np.ndarray], by: Measure = MCC) -> np.ndarray:
    """The score of each run in each draw, as an array of shape (runs, draws).

    `drawn` gives each draw's weights of the groups, and `runs` each run's counts. The score is NaN
    where it would not depend on the model, as in a draw that contains only one class.
    """
    flat = [counts.reshape(len(counts), -1) for counts in runs]
    ends = np.cumsum([part.shape[1] for part in flat])
    # With the draws contiguous in memory, sums over the few classes are several times faster.
    totals = np.split((np.concatenate(flat, axis=1).T @ drawn.T).T, ends[:-1], axis=1)
    scores = []
    for total, counts in zip(totals, runs, strict=True):
        total = total.reshape(len(drawn), *counts.shape[1:])
        usable = by.is_informative(total)
        scores.append(np.where(usable.any(1), by.mean(total * usable[..., None]), np.nan))
    return np.array(scores)


def score_interval(counts: np.ndarray, factor: float, seed: int, by: Measure = MCC) -> Bounds:
    """The 95 % interval of a run's score, from its counts and its `variance_factor`.

    The score must have finite bounds. With fewer than two groups, those bounds are the interval.

    1. Draw the tested groups with replacement, `DRAWS` times, and score each draw.
    2. Take percentiles of those scores, further out if there are few groups (`_percentiles`).
    3. Move both limits outwards so that the variance grows by `factor` (`_stretch`).
    4. If `factor` is above 1 and the score is below chance, raise the upper limit by the shortfall.
    5. For event scores, allow for the uncertain rate of false alarms (`Measure.widened`).
    6. Allow for errors that a small test set may not contain at all (`_allow_for_unseen`).
    """
    counts = counts[counts.any((1, 2))]
    (draws,) = resampled(bootstrap_counts(len(counts), seed), [counts], by)
    if (n_groups := int(np.count_nonzero(by.sizes(counts)))) < 2 or np.isnan(draws).all():
        return by.bounds
    estimate, chance = float(by.mean(counts.sum(0))), by.mean_chance(counts.sum(0))
    low, high = _stretch(_percentiles(draws, estimate, n_groups), estimate, factor, by.bounds)
    if factor > 1 and estimate < chance:
        # Cross-validation can push a model that has learnt nothing far below chance. Its true score
        # is then the chance level, which the interval must be able to reach.
        high = min(high + chance - estimate, 1)
    low, high = by.widened((low, high), counts, factor)
    return _allow_for_unseen(low, high, by.n_trials(counts), by.bounds)


def _stretch(values: np.ndarray, centre: float, factor: float, bounds: Bounds) -> np.ndarray:
    """Moves `values` away from `centre`, so that their variance around it grows by `factor`.

    The scores are mapped to -1..1 and stretched on the arcsine scale. There, unlike on the original
    scale, the spread of a score does not shrink near a bound. The results stay within the bounds.
    """
    low, high = bounds
    angle, middle = (
        np.arcsin(np.clip(2 * (x - low) / (high - low) - 1, -1, 1)) for x in (values, centre)
    )
    angle = np.clip(middle + np.sqrt(factor) * (angle - middle), -np.pi / 2, np.pi / 2)
    return low + (high - low) * (np.sin(angle) + 1) / 2


def _percentiles(draws: np.ndarray, estimate: float, n_groups: int) -> np.ndarray:
    """The limits of a 95 % expanded percentile interval, extended to include `estimate`.

    The 2.5th and 97.5th percentiles are too close together when there are few groups. For n groups,
    each tail is therefore Phi(sqrt(n / (n - 1)) * t), where t is the 2.5 % quantile of Student's
    distribution with n - 1 degrees of freedom. For ten groups that is 0.9 % instead of 2.5 %.
    """
    tail = ndtr(np.sqrt(n_groups / (n_groups - 1)) * stdtrit(n_groups - 1, ALPHA / 2))
    low, high = np.quantile(draws[~np.isnan(draws)], [tail, 1 - tail])
    return np.array([min(low, estimate), max(high, estimate)])


def _allow_for_unseen(low: float, high: float, trials: int, bounds: Bounds) -> Bounds:
    """Widens an interval for outcomes that did not occur in the test set, and so in no draw.

    After n trials without an error, the error rate may still be 1 - 0.05^(1 / n), which is 26 % for
    n = 10. So the lower limit stays at least that share of the score's range below the top, and the
    upper limit as far above the bottom. If all draws agree, that much is added on each side.
    """
    bottom, top = bounds
    reach = (top - bottom) * (1 - ALPHA ** (1 / trials))
    if high - low < 1e-9:
        low, high = max(low - reach, bottom), min(high + reach, top)
    return float(min(low, top - reach)), float(max(high, bottom + reach))


def interval_notes(n_groups: int) -> list[str]:
    """A warning if too few groups were tested for a reliable interval."""
    if n_groups >= _FEWEST_RELIABLE:
        return []
    return [
        f"Only {n_groups} patients or recordings were tested, so the 95 % interval is too narrow "
        "to trust. Test more, as with cv=lopo or cv.repeats."
    ]
