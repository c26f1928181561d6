"""Feature selectors: the ANOVA filter, principal components, and a binary particle swarm.

`training` fits the selector on the standardised features of each training fold. A selector's
`size_notes` warn of settings that ask for more than there is.
"""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from ictal.base.settings import is_number, is_whole, require, require_whole
from ictal.learn.plain.linear import Project


def f_statistics(X: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, int, int]:
    """The F statistic of a one-way ANOVA for each column, and its two degrees of freedom.

    A constant column has F = 0.
    """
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
    """The base class of selectors that keep some columns. `fit` must set the mask `support_`."""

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
    """Keeps the `k` features that differ most between the classes (`selector=anova`).

    Each feature is scored on its own by the F statistic of a one-way analysis of variance. For n
    samples of c classes::

        F = (sum of squares between classes / (c - 1)) / (sum of squares within classes / (n - c))

    A constant feature has F = 0. Of features with equal F, the earlier one is kept.

    Parameters
    ----------
    k : int, default 10
        The number of features to keep. If there are no more than this, all are kept.

    Examples
    --------
    >>> from ictal.learn import Anova
    >>> X = [[5, 0], [1, 1], [4, 8], [2, 9]]
    >>> selector = Anova(k=1).fit(X, ["bckg", "bckg", "seiz", "seiz"])
    >>> selector.scores_.tolist(), selector.get_support().tolist()
    ([0.0, 128.0], [False, True])
    """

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
    """Replaces the features by their first principal components (`selector=pca`).

    The components are the directions of largest variance, from a singular value decomposition of
    the centred training data. The labels are not used. The sign of each component is chosen so that
    its largest loading is positive.

    Parameters
    ----------
    components : int or float, default 0.95
        An integer is the number of components to keep. A float, above 0 and up to 1, keeps the
        fewest components that explain that share of the variance.

    Examples
    --------
    Two features that rise together have one component:

    >>> from ictal.learn import Pca
    >>> Pca(components=0.95).fit_transform([[0, 0], [3, 4], [6, 8]]).shape
    (3, 1)
    """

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
            f"{n_samples} samples can give, so all components are kept."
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


Splits = Sequence[tuple[np.ndarray, np.ndarray]]
_VAR_SMOOTHING = 1e-9  # GaussianNB's default


class NaiveBayesError:
    """Computes the validation error of Gaussian naive Bayes for many subsets of features at once.

    In naive Bayes, a class's log-likelihood is a sum over the features. So for each test sample,
    each wrong class and each feature, this stores the *lead*: the log-likelihood of the true class
    minus that of the wrong class. One matrix product then adds up the leads of every subset. A
    sample is misclassified if, with the priors included, any of its sums is 0 or less.
    """

    def __init__(self, X: np.ndarray, y: np.ndarray, splits: Splits, weights: np.ndarray) -> None:
        classes, codes = np.unique(y, return_inverse=True)
        leads = [
            self._leads(X, codes, len(classes), weights, train, test) for train, test in splits
        ]
        self._shape = len(classes) - 1, sum(len(test) for _, test in splits)
        table = np.concatenate(leads, axis=1).reshape(-1, X.shape[1] + 1)
        self._by_feature, self._to_beat = table[:, :-1].T.copy(), -table[:, -1]
        tested = np.concatenate([weights[test] for _, test in splits])
        self._weights, self._total = tested, tested.sum()

    def __call__(self, subsets: np.ndarray) -> np.ndarray:
        """The weighted error rate of each subset. `subsets` is (subsets, features), of 0 and 1."""
        lost = subsets @ self._by_feature <= self._to_beat
        return lost.reshape(len(subsets), *self._shape).any(1) @ self._weights / self._total

    @staticmethod
    def _leads(
        X: np.ndarray,
        codes: np.ndarray,
        n_classes: int,
        weights: np.ndarray,
        train: np.ndarray,
        test: np.ndarray,
    ) -> np.ndarray:
        """One split's leads, as (wrong classes, test samples, features + 1).

        The last column is the difference between the log priors.
        """
        smoothing = _VAR_SMOOTHING * (X[train].var(0).max() or 1.0)
        terms = np.zeros((n_classes, len(test), X.shape[1] + 1))
        terms[:, :, -1] = -1e300  # A class without training samples is never predicted.
        for code in np.unique(codes[train]):
            rows = train[codes[train] == code]
            variance = X[rows].var(0) + smoothing
            squares = (X[test] - X[rows].mean(0)) ** 2
            terms[code, :, :-1] = -0.5 * (np.log(variance) + squares / variance)
            terms[code, :, -1] = np.log(weights[rows].sum())
        samples = np.arange(len(test))
        rivals = (codes[test] + np.arange(1, n_classes)[:, None]) % n_classes
        return terms[codes[test], samples] - terms[rivals, samples]


