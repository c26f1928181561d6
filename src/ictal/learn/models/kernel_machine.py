"""The settings and the one-vs-one training that all our SVMs share."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any, Self

import numpy as np

from ictal.learn.models.classifier import Classifier
from ictal.learn.plain.kernels import KERNELS, KernelVotes, kernel_matrix, pairwise
from ictal.settings.checks import (
    is_number,
    require,
    require_choice,
    require_positive,
    require_whole,
)

_NAMED_SCALES = {"auto": 1.0, "fine": 0.25, "coarse": 4.0}


class KernelMachine(Classifier):
    """A classifier with one kernel expansion per pair of classes.

    As in MATLAB, the kernel scale s divides the inputs. The kernels are exp(-|x - y|^2 / s^2),
    x.y / s^2, (1 + x.y / s^2)^degree and tanh(x.y / s^2). `scale="auto"` is the root of the
    summed feature variances, sqrt(P) for P standardised features; "fine" is a quarter of that and
    "coarse" four times as much. `class_weight` multiplies C, as in scikit-learn.
    """

    # How many n x n matrices a fit holds at once; 0 if it can do without.
    kernel_matrices = 0

    def __init__(
        self,
        C: float = 1.0,
        kernel: str = "rbf",
        scale: float | str = "auto",
        degree: int = 3,
        class_weight: Any = None,
    ) -> None:
        self.C = C
        self.kernel = kernel
        self.scale = scale
        self.degree = degree
        self.class_weight = class_weight

    def check_settings(self) -> None:
        require_positive("model.C", self.C)
        require_choice("kernel", self.kernel, KERNELS)
        scale: Any = self.scale
        valid = scale in _NAMED_SCALES if isinstance(scale, str) else is_number(scale) and scale > 0
        require(valid, "model.scale", scale, "a number above 0, auto, fine or coarse")
        require_whole("model.degree", self.degree, 1)

    def unused_settings(self) -> dict[str, tuple[str, str]]:
        return {} if self.kernel == "poly" else {"degree": ("kernel", "poly")}

    def fit(self, X: Any, y: Any) -> Self:
        self.check_settings()
        X, codes = self._training_data(X, y)
        if len(self.classes_) < 2:
            raise ValueError("An SVM needs two classes or more, and got one class.")
        weights = self._class_weights(self.class_weight, codes)
        require(
            weights.min() > 0, "model.class_weight", self.class_weight, "above 0 for every class"
        )
        return self.fit_coded(X, codes, weights)

    def fit_coded(
        self,
        X: np.ndarray,
        codes: np.ndarray,
        class_weights: np.ndarray,
        table: np.ndarray | None = None,
    ) -> Self:
        """`fit` without input checks, for tuning. `table` is `pairwise(kernel, X, X)`, if known."""
        if isinstance(self.scale, str):
            self.scale_ = _NAMED_SCALES[self.scale] * (float(np.sqrt(X.var(0).sum())) or 1.0)
        else:
            self.scale_ = float(self.scale)
        self.n_classes_ = len(class_weights)
        coefficients, self.intercept_ = self._solve(X, codes, self.C * class_weights[codes], table)
        self.support_ = np.flatnonzero(coefficients.any(1))
        self.support_vectors_ = X[self.support_]
        self.dual_coef_ = coefficients[self.support_]
        return self

    def decision_function(self, X: Any) -> np.ndarray:
        X = self._new_data(X)
        return KernelVotes.of(self).decision(X)

    def decide(self, table: np.ndarray) -> np.ndarray:
        """Decision values from `pairwise(kernel, X, support_vectors_)`."""
        return KernelVotes.of(self).decide(table)

    def _gram(self, X: np.ndarray, table: np.ndarray | None) -> np.ndarray:
        table = pairwise(self.kernel, X, X) if table is None else table
        return kernel_matrix(table, self.kernel, self.scale_, self.degree)

    def _pairs(self) -> Iterator[tuple[int, int]]:
        return combinations(range(self.n_classes_), 2)

    def _solve(
        self, X: np.ndarray, codes: np.ndarray, costs: np.ndarray, table: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients (samples, pairs) and intercepts. A pair's second class is positive."""
        pairs = list(self._pairs())
        coefficients, intercepts = np.zeros((len(X), len(pairs))), np.zeros(len(pairs))
        for column, (first, second) in enumerate(pairs):
            rows = np.flatnonzero((codes == first) | (codes == second))
            gram = self._gram(X[rows], None if table is None else table[np.ix_(rows, rows)])
            signs = np.where(codes[rows] == second, 1.0, -1.0)
            coefficients[rows, column], intercepts[column] = self._solve_pair(
                gram, signs, costs[rows]
            )
        return coefficients, intercepts

    def _solve_pair(
        self, gram: np.ndarray, signs: np.ndarray, costs: np.ndarray
    ) -> tuple[np.ndarray, float]:
        raise NotImplementedError
