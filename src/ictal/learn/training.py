"""Fitting a `Recipe` on the rows of one training fold. `ictal.evaluate.loop` calls it.

There are three steps. `prepare` balances the classes and fits the scaler and the selector.
`tune_within` searches the model's settings on inner folds. `fit_pipeline` fits the model with the
chosen settings. Every random choice is derived from one seed.
"""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.validation import has_fit_parameter

from ictal.base.errors import IctalError
from ictal.learn.classifiers import Dummy, class_scores
from ictal.learn.labels import coded_settings, with_names
from ictal.learn.metrics import confusion_matrices, metric_named
from ictal.learn.plain.kernels import pairwise
from ictal.learn.plain.linear import per_class
from ictal.learn.recipe import Recipe, balanced_weights, weighting_of
from ictal.learn.selectors import Splits
from ictal.learn.svm import KernelMachine


def derive_seed(seed: int, *path: int) -> int:
    """Derives an independent seed from `seed` for the part of the work that `path` numbers."""
    return int(np.random.SeedSequence(seed, spawn_key=path).generate_state(1)[0] >> 1)


def seeded(estimator: BaseEstimator, seed: int) -> BaseEstimator:
    """An unfitted copy in which every `random_state` that was None is set, nested ones included."""
    copy = clone(estimator)
    keys = [
        key
        for key, value in sorted(copy.get_params().items())
        if key.rpartition("__")[2] == "random_state" and value is None
    ]
    return copy.set_params(**{key: derive_seed(seed, i) for i, key in enumerate(keys)})


@contextlib.contextmanager
def seeding_torch(estimator: BaseEstimator, seed: int) -> Iterator[None]:
    """Seeds PyTorch's global generator for the block, if the estimator is not ictal's own.

    Other libraries' estimators, such as those of skorch, may draw random numbers from it.
    """
    torch = sys.modules.get("torch")
    if torch is None or type(estimator).__module__.startswith("ictal."):
        yield
        return
    with torch.random.fork_rng([]):
        torch.default_generator.manual_seed(seed)
        yield


# Takes rows, a number of folds and a seed. Returns inner folds as (train, test) positions within
# those rows, or an empty list if the rows cannot be split.
InnerSplitter = Callable[[np.ndarray, int, int], Splits]


@dataclass(frozen=True)
class Problem:
    """The inputs and labels of all rows, with a function that splits rows into inner folds."""

    values: Any  # a table, or signals (spans, channels, times) that `np.asarray` reads
    labels: np.ndarray
    inner_splits: InnerSplitter


@dataclass(frozen=True)
class Prepared:
    """The training rows left after balancing, with the scaler and selector fitted on them."""

    rows: np.ndarray
    scaler: StandardScaler | None  # None for signals, which the model receives in microvolts
    selector: Any
    seed: int

    def transform(self, values: np.ndarray) -> np.ndarray:
        if self.scaler is None:
            return np.asarray(values)
        scaled = self.scaler.transform(values)
        return scaled if self.selector is None else self.selector.transform(scaled)


def validates_itself(part: Any) -> bool:
    """Whether a selector or model needs inner folds for fitting, as `Bpso` and `Network` do."""
    return hasattr(part, "folds") and has_fit_parameter(part, "splits")


def prepare(problem: Problem, rows: np.ndarray, recipe: Recipe, seed: int) -> Prepared:
    """Balances the classes among `rows`, then fits the scaler and the selector on the result."""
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
    """Fits a copy of the recipe's model with the settings `params`.

    If the labels contain only one class, the result is a `Dummy` that predicts that class.
    ``inner_splits(folds, seed)`` splits the rows of `X` for a model that stops its training early.
    """
    if (labels == labels[0]).all():
        return Dummy().fit(X, labels)
    model = seeded(recipe.model, seed).set_params(**params)
    classes, codes = np.unique(labels, return_inverse=True)
    model.set_params(**coded_settings(model, classes))
    _penalty_as_alpha(model)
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


def _penalty_as_alpha(model: Any) -> None:
    """Passes logistic regression's `C` as `alpha` = 1 / C, as scikit-learn 1.10 expects."""
    for part in (model, *model.get_params().values()):
        # If the user has set alpha too, both are left, so that scikit-learn reports the conflict.
        alpha_is_unset = type(part) is LogisticRegression and getattr(part, "alpha", None) == 1
        if alpha_is_unset and isinstance(part.C, int | float) and part.C > 0:
            part.set_params(alpha=1 / part.C, C=LogisticRegression().C)


@contextlib.contextmanager
def _blaming(group: str, estimator: Any, X: np.ndarray) -> Iterator[None]:
    """Turns an estimator's `ValueError` during fitting into an `IctalError` that names `group`.

    Estimators reject some combinations of settings and data only when they are fitted.
    """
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


_MEMORY_BYTES = 400e6


@dataclass(frozen=True)
class ValidationFold:
    """A fold on which a tuner scores settings: its prepared training rows and its test rows."""

    prepared: Prepared
    test: np.ndarray
    repeat: int = 0


