"""The base class of ictal's classifiers, and three small ones: `Dummy`, `Knn`, `LaplaceRidge`.

These classes do the fitting. Their predictions are computed in `plain`, which stored models use
too. `class_scores` gets a score per class from any scikit-learn classifier.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags, check_array, check_random_state, gen_batches
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from ictal.base.settings import is_number, require, require_choice, require_positive, require_whole
from ictal.learn.plain.kernels import (
    METRICS,
    VOTE_WEIGHTS,
    LaplaceExpansion,
    Neighbours,
    laplace_kernel,
)
from ictal.learn.plain.linear import Constant, as_read, per_class


def class_scores(pipeline: Any, X: np.ndarray) -> np.ndarray:
    """A fitted classifier's score for each class, as an array of shape (samples, classes).

    The scores are probabilities if the classifier gives them, or else decision values, or else 1
    for the predicted class and 0 for the others. The class with the largest score is the
    prediction.
    """
    return as_read(partial(_scores, pipeline), X)


def _scores(pipeline: Any, X: np.ndarray) -> np.ndarray:
    if hasattr(pipeline, "predict_proba"):
        return np.asarray(pipeline.predict_proba(X), float)
    if hasattr(pipeline, "decision_function"):
        return per_class(np.asarray(pipeline.decision_function(X), float))
    return (np.asarray(pipeline.predict(X)).reshape(-1, 1) == pipeline.classes_).astype(float)


class Classifier(ClassifierMixin, BaseEstimator):
    """The base class of ictal's classifiers. It checks inputs and turns labels into integers."""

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
    """A classifier that ignores the features, to show the chance level (`model=dummy`).

    It gives every class the same probability, and so always predicts the first class in sorted
    order. Its MCC is 0 and its AUC is 0.5.

    Notes
    -----
    Predicting the most common training class would give an MCC below 0 when patients are held out,
    because holding out a patient makes that patient's class rarer in the training data.

    Examples
    --------
    >>> from ictal.learn import Dummy
    >>> model = Dummy().fit([[0], [1], [2]], ["seiz", "seiz", "bckg"])
    >>> model.predict_proba([[1]]).tolist(), model.predict([[1]]).tolist()
    ([[0.5, 0.5]], ['bckg'])
    """

    takes_signals = None  # It ignores its input, so signals and tables of features both work.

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


class Knn(Classifier):
    """The k-nearest-neighbours classifier, with weights for the classes (`model=knn`).

    The `k` training samples nearest to a new sample vote for their classes. A class's probability
    is its share of the votes.

    Parameters
    ----------
    k : int, default 5
        The number of neighbours. If there are fewer training samples, all of them vote.
    weights : {"uniform", "distance"}, default "uniform"
        With "distance", each vote is weighted by 1 / distance, and exact matches decide alone.
    metric : {"euclidean", "manhattan", "chebyshev", "minkowski"}, default "euclidean"
        How distance is measured.
    p : float, default 3.0
        The exponent of the Minkowski distance, at least 1. The other metrics ignore it.
    class_weight : dict, "balanced" or None, default None
        A factor for the votes of each class. "balanced" gives every class the same total weight,
        and is what `balance=weights` sets.

    Examples
    --------
    >>> from ictal.learn import Knn
    >>> model = Knn(k=3).fit([[0], [1], [2], [9]], ["bckg", "bckg", "seiz", "seiz"])
    >>> model.predict_proba([[0.5]]).round(2).tolist()
    [[0.67, 0.33]]
    """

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


_CLIP = 4  # standard deviations; one extreme feature must not put a sample far from all others
_ROWS_AT_ONCE = 2048
_MOST_LANDMARKS = 10_000  # Three square matrices of this size take 2.4 GB.
_JITTER = 1e-13  # a relative increase of the diagonal, because landmarks may be nearly identical


class LaplaceRidge(Classifier):
    """Kernel ridge classification with a Laplace kernel (`model=laplace_ridge`).

    For each class, a function f is fitted to a target y that is 1 for the samples of that class and
    0 for the others. The class with the largest f is predicted::

        f(x) = prior + sum_j a_j k(x, z_j)
        k(x, z) = exp(-gamma |x - z| / s)
        a minimises  sum_i w_i (y_i - f(x_i))^2 + a'Ka / C

    Here `prior` is the class's weighted share of the samples, w are the sample weights, z are the
    landmarks, and K is the kernel matrix of the landmarks. The distance is Euclidean, and s is the
    square root of the features' summed variances. Each feature is first clipped at four standard
    deviations from its training mean. The scores are not probabilities.

    Parameters
    ----------
    C : float, default 40.0
        The inverse strength of the penalty. A smaller value gives a smoother function.
    gamma : float, default 0.5
        How fast the kernel falls with distance, where distance is measured in units of s.
    landmarks : int, default 2000
        The most training rows that the model keeps, up to 10,000. If there are more distinct rows,
        this many are drawn at random, in proportion to their weights. The model is still fitted to
        all rows, but its size and its use of memory are limited.
    random_state : int, RandomState or None, default None
        The seed for drawing the landmarks. In a run, None is replaced by a seed derived from
        `seed`.

    Notes
    -----
    The kernel has a sharp peak at distance 0. That lets f follow single samples and still be smooth
    between them, so one value of `C` suits both clean and noisy labels.

    Examples
    --------
    >>> from ictal.learn import LaplaceRidge
    >>> model = LaplaceRidge().fit([[0], [1], [8], [9]], ["bckg", "bckg", "seiz", "seiz"])
    >>> model.predict([[2], [7]]).tolist()
    ['bckg', 'seiz']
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
        """Each class's f, which is near 1 for the likely class and near 0 for the others.

        For two classes, it returns one value per sample: the second class's f minus the first's.
        """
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
