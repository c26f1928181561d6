"""What our classifiers share, and one way to read scores from any classifier."""

from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from ictal.learn.plain.parametric import Constant
from ictal.learn.plain.scores import as_read, per_class


def class_scores(pipeline: Any, X: np.ndarray) -> np.ndarray:
    """(samples, classes): probabilities, else decision values. The largest is the prediction."""
    return as_read(partial(_scores, pipeline), X)


def _scores(pipeline: Any, X: np.ndarray) -> np.ndarray:
    if hasattr(pipeline, "predict_proba"):
        return np.asarray(pipeline.predict_proba(X), float)
    if hasattr(pipeline, "decision_function"):
        return per_class(np.asarray(pipeline.decision_function(X), float))
    return (np.asarray(pipeline.predict(X)).reshape(-1, 1) == pipeline.classes_).astype(float)


class Classifier(ClassifierMixin, BaseEstimator):
    """Input checks and label coding."""

    def predict(self, X: Any) -> np.ndarray:
        best = class_scores(self, X).argmax(1)
        return self.classes_[best]

    def _training_data(self, X: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        X, y = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        return X, codes

    def _new_data(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False)

    def _class_weights(self, class_weight: Any, codes: np.ndarray) -> np.ndarray:
        return compute_class_weight(class_weight, classes=self.classes_, y=self.classes_[codes])


class Dummy(Classifier):
    """Gives every class the same score, and so always predicts the first: MCC 0, AUC 0.5.

    Predicting the training majority would score below 0 with patients held out, since holding
    out a patient makes that patient's class rarer in training.
    """

    takes_signals = None  # it looks at neither them nor a table

    def fit(self, X: Any, y: Any) -> Self:
        self._training_data(_as_rows(X), y)
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        X = self._new_data(_as_rows(X))
        return Constant.of(self)(X)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True
        return tags


def _as_rows(X: Any) -> Any:
    return X[..., 0] if getattr(X, "ndim", 2) == 3 else X
