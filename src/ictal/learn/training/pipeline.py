"""From training rows to a fitted pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from ictal.learn.training.preparation import Prepared, Problem, fit_model, prepare, validates_itself
from ictal.learn.training.recipe import Recipe
from ictal.learn.training.seeds import derive_seed
from ictal.learn.training.validation import Validation, ValidationFold


@dataclass(frozen=True)
class Tuning:
    params: dict[str, Any] = field(default_factory=dict)
    trials: list[dict[str, Any]] = field(default_factory=list)


def tune_on(problem: Problem, folds: Sequence[ValidationFold], recipe: Recipe, seed: int) -> Tuning:
    if recipe.tuner is None or not folds:
        return Tuning()
    score = Validation(problem, folds, recipe, recipe.tuner.metric)
    return Tuning(*recipe.tuner.maximise(score, recipe.space, seed))


def tune_within(problem: Problem, rows: np.ndarray, outer: Prepared, recipe: Recipe) -> Tuning:
    """Tunes on inner folds of `rows`, each balanced, scaled and selected by itself."""
    if recipe.tuner is None:
        return Tuning()
    splits = problem.inner_splits(rows, recipe.tuner.folds, derive_seed(outer.seed, 100, 0))
    if validates_itself(outer.selector):
        # Selecting again would need a third level of folds.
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
    X, labels = prepared.transform(problem.values[prepared.rows]), problem.labels[prepared.rows]
    inner_splits = partial(problem.inner_splits, prepared.rows)
    steps = {
        "scale": prepared.scaler,
        "select": prepared.selector,
        "model": fit_model(recipe, tuning.params, X, labels, prepared.seed, inner_splits),
    }
    return Pipeline([(name, step) for name, step in steps.items() if step is not None])
