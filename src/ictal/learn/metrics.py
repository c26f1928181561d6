"""Scores of confusion matrices (..., true, predicted). An undefined ratio is 0."""

from collections.abc import Callable

import numpy as np


def confusion_matrices(
    true: np.ndarray, predicted: np.ndarray, n_classes: int, part: np.ndarray, n_parts: int
) -> np.ndarray:
    """(n_parts, n_classes, n_classes) counts, from integer codes."""
    cells = (part.astype(np.intp) * n_classes + true) * n_classes + predicted
    counts = np.bincount(cells, minlength=n_parts * n_classes**2)
    return counts.reshape(n_parts, n_classes, n_classes)


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.where(below > 0, above / np.where(below > 0, below, 1), 0.0)


def margins(confusion: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per class: the samples that are right, that belong to it, and that are assigned to it."""
    counts = confusion.astype(float)
    return np.diagonal(counts, axis1=-2, axis2=-1), counts.sum(-1), counts.sum(-2)


def mcc_of_margins(right: np.ndarray, true: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Matthews' coefficient for any number of classes. `right` is summed over the classes."""
    n = true.sum(-1)
    spread = (n**2 - (true**2).sum(-1)) * (n**2 - (predicted**2).sum(-1))
    return ratio(right * n - (true * predicted).sum(-1), np.sqrt(spread))


def mcc(confusion: np.ndarray) -> np.ndarray:
    right, true, predicted = margins(confusion)
    return mcc_of_margins(right.sum(-1), true, predicted)


def accuracy(confusion: np.ndarray) -> np.ndarray:
    right, true, _ = margins(confusion)
    return ratio(right.sum(-1), true.sum(-1))


def kappa(confusion: np.ndarray) -> np.ndarray:
    right, true, predicted = margins(confusion)
    n, by_chance = true.sum(-1), (true * predicted).sum(-1)
    return ratio(right.sum(-1) * n - by_chance, n**2 - by_chance)


def one_vs_rest(confusion: np.ndarray) -> dict[str, np.ndarray]:
    """Scores (..., classes) of each class against all the others."""
    right, true, predicted = margins(confusion)
    n = true.sum(-1, keepdims=True)
    rejected = n - true - predicted + right
    spread = true * (n - true) * predicted * (n - predicted)
    return {
        "sensitivity": ratio(right, true),
        "specificity": ratio(rejected, n - true),
        "precision": ratio(right, predicted),
        "f1": ratio(2 * right, true + predicted),
        "accuracy": ratio(right + rejected, n),
        "mcc": ratio(right * n - true * predicted, np.sqrt(spread)),
    }


def macro(name: str, confusion: np.ndarray) -> np.ndarray:
    """The mean of a one-vs-rest score over the classes that occur or are predicted."""
    return _average(name, confusion, confusion.sum(-1) + confusion.sum(-2) > 0)


def _average(name: str, confusion: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return ratio((one_vs_rest(confusion)[name] * weights).sum(-1), weights.sum(-1))


SCORES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mcc": mcc,
    "accuracy": accuracy,
    "accuracy_ovr": lambda confusion: macro("accuracy", confusion),
    "balanced_accuracy": lambda confusion: _average(
        "sensitivity", confusion, confusion.sum(-1) > 0
    ),
    "f1_macro": lambda confusion: macro("f1", confusion),
    "f1_weighted": lambda confusion: _average("f1", confusion, confusion.sum(-1)),
    "kappa": kappa,
}
