"""Translating between class names and the integer labels that models are fitted on.

Many libraries accept only integer labels. So `training` fits each model on the positions of the
classes in their sorted list, and then uses `with_names` to make it predict names.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.dummy import DummyClassifier
from sklearn.utils.metaestimators import available_if

from ictal.base.errors import IctalError
from ictal.learn.plain.forms import form_of


def _has(method: str) -> Any:
    return available_if(lambda named: hasattr(named.model, method))


class Named(ClassifierMixin, BaseEstimator):
    """Wraps a `model` that was fitted on positions in `classes`, so that it predicts names."""

    def __init__(self, model: Any, classes: np.ndarray) -> None:
        self.model = model
        self.classes = classes

    @property
    def classes_(self) -> np.ndarray:
        return self.classes

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def fit(self, X: Any, y: Any) -> "Named":
        self.model.fit(X, np.searchsorted(self.classes, y))
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self.classes[np.asarray(self.model.predict(X)).astype(int).ravel()]

    @_has("predict_proba")
    def predict_proba(self, X: Any) -> np.ndarray:
        return self.model.predict_proba(X)

    @_has("decision_function")
    def decision_function(self, X: Any) -> np.ndarray:
        return self.model.decision_function(X)


def with_names(model: Any, classes: np.ndarray) -> Any:
    """Makes a model that was fitted on integer labels predict the names in `classes`.

    For a built-in model it is enough to replace `classes_`. Any other model may keep its classes
    elsewhere too, so it is wrapped in `Named` and not changed.
    """
    if form_of(type(model).__module__, type(model).__name__) is None:
        return Named(model, classes)
    model.classes_ = classes
    return model


def without_names(model: Any) -> Any:
    """The model inside a `Named` wrapper, or the model itself if it is not wrapped."""
    return model.model if isinstance(model, Named) else model


def coded_settings(model: Any, classes: np.ndarray) -> dict[str, Any]:
    """The model's settings that refer to classes, with integer labels in place of the names."""
    code_of = {str(name): code for code, name in enumerate(classes)}
    settings: dict[str, Any] = {}
    if isinstance(model, DummyClassifier) and str(model.constant) in code_of:
        settings["constant"] = code_of[str(model.constant)]
    for key, given in model.get_params().items():
        if key.rpartition("__")[2] == "class_weight" and isinstance(given, Mapping):
            settings[key] = {code_of[str(n)]: w for n, w in given.items() if str(n) in code_of}
            # A weighted class may be missing from a fold. But if a class of the fold also has no
            # weight, the name was probably misspelt.
            if len(settings[key]) < min(len(given), len(classes)):
                raise IctalError(
                    f"model.{key} weights {', '.join(map(str, given))}, but the classes to train "
                    f"on are {', '.join(code_of)}. Use those names."
                )
    return settings
