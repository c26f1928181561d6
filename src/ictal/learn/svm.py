"""Support vector machines (SVMs).

`KernelMachine` has the settings and the one-vs-one training that they share. `Svm`, `LsSvm` and
`QpSvm` differ in how they solve for the coefficients.
"""

import functools
import warnings
from collections.abc import Callable, Iterator
from importlib import import_module
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import SVC

from ictal.base.settings import is_number, require, require_choice, require_positive, require_whole
from ictal.learn.classifiers import Classifier
from ictal.learn.plain.kernels import KERNELS, KernelVotes, kernel_matrix, pairwise

# libsvm can be called through scikit-learn's public `SVC`, or through the private binding below it.
#
# On a few hundred samples, SVC's input checks take as long as solving, and a tuner fits thousands
# of times. So the binding is used, provided that it gives the same result as SVC on a small
# problem.


class Solution(NamedTuple):
    """A solved SVM, with the array layout and the signs that libsvm uses."""

    support: np.ndarray
    packed: np.ndarray
    intercepts: np.ndarray
    stopped_early: bool


def by_svc(inputs: np.ndarray, codes: np.ndarray, costs: np.ndarray, **settings: Any) -> Solution:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        svc = SVC(**settings).fit(inputs, codes, sample_weight=costs)
    sign = -1 if len(svc.classes_) == 2 else 1  # SVC flips the signs if there are two classes.
    return Solution(
        svc.support_, sign * svc.dual_coef_, sign * svc.intercept_, bool(svc.fit_status_)
    )


def by_binding(
    inputs: np.ndarray, codes: np.ndarray, costs: np.ndarray, **settings: Any
) -> Solution:
    libsvm = import_module("sklearn.svm._libsvm")
    libsvm.set_verbosity_wrap(0)
    support, _, _, packed, intercepts, _, _, stopped_early, _ = libsvm.fit(
        inputs, codes.astype(float), sample_weight=costs, **settings
    )
    return Solution(support, packed, intercepts, bool(stopped_early))


def smo_settings(kernel: str, degree: int, n_samples: int) -> dict[str, Any]:
    """libsvm's settings, for inputs that are already divided by the kernel scale."""
    return {
        "kernel": kernel,
        "degree": degree,
        "gamma": 1.0,
        "coef0": float(kernel == "poly"),
        "cache_size": 200.0,
        # Without a limit, a large C on a polynomial or linear kernel can run for hours.
        "max_iter": 20_000 + 50 * n_samples,
    }


@functools.cache
def smo_solver() -> Callable[..., Solution]:
    """`by_binding` if it gives exactly the results of `by_svc` on test problems, else `by_svc`."""
    rng = np.random.default_rng(0)
    X, costs = rng.standard_normal((12, 3)), rng.uniform(0.5, 2, 12)
    for kernel, inputs, n_classes in (("precomputed", X @ X.T, 2), ("poly", X, 3)):
        problem, settings = (inputs, np.arange(12) % n_classes, costs), smo_settings(kernel, 2, 12)
        expected: tuple[Any, ...] = by_svc(*problem, **settings)
        try:
            found: tuple[Any, ...] = by_binding(*problem, **settings)
            if not all(map(np.array_equal, found, expected)):
                return by_svc
        except Exception:  # A private function may change in any way.
            return by_svc
    return by_binding


_NAMED_SCALES = {"auto": 1.0, "fine": 0.25, "coarse": 4.0}


class KernelMachine(Classifier):
    """The base class of the SVMs, which fits one weighted sum of kernels per pair of classes.

    `Svm` describes the settings. A subclass implements `_solve` or `_solve_pair`.
    """

    # How many n x n matrices a fit on n samples needs in memory at once, or 0 if it needs none.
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


# Up to this many samples, NumPy computes the whole kernel matrix faster than libsvm computes the
# rows that it needs.
_MOST_PRECOMPUTED = 3000


