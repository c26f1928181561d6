"""Speed of selection and tuning against plain scikit-learn, on simulated data."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.datasets import make_classification
from sklearn.model_selection import cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from threadpoolctl import threadpool_limits

from ictal.evaluate import KFold
from ictal.learn import Bpso, RandomSearch, Recipe, Svm
from ictal.learn.selectors import NaiveBayesError
from ictal.learn.training import Problem, prepare, tune_within


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    with threadpool_limits(1):
        start = time.process_time()
        result = work()
        return time.process_time() - start, result


def _table(n_samples: int) -> tuple[np.ndarray, np.ndarray]:
    return make_classification(n_samples, 40, n_informative=8, weights=[0.8], random_state=0)


def bpso(iterations: int = 1000) -> tuple[float, float]:
    """40 particles on 375 x 40 with one validation split, against one GaussianNB per particle."""
    X, y = _table(375)
    X = StandardScaler().fit_transform(X)
    train, test = np.split(np.arange(len(X)), [280])

    def one_by_one(subsets: np.ndarray) -> np.ndarray:
        errors = []
        for subset in subsets.astype(bool):
            model = GaussianNB().fit(X[train][:, subset], y[train])
            errors.append(np.mean(model.predict(X[test][:, subset]) != y[test]))
        return np.array(errors)

    def search(error: Callable[[np.ndarray], np.ndarray]) -> list[np.ndarray]:
        seen = []

        def recorded(subsets: np.ndarray) -> np.ndarray:
            seen.append(error(subsets))
            return seen[-1]

        Bpso(iterations=iterations).search(recorded, X.shape[1], np.random.default_rng(0))
        return seen

    ours, errors = _timed(lambda: search(NaiveBayesError(X, y, [(train, test)], np.ones(len(X)))))
    baseline, expected = _timed(lambda: search(one_by_one))
    np.testing.assert_array_equal(errors, expected)
    return ours, baseline


def nested_tuning(trials: int = 30) -> tuple[float, float]:
    """An RBF-SVM on 500 x 40, 5 outer and 5 inner folds, against `cross_val_score` per trial."""
    X, y = _table(500)
    names = np.arange(len(X)).astype(str)
    samples = pd.DataFrame({"patient": names, "recording": names, "signal": names, "label": y})
    plan = KFold().plan(samples, seed=0)
    inner_folds = []

    def recorded_splits(rows: np.ndarray, folds: int, seed: int) -> Any:
        inner_folds.append(plan.grouping.inner_splits(rows, folds, seed))
        return inner_folds[-1]

    problem = Problem(X, y, recorded_splits)
    search = {
        "C": {"low": 0.1, "high": 1000.0, "log": True},
        "scale": {"low": 0.5, "high": 100.0, "log": True},
    }
    recipe = Recipe(Svm(), search, tuner=RandomSearch(trials, metric="accuracy"))

    def tune(rows: np.ndarray) -> list[dict[str, Any]]:
        return tune_within(problem, rows, prepare(problem, rows, recipe, 0), recipe).trials

    def plain_score(rows: np.ndarray, splits: Any, trial: dict[str, Any]) -> float:
        svm = SVC(C=trial["C"], gamma=trial["scale"] ** -2, class_weight="balanced")
        scores = cross_val_score(make_pipeline(StandardScaler(), svm), X[rows], y[rows], cv=splits)
        return np.average(scores, weights=[len(test) for _, test in splits])

    RandomSearch(1).maximise(lambda params: 0.0, recipe.space, 0)  # Imports are not timed.
    ours, histories = _timed(lambda: [tune(fold.train) for fold in plan.folds])
    baseline, expected = _timed(
        lambda: [
            list(map(partial(plain_score, fold.train, splits), history))
            for fold, splits, history in zip(plan.folds, inner_folds, histories, strict=True)
        ]
    )
    np.testing.assert_allclose([[t["score"] for t in history] for history in histories], expected)
    return ours, baseline
