"""The one evaluation loop: per fold balance, scale, select, tune, fit and predict."""

import contextlib
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline

from ictal.base.errors import IctalError
from ictal.base.progress import track
from ictal.base.workers import Caught, controlled, run_all, thread_pools
from ictal.evaluate import predictions, tasks
from ictal.evaluate.folds import Fold, Grouping, SplitPlan
from ictal.evaluate.predictions import Timeline
from ictal.evaluate.tasks import Detection, budget_notes
from ictal.learn import Network, Recipe, class_scores
from ictal.learn.alarms import Alarm, from_zero_to_one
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
    pipeline: Pipeline
    prepared: Prepared
    tuning: Tuning
    alarm: Alarm | None
    seconds: dict[str, float]
    budget_hours: float = 0.0  # on which the threshold was chosen


@dataclass(frozen=True)
class Learner:
    """Its methods take positions of samples. Those are the problem's rows, but with `detection`."""

    problem: Problem
    classes: np.ndarray
    grouping: Grouping
    recipe: Recipe
    detection: Detection | None

    @classmethod
    def of(
        cls,
        values: np.ndarray,
        samples: pd.DataFrame,
        grouping: Grouping,
        recipe: Recipe,
        detection: Detection | None,
    ) -> "Learner":
        labels = samples["label"].to_numpy(str)
        problem = Problem(
            np.ascontiguousarray(values, float) if values.ndim == 2 else values,
            detection.labels if detection else labels,
            (detection.spread(grouping) if detection else grouping).inner_splits,
        )
        return cls(problem, np.unique(labels), grouping, recipe, detection)

    def trained(self, samples: np.ndarray) -> np.ndarray:
        return self.detection.trained(samples) if self.detection else samples

    def prepare(self, samples: np.ndarray, seed: int) -> Prepared:
        return prepare(self.problem, self.trained(samples), self.recipe, seed)

    def tune_on_test(self, folds: Sequence[Fold], prepared: Sequence[Any]) -> Tuning:
        reported = [
            ValidationFold(ready, self.trained(fold.test), fold.repeat)
            for fold, ready in zip(folds, prepared, strict=True)
        ]
        return tune_on(self.problem, reported, self.recipe, derive_seed(self.recipe.seed, 1))

    def fit(
        self, samples: np.ndarray, seed: int, prepared: Prepared | None, tuning: Tuning | None
    ) -> Fitted:
        """Given a `tuning`, it tunes nothing itself but the threshold that a budget asks for."""
        fitted = self._fit_model(samples, seed, prepared, tuning)
        tuner, detection = self.recipe.tuner, self.detection
        if detection is None:
            return fitted
        with timed(fitted.seconds, "tune"):
            if detection.alarm.budget:
                timelines = self._held_out(samples, tasks.FOLDS, seed, fitted.tuning)
                if hours := sum(each.scored.sum() for each in timelines) / 3600:
                    alarm = tasks.within_budget(detection.alarm, timelines)
                    return replace(fitted, alarm=alarm, budget_hours=hours)
            if detection.candidates and tuner and tuning is None:
                timelines = self._held_out(samples, tuner.folds, seed, fitted.tuning)
                if timelines:
                    return replace(fitted, alarm=detection.best_alarm(timelines, tuner.metric))
        return fitted

    def score(self, fitted: Fitted, samples: np.ndarray) -> tuple[np.ndarray, list[Timeline]]:
        """A column for each class, and the timelines of the whole recordings among the samples."""
        detection, pipeline = self.detection, fitted.pipeline
        rows = detection.tested(samples) if detection else samples
        if detection is None or fitted.alarm is None or not detection.is_sliding(rows).any():
            return self._scores(pipeline, rows), []
        seizure = self._seizure_scores(pipeline, rows, detection)
        timelines = [replace(t, alarm=fitted.alarm) for t in detection.timelines(rows, seizure)]
        return np.empty((0, len(self.classes))), timelines

    def _fit_model(
        self, samples: np.ndarray, seed: int, prepared: Prepared | None, tuning: Tuning | None
    ) -> Fitted:
        seconds: dict[str, float] = {}
        detection = self.detection
        with timed(seconds, "prepare"):
            prepared = prepared or self.prepare(samples, seed)
        with timed(seconds, "tune"):
            if tuning is None:
                tuning = tune_within(self.problem, self.trained(samples), prepared, self.recipe)
        with timed(seconds, "fit"):
            pipeline = fit_pipeline(self.problem, prepared, self.recipe, tuning)
            if detection and detection.alarm.budget and len(rows := detection.background(samples)):
                # Background at random is nearly all easy, so the hardest joins it.
                hardest = _highest(self._seizure_scores(pipeline, rows, detection), detection.most)
                rows = np.union1d(self.trained(samples), rows[hardest])
                prepared = prepare(self.problem, rows, self.recipe, seed)
                pipeline = fit_pipeline(self.problem, prepared, self.recipe, tuning)
        return Fitted(pipeline, prepared, tuning, detection.alarm if detection else None, seconds)

    def _held_out(
        self, samples: np.ndarray, folds: int, seed: int, tuning: Tuning
    ) -> list[Timeline]:
        """The training recordings, each scored by a model that did not see it."""
        timelines = []
        splits = self.grouping.inner_splits(samples, folds, derive_seed(seed, 200))
        for number, (train, test) in enumerate(splits):
            inner = self._fit_model(samples[train], derive_seed(seed, 201, number), None, tuning)
            timelines += self.score(inner, samples[test])[1]
        return timelines

    def _scores(self, pipeline: Pipeline, rows: np.ndarray) -> np.ndarray:
        batches = np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))
        known = np.concatenate([class_scores(pipeline, self.problem.values[b]) for b in batches])
        return self._for_all_classes(pipeline, known)

    def _seizure_scores(
        self, pipeline: Pipeline, rows: np.ndarray, detection: Detection
    ) -> np.ndarray:
        column = detection.classes.index(detection.positive)
        scores = self._scores(pipeline, rows)
        return from_zero_to_one(scores, column, hasattr(pipeline, "predict_proba"))

    def _for_all_classes(self, pipeline: Pipeline, known: np.ndarray) -> np.ndarray:
        """A class that training lacked scores below all others."""
        if not np.isfinite(known).all():
            raise IctalError(
                f"model: {type(self.recipe.model).__name__} gave scores that are not finite. Check "
                "that the features vary (`ictal features`), or try other settings."
            )
        lowest = 0.0 if hasattr(pipeline, "predict_proba") else known.min() - 1
        scores = np.full((len(known), len(self.classes)), lowest)
        scores[:, np.searchsorted(self.classes, pipeline.classes_)] = known
        return scores


