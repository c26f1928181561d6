"""Nearest neighbours with class weights, which scikit-learn's lack."""

from typing import Any, Self

import numpy as np

from ictal.learn.models.classifier import Classifier
from ictal.learn.plain.kernels import METRICS, VOTE_WEIGHTS, Neighbours
from ictal.settings.checks import is_number, require, require_choice, require_whole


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
        require_choice("model.weights", self.weights, VOTE_WEIGHTS)
        require_choice("model.metric", self.metric, METRICS)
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
        return Neighbours.of(self)(X)
