"""`Recipe`, which joins a model with its selector, tuner and class balancing.

`Recipe.check` finds combinations that cannot work before anything is trained, and `training` fits a
recipe. The three options of `balance` are defined here too.
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ictal.base.errors import IctalError
from ictal.base.settings import require_whole
from ictal.learn.classifiers import Dummy
from ictal.learn.plain.forms import form_of
from ictal.learn.search_space import Space, parse_space
from ictal.learn.tuners import Tuner


@dataclass(frozen=True)
class NoBalance:
    """Trains on all samples without weights, however unequal the classes are (`balance=none`).

    Examples
    --------
    >>> import numpy as np
    >>> from ictal.learn import NoBalance
    >>> labels = np.array(["bckg", "bckg", "bckg", "seiz"])
    >>> NoBalance().rows(labels, seed=0).tolist(), NoBalance().weighted
    ([0, 1, 2, 3], False)
    """

    weighted: ClassVar[bool] = False

    def rows(self, labels: np.ndarray, seed: int) -> np.ndarray:
        """The positions in `labels` to train on."""
        return np.arange(len(labels))


@dataclass(frozen=True)
class Weights(NoBalance):
    """Gives every class the same total weight in training (`balance=weights`, the default).

    All samples are trained on. With n samples of c classes, the weight of a sample is::

        n / (c * the number of samples in its class)

    The model receives the weights as `sample_weight`, or else as ``class_weight="balanced"``. A
    model that has its own `class_weight` keeps that instead, and a model that accepts no weights is
    trained without them. The run gives a warning in both cases.

    Examples
    --------
    >>> import numpy as np
    >>> from ictal.learn import Weights
    >>> labels = np.array(["bckg", "bckg", "bckg", "seiz"])
    >>> Weights().rows(labels, seed=0).tolist(), Weights().weighted
    ([0, 1, 2, 3], True)
    """

    weighted: ClassVar[bool] = True


@dataclass(frozen=True)
class Undersample(NoBalance):
    """Trains on the same number of samples from each class (`balance=undersample`).

    Each class is reduced, at random, to the size of the smallest one. That is done in each training
    fold separately. Test data is never undersampled, not even in inner folds.

    Examples
    --------
    >>> import numpy as np
    >>> from ictal.learn import Undersample
    >>> labels = np.array(["bckg", "bckg", "bckg", "seiz"])
    >>> labels[Undersample().rows(labels, seed=0)].tolist()
    ['bckg', 'seiz']
    """

    def rows(self, labels: np.ndarray, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        classes, sizes = np.unique(labels, return_counts=True)
        kept = [rng.permutation(np.flatnonzero(labels == c))[: sizes.min()] for c in classes]
        return np.sort(np.concatenate(kept))


def balanced_weights(labels: np.ndarray) -> np.ndarray:
    """Each sample's weight: all samples / (number of classes x samples in its class)."""
    _, codes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    return (len(labels) / (len(sizes) * sizes))[codes]


def weighting_of(model: Any) -> str | None:
    """The name of the argument through which `model` accepts weights, or None if it has none.

    The name ends in `sample_weight` or `class_weight`. The result is "own" if the model's
    `class_weight` is already set.
    """
    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        key = weighting_of(last)
        return key if key in ("own", None) else f"{name}__{key}"
    settings = model.get_params(deep=False)
    if settings.get("class_weight") is not None:
        return "own"
    if has_fit_parameter(model, "sample_weight"):
        return "sample_weight"
    return "class_weight" if "class_weight" in settings else None