class Bpso(ColumnSelector):
    """Selects features by binary particle swarm optimisation (`selector=bpso`).

    A particle is a subset of the features, written as a vector x of 0 and 1. The swarm looks for
    the subset with the lowest fitness::

        fitness = alpha * error + (1 - alpha) * (features kept / all features)

    The error is that of Gaussian naive Bayes on inner folds of the training data. In each
    iteration, every particle's velocity v is updated with r1 and r2 drawn uniformly from 0 to 1::

        v = w v + c1 r1 (its own best x - x) + c2 r2 (its neighbours' best x - x)

    Each element of x is then set to 1 with the probability 1 / (1 + exp(-v)).

    Parameters
    ----------
    particles : int, default 40
        The number of particles.
    iterations : int, default 1000
        The number of updates of the swarm.
    w : float, default 0.5
        The inertia, from 0 to 1: the share of its velocity that a particle keeps.
    c1, c2 : float, default 0.7
        The pull towards the particle's own best subset, and towards its neighbours' best subset.
    neighbours : int or None, default None
        How many particles, itself included, a particle takes as its neighbours. They are the
        nearest by Hamming distance. None is the whole swarm.
    alpha : float, default 0.99
        The weight of the error in the fitness, from 0 to 1.
    folds : int, default 5
        The number of inner folds. In a run, they are grouped in the same way as the outer folds.
    random_state : int, RandomState or None, default None
        The seed of the search. In a run, None is replaced by a seed derived from `seed`.

    Notes
    -----
    The method and the swarm's defaults follow Tran et al. (Diagnostics 12:2879, 2022). The paper
    does not say how the error is measured, so the inner folds are ictal's choice. With its settings
    the search is close to random. It converges further with ``w=0.9, c1=2, c2=2``.

    Examples
    --------
    Only the first of four features depends on the class:

    >>> import numpy as np
    >>> from ictal.learn import Bpso
    >>> y = np.arange(40) % 2
    >>> X = np.random.default_rng(0).normal(size=(40, 4))
    >>> X[:, 0] += 10 * y
    >>> Bpso(iterations=20, random_state=0).fit(X, y).get_support().tolist()
    [True, False, False, False]
    """

    def __init__(
        self,
        particles: int = 40,
        iterations: int = 1000,
        w: float = 0.5,
        c1: float = 0.7,
        c2: float = 0.7,
        neighbours: int | None = None,
        alpha: float = 0.99,
        folds: int = 5,
        random_state: Any = None,
    ) -> None:
        self.particles = particles
        self.iterations = iterations
        self.w = w
        self.c1 = c1
        self.c2 = c2
        self.neighbours = neighbours
        self.alpha = alpha
        self.folds = folds
        self.random_state = random_state

    def check_settings(self) -> None:
        require_whole("selector.particles", self.particles, 1)
        require_whole("selector.iterations", self.iterations, 1)
        require_whole("selector.folds", self.folds, 2)
        if self.neighbours is not None:
            require_whole("selector.neighbours", self.neighbours, 1)
        for key, value in (("c1", self.c1), ("c2", self.c2)):
            require(is_number(value) and value >= 0, f"selector.{key}", value, "0 or more")
        for key, value in (("w", self.w), ("alpha", self.alpha)):
            require(is_number(value) and 0 <= value <= 1, f"selector.{key}", value, "from 0 to 1")

    def size_notes(self, n_samples: int, n_features: int) -> list[str]:
        if self.neighbours is None or self.neighbours <= self.particles:
            return []
        return [
            f"selector.neighbours is {self.neighbours} and there are {self.particles} particles, "
            "so each follows the whole swarm."
        ]

    def fit(
        self, X: Any, y: Any, splits: Splits | None = None, weights: np.ndarray | None = None
    ) -> Self:
        """Searches for the best subset of the columns of `X`.

        `splits` are the inner folds, as (train, test) row positions. By default they are stratified
        and not grouped. `weights` has one value per sample, equal within a class. The weights set
        the priors of naive Bayes and the cost of each error.
        """
        self.check_settings()
        X, y = validate_data(self, X, y, dtype=np.float64)
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31))
        if splits is None:
            splits = _stratified_splits(y, self.folds, rng)
        if not splits:  # Too little data to hold any out.
            splits = [(np.arange(len(X)), np.arange(len(X)))]
        error = NaiveBayesError(X, y, splits, np.ones(len(X)) if weights is None else weights)
        self.support_, self.convergence_ = self.search(error, X.shape[1], rng)
        return self

    def search(
        self, error: Callable[[np.ndarray], np.ndarray], n_features: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best subset found, and the best fitness after each iteration."""
        shape = self.particles, n_features
        position = (rng.random(shape) < 0.5).astype(float)
        position[np.arange(self.particles), rng.integers(n_features, size=self.particles)] = 1
        velocity = np.zeros(shape)
        best, best_fitness = position.copy(), np.full(self.particles, np.inf)
        convergence = np.empty(self.iterations)
        for iteration in range(self.iterations):
            kept = position.sum(1)
            fitness = self.alpha * error(position) + (1 - self.alpha) * kept / n_features
            improved = (fitness < best_fitness) & (kept > 0)
            best[improved], best_fitness[improved] = position[improved], fitness[improved]
            convergence[iteration] = best_fitness.min()

            own, social, draw = rng.random((3, *shape))
            velocity *= self.w
            velocity += self.c1 * own * (best - position)
            velocity += self.c2 * social * (best[self._guides(position, best_fitness)] - position)
            position = (draw * (1 + np.exp(-velocity)) < 1).astype(float)
        return best[best_fitness.argmin()].astype(bool), convergence

    def _guides(self, position: np.ndarray, best_fitness: np.ndarray) -> np.ndarray | np.intp:
        """For each particle, the index of the neighbour that has found the best subset."""
        if self.neighbours is None or self.neighbours >= self.particles:
            return best_fitness.argmin()
        one_sided = position @ (1 - position).T
        distances = one_sided + one_sided.T - np.eye(self.particles)
        nearest = np.argsort(distances, axis=1, kind="stable")[:, : self.neighbours]
        return nearest[np.arange(self.particles), best_fitness[nearest].argmin(1)]


def _stratified_splits(y: np.ndarray, folds: int, rng: np.random.Generator) -> Splits:
    shuffled = rng.permutation(len(y))
    by_class = shuffled[np.argsort(y[shuffled], kind="stable")]
    tests = [by_class[fold::folds] for fold in range(folds)]
    return [(np.setdiff1d(by_class, test), test) for test in tests if 0 < len(test) < len(y)]
