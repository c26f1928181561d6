"""Metrics of predicted classes. Each built-in metric is one entry of `METRICS`.

Every run logs all the entries. A tuner can maximise any of them, and `ictal compare --by` can rank
by any of them with intervals. A ratio whose denominator is 0 counts as 0.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

from ictal.base.errors import IctalError, suggest


@dataclass(frozen=True)
class Metric:
    """A score of predicted classes, in which higher is better.

    Define one in your own module, and name it as in `tuner.metric=my_module.my_metric` or
    `ictal compare --by my_module.my_metric`. Calling it on a confusion matrix, with the true
    classes in the rows, gives the score.

    Parameters
    ----------
    title : str
        Its name in tables and sentences.
    formula : callable
        ``formula(right, true, predicted)`` takes three arrays of shape (..., classes): how many
        samples of each class were classified correctly, belong to it, and were assigned to it.
        It returns the scores, of shape (...). Any count may be 0.
    bounds : (float, float), default (0.0, 1.0)
        The lowest and the highest possible score.
    by_class : bool, default True
        False if the formula uses only the total of `right`, which makes intervals faster.

    Examples
    --------
    >>> import numpy as np
    >>> from ictal.learn import Metric
    >>> accuracy = Metric("accuracy", lambda right, true, _: right.sum(-1) / true.sum(-1))
    >>> float(accuracy(np.array([[3, 1], [0, 4]])))
    0.875
    """

    title: str
    formula: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    bounds: tuple[float, float] = (0.0, 1.0)
    by_class: bool = True

    def __call__(self, confusion: np.ndarray) -> np.ndarray:
        """The scores of confusion matrices of shape (..., true, predicted)."""
        return self.formula(*margins(confusion))


def confusion_matrices(
    true: np.ndarray, predicted: np.ndarray, n_classes: int, part: np.ndarray, n_parts: int
) -> np.ndarray:
    """One confusion matrix for each part of the samples, such as each repeat.

    `true`, `predicted` and `part` give each sample an integer code. The result has the shape
    (parts, true classes, predicted classes).
    """
    cells = (part.astype(np.intp) * n_classes + true) * n_classes + predicted
    counts = np.bincount(cells, minlength=n_parts * n_classes**2)
    return counts.reshape(n_parts, n_classes, n_classes)


def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """`above / below`, or 0 where `below` is not positive."""
    return np.where(below > 0, above / np.where(below > 0, below, 1), 0.0)


def margins(confusion: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each class, how many samples are correct, belong to it, and were assigned to it."""
    counts = confusion.astype(float)
    return np.diagonal(counts, axis1=-2, axis2=-1), counts.sum(-1), counts.sum(-2)


def one_vs_rest(
    right: np.ndarray, true: np.ndarray, predicted: np.ndarray
) -> dict[str, np.ndarray]:
    """Each class's scores against all other classes together, as arrays of shape (..., classes)."""
    n = true.sum(-1, keepdims=True)
    rejected = n - true - predicted + right
    spread = true * (n - true) * predicted * (n - predicted)
    return {
        "sensitivity": ratio(right, true),
        "specificity": ratio(rejected, n - true),
        "precision": ratio(right, predicted),
        "f1": ratio(2 * right, true + predicted),
        "accuracy": ratio(right + rejected, n),
        "mcc": ratio(right * n - true * predicted, np.sqrt(np.maximum(spread, 0))),
    }


def macro(name: str, right: np.ndarray, true: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """The mean of a one-vs-rest score over the classes that occur or are predicted."""
    return _average(one_vs_rest(right, true, predicted)[name], true + predicted > 0)


def _average(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return ratio((scores * weights).sum(-1), weights.sum(-1))


def _mcc(right: np.ndarray, true: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """Matthews' correlation coefficient, for any number of classes."""
    n = true.sum(-1)
    spread = (n**2 - (true**2).sum(-1)) * (n**2 - (predicted**2).sum(-1))
    return ratio(right.sum(-1) * n - (true * predicted).sum(-1), np.sqrt(spread))


def _accuracy(right: np.ndarray, true: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    return ratio(right.sum(-1), true.sum(-1))


def _balanced_accuracy(right: np.ndarray, true: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    return _average(ratio(right, true), true > 0)


def _weighted_f1(right: np.ndarray, true: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    return _average(ratio(2 * right, true + predicted), true)


def _kappa(right: np.ndarray, true: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    n, by_chance = true.sum(-1), (true * predicted).sum(-1)
    return ratio(right.sum(-1) * n - by_chance, n**2 - by_chance)


METRICS = {
    "mcc": Metric("MCC", _mcc, bounds=(-1.0, 1.0), by_class=False),
    "accuracy": Metric("accuracy", _accuracy),
    "accuracy_ovr": Metric("one-vs-rest accuracy", partial(macro, "accuracy")),
    "balanced_accuracy": Metric("balanced accuracy", _balanced_accuracy),
    "f1_macro": Metric("macro F1", partial(macro, "f1")),
    "f1_weighted": Metric("weighted F1", _weighted_f1),
    "kappa": Metric("Cohen's kappa", _kappa, bounds=(-1.0, 1.0)),
}


def metric_named(name: str, key: str = "tuner.metric", also: tuple[str, ...] = ()) -> Metric:
    """Looks up an entry of `METRICS`, or imports a user's own metric named `module.variable`.

    For error messages, `key` is the setting or flag in which the user gave the name, and `also`
    lists any further names that it accepts.
    """
    module, _, variable = str(name).rpartition(".")
    if not module:
        if not isinstance(name, str) or name not in METRICS:
            raise IctalError(f"{key}={name} is not known. {suggest(str(name), [*METRICS, *also])}")
        return METRICS[name]
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        found = getattr(import_module(module), variable)
    except (ImportError, AttributeError, TypeError) as error:
        raise IctalError(f"{key}={name} cannot be imported: {error}. Check the name.") from None
    if not isinstance(found, Metric):
        raise IctalError(f"{key}={name} is not a metric. Make it an ictal.learn.Metric.")
    return found
