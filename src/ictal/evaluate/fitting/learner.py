"""One fit on some samples, with all that it tunes, and its scores on others."""

import contextlib
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from ictal.errors import IctalError
from ictal.evaluate.fitting import budget
from ictal.evaluate.fitting.detection import Detection
from ictal.evaluate.fitting.timeline import Timeline
from ictal.evaluate.splits.grouping import Grouping
from ictal.evaluate.splits.plan import Fold
from ictal.learn import Recipe, class_scores
from ictal.learn.alarms.rule import Alarm, from_zero_to_one
from ictal.learn.training.pipeline import Tuning, fit_pipeline, tune_on, tune_within
from ictal.learn.training.preparation import Prepared, Problem, prepare
from ictal.learn.training.seeds import derive_seed
from ictal.learn.training.validation import ValidationFold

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
                timelines = self._held_out(samples, budget.FOLDS, seed, fitted.tuning)
                if hours := sum(each.scored.sum() for each in timelines) / 3600:
                    alarm = budget.within_budget(detection.alarm, timelines)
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
