"""The steps before the model: balance, scale and select, on training rows alone."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import has_fit_parameter

from ictal.errors import IctalError
from ictal.learn.models.classifier import Dummy
from ictal.learn.models.outside import coded_settings, with_names
from ictal.learn.selectors.bpso import Splits
from ictal.learn.training.balance import balanced_weights, weighting_of
from ictal.learn.training.recipe import Recipe
from ictal.learn.training.seeds import derive_seed, seeded, seeding_torch

# (rows, folds, seed) -> (train, test) positions within those rows; none if they cannot be split.
InnerSplitter = Callable[[np.ndarray, int, int], Splits]


@dataclass(frozen=True)
class Problem:
    values: Any  # a table, or signals (spans, channels, times) that `np.asarray` reads
    labels: np.ndarray
    inner_splits: InnerSplitter


@dataclass(frozen=True)
class Prepared:
    """The rows left after balancing, and the steps fitted on them."""

    rows: np.ndarray
    scaler: StandardScaler | None  # signals go to the model in microvolts
    selector: Any
    seed: int

    def transform(self, values: np.ndarray) -> np.ndarray:
        if self.scaler is None:
            return np.asarray(values)
        scaled = self.scaler.transform(values)
        return scaled if self.selector is None else self.selector.transform(scaled)


def validates_itself(part: Any) -> bool:
    """Whether a selector or a model takes inner folds, as `Bpso` and `Network` do."""
    return hasattr(part, "folds") and has_fit_parameter(part, "splits")


def prepare(problem: Problem, rows: np.ndarray, recipe: Recipe, seed: int) -> Prepared:
    rows = rows[recipe.balance.rows(problem.labels[rows], derive_seed(seed, 0))]
    if problem.values.ndim == 3:
        return Prepared(rows, None, None, derive_seed(seed, 3))
    values, labels = problem.values[rows], np.unique(problem.labels[rows], return_inverse=True)[1]
    scaler, selector = StandardScaler().fit(values), None
    if recipe.selector is not None and (labels != labels[0]).any():
        selector, options = seeded(recipe.selector, derive_seed(seed, 1)), {}
        if validates_itself(selector):
            options = {
                "splits": problem.inner_splits(rows, selector.folds, derive_seed(seed, 2)),
                "weights": balanced_weights(labels) if recipe.balance.weighted else None,
            }
        with _blaming("selector", selector, values):
            selector.fit(scaler.transform(values), labels, **options)
    return Prepared(rows, scaler, selector, derive_seed(seed, 3))


def fit_model(
    recipe: Recipe,
    params: dict[str, Any],
    X: np.ndarray,
    labels: np.ndarray,
    seed: int,
    inner_splits: Callable[[int, int], Splits] | None = None,
) -> Any:
    """The recipe's model with `params`. With one class to learn from, a model that predicts it.

    `inner_splits(folds, seed)` divides the rows of `X`, for a model that stops early.
    """
    if (labels == labels[0]).all():
        return Dummy().fit(X, labels)
    model = seeded(recipe.model, seed).set_params(**params)
    classes, codes = np.unique(labels, return_inverse=True)
    model.set_params(**coded_settings(model, classes))
    options: dict[str, Any] = {}
    weighting = (recipe.balance.weighted and weighting_of(model)) or ""
    if weighting.endswith("class_weight"):
        model.set_params(**{weighting: "balanced"})
    elif weighting.endswith("sample_weight"):
        options[weighting] = balanced_weights(codes)
    if inner_splits and validates_itself(model):
        options["splits"] = inner_splits(model.folds, derive_seed(seed, 300))
    with _blaming("model", model, X), seeding_torch(model, seed):
        model.fit(X, codes, **options)
    return with_names(model, classes)


@contextlib.contextmanager
def _blaming(group: str, estimator: Any, X: np.ndarray) -> Iterator[None]:
    """Estimators reject some mixes of settings and data only when they are fitted."""
    try:
        yield
    except IctalError:
        raise
    except ValueError as error:
        name, cause = type(estimator).__name__, str(error).strip().partition("\n")[0]
        given = f" on the signals of feature=raw, of shape {X.shape}," * (X.ndim == 3)
        if X.ndim == 2 and isinstance(estimator, Pipeline):
            cause = f"{cause.rstrip('.')}. If it takes signals and not a table, add feature=raw."
        raise IctalError(
            f"{group}: {name} cannot be fitted{given} with these settings. {cause}"
        ) from error
