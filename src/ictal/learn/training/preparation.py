"""The steps before the model: balance, scale and select, on training rows alone."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import has_fit_parameter

from ictal.errors import IctalError
from ictal.learn.models.classifier import Dummy
from ictal.learn.selectors.bpso import Splits
from ictal.learn.training.balance import balanced_weights, weighting_of
from ictal.learn.training.recipe import Recipe
from ictal.learn.training.seeds import derive_seed, seeded

# (rows, folds, seed) -> (train, test) positions within those rows; none if they cannot be split.
InnerSplitter = Callable[[np.ndarray, int, int], Splits]


@dataclass(frozen=True)
class Problem:
    values: np.ndarray
    labels: np.ndarray
    inner_splits: InnerSplitter


@dataclass(frozen=True)
class Prepared:
    """The rows left after balancing, and the steps fitted on them."""

    rows: np.ndarray
    scaler: StandardScaler
    selector: Any
    seed: int

    def transform(self, values: np.ndarray) -> np.ndarray:
        scaled = self.scaler.transform(values)
        return scaled if self.selector is None else self.selector.transform(scaled)


def validates_itself(selector: Any) -> bool:
    """Whether the selector takes inner folds, as `Bpso` does."""
    return selector is not None and has_fit_parameter(selector, "splits")


def prepare(problem: Problem, rows: np.ndarray, recipe: Recipe, seed: int) -> Prepared:
    rows = rows[recipe.balance.rows(problem.labels[rows], derive_seed(seed, 0))]
    values, labels = problem.values[rows], problem.labels[rows]
    scaler, selector = StandardScaler().fit(values), None
    if recipe.selector is not None and (labels != labels[0]).any():
        selector, options = seeded(recipe.selector, derive_seed(seed, 1)), {}
        if validates_itself(selector):
            options = {
                "splits": problem.inner_splits(rows, selector.folds, derive_seed(seed, 2)),
                "weights": balanced_weights(labels) if recipe.balance.weighted else None,
            }
        with _blaming("selector", selector):
            selector.fit(scaler.transform(values), labels, **options)
    return Prepared(rows, scaler, selector, derive_seed(seed, 3))


def fit_model(
    recipe: Recipe, params: dict[str, Any], X: np.ndarray, labels: np.ndarray, seed: int
) -> Any:
    """The recipe's model with `params`. With one class to learn from, a model that predicts it."""
    if (labels == labels[0]).all():
        return Dummy().fit(X, labels)
    model = seeded(recipe.model, seed).set_params(**params)
    weighting = weighting_of(model) if recipe.balance.weighted else None
    if weighting == "class_weight":
        model.set_params(class_weight="balanced")
    options = {"sample_weight": balanced_weights(labels)} if weighting == "sample_weight" else {}
    with _blaming("model", model):
        model.fit(X, labels, **options)
    return model


@contextlib.contextmanager
def _blaming(group: str, estimator: Any) -> Iterator[None]:
    """Estimators reject some mixes of settings and data only when they are fitted."""
    try:
        yield
    except IctalError:
        raise
    except ValueError as error:
        name, cause = type(estimator).__name__, str(error).strip().partition("\n")[0]
        raise IctalError(
            f"{group}: {name} cannot be fitted with these settings. {cause}"
        ) from error
