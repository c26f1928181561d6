"""Models learn from whole-number labels, as many libraries take no others."""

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
    """A `model` that was fitted on positions in `classes`, and answers with their names."""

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
    """A built-in model is known to keep its classes in one place. Any other is left as it is."""
    if form_of(type(model).__module__, type(model).__name__) is None:
        return Named(model, classes)
    model.classes_ = classes
    return model


def without_names(model: Any) -> Any:
    return model.model if isinstance(model, Named) else model


def coded_settings(model: Any, classes: np.ndarray) -> dict[str, Any]:
    """The settings that name classes, with positions in place of the names."""
    code_of = {str(name): code for code, name in enumerate(classes)}
    settings: dict[str, Any] = {}
    if isinstance(model, DummyClassifier) and str(model.constant) in code_of:
        settings["constant"] = code_of[str(model.constant)]
    for key, given in model.get_params().items():
        if key.rpartition("__")[2] == "class_weight" and isinstance(given, Mapping):
            settings[key] = {code_of[str(n)]: w for n, w in given.items() if str(n) in code_of}
            # A fold may lack a class. But if another then has no weight, a name is misspelt.
            if len(settings[key]) < min(len(given), len(classes)):
                raise IctalError(
                    f"model.{key} weights {', '.join(map(str, given))}, but the classes to train "
                    f"on are {', '.join(code_of)}. Name those."
                )
    return settings
