"""How the evaluation loop meets whole recordings: what it trains on, and what it scores."""

import itertools
import math
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from ictal.base.errors import IctalError
from ictal.data import Data
from ictal.data.samples.naming import positive_class
from ictal.data.samples.whole_recordings import Intervals, inside
from ictal.evaluate.folds import Grouping
from ictal.evaluate.predictions import EventScorer, Timeline
from ictal.learn.alarms import Alarm, ScoreTimeCourse
from ictal.learn.metrics import SCORES
from ictal.learn.search_space import grid_of, parse_space

FOLDS = 5
_LOGITS = np.arange(14, -4.1, -0.5)  # thresholds from 0.999999 down to 0.02
_HALVINGS = 6
_FEWEST_ALLOWED = 3  # by the rule of three, hours that allow fewer cannot show that a rate is met


def within_budget(alarm: Alarm, timelines: Sequence[Timeline]) -> Alarm:
    """From recordings that were scored by models that had not seen them.

    New EEG passes the nth strongest false alarm n times in as many hours, so one fewer is let
    through than the budget allows. The threshold lies halfway from there to where the next seizure
    would be lost.
    """
    judged = [(EventScorer(each), alarm.smoothed(each.course)) for each in timelines]

    def counts(threshold: float) -> np.ndarray:
        rule, total = replace(alarm, threshold=threshold), np.zeros(4)
        for judge, course in judged:
            if course.scores.max() > threshold:
                total += judge.count(rule.sounding(course))
        return total

    allowed = _allowed(alarm, sum(each.scored.sum() for each in timelines) / 3600)
    # Past some point alarms merge and grow fewer, so the search stops at the first excess.
    low = _edge(lambda threshold: counts(threshold)[2] > max(math.floor(allowed) - 1, 0))[0]
    found = counts(low)[1]
    high = _edge(lambda threshold: counts(threshold)[1] >= found)[1] if found else low
    threshold = (low + max(low, high)) / 2
    if allowed < 1:  # so little EEG is no reason to go lower than was set
        threshold = max(threshold, alarm.threshold)
    return replace(alarm, threshold=round(threshold, 6))


def budget_notes(alarm: Alarm, trained_hours: float, tested_hours: float) -> list[str]:
    """`trained_hours` are the fewest on which a fold chose its threshold."""
    if alarm.budget is None:
        return []
    if not trained_hours:
        return [
            "alarm.budget could not be applied where training has too few patients for inner "
            f"folds. There the threshold stays at {alarm.threshold:g}."
        ]
    hours = {"thresholds were chosen on": trained_hours, "they were tested on": tested_hours}
    few = [f"{what} {h:.3g} h" for what, h in hours.items() if _allowed(alarm, h) < _FEWEST_ALLOWED]
    return [
        f"Too few hours to tell whether alarm.budget={alarm.budget:g} is met: {' and '.join(few)}, "
        f"and it takes {_FEWEST_ALLOWED / _allowed(alarm, 1):.3g} h. Add EEG without seizures."
    ] * bool(few)


def _allowed(alarm: Alarm, hours: float) -> float:
    return (alarm.budget or 0) * hours / 24


def _edge(holds: Callable[[float], bool]) -> tuple[float, float]:
    """Going down, the last threshold at which it does not hold yet, and the first where it does."""
    above = _LOGITS[0]
    for below in _LOGITS:
        if holds(float(expit(below))):
            break
        above = below
    for _ in range(_HALVINGS * bool(above > below)):
        middle = (above + below) / 2
        above, below = (above, middle) if holds(float(expit(middle))) else (middle, below)
    return float(expit(above)), float(expit(below))


_MOST_RULES = 200


@dataclass(frozen=True)
class BySpan:
    """The samples' `values`, looked up by span. Copies for millions of spans would fill memory."""

    values: np.ndarray
    sample_of: np.ndarray

    def __getitem__(self, spans: np.ndarray) -> np.ndarray:
        return self.values[self.sample_of[spans]]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.values[self.sample_of], dtype)


