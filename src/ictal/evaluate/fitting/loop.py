"""The one evaluation loop: per fold balance, scale, select, tune, fit and predict."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline

from ictal.evaluate.fitting import predictions
from ictal.evaluate.fitting.budget import budget_notes
from ictal.evaluate.fitting.detection import Detection
from ictal.evaluate.fitting.learner import Learner, timed
from ictal.evaluate.fitting.timeline import Timeline
from ictal.evaluate.splits.plan import Fold, SplitPlan
from ictal.learn import Network, Recipe
from ictal.learn.alarms.rule import Alarm
from ictal.learn.training.pipeline import Tuning
from ictal.learn.training.preparation import Prepared
from ictal.learn.training.seeds import derive_seed
from ictal.running.parallel import Caught, controlled, run_all, thread_pools
from ictal.running.progress import track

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
