"""The cross-validation loop, which every job uses.

In each fold, the training data is balanced and scaled, features are selected, the model is tuned
and fitted, and the held-out samples are predicted. `evaluate` does this for a job, and also refits
on all samples. `fit_folds` keeps the folds' models, for `ictal explain` and `ictal rerun`.
"""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline

from ictal.base.errors import IctalError
from ictal.base.progress import track
from ictal.base.workers import Caught, controlled, run_all, thread_pools
from ictal.evaluate.folds import Fold, Grouping, SplitPlan
from ictal.evaluate.predictions import Timeline
from ictal.evaluate.tasks import AlarmChoice, Classification, FoldScores
from ictal.learn import Network, Recipe, class_scores
from ictal.learn.alarms import Alarm
from ictal.learn.training import (
    Prepared,
    Problem,
    Tuning,
    ValidationFold,
    derive_seed,
    fit_pipeline,
    prepare,
    tune_on,
    tune_within,
)

_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Fitted:
    """A pipeline fitted on one training set, with its tuning, its timings and its alarm rule."""

    pipeline: Pipeline
    prepared: Prepared
    tuning: Tuning
    seconds: dict[str, float]
    choice: AlarmChoice = field(default_factory=AlarmChoice)


class Learner:
    """Tunes and fits a recipe on given training samples, and tests the result on others.

    Methods take `samples` as row numbers in the table of samples. The `task` maps these to rows of
    the feature table `values`.
    """

    def __init__(
        self, values: np.ndarray, task: Classification, grouping: Grouping, recipe: Recipe
    ) -> None:
        self.task, self.grouping, self.recipe = task, grouping, recipe
        values = np.ascontiguousarray(values, float) if values.ndim == 2 else values
        self.problem = Problem(values, task.labels, task.spread(grouping).inner_splits)

    def prepare(self, samples: np.ndarray, seed: int) -> Prepared:
        return prepare(self.problem, self.task.trained(samples), self.recipe, seed)

    def tune_on_test(self, folds: Sequence[Fold], prepared: Sequence[Any]) -> Tuning:
        """Tunes on the test folds, as `tuner.nested=false` asks. This is a leak."""
        reported = [
            ValidationFold(ready, self.task.trained(fold.test), fold.repeat)
            for fold, ready in zip(folds, prepared, strict=True)
        ]
        return tune_on(self.problem, reported, self.recipe, derive_seed(self.recipe.seed, 1))

    def fit(
        self, samples: np.ndarray, seed: int, prepared: Prepared | None, tuning: Tuning | None
    ) -> Fitted:
        """Prepares, tunes and fits the pipeline, and for a detector chooses the alarm rule.

        A given `prepared` or `tuning` is used instead of computing it. With a given `tuning`, only
        the alarm threshold is still chosen here, and only if a false-alarm budget is set.
        """
        fitted = self._fit_model(samples, seed, prepared, tuning)
        held_out = partial(self._held_out, samples, seed, fitted.tuning)
        with timed(fitted.seconds, "tune"):
            choice = self.task.choose_alarm(held_out, None if tuning else self.recipe.tuner)
        return replace(fitted, choice=choice)

    def test(self, fitted: Fitted, samples: np.ndarray) -> FoldScores:
        return self.task.test(samples, partial(self._scores, fitted.pipeline), fitted.choice)

    def _fit_model(
        self, samples: np.ndarray, seed: int, prepared: Prepared | None, tuning: Tuning | None
    ) -> Fitted:
        seconds: dict[str, float] = {}
        with timed(seconds, "prepare"):
            rows = self.task.trained(samples)
            prepared = prepared or prepare(self.problem, rows, self.recipe, seed)
        with timed(seconds, "tune"):
            tuning = tuning or tune_within(self.problem, rows, prepared, self.recipe)
        with timed(seconds, "fit"):
            pipeline = fit_pipeline(self.problem, prepared, self.recipe, tuning)
            if len(hard := self.task.hard_rows(samples, partial(self._scores, pipeline))):
                prepared = prepare(self.problem, np.union1d(rows, hard), self.recipe, seed)
                pipeline = fit_pipeline(self.problem, prepared, self.recipe, tuning)
        return Fitted(pipeline, prepared, tuning, seconds)

    def _held_out(
        self, samples: np.ndarray, seed: int, tuning: Tuning, folds: int
    ) -> list[Timeline]:
        """Scores the training recordings by inner cross-validation, to choose the alarm rule."""
        timelines = []
        splits = self.grouping.inner_splits(samples, folds, derive_seed(seed, 200))
        for number, (train, test) in enumerate(splits):
            inner = self._fit_model(samples[train], derive_seed(seed, 201, number), None, tuning)
            timelines += self.test(inner, samples[test]).timelines
        return timelines

    def _scores(self, pipeline: Pipeline, rows: np.ndarray) -> tuple[np.ndarray, bool]:
        batches = np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))
        known = np.concatenate([class_scores(pipeline, self.problem.values[b]) for b in batches])
        return self._for_all_classes(pipeline, known), hasattr(pipeline, "predict_proba")

    def _for_all_classes(self, pipeline: Pipeline, known: np.ndarray) -> np.ndarray:
        """Adds a column, with the lowest score, for each class that the training data lacked."""
        if not np.isfinite(known).all():
            raise IctalError(
                f"model: {type(self.recipe.model).__name__} gave scores that are not finite. Check "
                "that the features vary (`ictal features`), or try other settings."
            )
        lowest = 0.0 if hasattr(pipeline, "predict_proba") else known.min() - 1
        scores = np.full((len(known), len(self.task.classes)), lowest)
        scores[:, np.searchsorted(self.task.classes, pipeline.classes_)] = known
        return scores


