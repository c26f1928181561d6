"""The computations of `ictal explain`: importance, learning curve and calibration.

They show which channels and frequency bands a run's models rely on, whether more training patients
would help, and whether the predicted probabilities are accurate.
"""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import cpu_count

from ictal.analysis import explanation_text
from ictal.analysis.ranking import Ranking
from ictal.base.cache import Entry, fingerprint
from ictal.base.errors import IctalError, counted, some
from ictal.base.leakage import PATIENT_SPECIFIC
from ictal.base.progress import track
from ictal.data import Data
from ictal.evaluate import SplitPlan
from ictal.evaluate.comparison import paired_tests
from ictal.evaluate.intervals import SEED, groups_of, score_interval, variance_factor
from ictal.evaluate.learning_curve import smaller_sizes, training_patients, with_fewer_patients
from ictal.evaluate.loop import FoldModels, fit_folds
from ictal.evaluate.measures import ALPHA, EVENT_COUNTS, MCC, Measure, OfEvents
from ictal.evaluate.predictions import EventScorer, Timeline, about
from ictal.evaluate.probabilities import calibration, probabilities_in
from ictal.evaluate.removal import Removal, parts_of, seizure_free_minute
from ictal.experiment.job import Job, prepare
from ictal.experiment.rerun import data_changed
from ictal.experiment.stored_job import stored_parts
from ictal.learn.training import derive_seed
from ictal.tracking.artifacts.explanation import Explanation
from ictal.tracking.artifacts.files import caution
from ictal.tracking.record import Result
from ictal.tracking.stored_run import StoredRun

_SAME_SCORE = 1e-6


class Explainer:
    """Refits a job's folds, and scores them with altered signals or fewer training patients.

    `by` is the score that is used. The results are cached.
    """

    def __init__(self, job: Job, by: Measure = MCC, workers: int = 1) -> None:
        self._job, self._by, self._workers = job, by, workers
        tested = np.unique(np.concatenate([fold.test for fold in job.plan.folds]))
        self._parts = parts_of(job.data, tested)

    @property
    def score(self) -> float:
        """The included-out score on the unaltered signals."""
        return float(self._by.mean(self._removed.arrays["nothing"].sum(0)))

    def importance(self) -> pd.DataFrame:
        """The score that is lost without each channel, and each band, the largest loss first."""
        whole, rows = self._removed.arrays["nothing"], []
        for number, part in enumerate(self._parts):
            loss, low, high = self._difference(whole, self._removed.arrays[str(number)])
            rows.append((part.kind, part.name, loss, low, high))
        table = pd.DataFrame(rows, columns=["kind", "name", "loss", "low", "high"])
        return table.sort_values(["kind", "loss"], ascending=False, ignore_index=True)

    def learning_curve(self) -> tuple[pd.DataFrame, list[str]]:
        """Returns the score for each number of training patients, and notes on any that failed.

        The last row is the run itself. `gain` is its score minus the row's score.
        """
        job, by, whole = self._job, self._by, self._removed.arrays["nothing"]
        in_run = training_patients(job.data.samples, job.plan)
        found: dict[float, np.ndarray] = {}
        notes, sizes = [], smaller_sizes(in_run)
        for size in track(sizes, "Training on fewer patients", len(sizes)):
            try:
                found[size] = self._cached(size, partial(self._with_fewer, size)).arrays["counts"]
            except IctalError as error:
                notes.append(f"The learning curve has no point at {size}: {error}")
        found[round(float(np.mean(in_run)), 1)] = whole
        rows = [
            (
                size,
                float(by.mean(counts.sum(0))),
                *score_interval(counts, self._removed.meta, SEED, by),
                *self._difference(whole, counts),
            )
            for size, counts in found.items()
        ]
        columns = ["patients", "score", "low", "high", "gain", "gain_low", "gain_high"]
        return pd.DataFrame(rows, columns=columns), notes

    def _difference(self, first: np.ndarray, second: np.ndarray) -> tuple[float, float, float]:
        """Returns the first score minus the second, with `ictal compare`'s paired interval."""
        tests = paired_tests([first, second], self._removed.meta, SEED, self._by)
        difference = float(tests.score[0] - tests.score[1])
        # a single group gives no estimate of the spread
        if np.count_nonzero(self._by.sizes(first)) < 2:
            width = self._by.bounds[1] - self._by.bounds[0]
            return difference, -width, width
        low, high = (
            (-tests.high[0], -tests.low[0]) if tests.leader else (tests.low[1], tests.high[1])
        )
        # If a few patients all lose the same amount, the interval has no width although the
        # evidence is weak. So it is extended to include 0 unless the test is significant.
        included = [low, high, difference, *[0.0] * int(tests.p_adjusted.min() >= ALPHA)]
        return difference, float(min(included)), float(max(included))

    @cached_property
    def _removed(self) -> Entry:
        """The counts with each part removed, by the part's number. `meta` is `variance_factor`."""

        def build() -> Entry:
            models = self._fit(self._job.plan)
            removal = Removal(self._job.data, derive_seed(self._job.parts.recipe.seed, 401))
            whole, factor = self._count(models, self._values)
            counts = {"nothing": whole}
            parts = track(self._parts, "Taking out channels and bands", len(self._parts))
            for number, part in enumerate(parts):
                counts[str(number)] = self._count(models, self._extract(removal.without(part)))[0]
            return Entry(factor, counts)

        return self._cached("removed", build)

    def _with_fewer(self, size: int) -> Entry:
        job = self._job
        plan = with_fewer_patients(job.data.samples, job.plan, size, job.parts.recipe.seed)
        return Entry(arrays={"counts": self._count(self._fit(plan), self._values)[0]})

    def _cached(self, what: Any, build: Callable[[], Entry]) -> Entry:
        key = fingerprint(self._job.key, self._by, what, Explainer)
        return self._job.parts.cache.fetch("explanations", key, build)

    @cached_property
    def _values(self) -> Any:
        return self._extract(self._job.data)

    def _extract(self, data: Data) -> Any:
        return self._job.parts.extract(data, self._workers).values

    def _fit(self, plan: SplitPlan) -> FoldModels:
        parts = self._job.parts
        return fit_folds(
            self._values, plan, parts.recipe, parts.task(self._job.data), self._workers
        )

    def _count(self, models: FoldModels, values: Any) -> tuple[np.ndarray, float]:
        predictions, timelines = models.test(values)
        table = _event_counts(timelines) if isinstance(self._by, OfEvents) else predictions
        return self._by.counts(table, groups_of([table])), variance_factor(predictions)


