"""Models, selectors and tuners, and the recipe that joins them.

The names load on first use, so that a stored model can use `plain` without scikit-learn.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ictal.learn.models.classifier import Dummy, class_scores
    from ictal.learn.models.knn import Knn
    from ictal.learn.models.laplace_ridge import LaplaceRidge
    from ictal.learn.models.svm import LsSvm, QpSvm, Svm
    from ictal.learn.networks.network import Network, eegnet
    from ictal.learn.selectors.bpso import Bpso
    from ictal.learn.selectors.filters import Anova, Pca
    from ictal.learn.training.balance import NoBalance, Undersample, Weights
    from ictal.learn.training.recipe import Recipe, unused_settings
    from ictal.learn.tuners.searches import BayesSearch, GridSearch, RandomSearch, TpeSearch, Tuner

_NAMES_BY_MODULE = {
    "training.balance": ("NoBalance", "Undersample", "Weights"),
    "selectors.bpso": ("Bpso",),
    "models.classifier": ("Dummy", "class_scores"),
    "models.knn": ("Knn",),
    "models.laplace_ridge": ("LaplaceRidge",),
    "networks.network": ("Network", "eegnet"),
    "training.recipe": ("Recipe", "unused_settings"),
    "selectors.filters": ("Anova", "Pca"),
    "models.svm": ("LsSvm", "QpSvm", "Svm"),
    "tuners.searches": ("BayesSearch", "GridSearch", "RandomSearch", "TpeSearch", "Tuner"),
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
    "Network",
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
    "eegnet",
    "unused_settings",
]

# Stored models and users' pickles name these modules, where the estimators once were.
for _former in ("bpso", "classifier", "knn", "laplace_ridge", "svm"):
    sys.modules[f"{__name__}.{_former}"] = sys.modules[__name__]


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
