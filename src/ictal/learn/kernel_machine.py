"""Kernels, and the one-vs-one voting that all our SVMs share."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any, Self

import numpy as np

from ictal.checks import is_number, require, require_choice, require_positive, require_whole
from ictal.learn.classifier import Classifier

KERNELS = ("rbf", "linear", "poly", "sigmoid")
_NAMED_SCALES = {"auto": 1.0, "fine": 0.25, "coarse": 4.0}
_BLOCK_CELLS = 2**22


def pairwise(kernel: str, A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """The part of a kernel matrix that no hyperparameter changes: |a - b|^2 for rbf, else a.b."""
    table = A @ B.T
    if kernel == "rbf":
        table *= -2
        table += np.einsum("ij,ij->i", A, A)[:, None]
        table += np.einsum("ij,ij->i", B, B)
        np.maximum(table, 0, out=table)
    return table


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
        step = max(1, _BLOCK_CELLS // max(1, len(self.support_)))
        blocks = (X[start : start + step] for start in range(0, len(X), step))
        return np.concatenate(
            [self.decide(pairwise(self.kernel, block, self.support_vectors_)) for block in blocks]
        )

    def decide(self, table: np.ndarray) -> np.ndarray:
        """Decision values from `pairwise(kernel, X, support_vectors_)`."""
        duels = self._kernel(table) @ self.dual_coef_ + self.intercept_
        if self.n_classes_ == 2:
            return duels[:, 0]
        first, second = np.triu_indices(self.n_classes_, 1)
        sides = np.eye(self.n_classes_)[second] - np.eye(self.n_classes_)[first]
        confidence = duels @ sides
        # Confidence stays within a third of a vote, so it only breaks ties.
        return np.where(duels > 0, 0.5, -0.5) @ sides + confidence / (3 * (abs(confidence) + 1))

    def _kernel(self, table: np.ndarray) -> np.ndarray:
        if self.kernel == "rbf":
            gram = table * -(self.scale_**-2)
            # Values this small change nothing, and their underflow is slow.
            return np.exp(np.maximum(gram, -80, out=gram), out=gram)
        gram = table * self.scale_**-2
        if self.kernel == "poly":
            gram += 1
            gram **= self.degree
        return np.tanh(gram, out=gram) if self.kernel == "sigmoid" else gram

    def _gram(self, X: np.ndarray, table: np.ndarray | None) -> np.ndarray:
        return self._kernel(pairwise(self.kernel, X, X) if table is None else table)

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
