"""A detector's event scores as sentences, table rows and timelines, for rankings and cards."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ictal.base.text import Rows
from ictal.learn.alarms import ScoreTimeCourse
from ictal.tracking.artifacts.alarms import BUDGET
from ictal.tracking.artifacts.timelines import missed_seizures
from ictal.tracking.record import SEALED

Metrics = Mapping[str, float]

TITLES = {
    "event_sensitivity": "sensitivity",
    "event_precision": "precision",
    "event_f1": "F1",
    "false_alarms_per_day": "false alarms a day",
}
RULES = "Events are scored as in SzCORE, pooled over the recordings; SzCORE F1 averages patients."
MOST_TIMELINES = 60
_UNUSABLE = "hours_unusable"
# Columns that a table has if one of its runs has the metric. The first follows the false alarms.
_FURTHER = {BUDGET: "budget", "szcore_f1": "SzCORE F1", _UNUSABLE: "unusable, h"}
_COUNTS = ("hours", "n_seizures", "n_seizures_found", "n_false_alarms", "latency")
_POINTS = 400
_TRUE_AND_GIVEN = ("label", "predicted")


def has_events(metrics: Metrics) -> bool:
    return "false_alarms_per_day" in metrics


def sealed_metrics(metrics: Metrics) -> dict[str, float]:
    """The run's scores on its sealed patients, under their usual names. Empty until confirmed."""
    return {key.removeprefix(SEALED): v for key, v in metrics.items() if key.startswith(SEALED)}


def event_metrics(metrics: Metrics) -> dict[str, float]:
    own = (*TITLES, *_COUNTS, "always_on_", "szcore_", BUDGET)
    return {key: value for key, value in sorted(metrics.items()) if key.startswith(own)}


def shown(value: float | None, name: str) -> str:
    if value is None:
        return "-"
    if name == BUDGET:
        return f"{value:g}"
    coarse = name == "latency" or (name == "false_alarms_per_day" and not 0 < value < 1)
    return f"{value:.1f}" if coarse else f"{value:z.2f}"


def event_rows(runs: Mapping[str, Metrics]) -> Rows:
    """A row for each named run, then one for an alarm that is always on."""
    first = next(iter(runs.values()))
    names = [name for name in TITLES if f"always_on_{name}" in first]
    titles = {name: TITLES[name] for name in names}
    titles |= {k: title for k, title in _FURTHER.items() if any(k in m for m in runs.values())}
    titles["latency"] = "latency, s"
    rows = [["run", *titles.values()]]
    rows += [[label, *(_with_interval(own, n) for n in titles)] for label, own in runs.items()]
    always = [shown(first[f"always_on_{n}"], n) if n in names else "" for n in titles]
    return [*rows, ["always on", *always]]


def _counts_in_words(metrics: Metrics) -> str:
    """The hours, the seizures found and the false alarms, in one sentence."""
    found = ""
    if metrics["n_seizures"]:
        found = (
            f"finds {metrics['n_seizures_found']:.4g} of {metrics['n_seizures']:.4g} seizures and "
        )
    unusable = ""
    if metrics.get(_UNUSABLE, 0) >= 0.005:
        unusable = f", {metrics[_UNUSABLE]:.2f} h of them unusable,"
    count = metrics["n_false_alarms"]
    alarms = f"{count:.4g} false alarm{'s' * (count != 1)}"
    return f"In {metrics['hours']:.2f} h{unusable} it {found}gives {alarms}."


def events_in_words(metrics: Metrics) -> str:
    """The counts, then each event score beside that of an alarm that is always on."""
    names = {name: title for name, title in TITLES.items() if f"always_on_{name}" in metrics}
    own = ", ".join(f"{title} {_with_interval(metrics, name)}" for name, title in names.items())
    always_on = ", ".join(shown(metrics[f"always_on_{name}"], name) for name in names)
    sentences = [
        _counts_in_words(metrics),
        f"By event: {own}. An alarm that is always on would get {always_on}.",
    ]
    if BUDGET in metrics:
        rate = shown(metrics["false_alarms_per_day"], "false_alarms_per_day")
        sentences.append(
            f"The budget was {metrics[BUDGET]:g} false alarms a day, and the test gave {rate}."
        )
    if metrics["n_seizures"] and "szcore_f1" in metrics:
        sentences.append(f"SzCORE F1 is {metrics['szcore_f1']:.2f}.")
    return " ".join(sentences)


def caution(metrics: Metrics) -> str:
    """Why the scores may say less than they seem to."""
    if not metrics["n_seizures"]:
        return "The test data has no seizure, so MCC says nothing: go by the false alarms."
    if metrics["always_on_event_f1"] >= metrics["event_f1"]:
        return (
            "An alarm that is always on gets as good an event F1, as it does on short files: go by "
            "the MCC."
        )
    return ""


def _with_interval(metrics: Metrics, name: str) -> str:
    if f"{name}_ci_low" not in metrics:
        return shown(metrics.get(name), name)
    value, low, high = (shown(metrics[name + end], name) for end in ("", "_ci_low", "_ci_high"))
    return f"{value} ({low} to {high})"


@dataclass(frozen=True)
class Drawing:
    """One recording. Times are in thousandths of its length."""

    name: str
    minutes: float
    points: str
    marks: list[tuple[float, float]]
    missed: list[tuple[float, float]]  # the marked seizures without an alarm
    alarms: list[tuple[float, float]]


def drawings(predictions: pd.DataFrame, positive: str) -> tuple[list[Drawing], int]:
    """The first repeat's recordings with most wrong seconds, and the number of all recordings."""
    table = predictions[predictions["repeat"] == predictions["repeat"].min()]
    wrong = (table["label"] != table["predicted"]).groupby(table["recording"], observed=True).sum()
    rows_of = table.groupby("recording", observed=True).indices
    drawn = []
    for name in wrong.sort_values(ascending=False, kind="stable").index[:MOST_TIMELINES]:
        own = table.iloc[rows_of[name]]
        course = ScoreTimeCourse(own["start"].to_numpy(), own[f"score_{positive}"].to_numpy())
        scale = 1000 / (course.seconds[-1] + 1)
        firsts = np.arange(0, len(own), -(-len(own) // _POINTS))
        peaks = zip(course.seconds[firsts], np.maximum.reduceat(course.scores, firsts), strict=True)
        marks, alarms = (course.events((own[c] == positive).to_numpy()) for c in _TRUE_AND_GIVEN)
        missed = missed_seizures(marks, alarms, int(course.seconds[-1]) + 1)
        boxes = (
            [(start * scale, (stop - start) * scale) for start, stop in events]
            for events in (marks, missed, alarms)
        )
        points = " ".join(f"{(x + 0.5) * scale:.0f},{30 * (1 - y):.1f}" for x, y in peaks)
        drawn.append(Drawing(name, 1000 / scale / 60, points, *boxes))
    return drawn, len(wrong)
