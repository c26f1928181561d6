"""Scores a model's settings on fixed folds, keeping whatever the settings do not change."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ictal.learn.metrics.confusion import SCORES, confusion_matrices
from ictal.learn.models.classifier import class_scores
from ictal.learn.models.kernel_machine import KernelMachine
from ictal.learn.plain.kernels import pairwise
from ictal.learn.plain.scores import per_class
from ictal.learn.training.balance import balanced_weights
from ictal.learn.training.preparation import Prepared, Problem, fit_model
from ictal.learn.training.recipe import Recipe

_MEMORY_BYTES = 400e6


@dataclass(frozen=True)
class ValidationFold:
    prepared: Prepared
    test: np.ndarray
    repeat: int = 0


class Validation:
    """The score of pooled predictions, averaged over repeats: what a run itself reports."""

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
        return float(SCORES[self._metric](confusions).mean())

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
        if key in self._kept:
            return self._kept[key]
        arrays = build()
        if size <= self._free_bytes:
            self._kept[key] = arrays
            self._free_bytes -= size
        return arrays