@contextlib.contextmanager
def timed(seconds: Any, stage: str) -> Iterator[None]:
    """Adds the duration of the block to `seconds[stage]`."""
    start = time.perf_counter()
    yield
    seconds[stage] = seconds.get(stage, 0.0) + time.perf_counter() - start


# Only classes from these packages are fitted in threads. Others may use a global random state, as
# liblinear does, which threads would share.
_THREAD_SAFE = ("ictal.", "sklearn.ensemble.", "sklearn.tree.")


@dataclass(frozen=True)
class Fit:
    """What the tuner and the selector chose in one fold, and a network's training losses."""

    repeat: int
    fold: int
    params: dict[str, Any]
    trials: list[dict[str, Any]]
    selected: np.ndarray | None
    convergence: np.ndarray | None
    explained_variance: np.ndarray | None
    losses: dict[str, list[float]]  # of a network, by epoch


@dataclass(frozen=True)
class Evaluation:
    """The result of `evaluate`: the held-out predictions, and the final model.

    `pipeline` and `alarm` are refitted on all samples. `trained` has the rows of the feature table
    that they were fitted on. `seconds` is the time of each stage, summed over the folds even if
    these ran in parallel.
    """

    predictions: pd.DataFrame
    leakage: str
    notes: list[str]
    seconds: dict[str, float]
    fits: list[Fit]
    pipeline: Pipeline
    trained: np.ndarray
    alarm: Alarm | None
    timelines: list[Timeline]

    @property
    def losses(self) -> dict[str, list[float]]:
        """A network's losses by epoch, for the final model and each fold, by metric name."""
        fits = {"": _losses(self.pipeline)}
        fits |= {f"_fold_{number}": fit.losses for number, fit in enumerate(self.fits)}
        return {f"loss/{side}{end}": own[side] for end, own in fits.items() for side in own}


