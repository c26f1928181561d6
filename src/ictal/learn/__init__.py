"""Models, selectors and tuners, and the recipe that joins them.

The names load on first use, so that a stored model can use `plain` without scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ictal.learn.balance import NoBalance, Undersample, Weights
    from ictal.learn.bpso import Bpso
    from ictal.learn.classifier import Dummy, class_scores
    from ictal.learn.knn import Knn
    from ictal.learn.laplace_ridge import LaplaceRidge
    from ictal.learn.recipe import Recipe, unused_settings
    from ictal.learn.selectors import Anova, Pca
    from ictal.learn.svm import LsSvm, QpSvm, Svm
    from ictal.learn.tuners import BayesSearch, GridSearch, RandomSearch, TpeSearch, Tuner

_NAMES_BY_MODULE = {
    "balance": ("NoBalance", "Undersample", "Weights"),
    "bpso": ("Bpso",),
    "classifier": ("Dummy", "class_scores"),
    "knn": ("Knn",),
    "laplace_ridge": ("LaplaceRidge",),
    "recipe": ("Recipe", "unused_settings"),
    "selectors": ("Anova", "Pca"),
    "svm": ("LsSvm", "QpSvm", "Svm"),
    "tuners": ("BayesSearch", "GridSearch", "RandomSearch", "TpeSearch", "Tuner"),
}

__all__ = [
    "Anova",
    "BayesSearch",
    "Bpso",
    "Dummy",
    "GridSearch",
    "Knn",
    "LaplaceRidge",
    "LsSvm",
    "NoBalance",
    "Pca",
    "QpSvm",
    "RandomSearch",
    "Recipe",
    "Svm",
    "TpeSearch",
    "Tuner",
    "Undersample",
    "Weights",
    "class_scores",
    "unused_settings",
]


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
