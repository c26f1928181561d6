"""A run's event scores as its threshold moves."""

import io
from typing import Any

import numpy as np
import pandas as pd

from ictal.artifacts.canvas import ALERT, colour, drawing

RATE, FOUND, BUDGET = "false_alarms_per_day", "event_sensitivity", "false_alarm_budget"
_LINEAR_BELOW = 0.5  # false alarms a day
_TICKS = (0, 0.5, *(step * 10**power for power in range(6) for step in (1, 2, 5)))
_LABEL_GAP = 18  # pixels


def rate_axis(rate: Any) -> Any:
    """A place on an axis that is logarithmic, as rates differ a hundredfold, and yet holds 0."""
    return np.arcsinh(np.asarray(rate, float) / _LINEAR_BELOW)


def rate_ticks(most: float) -> list[float]:
    """From 0 to the first that is no less than `most`."""
    ticks = _TICKS[: int(np.searchsorted(_TICKS, max(most, 2))) + 1]
    if len(ticks) > 11:
        return [t for t in ticks[:-2] if f"{t:g}".strip("0") in ("", "1")] + [ticks[-1]]
    return list(ticks)


def threshold_curve(curve: pd.DataFrame, metrics: dict[str, float], caution: str) -> bytes:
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
            # Evenly spaced, or those near 1 would lie on each other.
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
        # Slanted, as points often lie on one level.
        slant = {"rotation": -50, "rotation_mode": "anchor", "ha": "left", "va": "center"}
        axes.annotate(text, points[index], (3, -4), textcoords="offset points", size=8, **slant)
