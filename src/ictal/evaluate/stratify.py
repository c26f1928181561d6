"""Deals whole groups into parts that each resemble the whole.

scikit-learn's StratifiedGroupKFold shuffles only to break ties between groups, so its repeats
are nearly the same, and it cannot make parts of unequal size.
"""

import numpy as np


def deal(
    groups: np.ndarray, classes: np.ndarray, shares: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The part of each sample. Parts aim at `shares` of every class, and none is empty.

    `groups` and `classes` are codes from 0 without gaps; there are at least as many groups as parts.
    """
    counts = np.zeros((groups.max() + 1, classes.max() + 1))
    np.add.at(counts, (groups, classes), 1)
    present = counts > 0
    # Each class is spread by samples and by groups; the total size only breaks ties.
    loads = np.column_stack(
        [
            counts / counts.sum(0),
            0.5 * present / present.sum(0),
            1e-3 * counts.sum(1) / counts.sum(),
        ]
    )

    def flaws(parts: np.ndarray) -> tuple[int, float]:
        members = np.eye(len(shares))[parts].T
        confined = ((members @ present > 0).sum(0) == 1).sum()
        return confined, (((members @ loads) ** 2).sum(1) / shares).sum()

    attempts = max(1, min(12, 400 // len(counts)))
    return min((_deal_once(loads, shares, rng) for _ in range(attempts)), key=flaws)[groups]


def _deal_once(loads: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Opens each part with a random group, then adds the rest, roughly the heaviest first."""
    first, rest = np.split(rng.permutation(len(loads)), [len(shares)])
    heaviness = loads[rest].max(1) * rng.lognormal(sigma=0.5, size=len(rest))
    parts = np.empty(len(loads), int)
    parts[first] = np.arange(len(shares))
    held = loads[first]
    for group in rest[np.argsort(-heaviness)]:
        load = loads[group]
        # The part where sum(held^2 / share) grows least.
        parts[group] = part = ((held + load / 2) @ load / shares).argmin()
        held[part] += load
    return parts
