"""Timeline figures, which show the score, the annotated seizures and the alarms of recordings.

They are stored with runs on whole recordings, and `ictal detect` draws one for a new recording.
"""

import io
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ictal.base.errors import counted
from ictal.predict.detections import Detections
from ictal.tracking.artifacts.figures import colour, drawing, shorten

_MOST_POINTS = 1200
_HEIGHT = 0.66  # the height of the score curve, as a fraction of the distance between rows
_MARK, _ALARM, _UNUSABLE, _MISSED = "#f6d7a8", "#b3261e", "#8d949b", "#1a1a1a"


class TimelineRow(NamedTuple):
    """One recording in a timeline. Alarms, marks and unusable time are (start, stop) in seconds."""

    name: str
    seconds: np.ndarray
    scores: np.ndarray
    threshold: float
    alarms: Sequence[Sequence[float]]
    marks: Sequence[Sequence[float]] | None = None  # annotated seizures; None if not annotated
    unusable: Sequence[Sequence[float]] = ()


def timeline(rows: Sequence[TimelineRow], title: str, caution: str) -> bytes:
    """Draws one row for each recording, and returns the figure as PNG.

    All rows share one pair of axes, which is much faster to draw than separate axes.
    """
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.lines import Line2D

    lengths = [int(row.seconds[-1]) + 1 for row in rows]
    png, size = io.BytesIO(), (12.0, 1.75 + (0.5 if len(rows) > 1 else 1.6) * len(rows))
    with drawing(png, size, title, caution, (2.5, 0.55, 0.9)) as figure:
        axes = figure.add_subplot(xlim=(0, 1), ylim=(0.75 - len(rows), _HEIGHT + 0.08))
        scores, guides, floors, marks, alarms, unusable = [], [], [], [], [], []
        # Missed seizures get a cross, because a seizure may be less than a pixel wide.
        missed = []
        for index, (row, length) in enumerate(zip(rows, lengths, strict=True)):
            scores.append(_thinned(row) * (1 / length, _HEIGHT) - (0, index))
            guides.append([(x, _HEIGHT * row.threshold - index) for x in (0, 1)])
            floors.append([(x, -index) for x in (0, 1)])
            marks += _boxes(row.marks or [], length, -index, _HEIGHT)
            alarms += _boxes(row.alarms, length, -index - 0.17, 0.13)
            own = missed_seizures(row.marks, row.alarms, int(row.seconds[-1]) + 1)
            missed += [((a + b) / 2 / length, -index - 0.105) for a, b in own]
            unusable += _boxes(row.unusable, length, -index, _HEIGHT)
            labels = {0.5: _clock(length)} if len(rows) > 1 else {0: "0", 0.5: "0.5", 1: "1"}
            for height, label in labels.items():
                axes.text(1.008, _HEIGHT * height - index, label, size=8, va="center")
        if missed:
            cross = {"marker": "X", "color": _MISSED, "markeredgecolor": "white", "markersize": 10}
            (crosses,) = axes.plot(*np.transpose(missed), linestyle="", clip_on=False, **cross)
        axes.add_collection(PolyCollection(marks, color=_MARK, linewidth=1))
        axes.add_collection(PolyCollection(unusable, color=_UNUSABLE, alpha=0.5, linewidth=0.3))
        axes.add_collection(PolyCollection(alarms, color=_ALARM, linewidth=1))
        axes.add_collection(LineCollection(floors, color="#bbb", linewidth=0.5))
        axes.add_collection(LineCollection(guides, color="#777", linewidth=0.6, linestyle=":"))
        axes.add_collection(LineCollection(scores, color=colour(0), linewidth=1))
        names = [shorten(row.name, 34) for row in rows]
        axes.set_yticks(_HEIGHT / 2 - np.arange(len(rows)), names, size=8)
        axes.tick_params(axis="y", length=0)
        _time_axis(axes, lengths)
        keys = {
            "score, from 0 to 1": Line2D([], [], color=colour(0)),
            "threshold": Line2D([], [], color="#777", linestyle=":"),
            "alarm": Line2D([], [], color=_ALARM, linewidth=4),
        }
        if rows[0].marks is not None:
            keys["annotated seizure"] = Line2D([], [], color=_MARK, linewidth=9)
        if missed:
            keys["missed seizure"] = crosses
        if unusable:
            keys["unusable"] = Line2D([], [], color=_UNUSABLE, alpha=0.5, linewidth=9)
        place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "borderaxespad": 0}
        axes.legend(keys.values(), keys, ncols=6, fontsize=9, **place)
    return png.getvalue()


def of_detection(name: str, found: Detections, simulated: bool) -> bytes:
    """Returns the timeline of one recording without annotations, as PNG."""
    smoothed, events = found.smoothed, found.events
    alarms = list(zip(events["onset"], events["onset"] + events["duration"], strict=True))
    row = TimelineRow(
        name, smoothed.seconds, smoothed.scores, found.alarm.threshold, alarms, None, found.unusable
    )
    return timeline([row], counted(len(alarms), "alarm"), "SIMULATED DATA" * simulated)


def missed_seizures(
    seizures: Sequence[Sequence[float]] | None, alarms: Sequence[Sequence[float]], length: int
) -> list[tuple[float, float]]:
    """Returns the start and stop, in seconds, of each seizure that has no alarm near it.

    SzCORE's rules apply. They merge events that are close and split long ones, so the result can
    differ from the annotations. `length` is that of the recording, in seconds.
    """
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring

    if not seizures:
        return []
    rules = EventScoring.Parameters()
    both = (Annotation([(a, b) for a, b in events], 1, length) for events in (seizures, alarms))
    scoring = EventScoring(*both, rules)
    return [
        (start, stop)
        for start, stop in scoring.ref.events
        if not any(
            a < stop + rules.toleranceEnd and b > start - rules.toleranceStart
            for a, b in scoring.hyp.events
        )
    ]


def _thinned(row: TimelineRow) -> np.ndarray:
    """Reduces the score to its maxima in up to 1,200 bins, as (second, score), with NaN at gaps."""
    step = -(-len(row.seconds) // _MOST_POINTS)
    firsts = np.arange(0, len(row.seconds), step)
    times = row.seconds[firsts] + step / 2
    points = np.column_stack([times, np.maximum.reduceat(row.scores, firsts)])
    return np.insert(points, np.flatnonzero(np.diff(times) > step) + 1, np.nan, axis=0)


def _boxes(events: Sequence[Sequence[float]], length: int, y: float, height: float) -> list[Any]:
    return [
        [(a / length, y), (b / length, y), (b / length, y + height), (a / length, y + height)]
        for a, b in events
    ]


def _time_axis(axes: Any, lengths: list[int]) -> None:
    ticks = np.linspace(0, 1, 5)
    if len(set(lengths)) == 1:
        axes.set_xticks(ticks, [_clock(round(tick * lengths[0])) for tick in ticks])
        axes.set_xlabel("Time from the start of the recording, h:mm:ss")
    else:
        axes.set_xticks(ticks, [f"{tick:.0%}" for tick in ticks])
        axes.set_xlabel("Share of the recording, whose length is on the right")


def _clock(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
