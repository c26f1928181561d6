"""Nearest neighbours with class weights, which scikit-learn's lack."""

from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from ictal.checks import is_number, require, require_choice, require_whole
from ictal.learn.classifier import Classifier

_METRICS = ("euclidean", "manhattan", "chebyshev", "minkowski")
_BLOCK_CELLS = 2**22


class Knn(Classifier):
    """The `k` nearest samples (all, if there are fewer) vote, each with its class's weight."""

    def __init__(
        self,
        k: int = 5,
        weights: str = "uniform",
        metric: str = "euclidean",
        p: float = 3.0,
        class_weight: Any = None,
    ) -> None:
        self.k = k
        self.weights = weights
        self.metric = metric
        self.p = p
        self.class_weight = class_weight

    def check_settings(self) -> None:
        require_whole("model.k", self.k, 1)
        require_choice("model.weights", self.weights, ("uniform", "distance"))
        require_choice("model.metric", self.metric, _METRICS)
        require(is_number(self.p) and self.p >= 1, "model.p", self.p, "a number, 1 or more")

    def unused_settings(self) -> dict[str, tuple[str, str]]:
        return {} if self.metric == "minkowski" else {"p": ("metric", "minkowski")}

    def fit(self, X: Any, y: Any) -> Self:
        self.check_settings()
        self.samples_, codes = self._training_data(X, y)
        self.votes_ = np.diag(self._class_weights(self.class_weight, codes))[codes]
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        X = self._new_data(X)
        step = max(1, _BLOCK_CELLS // len(self.samples_))
        votes = np.concatenate([self._vote(X[i : i + step]) for i in range(0, len(X), step)])
        return votes / votes.sum(1, keepdims=True)

    def _vote(self, X: np.ndarray) -> np.ndarray:
        metric = "cityblock" if self.metric == "manhattan" else self.metric
        options = {"p": self.p} if metric == "minkowski" else {}
        distances = cdist(X, self.samples_, metric, **options)
        nearest = np.argsort(distances, axis=1, kind="stable")[:, : self.k]
        say = np.ones(nearest.shape)
        if self.weights == "distance":
            near = np.take_along_axis(distances, nearest, axis=1)
            # Relative to the nearest, so that exact matches take the whole vote.
            np.divide(near[:, :1], near, out=say, where=near > 0)
        return np.einsum("nk,nkc->nc", say, self.votes_[nearest])
