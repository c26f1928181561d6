"""What all intervals and tests share."""

import numpy as np

ALPHA = 0.05
Bounds = tuple[float, float]


def effective_number(sizes: np.ndarray) -> np.ndarray:
    """(..., groups) -> (...). Groups of unequal size count as fewer."""
    return np.asarray(sizes.sum(-1) ** 2 / np.maximum((sizes**2).sum(-1), 1e-300))
