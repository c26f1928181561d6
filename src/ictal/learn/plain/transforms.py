"""The scaler and the selectors."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Standardise:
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
    kept: np.ndarray

    @classmethod
    def of(cls, selector: Any) -> Self:
        return cls(selector.support_)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return X[:, self.kept]


@dataclass(frozen=True)
class Project:
    mean: np.ndarray
    axes: np.ndarray

    @classmethod
    def of(cls, pca: Any) -> Self:
        return cls(pca.mean_, pca.components_)

    def __call__(self, X: np.ndarray) -> np.ndarray:
        return (X - self.mean) @ self.axes.T
