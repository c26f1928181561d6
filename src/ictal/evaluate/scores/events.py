"""Alarms against marked seizures, by SzCORE's rules as `timescoring` applies them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ictal.evaluate.fitting import predictions
from ictal.evaluate.fitting.timeline import Judge, Timeline
from ictal.evaluate.statistics.resampling import interval_of_counts
from ictal.learn.metrics.confusion import mcc

_COUNTS = ["seizures", "found", "false_alarms", "hours"]
_THRESHOLDS = (0.05, *np.arange(1, 10) / 10, 0.95, 0.99)


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole > 0, whole, np.nan)


# Of sums (..., `_COUNTS`). NaN where there is nothing to divide by.
EVENT_SCORES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "event_sensitivity": lambda n: _share(n[..., 1], n[..., 0]),
    "event_precision": lambda n: _share(n[..., 1], n[..., 1] + n[..., 2]),
    "event_f1": lambda n: _share(2 * n[..., 1], n[..., 0] + n[..., 1] + n[..., 2]),
    "false_alarms_per_day": lambda n: _share(24 * n[..., 2], n[..., 3]),
}


@dataclass(frozen=True)
class EventResults:
    metrics: dict[str, float]  # without those that are undefined
    alarms: pd.DataFrame
    patients: pd.DataFrame
    thresholds: pd.DataFrame  # the scores as the threshold moves


def score_events(timelines: Sequence[Timeline], seed: int, held_out: pd.DataFrame) -> EventResults:
    """Pooled over recordings, then averaged over repeats. `held_out` is the predictions table."""
    about = predictions.about(timelines)
    rows, alarms, always_on, by_threshold = [], [], [], []
    for timeline, ids in zip(timelines, about.to_dict("records"), strict=True):
        smoothed, judge = timeline.smoothed, Judge(timeline)
        sounding = timeline.alarm.sounding(smoothed)
        cells = np.bincount((2 * timeline.truth + sounding)[judge.scored], minlength=4)
        rows.append([*judge.count(sounding), cells.reshape(2, 2), judge.latencies(sounding)])
        judged = sounding & judge.judged
        found = zip(smoothed.events(judged), smoothed.confidences(judged), strict=True)
        alarms += [ids | {"onset": a, "duration": b - a, "confidence": c} for (a, b), c in found]
        always_on.append(judge.count(np.ones(len(sounding), bool)))
        rules = (replace(timeline.alarm, threshold=value) for value in _THRESHOLDS)
        by_threshold.append([judge.count(rule.sounding(smoothed)) for rule in rules])
    table = about.join(pd.DataFrame(rows, columns=[*_COUNTS, "confusion", "latencies"]))

    repeats = about["repeat"].to_numpy()
    metrics = _summary(table)
    metrics["hours_unusable"] = (
        sum(t.unusable_seconds for t in timelines) / 3600 / len(set(repeats))
    )
    if budget := timelines[0].alarm.budget:
        metrics["false_alarm_budget"] = float(budget)
    for name in metrics.keys() & EVENT_SCORES.keys():
        bounds = (0, np.inf if name == "false_alarms_per_day" else 1)
        counts = table[["group", "repeat", *_COUNTS]]
        ends = interval_of_counts(held_out, counts, EVENT_SCORES[name], seed, bounds=bounds)
        if np.isfinite(ends).all():  # a single recording sets no bound on a rate
            metrics |= dict(zip((f"{name}_ci_low", f"{name}_ci_high"), ends, strict=True))
    for name, value in _pooled(np.array(always_on), repeats).items():
        metrics[f"always_on_{name}"] = value
    curve = np.array(by_threshold).swapaxes(0, 1)
    columns = ["patient", "recording", "onset", "duration", "confidence", "repeat", "fold"]
    return EventResults(
        metrics,
        pd.DataFrame(alarms, columns=columns),
        _by_patient(table, np.array(always_on)),
        pd.DataFrame(
            {"threshold": value, **_pooled(counts, repeats)}
            for value, counts in zip(_THRESHOLDS, curve, strict=True)
        ),
    )


def _pooled(counts: np.ndarray, repeats: np.ndarray) -> dict[str, float]:
    """Without a seizure to find, there are false alarms alone."""
    sums = np.array([counts[repeats == repeat].sum(0) for repeat in np.unique(repeats)])
    names = EVENT_SCORES if sums[:, 0].any() else ["false_alarms_per_day"]
    scores = {name: EVENT_SCORES[name](sums) for name in names}
    return {name: float(np.nanmean(v)) for name, v in scores.items() if not np.isnan(v).all()}


def _summary(table: pd.DataFrame) -> dict[str, float]:
    summary = _pooled(table[_COUNTS].to_numpy(float), table["repeat"].to_numpy())
    if latencies := [latency for own in table["latencies"] for latency in own]:
        summary["latency"] = float(np.median(latencies))
    totals = table.groupby("repeat")[_COUNTS].sum().mean().tolist()
    names = ("n_seizures", "n_seizures_found", "n_false_alarms", "hours")
    return summary | dict(zip(names, totals, strict=True))


def _by_patient(table: pd.DataFrame, always_on: np.ndarray) -> pd.DataFrame:
    rows = []
    for patient, own in table.groupby(
        table["patient"].mask(table["patient"] == "", table["group"])
    ):
        confusion = own["confusion"].sum()
        row = {"patient": patient, "recordings": own["recording"].nunique()}
        row["mcc"] = float(mcc(confusion)) if confusion.sum(1).all() else np.nan
        constant = _pooled(always_on[own.index], own["repeat"].to_numpy())
        rows.append(row | _summary(own) | {f"always_on_{k}": v for k, v in constant.items()})
    columns = ["patient", "recordings", "hours", "n_seizures", "n_seizures_found", "n_false_alarms"]
    columns += ["mcc", *EVENT_SCORES, "latency", *(f"always_on_{name}" for name in EVENT_SCORES)]
    return pd.DataFrame(rows, columns=columns)
