"""Writes the artifacts of a run on whole recordings: tables of alarms, timelines and curves.

Start with `write_events`, which writes all of them.
"""

import io
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ictal.base.errors import some
from ictal.base.spreadsheet import write_csv
from ictal.data.quality import unusable_in_words
from ictal.data.samples.naming import EXTERNAL
from ictal.evaluate.event_scores import EventResults
from ictal.evaluate.predictions import Timeline
from ictal.tracking.artifacts import timelines
from ictal.tracking.artifacts.figures import ALERT, colour, drawing
from ictal.tracking.artifacts.timelines import TimelineRow


def by_recording(tested: Sequence[Timeline]) -> list[list[Timeline]]:
    """Group timelines by recording, sorted by patient and name, with the pieces in time order.

    A piece is a stretch of a recording that one fold tests, as with `cv=chronological`. If it was
    tested several times, only the first test is kept.
    """

    def place(each: Timeline) -> tuple[str, str, float]:
        source = each.recording.source
        return source.patient, source.recording, source.start

    firsts = sorted({place(each): each for each in reversed(tested)}.values(), key=place)
    return [list(own) for _, own in groupby(firsts, lambda each: place(each)[:2])]


def joined(rows: Sequence[TimelineRow]) -> TimelineRow:
    """Join the pieces of a recording into one row, which shows the median of their thresholds."""
    return rows[0]._replace(
        seconds=np.concatenate([row.seconds for row in rows]),
        scores=np.concatenate([row.scores for row in rows]),
        threshold=float(np.median([row.threshold for row in rows])),
        alarms=[alarm for row in rows for alarm in row.alarms],
        marks=[mark for row in rows for mark in row.marks or []],
    )


RATE, FOUND, BUDGET = "false_alarms_per_day", "event_sensitivity", "false_alarm_budget"
_LINEAR_BELOW = 0.5  # false alarms a day
_TICKS = (0, 0.5, *(step * 10**power for power in range(6) for step in (1, 2, 5)))
_LABEL_GAP = 18  # pixels


def rate_axis(rate: Any) -> Any:
    """The position of a false alarm rate on an axis that is linear near 0 and then logarithmic.

    Rates can differ by a factor of a hundred, and can also be 0.
    """
    return np.arcsinh(np.asarray(rate, float) / _LINEAR_BELOW)


def rate_ticks(most: float) -> list[float]:
    """Ticks for false alarm rates, from 0 up to the first that is at least `most`."""
    ticks = _TICKS[: int(np.searchsorted(_TICKS, max(most, 2))) + 1]
    if len(ticks) > 11:
        return [t for t in ticks[:-2] if f"{t:g}".strip("0") in ("", "1")] + [ticks[-1]]
    return list(ticks)


def threshold_curve(curve: pd.DataFrame, metrics: dict[str, float], caution: str) -> bytes:
    """A PNG of sensitivity against false alarms per day, for a range of thresholds.

    If the test data has no seizures, it shows false alarms against the threshold.
    """
    png, has_seizures = io.BytesIO(), FOUND in metrics
    title = "Seizures found against false alarms" if has_seizures else "False alarms"
    always = f"always_on_{RATE}"
    ticks = rate_ticks(max(curve[RATE].max(), *(metrics.get(k, 0) for k in (RATE, always, BUDGET))))
    marks, ends = (rate_axis(ticks), [f"{t:g}" for t in ticks]), (-0.2, rate_axis(ticks[-1]) + 0.4)
    rates, own, always_on = map(rate_axis, (curve[RATE], metrics[RATE], metrics[always]))
    with drawing(png, (6.8, 4.8), f"{title}, as the threshold moves", caution) as figure:
        axes = figure.add_subplot()
        if has_seizures:
            axes.set(xlabel="False alarms per day", ylabel="Share of seizures found")
            axes.set_xticks(*marks)
            axes.set(xlim=ends, ylim=(-0.1, 1.05))
            axes.plot(rates, curve[FOUND], "o-", color=colour(0), ms=4, label="threshold")
            _label(axes, np.column_stack([rates, curve[FOUND]]), curve["threshold"].to_numpy())
            axes.plot(own, metrics[FOUND], "*", color=ALERT, ms=14, label="this run")
            ring = {"color": "grey", "mfc": "none", "ms": 11, "label": "always on"}
            axes.plot(always_on, metrics[f"always_on_{FOUND}"], "s", **ring)
        else:
            # The thresholds are evenly spaced, because those near 1 would otherwise overlap.
            axes.plot(rates, "o-", color=colour(0), label="threshold")
            axes.set_xticks(range(len(curve)), [f"{t:g}" for t in curve["threshold"]], size=7)
            axes.set_yticks(*marks)
            axes.set(xlabel="Threshold", ylabel="False alarms per day", ylim=ends)
            axes.axhline(always_on, color="grey", ls=":", label="always on")
            axes.axhline(own, color=ALERT, label="this run")
        if BUDGET in metrics:
            line = axes.axvline if has_seizures else axes.axhline
            line(rate_axis(metrics[BUDGET]), color=colour(2), ls="--", label="budget")
        axes.legend(loc="best")
    return png.getvalue()