def _highest(scores: np.ndarray, count: int) -> np.ndarray:
    """Their positions. Of equal scores, the earlier wins."""
    cut = max(len(scores) - count, 0)
    high = np.flatnonzero(scores >= np.partition(scores, cut)[cut])
    return high[np.argsort(-scores[high], kind="stable")[:count]]


@contextlib.contextmanager
def timed(seconds: Any, stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = seconds.get(stage, 0.0) + time.perf_counter() - start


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
    budget_hours: float  # on which the threshold was chosen
    losses: dict[str, list[float]]  # of a network, by epoch


@dataclass(frozen=True)
class Evaluation:
    """`seconds` are summed over folds, parallel or not.

    `pipeline` and `alarm` are refitted on all samples, by the rows in `trained`.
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
        """A network's losses by epoch, as metrics: of the refit, and of each fold."""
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
    detection: Detection | None = None,
) -> Evaluation:
    """`values` has a row per sample or, with `detection`, per span.

    `notes` are those of the fitting; the plan and `recipe.check` have their own.
    """
    learner = Learner.of(values, samples, plan.grouping, recipe, detection)
    everything = np.arange(len(samples))
    trained = learner.trained(everything)
    workers = min(workers, recipe.fits_at_once(len(trained), values.shape[1:]))
    run = partial(_run, recipe=recipe, workers=workers)
    seconds: Counter[str] = Counter()
    tunes_on_test = recipe.tuner is not None and not recipe.tuner.nested
    seeds = [derive_seed(recipe.seed, *fold.draw) for fold in plan.folds]
    if not _thread_safe(recipe):
        thread_pools.cache_clear()  # the model may have brought pools of its own
    with controlled() as caught:
        prepared: list[Prepared | None] = [None] * len(plan.folds)
        tuning = None
        if tunes_on_test:
            with timed(seconds, "prepare"):
                pairs = zip(plan.folds, seeds, strict=True)
                tasks = [partial(learner.prepare, fold.train, seed) for fold, seed in pairs]
                prepared = run(tasks, "Preparing folds")
            with timed(seconds, "tune"):
                tuning = learner.tune_on_test(plan.folds, prepared)
        scoring = [
            partial(_score_fold, learner, fold, seed, ready, tuning)
            for fold, seed, ready in zip(plan.folds, seeds, prepared, strict=True)
        ]
        refit = partial(learner.fit, everything, derive_seed(recipe.seed, 0), None, tuning)
        *results, final = run([*scoring, refit], "Folds")
    fits, scores, by_fold, fold_seconds = map(list, zip(*results, strict=True))
    for part in (*fold_seconds, {"refit": sum(final.seconds.values())}):
        seconds.update(part)

    alarm, timelines = final.alarm, [timeline for own in by_fold for timeline in own]
    if detection and detection.candidates and recipe.tuner and tunes_on_test and timelines:
        alarm = detection.best_alarm(timelines, recipe.tuner.metric)
        timelines = [replace(timeline, alarm=alarm) for timeline in timelines]
        fits = [replace(fit, params=fit.params | _as_params(alarm)) for fit in fits]
    if detection and timelines:
        table = predictions.of_seconds(timelines, detection.classes, detection.positive)
        table = predictions.tagged(table, plan.leakage)
    else:
        table = predictions.of_clips(samples, plan.folds, np.concatenate(scores), learner.classes)

    leakage, notes = plan.leakage, _warning_notes(caught)
    if tunes_on_test:
        leakage = "tuning" if leakage in ("none", "unknown") else f"{leakage},tuning"
        notes.append(
            "tuner.nested=false chose the settings on the test folds, which flatters them."
        )
    elif recipe.tuner is not None and (untuned := sum(not fit.trials for fit in fits)):
        notes.append(
            f"{untuned} of {len(fits)} folds have too few groups for inner folds with two "
            "classes to train on, and keep the model's own settings."
        )
    if detection and timelines:
        tested_hours = len(table) / table["repeat"].nunique() / 3600
        notes += budget_notes(detection.alarm, min(f.budget_hours for f in fits), tested_hours)
    if len(tested := table["patient"].unique()) == 1 and tested[0]:
        notes.append(
            "Only one patient is tested, so the interval describes that patient's data and says "
            "nothing of others."
        )
    return Evaluation(
        table, leakage, notes, dict(seconds), fits, final.pipeline, trained, alarm, timelines
    )