class Detection:
    """Protocols split samples, which are mapped here to spans, the rows of the feature table."""

    def __init__(
        self,
        data: Data,
        alarm: Alarm,
        candidates: Sequence[Alarm] = (),
        unusable: Mapping[str, Intervals] | None = None,
    ) -> None:
        """`unusable` is by recording."""
        self.alarm, self.candidates = alarm, candidates
        self._unusable = [(unusable or {}).get(e.source.recording, ()) for e in data.recordings]
        self.classes = sorted(set(data.samples["label"]))
        self.positive = positive_class(self.classes) or "seizure"
        self._recordings, self._sample_of = data.recordings, data.spans["row"].to_numpy()
        self.labels: Any = BySpan(data.samples["label"].to_numpy(str), self._sample_of)
        self._is_background = (data.samples["label"] != self.positive).to_numpy()
        self._class_of = pd.factorize(data.samples["label"])[0]
        self._edges = np.cumsum([len(data.clips), *(len(each.starts) for each in data.recordings)])
        self._turns = self._take_turns(data.spans["fit"].to_numpy() & self._are_usable())

    def tested(self, samples: np.ndarray) -> np.ndarray:
        return np.flatnonzero(np.isin(self._sample_of, samples))

    def trained(self, samples: np.ndarray) -> np.ndarray:
        """All the clips, and a bounded number of each class's spans."""
        spans = self.tested(samples)
        taken, sliding = [spans[spans < self._edges[0]]], spans[spans >= self._edges[0]]
        sliding = sliding[np.isfinite(self._turns[sliding])]
        classes = self._class_of[self._sample_of[sliding]]
        for own in (sliding[classes == code] for code in np.unique(classes)):
            count = min(self.most, len(own))
            taken.append(own[np.argpartition(self._turns[own], count - 1)[:count]])
        if not sum(map(len, taken)):
            raise IctalError(
                "A fold has nothing to train on: no span lies wholly in a seizure, or dataset.gap "
                "from one. Lower dataset.gap or dataset.duration."
            )
        return np.sort(np.concatenate(taken))

    def background(self, samples: np.ndarray) -> np.ndarray:
        """All the spans of whole recordings that a fit may take as background."""
        spans = self.tested(samples[self._is_background[samples]])
        return spans[self.is_sliding(spans) & np.isfinite(self._turns[spans])]

    @property
    def most(self) -> int:
        """Of a class's spans in a fit."""
        return self._recordings[0].sampling.most

    def spread(self, grouping: Grouping) -> Grouping:
        """The groups of the samples, span by span."""
        codes = {name: getattr(grouping, name) for name in ("groups", "classes", "signals")}
        spread: Any = {name: BySpan(own, self._sample_of) for name, own in codes.items()}
        return replace(grouping, **spread)

    def is_sliding(self, spans: np.ndarray) -> np.ndarray:
        return spans >= self._edges[0]

    def timelines(self, spans: np.ndarray, scores: np.ndarray) -> Iterator[Timeline]:
        """Of the whole recordings among the sorted `spans`, which have these seizure `scores`."""
        positions = itertools.pairwise(np.searchsorted(spans, self._edges))
        recordings = zip(self._recordings, self._unusable, positions, strict=True)
        for each, unusable, (first, last) in recordings:
            if last > first:
                middles = each.slide.middles(each.stretches)
                course = ScoreTimeCourse.of(middles, scores[first:last], each.stretches, unusable)
                yield Timeline(each, course, self.alarm, unusable=unusable)

    def best_alarm(self, timelines: Sequence[Timeline], metric: str) -> Alarm:
        """The candidate with the best score per second. The default one wins a tie."""
        rules = sorted(self.candidates, key=lambda rule: rule != self.alarm)
        confusions = np.zeros((len(rules), 4), int)
        for timeline in timelines:
            truth, scored = timeline.truth, timeline.scored
            smoothed = {r.smooth: r for r in rules}
            courses = {smooth: r.smoothed(timeline.course) for smooth, r in smoothed.items()}
            for counts, rule in zip(confusions, rules, strict=True):
                cells = 2 * truth + rule.sounding(courses[rule.smooth])
                counts += np.bincount(cells[scored], minlength=4)
        return rules[int(SCORES[metric](confusions.reshape(-1, 2, 2)).argmax())]

    def _are_usable(self) -> np.ndarray:
        parts = [np.ones(self._edges[0], bool)]
        for each, unusable in zip(self._recordings, self._unusable, strict=True):
            met = [(start - each.slide.duration + 1e-6, stop) for start, stop in unusable]
            parts.append(~inside(met, each.starts))
        return np.concatenate(parts)

    def _take_turns(self, fit: np.ndarray) -> np.ndarray:
        """Each span's place in a queue in which seizures, and recordings, take turns.

        A recording's places depend on no other recording. An unfit span has none.
        """
        turns = np.full(len(fit), np.inf)
        for each, edges in zip(self._recordings, itertools.pairwise(self._edges), strict=True):
            own, seed = slice(*edges), zlib.crc32(each.source.recording.encode())
            draws = np.random.default_rng([each.sampling.seed, seed]).random(len(each.starts))
            chance = pd.Series(np.where(fit[own], draws, np.nan))
            turns[own] = (chance.groupby(self._sample_of[own]).rank() + chance).fillna(np.inf)
        return turns


def alarm_candidates(alarm: Alarm, search: Mapping[str, Any]) -> list[Alarm]:
    """The grid that `alarm.search` spans."""
    try:
        space = parse_space(search, {name: float(value) for name, value in alarm.settings.items()})
    except IctalError as error:
        raise IctalError(str(error).replace("model", "alarm")) from None
    grid = grid_of(space, _MOST_RULES)
    points = (dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values()))
    return [replace(alarm, **point) for point in points] if grid else []