class Validation:
    """The function that a tuner maximises: it takes a model's settings and returns their score.

    The score is computed as a run's own is, from the pooled predictions of each repeat's folds,
    averaged over repeats. Arrays that all trials share, such as the scaled features and an SVM's
    pairwise distances, are kept between trials up to `_MEMORY_BYTES`.
    """

    def __init__(
        self, problem: Problem, folds: Sequence[ValidationFold], recipe: Recipe, metric: str
    ) -> None:
        self._problem, self._folds, self._recipe, self._metric = problem, folds, recipe, metric
        self._classes, self._codes = np.unique(problem.labels, return_inverse=True)
        self._true = np.concatenate([self._codes[fold.test] for fold in folds])
        self._repeats = np.concatenate([np.full(len(fold.test), fold.repeat) for fold in folds])
        self._kept: dict[Any, tuple[np.ndarray, ...]] = {}
        self._free_bytes = _MEMORY_BYTES

    def __call__(self, params: dict[str, Any]) -> float:
        predicted = np.concatenate([self._predict(i, params) for i in range(len(self._folds))])
        confusions = confusion_matrices(
            self._true, predicted, len(self._classes), self._repeats, self._repeats.max() + 1
        )
        return float(metric_named(self._metric)(confusions).mean())

    def _predict(self, index: int, params: dict[str, Any]) -> np.ndarray:
        prepared, recipe = self._folds[index].prepared, self._recipe
        n_rows = len(prepared.rows) + len(self._folds[index].test)
        train, test = self._keep(
            index,
            8 * n_rows * math.prod(self._problem.values.shape[1:]),
            lambda: tuple(
                prepared.transform(self._problem.values[rows])
                for rows in (prepared.rows, self._folds[index].test)
            ),
        )
        present, first, codes = np.unique(
            self._codes[prepared.rows], return_index=True, return_inverse=True
        )
        table_bytes = 8 * len(train) * (len(train) + len(test))
        if (
            isinstance(recipe.model, KernelMachine)
            and recipe.model.class_weight is None
            and "class_weight" not in params
            and len(present) > 1
            and table_bytes < _MEMORY_BYTES
        ):
            model = type(recipe.model)(**recipe.model.get_params(deep=False) | params)
            within, across = self._keep(
                (index, model.kernel == "rbf"),
                table_bytes,
                lambda: tuple(pairwise(model.kernel, X, train) for X in (train, test)),
            )
            weights = balanced_weights(codes) if recipe.balance.weighted else np.ones(len(codes))
            model.fit_coded(train, codes, weights[first], within)
            scores = per_class(model.decide(across[:, model.support_]))
        else:
            labels = self._problem.labels[prepared.rows]
            inner_splits = partial(self._problem.inner_splits, prepared.rows)
            model = fit_model(recipe, params, train, labels, prepared.seed, inner_splits)
            scores = class_scores(model, test)
        return present[scores.argmax(1)]

    def _keep(
        self, key: Any, size: int, build: Callable[[], tuple[np.ndarray, ...]]
    ) -> tuple[np.ndarray, ...]:
        """The result of `build`, which is kept for later calls if `size` bytes are free."""
        if key in self._kept:
            return self._kept[key]
        arrays = build()
        if size <= self._free_bytes:
            self._kept[key] = arrays
            self._free_bytes -= size
        return arrays


@dataclass(frozen=True)
class Tuning:
    """The settings that a tuner chose, and a row for each trial. Both are empty without tuning."""

    params: dict[str, Any] = field(default_factory=dict)
    trials: list[dict[str, Any]] = field(default_factory=list)


def tune_on(problem: Problem, folds: Sequence[ValidationFold], recipe: Recipe, seed: int) -> Tuning:
    """Runs the recipe's tuner, and scores its trials on these `folds`."""
    if recipe.tuner is None or not folds:
        return Tuning()
    score = Validation(problem, folds, recipe, recipe.tuner.metric)
    return Tuning(*recipe.tuner.maximise(score, recipe.space, seed))


def tune_within(problem: Problem, rows: np.ndarray, outer: Prepared, recipe: Recipe) -> Tuning:
    """Tunes on inner folds of `rows`. Each is balanced, scaled and selected separately."""
    if recipe.tuner is None:
        return Tuning()
    splits = problem.inner_splits(rows, recipe.tuner.folds, derive_seed(outer.seed, 100, 0))
    if validates_itself(outer.selector):
        # This selector uses inner folds itself, so fitting it again in each inner fold would need a
        # third level of folds. The features that it chose on all of `rows` are kept instead.
        problem = replace(problem, values=problem.values[:, outer.selector.get_support()])
        recipe = replace(recipe, selector=None)
    folds = [
        ValidationFold(
            prepare(problem, rows[train], recipe, derive_seed(outer.seed, 101, i)), rows[test]
        )
        for i, (train, test) in enumerate(splits)
    ]
    return tune_on(problem, folds, recipe, derive_seed(outer.seed, 100, 1))


def fit_pipeline(problem: Problem, prepared: Prepared, recipe: Recipe, tuning: Tuning) -> Pipeline:
    """Fits the model, and returns it in one pipeline with the fitted scaler and selector."""
    X, labels = prepared.transform(problem.values[prepared.rows]), problem.labels[prepared.rows]
    inner_splits = partial(problem.inner_splits, prepared.rows)
    steps = {
        "scale": prepared.scaler,
        "select": prepared.selector,
        "model": fit_model(recipe, tuning.params, X, labels, prepared.seed, inner_splits),
    }
    return Pipeline([(name, step) for name, step in steps.items() if step is not None])
