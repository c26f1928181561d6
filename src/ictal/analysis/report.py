"""The report: rankings as one HTML page that needs nothing else, and opens with the answer."""

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from statistics import fmean
from typing import Any

import numpy as np

from ictal.analysis import event_summary
from ictal.analysis.comparable import conditions, leakage_in_words
from ictal.analysis.explained import explained_runs
from ictal.analysis.html import fill
from ictal.analysis.matrix import Matrix
from ictal.analysis.ranking import Findings, RankedRun, Ranking, interval
from ictal.base.version import __version__
from ictal.evaluate import metrics, per_group_scores, roc_curves
from ictal.tracking.artifacts.alarms import BUDGET, FOUND, RATE, rate_axis, rate_ticks
from ictal.tracking.artifacts.figures import colour

WIDTH, HEIGHT = 200, 100
_COLOURED = 6  # runs; the others are grey, and have no curve
_NEAR = 7  # dots within this share a label
_MOST_IN_A_LABEL = 3


def operating_points(ranking: Ranking) -> dict[str, Any] | None:
    """Places in a box of `WIDTH` by `HEIGHT`. None if there was no seizure to find."""
    entries = [entry for entry in ranking.entries if FOUND in entry.run.metrics]
    if not entries:
        return None
    first = entries[0].run.metrics
    curves = [entry.result.data["events"]["thresholds"] for entry in entries[:_COLOURED]]
    budgets = sorted({e.run.metrics[BUDGET] for e in entries if BUDGET in e.run.metrics})
    rows = [*(entry.run.metrics for entry in entries), *(row for own in curves for row in own)]
    of_leader = first[f"always_on_{RATE}"], first.get(f"{RATE}_ci_high", 0)
    ticks = rate_ticks(max(*of_leader, *budgets, *(row[RATE] for row in rows)))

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
        "interval_goes_on": has_intervals and first[f"{RATE}_ci_high"] > ticks[-1],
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


_DETAILED_RUNS = 6
_MOST_HEAT_MAPS = 4
_NATURAL_PAIRS = (("window", "overlap"), ("level", "kernel"), ("feature", "model"))
_ROC_POINTS = 200


@dataclass(frozen=True)
class HeatMap:
    row_key: str
    column_key: str
    rows: list[str]
    columns: list[str]
    cells: dict[tuple[str, str], float]  # means over the other settings
    is_mean_of_several: bool


def render(findings: Findings, sweep: str | None = None) -> str:
    """The effects' references are the first values typed in `sweep`."""
    runs = [result.run for ranking in findings.rankings for result in ranking.results]
    matrix = Matrix.of(findings.rankings)
    return fill(
        "report.html",
        findings=findings,
        sections=[_section(ranking, sweep) for ranking in findings.rankings],
        runs=runs,
        matrix=matrix if len(matrix.columns) > 1 else None,
        presets=[
            (run, preset)
            for run in runs
            if "published" in (preset := json.loads(run.tags.get("preset", "{}")))
        ],
        version=__version__,
        today=date.today(),
        colour=colour,
        conditions=conditions,
        interval=interval,
        leakage_in_words=leakage_in_words,
    )


def _section(ranking: Ranking, sweep: str | None) -> dict[str, Any]:
    patients = None
    if ranking.unit == "patients":
        predictions = ranking.leader.result.predictions
        table = per_group_scores(predictions)
        classes = predictions.groupby("group", observed=True)["label"].nunique()
        table["single_class"] = classes.to_numpy() == 1
        patients = table.sort_values("accuracy", kind="stable").to_dict("records")
    effects = ranking.effects(sweep)
    tested = [effect for effect in effects.effects if effect.pairs]
    widest = max((max(-effect.low, effect.high) for effect in tested), default=0)
    return {
        "ranking": ranking,
        "effects": effects,
        "reach": max(math.ceil(10 * widest), 1) / 10,  # of the effects' axis, on each side of 0
        # The heat maps' colours span at least an effect's interval, or noise would look like one.
        "colour_span": max([0.1, *(effect.high - effect.low for effect in tested)]),
        # The left end of the axis on which intervals are drawn.
        "floor": min(0.0, *(entry.score[1] for entry in ranking.entries)),
        "heat_maps": _heat_maps(ranking),
        "details": [_details(entry) for entry in ranking.entries[:_DETAILED_RUNS]],
        "patients": patients,
        "explained": explained_runs(ranking),
        "events": _events(ranking) if ranking.event_rows else None,
    }


def _events(ranking: Ranking) -> dict[str, Any]:
    result = ranking.leader.result
    drawings, count = event_summary.drawings(result.predictions, result.run.tags["positive_class"])
    return {
        "drawings": drawings,
        "count": count,
        "picture": operating_points(ranking),
        "shown": event_summary.shown,
    }


def _details(entry: RankedRun) -> dict[str, Any]:
    scores = metrics(entry.result.predictions)
    curves = []
    has_scores = "auc" in entry.run.metrics  # an outside run may have given none
    for label, (fpr, tpr, auc) in (
        roc_curves(entry.result.predictions).items() if has_scores else ()
    ):
        kept = np.unique(np.linspace(0, len(fpr) - 1, _ROC_POINTS).round().astype(int))
        points = " ".join(f"{100 * fpr[i]:.1f},{100 * (1 - tpr[i]):.1f}" for i in kept)
        curves.append({"label": label, "auc": auc, "points": points})
    return {
        "entry": entry,
        "classes": list(scores.confusion.index),
        "confusion": scores.confusion.to_numpy().tolist(),
        "per_class": scores.per_class,
        "curves": curves,
    }


def _heat_maps(ranking: Ranking) -> list[HeatMap]:
    keys = [key for key in ranking.settings if not key.startswith("outside")]
    natural = [pair for pair in _NATURAL_PAIRS if set(pair) <= set(keys)]
    others = [p for p in itertools.combinations(keys, 2) if set(p) not in map(set, natural)]
    maps = []
    for row_key, column_key in [*natural, *others]:
        scores = defaultdict(list)
        for entry in (each for each in ranking.entries if not each.run.outside):
            params = entry.run.settings
            scores[params.get(row_key, "–"), params.get(column_key, "–")].append(entry.score[0])
        rows, columns = (sorted(set(side), key=_by_size) for side in zip(*scores, strict=True))
        # Settings that only ever change together would give a diagonal, not a map. And where
        # jobs are missing, the cells' means would be over different settings.
        is_balanced = len({len(values) for values in scores.values()}) == 1
        if is_balanced and len(scores) > max(len(rows), len(columns)):
            means = {cell: fmean(values) for cell, values in scores.items()}
            several = any(len(values) > 1 for values in scores.values())
            maps.append(HeatMap(row_key, column_key, rows, columns, means, several))
    return maps[:_MOST_HEAT_MAPS]


def _by_size(value: str) -> tuple[float, str]:
    """A key that sorts numbers by size, before all text."""
    try:
        return float(value), value
    except ValueError:
        return np.inf, value