def evaluate(
    values: np.ndarray,
    samples: pd.DataFrame,
    plan: SplitPlan,
    recipe: Recipe,
    *,
    workers: int = 1,
    task: Classification | None = None,
) -> Evaluation:
    """Cross-validates a recipe on the folds of `plan`, and refits it on all samples.

    `values` is the feature table. It has one row per sample or, if the `task` is `Detection`, one
    row per span. Up to `workers` folds are fitted at once. The result's `notes` are the warnings
    from fitting; they do not include those of the plan or of `recipe.check`.
    """
    task = task or Classification(samples)
    learner = Learner(values, task, plan.grouping, recipe)
    everything = np.arange(len(samples))
    trained = task.trained(everything)
    run = _runner(learner, len(trained), workers)
    seconds: Counter[str] = Counter()
    with controlled() as caught:
        folds, tuning = _set_up_folds(learner, plan, run, seconds)
        scoring = [partial(_score_fold, learner, *each, tuning) for each in folds]
        refit = partial(learner.fit, everything, derive_seed(recipe.seed, 0), None, tuning)
        *results, final = run([*scoring, refit], "Folds")
    fits, tested, fold_seconds = map(list, zip(*results, strict=True))
    for part in (*fold_seconds, {"refit": sum(final.seconds.values())}):
        seconds.update(part)

    choice = final.choice
    metric = _metric_tuned_on_test(recipe)
    if metric and (on_test := task.choose_alarm_on_test(tested, metric)):
        choice = on_test
        tested = [each.with_timelines(alarm=choice.alarm) for each in tested]
        fits = [replace(fit, params=fit.params | choice.params) for fit in fits]
    table, task_notes = task.predictions(plan, tested)

    leakage, notes = plan.leakage, _warning_notes(caught)
    if metric:
        leakage = "tuning" if leakage in ("none", "unknown") else f"{leakage},tuning"
        notes.append(
            "tuner.nested=false chose the settings on the test folds, so the scores are optimistic."
        )
    elif recipe.tuner is not None and (untuned := sum(not fit.trials for fit in fits)):
        notes.append(
            f"{untuned} of {len(fits)} folds have too few groups for inner folds with two "
            "classes to train on, and keep the model's own settings."
        )
    notes += task_notes
    if len(patients := table["patient"].unique()) == 1 and patients[0]:
        notes.append(
            "Only one patient is tested, so the interval describes that patient's data and says "
            "nothing about other patients."
        )
    timelines = [timeline for each in tested for timeline in each.timelines]
    return Evaluation(
        table, leakage, notes, dict(seconds), fits, final.pipeline, trained, choice.alarm, timelines
    )


@dataclass(frozen=True)
class FoldModels:
    """The fitted model of each fold, kept so that it can be tested on altered signals."""

    learner: Learner
    plan: SplitPlan
    fitted: list[Fitted]

    def test(self, values: np.ndarray) -> tuple[pd.DataFrame, list[Timeline]]:
        """Predicts each fold's held-out samples from `values`, which has the original's rows."""
        task = self.learner.task
        learner = Learner(values, task, self.learner.grouping, self.learner.recipe)
        with controlled():
            pairs = zip(self.plan.folds, self.fitted, strict=True)
            tested = [_test_fold(learner, fold, fitted) for fold, fitted in pairs]
        timelines = [timeline for each in tested for timeline in each.timelines]
        return task.predictions(self.plan, tested)[0], timelines


def fit_folds(
    values: np.ndarray, plan: SplitPlan, recipe: Recipe, task: Classification, workers: int = 1
) -> FoldModels:
    """Fits the model of each fold exactly as `evaluate` does, without the final refit."""
    learner = Learner(values, task, plan.grouping, recipe)
    run = _runner(learner, len(task.trained(np.arange(len(plan.grouping.groups)))), workers)
    with controlled():
        folds, tuning = _set_up_folds(learner, plan, run, {})
        steps = [
            partial(learner.fit, fold.train, seed, ready, tuning) for fold, seed, ready in folds
        ]
        fitted = run(steps, "Folds")
        if metric := _metric_tuned_on_test(recipe):
            tested = list(map(partial(_test_fold, learner), plan.folds, fitted))
            if on_test := task.choose_alarm_on_test(tested, metric):
                fitted = [replace(each, choice=on_test) for each in fitted]
    return FoldModels(learner, plan, fitted)