def _run(tasks: Sequence[Callable[[], Any]], title: str, recipe: Recipe, workers: int) -> list[Any]:
    return list(track(run_all(tasks, workers, _thread_safe(recipe)), title, len(tasks)))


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
) -> tuple[Fit, np.ndarray, list[Timeline], dict[str, float]]:
    fitted = learner.fit(fold.train, seed, prepared, tuning)
    with timed(fitted.seconds, "predict"):
        scores, timelines = learner.score(fitted, fold.test)
    selector, params = fitted.prepared.selector, fitted.tuning.params
    if fitted.alarm and learner.detection and (learner.detection.candidates or fitted.alarm.budget):
        params = params | _as_params(fitted.alarm)
    fit = Fit(
        fold.repeat,
        fold.fold,
        params,
        fitted.tuning.trials,
        selector.get_support() if hasattr(selector, "get_support") else None,
        getattr(selector, "convergence_", None),
        getattr(selector, "explained_variance_ratio_", None),
        fitted.budget_hours,
        _losses(fitted.pipeline),
    )
    placed = [replace(timeline, repeat=fold.repeat, fold=fold.fold) for timeline in timelines]
    return fit, scores, placed, fitted.seconds


def _as_params(alarm: Alarm) -> dict[str, float]:
    return {f"alarm.{name}": value for name, value in alarm.settings.items()}


def _warning_notes(caught: Caught) -> list[str]:
    notes = {
        "Some fits (tuning trials included) stopped at their iteration limit before converging."
        if issubclass(category, ConvergenceWarning)
        else "A warning while fitting: " + message.strip().partition("\n")[0]
        for category, message in caught
    }
    return sorted(notes)[:5]
