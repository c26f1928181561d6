"""The models that keep a few numbers per class."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ictal.learn.plain.scores import in_blocks, softmax


@dataclass(frozen=True)
class Constant:
    probabilities: np.ndarray

    gives_probabilities: ClassVar[bool] = True

    @classmethod
    def of(cls, dummy: Any) -> Self:
        return cls(np.full(len(dummy.classes_), 1 / len(dummy.classes_)))

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return np.tile(self.probabilities, (len(X), 1))


@dataclass(frozen=True)
class Logistic:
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