# A function that runs steps, possibly in parallel, and shows their progress under a title.
_Runner = Callable[[Sequence[Callable[[], Any]], str], list[Any]]


def _runner(learner: Learner, n_trained: int, workers: int) -> _Runner:
    recipe = learner.recipe
    workers = min(workers, recipe.fits_at_once(n_trained, learner.problem.values.shape[1:]))
    if not (threads := _thread_safe(recipe)):
        thread_pools.cache_clear()  # the model's library may have added thread pools
    return lambda steps, title: list(track(run_all(steps, workers, threads), title, len(steps)))


def _metric_tuned_on_test(recipe: Recipe) -> str | None:
    return recipe.tuner.metric if recipe.tuner and not recipe.tuner.nested else None


def _set_up_folds(
    learner: Learner, plan: SplitPlan, run: _Runner, seconds: Any
) -> tuple[list[tuple[Fold, int, Prepared | None]], Tuning | None]:
    """Returns each fold with its seed and prepared data, and the tuning that all folds share.

    The prepared data and the tuning are None, unless `tuner.nested=false` tunes on the test folds.
    """
    seeds = [derive_seed(learner.recipe.seed, *fold.draw) for fold in plan.folds]
    prepared: list[Prepared | None] = [None] * len(plan.folds)
    tuning = None
    if _metric_tuned_on_test(learner.recipe):
        with timed(seconds, "prepare"):
            pairs = zip(plan.folds, seeds, strict=True)
            steps = [partial(learner.prepare, fold.train, seed) for fold, seed in pairs]
            prepared = run(steps, "Preparing folds")
        with timed(seconds, "tune"):
            tuning = learner.tune_on_test(plan.folds, prepared)
    return list(zip(plan.folds, seeds, prepared, strict=True)), tuning


def _thread_safe(recipe: Recipe) -> bool:
    return all(
        type(part).__module__.startswith(_THREAD_SAFE) and getattr(part, "thread_safe", True)
        for part in (recipe.model, recipe.selector)
        if part is not None
    )


def _losses(pipeline: Pipeline) -> dict[str, list[float]]:
    return pipeline[-1].losses_ if isinstance(pipeline[-1], Network) else {}


def _score_fold(
    learner: Learner, fold: Fold, seed: int, prepared: Prepared | None, tuning: Tuning | None
) -> tuple[Fit, FoldScores, dict[str, float]]:
    fitted = learner.fit(fold.train, seed, prepared, tuning)
    with timed(fitted.seconds, "predict"):
        tested = _test_fold(learner, fold, fitted)
    selector = fitted.prepared.selector
    fit = Fit(
        fold.repeat,
        fold.fold,
        fitted.tuning.params | fitted.choice.params,
        fitted.tuning.trials,
        selector.get_support() if hasattr(selector, "get_support") else None,
        getattr(selector, "convergence_", None),
        getattr(selector, "explained_variance_ratio_", None),
        _losses(fitted.pipeline),
    )
    return fit, tested, fitted.seconds


def _test_fold(learner: Learner, fold: Fold, fitted: Fitted) -> FoldScores:
    return learner.test(fitted, fold.test).with_timelines(repeat=fold.repeat, fold=fold.fold)


def _warning_notes(caught: Caught) -> list[str]:
    notes = {
        "Some fits (tuning trials included) stopped at their iteration limit before converging."
        if issubclass(category, ConvergenceWarning)
        else "A warning while fitting: " + message.strip().partition("\n")[0]
        for category, message in caught
    }
    return sorted(notes)[:5]
