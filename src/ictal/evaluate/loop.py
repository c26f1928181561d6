"""The one evaluation loop: per fold balance, scale, select, tune, fit and predict."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline

from ictal.errors import IctalError
from ictal.evaluate.grouping import UNITS, unit_names
from ictal.evaluate.parallel import Caught, controlled, run_all
from ictal.evaluate.plan import Fold, SplitPlan
from ictal.learn import Recipe, class_scores
from ictal.learn.preparation import Prepared, Problem, prepare
from ictal.learn.seeds import derive_seed
from ictal.learn.training import Tuning, fit_pipeline, tune_on, tune_within
from ictal.learn.validation import ValidationFold
from ictal.progress import track

# Others may draw from a global random state, as liblinear does, which threads would share.
_THREAD_SAFE = ("ictal.", "sklearn.ensemble.", "sklearn.tree.")


@dataclass(frozen=True)
class Fit:
    """What one fold chose."""

    repeat: int
    fold: int
    params: dict[str, Any]
    trials: list[dict[str, Any]]
    selected: np.ndarray | None
    convergence: np.ndarray | None
    explained_variance: np.ndarray | None


@dataclass(frozen=True)
class Evaluation:
    """`pipeline` is refitted on all samples. `seconds` are summed over folds, parallel or not."""

    predictions: pd.DataFrame
    leakage: str
    notes: list[str]
    seconds: dict[str, float]
    fits: list[Fit]
    pipeline: Pipeline


def evaluate(
    values: np.ndarray, samples: pd.DataFrame, plan: SplitPlan, recipe: Recipe, *, workers: int = 1
) -> Evaluation:
    """`notes` are those of the fitting; the plan and `recipe.check` have their own."""
    labels = samples["label"].to_numpy(str)
    problem = Problem(np.ascontiguousarray(values, float), labels, plan.grouping.inner_splits)
    run = partial(_run, recipe=recipe, workers=min(workers, recipe.fits_in_memory(len(labels))))
    seconds: Counter[str] = Counter()
    tunes_on_test = recipe.tuner is not None and not recipe.tuner.nested
    with controlled() as caught:
        prepared: list[Prepared | None] = [None] * len(plan.folds)
        tuning = None
        if tunes_on_test:
            with _timed(seconds, "prepare"):
                tasks = [partial(_prepare, problem, fold, recipe) for fold in plan.folds]
                prepared = run(tasks, "Preparing folds")
            with _timed(seconds, "tune"):
                tuning = _tune_on_test(problem, plan.folds, prepared, recipe)
        scoring = [
            partial(_score_fold, problem, fold, recipe, ready, tuning)
            for fold, ready in zip(plan.folds, prepared, strict=True)
        ]
        *results, (pipeline, refit_seconds) = run(
            [*scoring, partial(_refit, problem, recipe, tuning)], "Folds"
        )
    fits, scores, fold_seconds = zip(*results, strict=True)
    for part in (*fold_seconds, refit_seconds):
        seconds.update(part)

    leakage, notes = plan.leakage, _warning_notes(caught)
    if tunes_on_test:
        leakage = "patients,tuning" if leakage == "patients" else "tuning"
        notes.append(
            "tuner.nested=false chose the settings on the test folds, which flatters them."
        )
    elif recipe.tuner is not None and (untuned := sum(not fit.trials for fit in fits)):
        notes.append(
            f"{untuned} of {len(fits)} folds have too few groups for inner folds with two "
            "classes to train on, and keep the model's own settings."
        )
    predictions = _predictions(samples, plan.folds, np.concatenate(scores), np.unique(labels))
    if len(tested := predictions["patient"].unique()) == 1 and tested[0]:
        notes.append(
            "Only one patient is tested, so the interval describes that patient's data and says "
            "nothing of others."
        )
    return Evaluation(predictions, leakage, notes, dict(seconds), list(fits), pipeline)


def _run(tasks: Sequence[Callable[[], Any]], title: str, recipe: Recipe, workers: int) -> list[Any]:
    parts = [part for part in (recipe.model, recipe.selector) if part is not None]
    threads = all(type(part).__module__.startswith(_THREAD_SAFE) for part in parts)
    return list(track(run_all(tasks, workers, threads), title, len(tasks)))


def _prepare(problem: Problem, fold: Fold, recipe: Recipe) -> Prepared:
    return prepare(problem, fold.train, recipe, derive_seed(recipe.seed, fold.repeat, fold.fold))


def _tune_on_test(
    problem: Problem, folds: list[Fold], prepared: list[Any], recipe: Recipe
) -> Tuning:
    reported = [
        ValidationFold(ready, fold.test, fold.repeat)
        for fold, ready in zip(folds, prepared, strict=True)
    ]
    return tune_on(problem, reported, recipe, derive_seed(recipe.seed, 1))


def _score_fold(
    problem: Problem, fold: Fold, recipe: Recipe, prepared: Prepared | None, tuning: Tuning | None
) -> tuple[Fit, np.ndarray, dict[str, float]]:
    seconds: dict[str, float] = {}
    with _timed(seconds, "prepare"):
        prepared = prepared or _prepare(problem, fold, recipe)
    with _timed(seconds, "tune"):
        tuning = tuning or tune_within(problem, fold.train, prepared, recipe)
    with _timed(seconds, "fit"):
        pipeline = fit_pipeline(problem, prepared, recipe, tuning)
    with _timed(seconds, "predict"):
        scores = _scores(pipeline, problem.values[fold.test], np.unique(problem.labels))
    selector = prepared.selector
    fit = Fit(
        fold.repeat,
        fold.fold,
        tuning.params,
        tuning.trials,
        selector.get_support() if hasattr(selector, "get_support") else None,
        getattr(selector, "convergence_", None),
        getattr(selector, "explained_variance_ratio_", None),
    )
    return fit, scores, seconds


def _refit(
    problem: Problem, recipe: Recipe, tuning: Tuning | None
) -> tuple[Pipeline, dict[str, float]]:
    seconds: dict[str, float] = {}
    with _timed(seconds, "refit"):
        rows = np.arange(len(problem.labels))
        prepared = prepare(problem, rows, recipe, derive_seed(recipe.seed, 0))
        tuning = tuning or tune_within(problem, rows, prepared, recipe)
        pipeline = fit_pipeline(problem, prepared, recipe, tuning)
    return pipeline, seconds


def _scores(pipeline: Pipeline, X: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """A column for each of `classes`. One that training lacked scores below all others."""
    known = class_scores(pipeline, X)
    if not np.isfinite(known).all():
        raise IctalError(
            f"model: {type(pipeline[-1]).__name__} gave scores that are not finite. Check that "
            "the features vary (`ictal features`), or try other settings."
        )
    lowest = 0.0 if hasattr(pipeline, "predict_proba") else known.min() - 1
    scores = np.full((len(X), len(classes)), lowest)
    scores[:, np.searchsorted(classes, pipeline.classes_)] = known
    return scores


def _predictions(
    samples: pd.DataFrame, folds: list[Fold], scores: np.ndarray, classes: np.ndarray
) -> pd.DataFrame:
    tested = samples.iloc[np.concatenate([fold.test for fold in folds])].reset_index(drop=True)
    sizes = [len(fold.test) for fold in folds]
    units = (unit_names(tested, unit) for unit in UNITS)
    return pd.DataFrame(
        {
            **{name: tested[name] for name in ("sample", "patient", "recording", "seizure")},
            "group": next((names for names in units if names.nunique() > 1), tested["sample"]),
            "repeat": np.repeat([fold.repeat for fold in folds], sizes),
            "fold": np.repeat([fold.fold for fold in folds], sizes),
            "label": tested["label"],
            "predicted": classes[scores.argmax(1)],
            **{f"score_{name}": column for name, column in zip(classes, scores.T, strict=True)},
        }
    )


def _warning_notes(caught: Caught) -> list[str]:
    notes = {
        "Some fits (tuning trials included) stopped at their iteration limit before converging."
        if issubclass(category, ConvergenceWarning)
        else "A warning while fitting: " + message.strip().partition("\n")[0]
        for category, message in caught
    }
    return sorted(notes)[:5]


@contextlib.contextmanager
def _timed(seconds: Any, stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = seconds.get(stage, 0.0) + time.perf_counter() - start