class Svm(KernelMachine):
    """The soft-margin support vector machine, solved by libsvm.

    This is `model=svm`, and the options with a fixed kernel, such as `rbf_svm`. For labels y of -1
    and 1, it finds the function f that minimises::

        |w|^2 / 2 + sum_i C_i max(0, 1 - y_i f(x_i))

    Here w is the weight vector of f in the kernel's feature space, and C_i is `C` times the weight
    of the sample's class. With more than two classes, one SVM for each pair of classes votes, and
    the decision values break ties. The scores are decision values, not probabilities.

    Parameters
    ----------
    C : float, default 1.0
        The cost of a training error. A smaller value gives a smoother boundary.
    kernel : {"rbf", "linear", "poly", "sigmoid"}, default "rbf"
        With the kernel scale s, these are::

            rbf      exp(-|x - y|^2 / s^2)
            linear   x.y / s^2
            poly     (1 + x.y / s^2)^degree
            sigmoid  tanh(x.y / s^2)

    scale : float or {"auto", "fine", "coarse"}, default "auto"
        The kernel scale s. As in MATLAB it divides the inputs, so scikit-learn's `gamma` is 1 /
        s^2. "auto" is the square root of the features' summed variances, which is sqrt(P) for P
        standardised features. "fine" is a quarter of that, and "coarse" is four times that.
    degree : int, default 3
        The degree of the "poly" kernel. The other kernels ignore it.
    class_weight : dict, "balanced" or None, default None
        A factor on `C` for each class, as in scikit-learn. `balance=weights` sets "balanced".

    Notes
    -----
    The method is that of Cortes and Vapnik (1995). The solver, sequential minimal optimisation
    (SMO), stops with a warning after 20,000 + 50 n iterations for n samples.

    Examples
    --------
    >>> from ictal.learn import Svm
    >>> model = Svm(kernel="rbf").fit([[0], [1], [8], [9]], ["bckg", "bckg", "seiz", "seiz"])
    >>> model.predict([[2], [7]]).tolist()
    ['bckg', 'seiz']
    """

    def _solve(
        self, X: np.ndarray, codes: np.ndarray, costs: np.ndarray, table: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        if len(X) <= _MOST_PRECOMPUTED:
            kernel, inputs = "precomputed", self._gram(X, table)
        else:
            kernel, inputs = self.kernel, np.ascontiguousarray(X / self.scale_)
        support, packed, intercepts, stopped_early = smo_solver()(
            inputs, codes, costs, **smo_settings(kernel, self.degree, len(X))
        )
        if stopped_early:
            warnings.warn("SMO stopped at its iteration limit.", ConvergenceWarning, stacklevel=2)

        # libsvm packs the coefficients of a class against each of the others into rows, and
        # takes a pair's first class as positive.
        coefficients = np.zeros((len(X), len(intercepts)))
        for column, (first, second) in enumerate(self._pairs()):
            for own, row in ((first, second - 1), (second, first)):
                members = codes[support] == own
                coefficients[support[members], column] = -packed[row, members]
        return coefficients, -intercepts


class LsSvm(KernelMachine):
    """The least-squares support vector machine (`model=ls_svm`).

    It replaces the hinge loss of `Svm` by a squared error, so that training is one linear system.
    For the kernel matrix K and labels y of -1 and 1::

        sum_i a_i = 0
        (K + diag(1 / C_i)) a + b = y
        f(x) = sum_i a_i k(x, x_i) + b

    C_i is `C` times the weight of the sample's class. In general, every training sample becomes a
    support vector. A fit on n samples needs three n x n matrices in memory.

    Parameters
    ----------
    C : float, default 1.0
        The cost of the squared errors. A smaller value gives a smoother boundary.
    kernel, scale, degree, class_weight
        As in `Svm`, with the same defaults.

    Notes
    -----
    The method is that of Suykens and Vandewalle (1999). With more than two classes, one machine for
    each pair of classes votes.

    Examples
    --------
    >>> from ictal.learn import LsSvm
    >>> model = LsSvm(kernel="poly").fit([[0], [1], [8], [9]], ["bckg", "bckg", "seiz", "seiz"])
    >>> model.predict([[0.5], [8.5]]).tolist()
    ['bckg', 'seiz']
    """

    kernel_matrices = 3

    def _solve_pair(
        self, gram: np.ndarray, signs: np.ndarray, costs: np.ndarray
    ) -> tuple[np.ndarray, float]:
        gram[np.diag_indices_from(gram)] += 1 / costs
        targets = np.column_stack([np.ones(len(signs)), signs])
        try:
            for_ones, for_signs = np.linalg.solve(gram, targets).T
        except np.linalg.LinAlgError:  # 1 / C is lost in rounding if the kernel is huge.
            for_ones, for_signs = np.linalg.lstsq(gram, targets)[0].T
        intercept = for_signs.sum() / for_ones.sum()
        return for_signs - intercept * for_ones, intercept


class QpSvm(KernelMachine):
    """The same machine as `Svm`, solved as a general quadratic program (`model=qp_svm`).

    The interior-point solver PIQP solves the dual problem. For the kernel matrix K and labels y of
    -1 and 1::

        minimise    a'Ka / 2 - y'a
        subject to  sum_i a_i = 0  and  0 <= y_i a_i <= C_i

    C_i is `C` times the weight of the sample's class. A fit on n samples needs six n x n matrices
    in memory, so prefer `Svm` unless you want to compare solvers.

    Parameters
    ----------
    C, kernel, scale, degree, class_weight
        As in `Svm`, with the same defaults.

    Notes
    -----
    The "sigmoid" kernel's matrix can have negative eigenvalues. They are set to 0, because the
    solver needs a convex problem, so with that kernel the result may differ from that of `Svm`.

    Examples
    --------
    >>> from ictal.learn import QpSvm
    >>> model = QpSvm().fit([[0], [1], [8], [9]], ["bckg", "bckg", "seiz", "seiz"])
    >>> model.predict([[2], [7]]).tolist()
    ['bckg', 'seiz']
    """

    kernel_matrices = 6

    def _solve_pair(
        self, gram: np.ndarray, signs: np.ndarray, costs: np.ndarray
    ) -> tuple[np.ndarray, float]:
        import piqp

        if self.kernel == "sigmoid":  # The solver needs a matrix without negative eigenvalues.
            values, vectors = np.linalg.eigh(gram)
            gram = (vectors * np.maximum(values, 0)) @ vectors.T
        solver = piqp.DenseSolver()
        solver.settings.max_iter = 100
        solver.setup(
            P=gram.T,
            c=-signs,
            A=np.ones((1, len(signs)), order="F"),
            b=np.zeros(1),
            x_l=np.minimum(signs * costs, 0),
            x_u=np.maximum(signs * costs, 0),
        )
        if solver.solve() != piqp.PIQP_SOLVED:
            warnings.warn("The QP solver stopped early.", ConvergenceWarning, stacklevel=2)
        # An interior-point solver never reaches 0 exactly, so tiny coefficients are set to 0. The
        # intercept is the Lagrange multiplier of the constraint sum(x) = 0.
        x = np.array(solver.result.x)
        return np.where(abs(x) > 1e-9 * abs(x).max(), x, 0), float(solver.result.y[0])
