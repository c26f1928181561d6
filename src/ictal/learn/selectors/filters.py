"""Principal components and the ANOVA filter. Both make do with fewer features than asked for."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from ictal.learn.plain.transforms import Project
from ictal.settings.checks import is_number, is_whole, require, require_whole


def f_statistics(X: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, int, int]:
    """One-way ANOVA's F per column, and its degrees of freedom. A constant column has F = 0."""
    classes, codes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    X = X - X[0]  # Makes a constant column exactly 0.
    means = np.stack([X[codes == code].mean(0) for code in range(len(classes))])
    between = sizes @ (means - X.mean(0)) ** 2
    within = ((X - means[codes]) ** 2).sum(0)
    df_between, df_within = max(len(classes) - 1, 1), max(len(X) - len(classes), 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        F = np.where(between > 0, between / df_between / (within / df_within), 0.0)
    return F, df_between, df_within


class ColumnSelector(TransformerMixin, BaseEstimator):
    """Keeps the columns in `support_`, which subclasses choose from labelled data."""

    support_: np.ndarray

    def get_support(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def transform(self, X: Any) -> np.ndarray:
        support = self.get_support()
        return validate_data(self, X, reset=False)[:, support]

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        support = self.get_support()
        if input_features is None:
            numbered = [f"x{i}" for i in range(len(support))]
            input_features = getattr(self, "feature_names_in_", numbered)
        return np.asarray(input_features, dtype=object)[support]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


class Anova(ColumnSelector):
    """Keeps the `k` features with the largest F statistic."""

    def __init__(self, k: int = 10) -> None:
        self.k = k

    def check_settings(self) -> None:
        require_whole("selector.k", self.k, 1)

    def size_notes(self, n_samples: int, n_features: int) -> list[str]:
        if self.k < n_features:
            return []
        return [f"selector.k is {self.k} and there are {n_features} features, so all are kept."]

    def fit(self, X: Any, y: Any) -> Self:
        self.check_settings()
        X, y = validate_data(self, X, y, dtype=np.float64)
        self.scores_ = f_statistics(X, y)[0]
        self.support_ = np.zeros(X.shape[1], bool)
        self.support_[np.argsort(-self.scores_, kind="stable")[: self.k]] = True
        return self


class Pca(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Keeps a count of principal components, or as many as explain a share of the variance."""

    def __init__(self, components: int | float = 0.95) -> None:
        self.components = components

    def check_settings(self) -> None:
        wanted = self.components
        valid = is_number(wanted) and wanted > 0 and (is_whole(wanted) or wanted <= 1)
        require(valid, "selector.components", wanted, "a count (5) or a share of variance (0.95)")

    def size_notes(self, n_samples: int, n_features: int) -> list[str]:
        if self.components <= min(n_samples, n_features):
            return []
        return [
            f"selector.components is {self.components}, more than {n_features} features of "
            f"{n_samples} samples have, so all components are kept."
        ]

    def fit(self, X: Any, y: Any = None) -> Self:
        self.check_settings()
        X = validate_data(self, X, dtype=np.float64)
        self.mean_ = X.mean(0)
        _, singular_values, axes = np.linalg.svd(X - self.mean_, full_matrices=False)
        shares = singular_values**2 / ((singular_values**2).sum() or 1.0)
        count = self.components
        if not is_whole(count):
            count = int(np.searchsorted(shares.cumsum(), count)) + 1
        axes = axes[:count]
        # The sign of an axis is arbitrary: make its largest loading positive.
        largest = np.take_along_axis(axes, abs(axes).argmax(1)[:, None], axis=1)
        self.components_ = axes * np.sign(largest)
        self.explained_variance_ratio_ = shares[:count]
        self._n_features_out = len(axes)
        return self

    def transform(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        return Project.of(self)(validate_data(self, X, reset=False))