def _label(axes: Any, points: np.ndarray, thresholds: np.ndarray) -> None:
    """Points that lie close together share a label, which gives their range."""
    pixels = axes.transData.transform(points)
    shared: dict[int, list[float]] = {}
    for index, threshold in enumerate(thresholds):
        near = (i for i in shared if np.hypot(*(pixels[i] - pixels[index])) < _LABEL_GAP)
        shared.setdefault(next(near, index), []).append(threshold)
    for index, own in shared.items():
        text = " to ".join(dict.fromkeys(f"{value:g}" for value in (own[0], own[-1])))
        # Labels are slanted, because many points have the same sensitivity.
        slant = {"rotation": -50, "rotation_mode": "anchor", "ha": "left", "va": "center"}
        axes.annotate(text, points[index], (3, -4), textcoords="offset points", size=8, **slant)


_ROWS_PER_PICTURE = 50


def write_events(
    folder: Path, tested: Sequence[Timeline], results: EventResults, caution: str
) -> None:
    """Write the tables and figures into `folder`. `caution` is printed on each figure."""
    write_csv(results.alarms, folder / "events.csv")
    write_csv(results.patients, folder / "patients.csv")
    write_csv(results.thresholds, folder / "thresholds.csv")
    curve = threshold_curve(results.thresholds, results.metrics, caution)
    (folder / "thresholds.png").write_bytes(curve)
    # Each recording is drawn as it was first tested.
    ordered = by_recording(tested)
    unusable = [
        (*_patient_and_name(each), start, stop - start)
        for each, *_ in ordered
        for start, stop in each.unusable
    ]
    columns = ["patient", "recording", "onset", "duration"]
    write_csv(pd.DataFrame(unusable, columns=columns).round(3), folder / "unusable.csv")
    tops = range(0, len(ordered), _ROWS_PER_PICTURE)
    for page, top in enumerate(tops, 1):
        rows = [joined([*map(_row, own)]) for own in ordered[top : top + _ROWS_PER_PICTURE]]
        title = "Held-out recordings" + f", page {page} of {len(tops)}" * (len(tops) > 1)
        name = "timeline.png" if page == 1 else f"timeline_{page}.png"
        (folder / name).write_bytes(timelines.timeline(rows, title, caution))


def unusable_notes(tested: Sequence[Timeline]) -> list[str]:
    """A warning that gives the total unusable time and the worst recordings, if there is any."""
    seconds = {
        own[0].recording.source.recording: sum(each.unusable_seconds for each in own)
        for own in by_recording(tested)
    }
    if not (names := sorted(filter(seconds.get, seconds), key=seconds.__getitem__, reverse=True)):
        return []
    words = unusable_in_words(sum(seconds.values()))
    return [f"{words}. Most is in {some(names, 3)}; see unusable.csv."]


def _patient_and_name(timeline: Timeline) -> tuple[str, str]:
    return timeline.recording.source.patient, timeline.recording.source.recording


def _row(timeline: Timeline) -> timelines.TimelineRow:
    smoothed, alarm = timeline.smoothed, timeline.alarm
    patient, name = _patient_and_name(timeline)
    name = name.removeprefix(EXTERNAL)
    return timelines.TimelineRow(
        name if patient in name else f"{patient}: {name}",
        smoothed.seconds,
        smoothed.scores,
        alarm.threshold,
        smoothed.events(alarm.sounding(smoothed)),
        timeline.recording.marks.seizures,
        timeline.unusable,
    )
