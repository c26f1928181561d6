"""The report's picture of every run's sensitivity against its false alarms."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ictal.artifacts.canvas import colour
from ictal.artifacts.thresholds import BUDGET, FOUND, RATE, rate_axis, rate_ticks
from ictal.report.ranking import Ranking

WIDTH, HEIGHT = 200, 100
_COLOURED = 6  # runs; the others are grey, and have no curve
_NEAR = 7  # dots within this share a label
_MOST_IN_A_LABEL = 3


def picture(ranking: Ranking) -> dict[str, Any] | None:
    """Places in a box of `WIDTH` by `HEIGHT`. None if there was no seizure to find."""
    entries = [entry for entry in ranking.entries if FOUND in entry.run.metrics]
    if not entries:
        return None
    first = entries[0].run.metrics
    curves = [entry.result.data["events"]["thresholds"] for entry in entries[:_COLOURED]]
    budgets = sorted({e.run.metrics[BUDGET] for e in entries if BUDGET in e.run.metrics})
    rows = [*(entry.run.metrics for entry in entries), *(row for own in curves for row in own)]
    ticks = rate_ticks(max(first[f"always_on_{RATE}"], *budgets, *(row[RATE] for row in rows)))

    def x(rate: float) -> float:
        return round(float(WIDTH * min(rate_axis(rate) / rate_axis(ticks[-1]), 1)), 1)

    def place(row: Mapping[str, float], key: str = "{}") -> tuple[float, float]:
        return x(row[key.format(RATE)]), round(HEIGHT * (1 - row[key.format(FOUND)]), 1)

    runs = [{"entry": e, "at": place(e.run.metrics), "colour": "#9aa3ad"} for e in entries]
    for index, (run, curve) in enumerate(zip(runs, curves, strict=False)):
        points = " ".join("{},{}".format(*place(row)) for row in curve)
        run |= {"colour": colour(index), "curve": points}
    has_intervals = all(f"{name}_ci_low" in first for name in (RATE, FOUND))
    return {
        "ticks": [(x(tick), f"{tick:g}") for tick in ticks],
        "runs": runs,
        "labels": _labels({entry.rank: place(entry.run.metrics) for entry in entries}),
        "budgets": [x(budget) for budget in budgets],
        "always_on": place(first, "always_on_{}"),
        "intervals": [place(first, f"{{}}_ci_{end}") for end in ("low", "high") if has_intervals],
    }


def _labels(places: dict[int, tuple[float, float]]) -> list[tuple[float, float, str]]:
    shared: dict[tuple[float, float], list[str]] = {}
    for rank, at in places.items():
        near = (other for other in shared if np.hypot(*np.subtract(at, other)) < _NEAR)
        shared.setdefault(next(near, at), []).append(str(rank))
    return [
        (*at, ",".join(ranks[:_MOST_IN_A_LABEL]) + "…" * (len(ranks) > _MOST_IN_A_LABEL))
        for at, ranks in shared.items()
    ]
