"""Kernel ridge classification with a Laplace kernel."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from sklearn.utils import check_array, check_random_state, gen_batches

from ictal.learn.models.classifier import Classifier
from ictal.learn.plain.kernels import LaplaceExpansion, laplace_kernel
from ictal.settings.checks import is_number, require_positive, require_whole

_CLIP = 4  # standard deviations; one wild feature must not put a sample far from all others
_ROWS_AT_ONCE = 2048
_MOST_LANDMARKS = 10_000  # three matrices of this order take 2.4 GB
_JITTER = 1e-13  # of the diagonal; landmarks may all but coincide


class LaplaceRidge(Classifier):
    """Fits f(x) = prior + sum_j a_j k(x, z_j) to each class's indicator, by least squares.

    It minimises sum_i w_i |y_i - f(x_i)|^2 + a'Ka / C. The kernel is exp(-gamma |x - z| / s), where
    s^2 is the features' total variance. Its cusp lets f follow single samples while staying smooth
    between them, so one C suits both clean and noisy labels.

    The z_j are the distinct training rows. Past `landmarks` of them, that many are drawn by weight
    and still fitted to all the rows, which bounds the memory and the size of the model.
    """

    def __init__(
        self, C: float = 40.0, gamma: float = 0.5, landmarks: int = 2000, random_state: Any = None
    ) -> None:
        self.C = C
        self.gamma = gamma
        self.landmarks = landmarks
        self.random_state = random_state

    def check_settings(self) -> None:
        require_positive("model.C", self.C)
        require_positive("model.gamma", self.gamma)
        require_whole("model.landmarks", self.landmarks, 1, _MOST_LANDMARKS)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        self.check_settings()
        X, codes = self._training_data(X, y)
        weights = _checked_weights(sample_weight, len(X))
        X, codes, weights = X[weights > 0], codes[weights > 0], weights[weights > 0]
        mean = np.average(X, axis=0, weights=weights)
        deviation = np.sqrt(np.average((X - mean) ** 2, axis=0, weights=weights))
        self.bounds_ = np.array([mean - _CLIP * deviation, mean + _CLIP * deviation])
        self.scale_ = float(np.linalg.norm(deviation)) or 1.0
        self.landmarks_ = self._draw_landmarks(X.clip(*self.bounds_), weights)

        targets = np.eye(len(self.classes_))[codes]
        self.prior_ = np.average(targets, axis=0, weights=weights)
        system = np.vstack([kernel for _, kernel in self._kernels(self.landmarks_)]) / self.C
        right = np.zeros((len(system), len(self.classes_)))
        for rows, kernel in self._kernels(X):
            root = np.sqrt(weights[rows, None])
            kernel *= root
            system += kernel.T @ kernel
            right += kernel.T @ (root * (targets[rows] - self.prior_))
        system[np.diag_indices_from(system)] *= 1 + _JITTER
        self.dual_coef_ = np.linalg.solve(system, right)
        return self

    def decision_function(self, X: Any) -> np.ndarray:
        """Near 1 for the likely class and near 0 for others; for two classes, the difference."""
        X = self._new_data(X)
        return LaplaceExpansion.of(self).decision(X)

    def _draw_landmarks(self, X: np.ndarray, weights: np.ndarray) -> np.ndarray:
        distinct, index = np.unique(X, axis=0, return_inverse=True)
        if len(distinct) <= self.landmarks:
            return distinct
        chances = np.bincount(index.ravel(), weights) / weights.sum()
        random = check_random_state(self.random_state)
        return distinct[random.choice(len(distinct), self.landmarks, replace=False, p=chances)]

    def _kernels(self, X: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        rate = self.gamma / self.scale_
        for rows in gen_batches(len(X), _ROWS_AT_ONCE):
            yield rows, laplace_kernel(X[rows], self.bounds_, self.landmarks_, rate)


def _checked_weights(sample_weight: Any, n_samples: int) -> np.ndarray:
    if sample_weight is None or is_number(sample_weight):
        sample_weight = np.full(n_samples, 1 if sample_weight is None else sample_weight)
    weights = check_array(
        sample_weight,
        dtype=np.float64,
        ensure_2d=False,
        ensure_non_negative=True,
        input_name="sample_weight",
    )
    if weights.shape != (n_samples,):
        raise ValueError(f"sample_weight has the shape {weights.shape}, not ({n_samples},).")
    if not weights.any():
        raise ValueError("Sample weights must not all be zero.")
    return weights
