"""The forms of the scaler, the selectors and the simplest models, and helpers for all forms."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

_BLOCK_CELLS = 2**22


def per_class(decision: np.ndarray) -> np.ndarray:
    """Turns a two-class decision value d into the columns (-d, d). Other scores are unchanged."""
    return np.column_stack([-decision, decision]) if decision.ndim == 1 else decision


def softmax(logits: np.ndarray) -> np.ndarray:
    """Turns logits into probabilities. A single column is the log odds of the second class."""
    if logits.shape[1] == 1:
        logits = np.column_stack([np.zeros(len(logits)), logits])
    odds = np.exp(logits - logits.max(1, keepdims=True))
    return odds / odds.sum(1, keepdims=True)


def in_blocks(
    score: Callable[[np.ndarray], np.ndarray], X: np.ndarray, cells_per_row: int
) -> np.ndarray:
    """Computes `score(X)` for a block of rows at a time, to limit the use of memory.

    `cells_per_row` is the number of intermediate values that `score` needs for one row.
    """
    step = max(1, _BLOCK_CELLS // max(1, cells_per_row))
    return np.concatenate([score(X[start : start + step]) for start in range(0, len(X), step)])


def as_read(score: Callable[[np.ndarray], np.ndarray], X: Any) -> np.ndarray:
    """Computes `score(X)`. Signals, which may still be on disk, are read a block at a time."""
    if getattr(X, "ndim", 2) < 3:
        return score(X)
    return in_blocks(lambda block: score(np.asarray(block)), X, X.shape[1] * X.shape[2])


@dataclass(frozen=True)
class Constant:
    """The same probabilities for every row."""

    probabilities: np.ndarray

    gives_probabilities: ClassVar[bool] = True

    @classmethod
    def of(cls, dummy: Any) -> Self:
        return cls(np.full(len(dummy.classes_), 1 / len(dummy.classes_)))

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return np.tile(self.probabilities, (len(X), 1))


@dataclass(frozen=True)
class Logistic:
    """Logistic regression: the softmax of ``X @ coefficients.T + intercepts``."""

    coefficients: np.ndarray
    intercepts: np.ndarray

    gives_probabilities: ClassVar[bool] = True

    @classmethod
    def of(cls, model: Any) -> Self:
        return cls(model.coef_, np.atleast_1d(model.intercept_))

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return softmax(X @ self.coefficients.T + self.intercepts)


@dataclass(frozen=True)
class NaiveBayes:
    """Gaussian naive Bayes. `means` and `variances` have the shape (classes, features)."""

    priors: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    gives_probabilities: ClassVar[bool] = True

    @classmethod
    def of(cls, model: Any) -> Self:
        return cls(model.class_prior_, model.theta_, model.var_)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return softmax(in_blocks(self._logits, X, self.means.size))

    def _logits(self, X: np.ndarray) -> np.ndarray:
        squares = ((X[:, None] - self.means) ** 2 / self.variances).sum(2)
        with np.errstate(divide="ignore"):  # A prior may be 0.
            return np.log(self.priors) - 0.5 * (np.log(self.variances).sum(1) + squares)


@dataclass(frozen=True)
class Standardise:
    """Standardises each feature as ``(X - mean) / scale``."""

    mean: np.ndarray
    scale: np.ndarray

    @classmethod
    def of(cls, scaler: Any) -> Self:
        return cls(
            scaler.mean_ if scaler.with_mean else np.zeros(scaler.n_features_in_),
            scaler.scale_ if scaler.with_std else np.ones(scaler.n_features_in_),
        )

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return (X - self.mean) / self.scale


@dataclass(frozen=True)
class KeepColumns:
    """Keeps the columns in which the mask `kept` is true."""

    kept: np.ndarray

    @classmethod
    def of(cls, selector: Any) -> Self:
        return cls(selector.support_)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return X[:, self.kept]


@dataclass(frozen=True)
class Project:
    """Projects the rows on principal components, as ``(X - mean) @ axes.T``."""

    mean: np.ndarray
    axes: np.ndarray

    @classmethod
    def of(cls, pca: Any) -> Self:
        return cls(pca.mean_, pca.components_)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return (X - self.mean) @ self.axes.T
