"""Intervals and tests for weighted sums of runs' scores, which statisticians call contrasts.

The effect of a setting is a contrast: the mean score of the runs with one value, minus the mean
score of the runs with the reference value. `ictal.analysis.effects` builds the weights.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from ictal.evaluate.comparison import jackknife, widening
from ictal.evaluate.measures import ALPHA, MCC, Measure, effective_number


class Contrasts(NamedTuple):
    """One value per contrast in each array. The limits and `p` allow for the number of tests.

    With 95 % confidence, all the intervals contain their true values at once.
    """

    difference: np.ndarray
    low: np.ndarray
    high: np.ndarray
    p: np.ndarray


def contrasts(
    runs: Sequence[np.ndarray],
    weights: np.ndarray,
    factor: float,
    by: Measure = MCC,
    n_tests: int | None = None,
) -> Contrasts:
    """Estimates each contrast, with a two-sided t-test that is paired by group.

    `runs` are the runs' counts, and `factor` is their `variance_factor`. `weights` has the shape
    (contrasts, runs), and each of its rows adds up to 0.

    1. The estimate is the weighted sum of the scores.
    2. Its variance comes from the jackknife, leaving out one group at a time from all runs
       together, and is multiplied by `widening`.
    3. The square of (the score's range / the number of tested cases) is added to the variance, so
       that the error is never 0.
    4. The limits and p come from Student's distribution, with the `effective_number` of groups
       minus 1 as degrees of freedom.
    5. Sidak's correction allows for `n_tests` tests: p becomes 1 - (1 - p)^n_tests, and the
       intervals widen to match. By default, `n_tests` is the number of contrasts.
    """
    score, without_group = jackknife(runs, by)
    difference = weights @ score
    # Cross-validation can push a model that has learnt nothing far below chance. That is not an
    # effect of a setting, so the interval also covers the estimate that results when such scores
    # count as chance, and p is that of the estimate nearer to 0.
    chance = np.array([by.mean_chance(run.sum(0)) for run in runs])
    credited = np.maximum(score, chance) if factor > 1 else score
    least, most = np.sort([difference, weights @ credited], axis=0)

    shares = abs(weights) / abs(weights).sum(1, keepdims=True)
    sizes = np.array([by.sizes(run) for run in runs])
    n_groups = np.maximum(np.count_nonzero(shares @ sizes, axis=1), 1)
    freedom = np.maximum(effective_number(shares @ sizes) - 1, 1)
    variance = ((weights @ (without_group - score[:, None])) ** 2).sum(1) * (1 - 1 / n_groups)
    variance *= widening(factor, by.centred(shares @ credited), by.centred(shares @ chance))
    # Runs that agree on every tested case may still differ on the next one.
    width = by.bounds[1] - by.bounds[0]
    cases = shares @ (sizes.sum(1) / [run.shape[1] for run in runs])
    error = np.sqrt(variance + (width / np.maximum(cases, 1)) ** 2)

    n_tests = n_tests or len(weights)
    margin = stdtrit(freedom, (1 + (1 - ALPHA) ** (1 / n_tests)) / 2) * error
    unadjusted = 2 * stdtr(freedom, -np.maximum(np.maximum(least, -most), 0) / error)
    reach = width * abs(weights).sum(1) / 2
    low, high = np.clip([least - margin, most + margin], -reach, reach)
    return Contrasts(difference, low, high, 1 - (1 - unadjusted) ** n_tests)
