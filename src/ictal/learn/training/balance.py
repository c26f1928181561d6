"""Ways to treat classes of unequal size. They see training rows only."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter


@dataclass(frozen=True)
class NoBalance:
    weighted: ClassVar[bool] = False

    def rows(self, labels: np.ndarray, seed: int) -> np.ndarray:
        """The positions in `labels` to train on."""
        return np.arange(len(labels))


@dataclass(frozen=True)
class Weights(NoBalance):
    """Every class gets the same total weight."""

    weighted: ClassVar[bool] = True


@dataclass(frozen=True)
class Undersample(NoBalance):
    """Every class is cut, at random, to the size of the smallest."""

    def rows(self, labels: np.ndarray, seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        classes, sizes = np.unique(labels, return_counts=True)
        kept = [rng.permutation(np.flatnonzero(labels == c))[: sizes.min()] for c in classes]
        return np.sort(np.concatenate(kept))


def balanced_weights(labels: np.ndarray) -> np.ndarray:
    """Per sample, n / (classes x size of its class)."""
    _, codes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    return (len(labels) / (len(sizes) * sizes))[codes]


def weighting_of(model: Any) -> str | None:
    """The key by which `model` takes weights, which ends in `sample_weight` or `class_weight`.

    "own" if it has some, and None if it takes none.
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