def _event_counts(timelines: list[Timeline]) -> pd.DataFrame:
    counts = [EventScorer(each).count(each.alarm.sounding(each.smoothed)) for each in timelines]
    return about(timelines).join(pd.DataFrame(counts, columns=EVENT_COUNTS))


def explain(stored: StoredRun, ranking: Ranking, root: Path | None, trusted: bool) -> Explanation:
    """Explains the `stored` run, which leads the `ranking`. Sealed patients are not used."""
    result, run = ranking.leader.result, stored.run
    found = Explanation(run.id, ranking.by.title, caution(run.simulated, run.leakage))
    if run.outside:
        found.notes.append(
            "The predictions were made outside ictal, which has no model to give altered signals "
            "to, or to train on fewer patients."
        )
        _add_calibration(found, result, has_probabilities="auc" in run.metrics)
        return found
    parts = stored_parts(stored, result.data, root, trusted)
    data = parts.load_data()
    if change := data_changed(data, result.data, run.tags["data_digest"]):
        raise IctalError(
            f"The data is not that of run {run.id[:8]}: {change} Point --root to the original "
            "data, or run the sweep again."
        )
    job = prepare(parts, data)
    explainer = Explainer(job, ranking.by, cpu_count())
    in_run = ranking.leader.seeds[0].score[0]
    if abs(explainer.score - in_run) > _SAME_SCORE:
        found.notes.append(
            f"Fitted again, the models score {found.score_name} {explainer.score:.3f}, and not "
            f"{in_run:.3f} as in the run. `ictal rerun` says what has changed."
        )
    _add_importance(found, explainer, ranking, job.data)
    _add_learning_curve(found, explainer, job)
    _add_calibration(found, result, hasattr(parts.recipe.model, "predict_proba"))
    parts.cache.prune(parts.settings.values["cache"]["limit_gb"])
    return found


def _add_importance(found: Explanation, explainer: Explainer, ranking: Ranking, data: Data) -> None:
    found.tables["importance"] = table = explainer.importance()
    found.sentences["importance"] = explanation_text.of_importance(
        table, found.score_name, explainer.score, ranking.n_groups, ranking.unit
    )
    if full := [r.source.recording for r in data.recordings if not seizure_free_minute(r)]:
        found.notes.append(
            f"The bands{' and channels' * (not data.pools_channels)} could not be taken out of "
            f"{counted(len(full), 'recording')} without seizure-free EEG to replace them: "
            f"{some(full, 3)}."
        )


def _add_learning_curve(found: Explanation, explainer: Explainer, job: Job) -> None:
    found.trained_on = "patients" if job.data.samples["patient"].any() else "recordings"
    leaks = set(job.plan.leakage.split(","))
    if PATIENT_SPECIFIC in leaks:
        sentences = ["There is no learning curve, as each patient has models of their own."]
    elif leaks - {"none", "unknown"}:
        sentences = [
            f"There is no learning curve, as the run does not hold out whole {found.trained_on}. "
            "Run it with cv=patient."
        ]
    else:
        table, notes = explainer.learning_curve()
        found.notes += notes
        sentences = [f"There is no learning curve, as a fold trains on too few {found.trained_on}."]
        if len(table) > 1:
            found.tables["learning_curve"] = table
            sentences = explanation_text.of_learning_curve(
                table, found.score_name, found.trained_on
            )
    found.sentences["learning_curve"] = sentences


def _add_calibration(found: Explanation, result: Result, has_probabilities: bool) -> None:
    probabilities = probabilities_in(result.predictions) if has_probabilities else None
    if probabilities is None:
        found.sentences["calibration"] = [
            "There is no calibration or Brier score, as the run's scores are not probabilities."
        ]
        return
    measured = calibration(result.predictions, probabilities)
    found.tables["calibration"] = measured.table
    found.brier, found.constant_brier = measured.brier, measured.constant_brier
    found.sentences["calibration"] = explanation_text.of_calibration(
        measured, "events" in result.data
    )
