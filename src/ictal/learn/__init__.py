"""Learning classes from features: models, selectors, class balancing and tuners.

Start with `recipe`, which joins one choice of each, and then read `training`, which fits a recipe.
`networks` contains the PyTorch models, `plain` the form in which fitted models are stored, and
`alarms` the rule that turns scores into alarms.

The names below are imported on first use, so that a stored model can use `plain` without importing
scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ictal.learn.classifiers import Dummy, Knn, LaplaceRidge, class_scores
    from ictal.learn.metrics import Metric
    from ictal.learn.networks.network import Network, eegnet
    from ictal.learn.recipe import NoBalance, Recipe, Undersample, Weights, unused_settings
    from ictal.learn.selectors import Anova, Bpso, Pca
    from ictal.learn.svm import LsSvm, QpSvm, Svm
    from ictal.learn.tuners import BayesSearch, GridSearch, RandomSearch, TpeSearch, Tuner

_NAMES_BY_MODULE = {
    "classifiers": ("Dummy", "Knn", "LaplaceRidge", "class_scores"),
    "metrics": ("Metric",),
    "networks.network": ("Network", "eegnet"),
    "recipe": ("NoBalance", "Recipe", "Undersample", "Weights", "unused_settings"),
    "selectors": ("Anova", "Bpso", "Pca"),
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
    "Metric",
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


def __getattr__(name: str) -> Any:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
