"""Two ways into libsvm: scikit-learn's public `SVC`, and the private binding beneath it.

On a few hundred samples SVC's input checks cost as much as solving, which a tuner pays thousands
of times. So the binding is used, but only once it has solved a small problem just as SVC does.
"""

import functools
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import SVC


class Solution(NamedTuple):
    """In libsvm's own layout and signs."""

    support: np.ndarray
    packed: np.ndarray
    intercepts: np.ndarray
    stopped_early: bool


def by_svc(inputs: np.ndarray, codes: np.ndarray, costs: np.ndarray, **settings: Any) -> Solution:
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        svc = SVC(**settings).fit(inputs, codes, sample_weight=costs)
    sign = -1 if len(svc.classes_) == 2 else 1  # SVC turns a two-class solution round.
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


def settings_for(kernel: str, degree: int, n_samples: int) -> dict[str, Any]:
    """For inputs that are already divided by the kernel's scale."""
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
def solver() -> Callable[..., Solution]:
    rng = np.random.default_rng(0)
    X, costs = rng.standard_normal((12, 3)), rng.uniform(0.5, 2, 12)
    for kernel, inputs, n_classes in (("precomputed", X @ X.T, 2), ("poly", X, 3)):
        problem, settings = (inputs, np.arange(12) % n_classes, costs), settings_for(kernel, 2, 12)
        expected: tuple[Any, ...] = by_svc(*problem, **settings)
        try:
            found: tuple[Any, ...] = by_binding(*problem, **settings)
            if not all(map(np.array_equal, found, expected)):
                return by_svc
        except Exception:  # A private function may change in any way.
            return by_svc
    return by_binding