@dataclass(frozen=True)
class Recipe:
    """Everything that decides how a model is trained on a table of features, or on signals.

    `model` and `selector` are unfitted scikit-learn estimators, of which `training` fits only
    copies. `search` is the model's search space, as its YAML file gives it.
    """

    model: Any
    search: dict[str, Any] = field(default_factory=dict)
    selector: Any = None
    tuner: Tuner | None = None
    balance: NoBalance = field(default_factory=Weights)
    seed: int = 0

    @property
    def space(self) -> Space:
        return parse_space(self.search or {}, self.model.get_params())

    def check(self, n_samples: int, n_features: int, signals: bool = False) -> list[str]:
        """Raises an `IctalError` for settings that cannot work, and returns warnings about others.

        With `signals`, each sample is an array (channels, times) instead of a row of features.
        """
        require_whole("seed", self.seed, 0)
        _check_estimator("model", self.model, "predict")
        self._check_input(signals)
        notes = self._balance_notes()
        if self.selector is not None:
            _check_estimator("selector", self.selector, "transform")
            if hasattr(self.selector, "size_notes"):
                notes += self.selector.size_notes(n_samples, n_features)
        if self.tuner is not None:
            self._check_search()
            notes += self.tuner.notes(self.space)
        if self.fits_in_memory(n_samples) == 0:
            raise IctalError(
                f"model: the kernel matrices of {n_samples:,} samples need "
                f"{self._kernel_bytes(n_samples) / 1e9:,.0f} GB, over half of this computer's "
                "memory. Use model=svm, which does without them, or model=boosting."
            )
        return notes

    def fits_in_memory(self, n_samples: int) -> int:
        """How many fits can keep their kernel matrices in half of the memory at the same time."""
        import psutil

        return psutil.virtual_memory().total // 2 // max(1, self._kernel_bytes(n_samples))

    def fits_at_once(self, n_samples: int, shape: tuple[int, ...]) -> int:
        """How many fits can run at the same time on samples of this `shape`. On a GPU it is one."""
        import psutil

        if len(shape) > 1:
            size = 4 * n_samples * math.prod(shape)
            if not (room := psutil.virtual_memory().total // 2 // size):
                raise IctalError(
                    f"feature=raw: the {n_samples:,} spans to train on take {size / 1e9:,.0f} GB, "
                    "over half of this computer's memory. Lower preprocess.sfreq, or take fewer "
                    "spans or channels."
                )
        else:
            room = self.fits_in_memory(n_samples)
        return 1 if self.uses_gpu else room

    @property
    def uses_gpu(self) -> bool:
        return hasattr(self.model, "runs_alone") and bool(self.model.runs_alone())

    def _kernel_bytes(self, n_samples: int) -> int:
        return getattr(self.model, "kernel_matrices", 0) * 8 * n_samples**2

    def _check_input(self, signals: bool) -> None:
        kind = type(self.model)
        built_in = form_of(kind.__module__, kind.__name__) is not None
        takes_signals = getattr(self.model, "takes_signals", False if built_in else None)
        if signals and self.selector is not None:
            raise IctalError(
                "A selector needs a table of features, and feature=raw gives signals. Use "
                "selector=none, or another feature."
            )
        if signals and takes_signals is False:
            raise IctalError(
                f"model: {kind.__name__} needs a table of features, and feature=raw gives signals. "
                "Use a network, such as model=eegnet, or another feature."
            )
        if takes_signals and not signals:
            raise IctalError(
                "model: this network takes signals, not a table of features. Add feature=raw, or "
                "start from experiment=eegnet."
            )

    def _balance_notes(self) -> list[str]:
        if not self.balance.weighted or isinstance(self.model, Dummy):
            return []
        name, weighting = type(self.model).__name__, weighting_of(self.model)
        if weighting == "own":
            return [f"{name} keeps its own class_weight, in place of balance=weights."]
        if weighting is None:
            return [f"{name} takes no weights, so it is unbalanced. Try balance=undersample."]
        return []

    def _check_search(self) -> None:
        space = self.space
        if not space:
            raise IctalError(
                "model.search is empty, so the tuner has nothing to tune. Use tuner=none, or add "
                "a setting to search, such as +model.search.NAME=[1,2,3]."
            )
        for name, why in unused_settings(self.model, space).items():
            if name in space:
                raise IctalError(f"model.search.{name} would have no effect: {why}.")
        for name, axis in space.items():
            for value in axis.extremes():
                try:
                    candidate = clone(self.model).set_params(**{name: value})
                    _check_estimator("model", candidate, "predict")
                except IctalError as error:
                    raise IctalError(f"model.search.{name} includes {value!r}: {error}") from error


def unused_settings(model: Any, searched: Collection[str] = ()) -> dict[str, str]:
    """The model's settings that have no effect, each with the reason.

    For example, `degree` has an effect only if `kernel` is `poly`. If `kernel` is among the
    `searched` settings, the tuner may choose `poly`, so `degree` counts as used.
    """
    conditions = model.unused_settings() if hasattr(model, "unused_settings") else {}
    return {
        name: f"it applies only where {switch} is {value}"
        for name, (switch, value) in conditions.items()
        if switch not in searched
    }


def _check_estimator(group: str, estimator: Any, method: str) -> None:
    if not all(hasattr(estimator, name) for name in ("get_params", "fit", method)):
        raise IctalError(
            f"{group}._target_ must be a scikit-learn estimator, with get_params, fit and "
            f"{method}. {type(estimator).__name__} is not."
        )
    if hasattr(estimator, "check_settings"):
        estimator.check_settings()
    elif hasattr(estimator, "_parameter_constraints"):
        # scikit-learn has no public way to check settings without fitting. If this private method
        # is removed or changed, the first fit reports the same mistake instead.
        try:
            estimator._validate_params()
        except ValueError as error:
            message = re.sub(r"^The '(\w+)' parameter of \w+", rf"{group}.\1", str(error))
            raise IctalError(message) from error
        except (AttributeError, TypeError):
            return
