"""Event-based scores of a detector: seizures found, false alarms, latency, and their intervals.

Alarms are matched to annotated seizures by SzCORE's rules. Start with `score_events`, which scores
the held-out timelines of a run. `count_scores` computes scores from a table of counts, new or
stored, with the columns `patient`, `group`, `repeat` and `EVENT_COUNTS`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ictal.evaluate import predictions, szcore
from ictal.evaluate.intervals import SEED, groups_of, score_interval, variance_factor
from ictal.evaluate.measures import (
    EVENT_COUNTS,
    EVENT_MEASURES,
    FALSE_ALARMS,
    false_alarm_interval,
    rate_notes,
)
from ictal.evaluate.predictions import EventScorer, Timeline
from ictal.learn.metrics import METRICS


def pooled(counts: np.ndarray, repeats: np.ndarray) -> dict[str, float]:
    """Scores from rows of `EVENT_COUNTS`, summed within each repeat and averaged over repeats.

    If there are no seizures, only the false alarm rate is returned.
    """
    sums = np.array([counts[repeats == repeat].sum(0) for repeat in np.unique(repeats)])
    measures = EVENT_MEASURES if sums[:, 0].any() else [FALSE_ALARMS]
    return {m.name: float(m.mean(sums)) for m in measures if not np.isnan(m.score(sums)).all()}


def count_scores(table: pd.DataFrame, factor: float) -> dict[str, float]:
    """The intervals of the pooled scores, and SzCORE's averages, where they are defined."""
    return _intervals(table, factor) | _szcore_averages(table)


def _intervals(table: pd.DataFrame, factor: float) -> dict[str, float]:
    scores = pooled(table[EVENT_COUNTS].to_numpy(float), table["repeat"].to_numpy())
    groups = groups_of([table])
    found: dict[str, float] = {}
    for measure in (each for each in EVENT_MEASURES if each.name in scores):
        counts = measure.counts(table, groups)
        if measure is not FALSE_ALARMS:
            ends = score_interval(counts, factor, SEED, measure)
        elif np.count_nonzero(measure.sizes(counts)) > 1:  # one recording sets no bound on a rate
            ends = false_alarm_interval(counts, factor)
        else:
            continue
        found |= {f"{measure.name}_ci_low": ends[0], f"{measure.name}_ci_high": ends[1]}
    return found


def count_notes(table: pd.DataFrame) -> list[str]:
    """Warnings about the false alarm rate, based on the hours of EEG of each patient.

    A patient's recordings count as one, because they are no evidence about other patients.
    """
    hours = (
        _counts_by_patient(table)
        .groupby(["group", "repeat"])["hours"]
        .sum()
        .groupby("group")
        .mean()
    )
    return rate_notes(hours.to_numpy())


