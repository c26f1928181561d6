"""Calibration: whether a class that is given a probability of 0.8 is right 8 times in 10."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ictal.data.samples.naming import positive_class

_BINS = 10
_ROUNDING = 0.02  # a table from elsewhere may have two decimals


@dataclass(frozen=True)
class Calibration:
    """A calibration table with its Brier score.

    `constant_brier` is the Brier score of always predicting each class's share of the test samples.
    """

    table: pd.DataFrame
    brier: float
    constant_brier: float


def probabilities_in(predictions: pd.DataFrame) -> pd.DataFrame | None:
    """The scores, with a column per class, if they have the form of probabilities."""
    scores = predictions.filter(regex="^score_").astype(float)
    scores = scores.rename(columns=lambda name: name.removeprefix("score_"))
    if scores.shape[1] == 2 and not scores.sum(axis=1).any():
        # `ictal score` was given the score p of one class, and stored -p for the other.
        scores[scores.sum().idxmin()] += 1
    in_range = scores.ge(0).all(axis=None) and scores.le(1).all(axis=None)
    return scores if in_range and np.allclose(scores.sum(axis=1), 1, 0, _ROUNDING) else None


def calibration(predictions: pd.DataFrame, probabilities: pd.DataFrame) -> Calibration:
    """Compares predicted probabilities with observed frequencies, in ten bins of equal width.

    With two classes only the positive class is described, and with more, each class against the
    rest. The Brier score is the mean squared error of these probabilities, summed over the classes.
    """
    classes = list(probabilities)
    if len(classes) == 2:
        classes = [positive_class(classes) or classes[1]]
    brier, constant, tables = 0.0, 0.0, []
    for name in classes:
        given, is_so = probabilities[name], predictions["label"] == name
        brier += float(((given - is_so) ** 2).mean())
        constant += float(is_so.mean() * (1 - is_so.mean()))
        rows = pd.DataFrame({"given": given, "is_so": is_so, "group": predictions["group"]})
        table = rows.groupby(np.minimum(given * _BINS, _BINS - 1).astype(int)).agg(
            predicted=("given", "mean"),
            observed=("is_so", "mean"),
            n=("given", "size"),
            groups=("group", "nunique"),
        )
        edges = {"class": name, "from": table.index / _BINS, "to": (table.index + 1) / _BINS}
        tables.append(pd.DataFrame(edges).join(table.reset_index(drop=True)))
    return Calibration(pd.concat(tables, ignore_index=True), brier, constant)
