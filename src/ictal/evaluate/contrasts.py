"""Weighted sums of runs' scores, such as the effect of a setting, with intervals over patients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from ictal.evaluate.comparison import jackknife, widening
from ictal.evaluate.measures import ALPHA, MCC, Measure, effective_number


class Contrasts(NamedTuple):
    """A value per contrast. The 95 % intervals hold for all of them at once, and so does `p`."""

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
    """From the runs' counts and `variance_factor`, and `weights` of shape (contrasts, runs).

    Each row of weights adds up to 0. As in the ranking, this is Student's test with the
    jackknife's error, leaving out one group at a time from all runs together. Sidak's correction
    allows for `n_tests`, which is the number of contrasts unless they are part of a larger family.
    """
    score, without_group = jackknife(runs, by)
    difference = weights @ score
    # Shared folds can push a model that has learnt nothing far below chance. That is no effect
    # of a setting, so the interval also holds the difference with such scores counted as chance.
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