def _counts_by_patient(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(group=table["patient"].mask(table["patient"] == "", table["group"]))


def _szcore_averages(table: pd.DataFrame) -> dict[str, float]:
    """The mean of the patients' scores, skipping undefined ones, as szcore-evaluation does."""
    table, averages = _counts_by_patient(table), {}
    counts = FALSE_ALARMS.counts(table, groups_of([table]))
    for measure in EVENT_MEASURES:
        average = pd.DataFrame(measure.score(counts)).mean().mean()  # patients, then repeats
        if not np.isnan(average):
            averages[f"szcore_{measure.name.removeprefix('event_')}"] = float(average)
    return averages


# A threshold that meets a budget of false alarms often lies close to 1.
_THRESHOLDS = (0.05, *np.arange(1, 10) / 10, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999)


@dataclass(frozen=True)
class EventResults:
    """The event-based scores of a run, and the tables that are stored with it."""

    metrics: dict[str, float]  # without those that are undefined
    alarms: pd.DataFrame
    patients: pd.DataFrame
    thresholds: pd.DataFrame  # the scores at each of a range of thresholds
    counts: pd.DataFrame  # per patient, group and repeat, from which runs are compared

    @property
    def notes(self) -> list[str]:
        return count_notes(self.counts)


def score_events(timelines: Sequence[Timeline], held_out: pd.DataFrame) -> EventResults:
    """Score the alarms of held-out recordings, pooled over recordings and averaged over repeats.

    `held_out` is the table of predictions, from which the intervals' variance factor is computed.
    """
    about = predictions.about(timelines)
    rows, alarms, always_on, by_threshold, as_szcore = [], [], [], [], []
    for timeline, ids in zip(timelines, about.to_dict("records"), strict=True):
        smoothed, scorer = timeline.smoothed, EventScorer(timeline)
        sounding = timeline.alarm.sounding(smoothed)
        cells = np.bincount((2 * timeline.truth + sounding)[scorer.scored], minlength=4)
        rows.append([*scorer.count(sounding), cells.reshape(2, 2), scorer.latencies(sounding)])
        as_szcore.append(szcore.count(timeline, scorer, sounding))
        counted = sounding & scorer.judged
        found = zip(smoothed.events(counted), smoothed.confidences(counted), strict=True)
        alarms += [ids | {"onset": a, "duration": b - a, "confidence": c} for (a, b), c in found]
        always_on.append(scorer.count(np.ones(len(sounding), bool)))
        rules = (replace(timeline.alarm, threshold=value) for value in _THRESHOLDS)
        by_threshold.append([scorer.count(rule.sounding(smoothed)) for rule in rules])
    table = about.join(pd.DataFrame(rows, columns=[*EVENT_COUNTS, "confusion", "latencies"]))

    repeats = about["repeat"].to_numpy()
    counts = table.groupby(["patient", "group", "repeat"], as_index=False)[EVENT_COUNTS].sum()
    metrics = _summary(table) | _intervals(counts, variance_factor(held_out))
    metrics |= _szcore_averages(about.join(pd.DataFrame(as_szcore, columns=EVENT_COUNTS)))
    metrics["hours_unusable"] = (
        sum(t.unusable_seconds for t in timelines) / 3600 / len(set(repeats))
    )
    if budget := timelines[0].alarm.budget:
        metrics["false_alarm_budget"] = float(budget)
    for name, value in pooled(np.array(always_on), repeats).items():
        metrics[f"always_on_{name}"] = value
    curve = np.array(by_threshold).swapaxes(0, 1)
    columns = ["patient", "recording", "onset", "duration", "confidence", "repeat", "fold"]
    return EventResults(
        metrics,
        pd.DataFrame(alarms, columns=columns),
        _by_patient(table, np.array(always_on)),
        pd.DataFrame(
            {"threshold": value, **pooled(own, repeats)}
            for value, own in zip(_THRESHOLDS, curve, strict=True)
        ),
        counts,
    )


def _summary(table: pd.DataFrame) -> dict[str, float]:
    summary = pooled(table[EVENT_COUNTS].to_numpy(float), table["repeat"].to_numpy())
    if latencies := [latency for own in table["latencies"] for latency in own]:
        summary["latency"] = float(np.median(latencies))
    totals = table.groupby("repeat")[EVENT_COUNTS].sum().mean().tolist()
    names = ("n_seizures", "n_seizures_found", "n_false_alarms", "hours")
    return summary | dict(zip(names, totals, strict=True))


def _by_patient(table: pd.DataFrame, always_on: np.ndarray) -> pd.DataFrame:
    rows = []
    for patient, own in table.groupby(
        table["patient"].mask(table["patient"] == "", table["group"])
    ):
        confusion = own["confusion"].sum()
        row = {"patient": patient, "recordings": own["recording"].nunique()}
        row["mcc"] = float(METRICS["mcc"](confusion)) if confusion.sum(1).all() else np.nan
        constant = pooled(always_on[own.index], own["repeat"].to_numpy())
        rows.append(row | _summary(own) | {f"always_on_{k}": v for k, v in constant.items()})
    columns = ["patient", "recordings", "hours", "n_seizures", "n_seizures_found", "n_false_alarms"]
    names = [measure.name for measure in EVENT_MEASURES]
    columns += ["mcc", *names, "latency", *(f"always_on_{name}" for name in names)]
    return pd.DataFrame(rows, columns=columns)
