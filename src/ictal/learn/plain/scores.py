"""Arithmetic that several kinds of model share."""

from collections.abc import Callable
from typing import Any

import numpy as np

_BLOCK_CELLS = 2**22


def per_class(decision: np.ndarray) -> np.ndarray:
    """Gives the single decision value of a two-class problem one column per class."""
    return np.column_stack([-decision, decision]) if decision.ndim == 1 else decision


def softmax(logits: np.ndarray) -> np.ndarray:
    """Probabilities by class. A single column is the log odds of the second of two classes."""
    if logits.shape[1] == 1:
        logits = np.column_stack([np.zeros(len(logits)), logits])
    odds = np.exp(logits - logits.max(1, keepdims=True))
    return odds / odds.sum(1, keepdims=True)


def in_blocks(
    score: Callable[[np.ndarray], np.ndarray], X: np.ndarray, cells_per_row: int
) -> np.ndarray:
    """`score(X)` in bounded memory, where `score` works on a table that wide."""
    step = max(1, _BLOCK_CELLS // max(1, cells_per_row))
    return np.concatenate([score(X[start : start + step]) for start in range(0, len(X), step)])


def as_read(score: Callable[[np.ndarray], np.ndarray], X: Any) -> np.ndarray:
    """`score(X)`. Signals (spans, channels, times) may be on disk, and are read block by block."""
    if getattr(X, "ndim", 2) < 3:
        return score(X)
    return in_blocks(lambda block: score(np.asarray(block)), X, X.shape[1] * X.shape[2])
