"""Deals whole groups into parts that each resemble the whole.

scikit-learn's StratifiedGroupKFold shuffles only to break ties between groups, so its repeats
are nearly the same, and it has no holdout. `groups` and `classes` are codes from 0 without gaps.
"""

from collections.abc import Callable

import numpy as np

_SIZE_TOLERANCE = 0.03


def deal_folds(
    groups: np.ndarray, classes: np.ndarray, folds: int, rng: np.random.Generator
) -> np.ndarray:
    """The fold of each sample. None is empty, given as many groups as folds."""
    counts = _counts(groups, classes)
    loads = _loads(counts)

    def attempt() -> np.ndarray:
        # A random group opens each fold. The rest follow, roughly the heaviest first.
        first, rest = np.split(rng.permutation(len(loads)), [folds])
        heaviness = loads[rest].max(1) * rng.lognormal(sigma=0.5, size=len(rest))
        parts = np.empty(len(loads), int)
        parts[first] = np.arange(folds)
        held = loads[first]
        for group in rest[np.argsort(-heaviness)]:
            parts[group] = part = (held @ loads[group]).argmin()
            held[part] += loads[group]
        return parts

    def unevenness(parts: np.ndarray) -> float:
        return ((np.eye(folds)[parts].T @ loads) ** 2).sum()

    return _best(attempt, unevenness, counts)[groups]


def draw_holdout(
    groups: np.ndarray, classes: np.ndarray, share: float, rng: np.random.Generator
) -> np.ndarray:
    """Whether each sample is tested. Neither side is empty, given two groups."""
    counts = _counts(groups, classes)
    loads = _loads(counts)

    def attempt() -> np.ndarray:
        # In random order, so that large groups are tested too.
        tested, lacking = np.zeros(len(loads), int), share * loads.sum(0)
        for position, group in enumerate(rng.permutation(len(loads))):
            helps = (lacking - loads[group] / 2) @ loads[group] > 0
            if position == 0 or (helps and tested.sum() < len(loads) - 1):
                tested[group] = 1
                lacking -= loads[group]
        return tested

    def size_error(tested: np.ndarray) -> float:
        return max(abs(tested @ counts.sum(1) / counts.sum() - share), _SIZE_TOLERANCE)

    return _best(attempt, size_error, counts)[groups] == 1


def _counts(groups: np.ndarray, classes: np.ndarray) -> np.ndarray:
    counts = np.zeros((groups.max() + 1, classes.max() + 1))
    np.add.at(counts, (groups, classes), 1)
    return counts


def _loads(counts: np.ndarray) -> np.ndarray:
    """Each group's share of each class, by samples and by groups. Its size only breaks ties."""
    present = counts > 0
    size = counts.sum(1) / counts.sum()
    return np.column_stack([counts / counts.sum(0), 0.5 * present / present.sum(0), 1e-3 * size])


def _best(
    attempt: Callable[[], np.ndarray], cost: Callable[[np.ndarray], float], counts: np.ndarray
) -> np.ndarray:
    """Of a few attempts, the cheapest of those that confine the fewest classes to one part."""

    def flaws(parts: np.ndarray) -> tuple[int, float]:
        occurs = np.eye(parts.max() + 1)[parts].T @ counts > 0
        return (occurs.sum(0) == 1).sum(), cost(parts)

    attempts = max(1, min(12, 400 // len(counts)))
    return min((attempt() for _ in range(attempts)), key=flaws)
