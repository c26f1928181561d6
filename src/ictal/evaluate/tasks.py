"""The two tasks of the evaluation loop: classifying clips, and detecting seizures in recordings.

A task gives the loop the rows of the feature table to train on and to test, and turns their scores
into predictions. `Detection` also chooses the alarm rule, by tuning or from a budget of false
alarms.
"""

import itertools
import math
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from ictal.base.cache import Cache
from ictal.base.errors import IctalError
from ictal.data import Data
from ictal.data.samples.naming import positive_class
from ictal.data.samples.whole_recordings import Intervals, inside
from ictal.data.signal.intervals import union
from ictal.evaluate.folds import Grouping, SplitPlan
from ictal.evaluate.predictions import EventScorer, Timeline, of_clips, of_seconds, tagged
from ictal.features import Baseline, Feature
from ictal.features.table import have_baseline
from ictal.learn.alarms import Alarm, ScoreTimeCourse, from_zero_to_one, time_without_baseline
from ictal.learn.metrics import metric_named
from ictal.learn.search_space import grid_of, parse_space
from ictal.learn.tuners import Tuner

_BUDGET_FOLDS = 5
_LOGITS = np.arange(14, -4.1, -0.5)  # thresholds from 0.999999 down to 0.02
_HALVINGS = 6
# With no false alarm observed, the 95 % upper bound is 3 (the rule of three). So a budget can be
# confirmed only on enough hours for it to allow 3.
_FEWEST_ALLOWED = 3
_MOST_RULES = 200


# Gives a fitted model's scores (rows, classes) for some rows, and whether they are probabilities.
ScoreRows = Callable[[np.ndarray], tuple[np.ndarray, bool]]
# Takes a number of inner folds, and gives the held-out timelines of the training recordings.
HeldOut = Callable[[int], list[Timeline]]


@dataclass(frozen=True)
class AlarmChoice:
    """The alarm rule that was chosen for a fold. It is empty for clips."""

    alarm: Alarm | None = None
    params: dict[str, float] = field(default_factory=dict)  # its settings, if they are not fixed
    budget_hours: float = 0.0  # the hours of EEG on which the threshold was chosen


@dataclass(frozen=True)
class FoldScores:
    """What a fold's model gave on its test samples: scores of clips, or timelines."""

    choice: AlarmChoice
    scores: np.ndarray
    timelines: list[Timeline] = field(default_factory=list)

    def with_timelines(self, **changes: Any) -> "FoldScores":
        return replace(self, timelines=[replace(each, **changes) for each in self.timelines])


class Classification:
    """The task of classifying clips, where each sample is one row of the feature table.

    These methods are everything that the loop needs from a task, and `Detection` overrides them.
    Their argument `samples` is an array of positions in the table of samples.
    """

    def __init__(self, samples: pd.DataFrame) -> None:
        self._samples = samples
        self.labels: Any = samples["label"].to_numpy(str)  # one for each row of the feature table
        self.classes: list[str] = np.unique(self.labels).tolist()

    def spread(self, grouping: Grouping) -> Grouping:
        """Expand the samples' groups to one entry for each row of the feature table."""
        return grouping

    def trained(self, samples: np.ndarray) -> np.ndarray:
        """The rows to fit on, when these samples are the training set."""
        return samples

    def hard_rows(self, samples: np.ndarray, score: ScoreRows) -> np.ndarray:
        """Further rows that the fitted model scores badly, to add for a second fit."""
        return samples[:0]

    def choose_alarm(self, held_out: HeldOut, tuner: Tuner | None) -> AlarmChoice:
        """Choose the alarm rule, using only the training samples."""
        return AlarmChoice()

    def choose_alarm_on_test(self, tested: list[FoldScores], metric: str) -> AlarmChoice | None:
        """Choose the alarm rule on the test data, for the leaky `tuner.nested=false`.

        Returns None if there is nothing to choose.
        """
        return None

    def test(self, samples: np.ndarray, score: ScoreRows, choice: AlarmChoice) -> FoldScores:
        """Score the test samples of one fold."""
        return FoldScores(choice, score(samples)[0])

    def predictions(
        self, plan: SplitPlan, tested: list[FoldScores]
    ) -> tuple[pd.DataFrame, list[str]]:
        """The table of all folds' predictions, and notes on it."""
        scores = np.concatenate([each.scores for each in tested])
        return of_clips(self._samples, plan.folds, scores, np.array(self.classes)), []


@dataclass(frozen=True)
class BySpan:
    """Looks up a sample's value by span, which avoids copying it for millions of spans."""

    values: np.ndarray
    sample_of: np.ndarray

    def __getitem__(self, spans: np.ndarray) -> np.ndarray:
        return self.values[self.sample_of[spans]]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self.values[self.sample_of], dtype)


class Detection(Classification):
    """The task of finding seizures in whole recordings.

    A sample, which is a seizure or a recording's background, consists of many spans. Each span is
    one row of the feature table.
    """

    def __init__(
        self,
        data: Data,
        alarm: Alarm,
        candidates: Sequence[Alarm] = (),
        unusable: Mapping[str, Intervals] | None = None,
        without_baseline: Mapping[str, Intervals] | None = None,
    ) -> None:
        """`candidates` are the alarm rules that a tuner may choose from.

        `unusable` and `without_baseline` map a recording's name to intervals. Both are reported as
        unusable time.
        """
        super().__init__(data.samples)
        self.alarm, self.candidates = alarm, candidates
        self._unusable = [(unusable or {}).get(e.source.recording, ()) for e in data.recordings]
        self._without_baseline = without_baseline or {}
        self.positive = positive_class(self.classes) or "seizure"
        self._recordings, self._sample_of = data.recordings, data.spans["row"].to_numpy()
        self.labels = BySpan(self.labels, self._sample_of)
        self._is_background = (data.samples["label"] != self.positive).to_numpy()
        self._class_of = pd.factorize(data.samples["label"])[0]
        self._edges = np.cumsum([len(data.clips), *(len(each.starts) for each in data.recordings)])
        self._order = self._sampling_order(data.spans["fit"].to_numpy() & self._are_usable())

    def tested(self, samples: np.ndarray) -> np.ndarray:
        """The rows of all spans that belong to these samples."""
        return np.flatnonzero(np.isin(self._sample_of, samples))

    def trained(self, samples: np.ndarray) -> np.ndarray:
        """The rows of all clips, and of at most `most` sliding spans of each class."""
        spans = self.tested(samples)
        taken, sliding = [spans[spans < self._edges[0]]], spans[spans >= self._edges[0]]
        sliding = sliding[np.isfinite(self._order[sliding])]
        classes = self._class_of[self._sample_of[sliding]]
        for own in (sliding[classes == code] for code in np.unique(classes)):
            count = min(self.most, len(own))
            taken.append(own[np.argpartition(self._order[own], count - 1)[:count]])
        if not sum(map(len, taken)):
            raise IctalError(
                "A fold has nothing to train on: no span lies wholly in a seizure, or at least "
                "dataset.gap seconds from one. Lower dataset.gap or dataset.duration."
            )
        return np.sort(np.concatenate(taken))

    def hard_rows(self, samples: np.ndarray, score: ScoreRows) -> np.ndarray:
        """With a budget of false alarms, the background spans that score highest.

        Randomly drawn background is nearly all easy, and so shows the model few of the patterns
        that cause false alarms.
        """
        if not self.alarm.budget:
            return samples[:0]
        spans = self.tested(samples[self._is_background[samples]])
        spans = spans[self.is_sliding(spans) & np.isfinite(self._order[spans])]
        return spans[_highest(self._of_seizure(score, spans), self.most)] if len(spans) else spans

    def choose_alarm(self, held_out: HeldOut, tuner: Tuner | None) -> AlarmChoice:
        if self.alarm.budget:
            timelines = held_out(_BUDGET_FOLDS)
            if hours := sum(each.scored.sum() for each in timelines) / 3600:
                return self._choice(within_budget(self.alarm, timelines), hours)
        if self.candidates and tuner and (timelines := held_out(tuner.folds)):
            return self._choice(self._best_alarm(timelines, tuner.metric))
        return self._choice(self.alarm)

    def choose_alarm_on_test(self, tested: list[FoldScores], metric: str) -> AlarmChoice | None:
        timelines = [timeline for each in tested for timeline in each.timelines]
        if self.candidates and timelines:
            return self._choice(self._best_alarm(timelines, metric))
        return None

    def test(self, samples: np.ndarray, score: ScoreRows, choice: AlarmChoice) -> FoldScores:
        spans = self.tested(samples)
        if not self.is_sliding(spans).any():  # a detector may be tested on another dataset's clips
            return super().test(spans, score, choice)
        timelines = self.timelines(spans, self._of_seizure(score, spans))
        with_alarm = [replace(each, alarm=choice.alarm or self.alarm) for each in timelines]
        return FoldScores(choice, np.empty((0, len(self.classes))), with_alarm)

    def predictions(
        self, plan: SplitPlan, tested: list[FoldScores]
    ) -> tuple[pd.DataFrame, list[str]]:
        if not (timelines := [timeline for each in tested for timeline in each.timelines]):
            return super().predictions(plan, tested)
        table = tagged(of_seconds(timelines, self.classes, self.positive), plan.leakage)
        trained_hours = min(each.choice.budget_hours for each in tested)
        tested_hours = len(table) / table["repeat"].nunique() / 3600
        return table, budget_notes(self.alarm, trained_hours, tested_hours)

    @property
    def most(self) -> int:
        """The largest number of spans of one class in a fit (`dataset.train_spans`)."""
        return self._recordings[0].sampling.most

    def spread(self, grouping: Grouping) -> Grouping:
        codes = {name: getattr(grouping, name) for name in ("groups", "classes", "signals")}
        spread: Any = {name: BySpan(own, self._sample_of) for name, own in codes.items()}
        return replace(grouping, **spread)

    def is_sliding(self, spans: np.ndarray) -> np.ndarray:
        """Which of the `spans` come from whole recordings, and so are not clips."""
        return spans >= self._edges[0]

    def timelines(self, spans: np.ndarray, scores: np.ndarray) -> Iterator[Timeline]:
        """A timeline for each whole recording among the sorted `spans`, from their `scores`."""
        positions = itertools.pairwise(np.searchsorted(spans, self._edges))
        recordings = zip(self._recordings, self._unusable, positions, strict=True)
        for each, unusable, (first, last) in recordings:
            if last > first:
                middles = each.slide.middles(each.stretches)
                course = ScoreTimeCourse.of(middles, scores[first:last], each.stretches, unusable)
                unseen = union([unusable, self._without_baseline.get(each.source.recording, ())])
                yield Timeline(each, course, self.alarm, unusable=unseen.tolist())

    def _best_alarm(self, timelines: Sequence[Timeline], metric: str) -> Alarm:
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
        return rules[int(metric_named(metric)(confusions.reshape(-1, 2, 2)).argmax())]

    def _choice(self, alarm: Alarm, budget_hours: float = 0.0) -> AlarmChoice:
        params = {f"alarm.{name}": value for name, value in alarm.settings.items()}
        return AlarmChoice(alarm, params if self.candidates or alarm.budget else {}, budget_hours)

    def _of_seizure(self, score: ScoreRows, spans: np.ndarray) -> np.ndarray:
        scores, are_probabilities = score(spans)
        return from_zero_to_one(scores, self.classes.index(self.positive), are_probabilities)

    def _are_usable(self) -> np.ndarray:
        parts = [np.ones(self._edges[0], bool)]
        for each, unusable in zip(self._recordings, self._unusable, strict=True):
            met = [(start - each.slide.duration + 1e-6, stop) for start, stop in unusable]
            parts.append(~inside(met, each.starts))
        return np.concatenate(parts)

    def _sampling_order(self, fit: np.ndarray) -> np.ndarray:
        """A random rank for each span within its sample. A fit takes the lowest ranks first.

        Seizures and recordings thus contribute equally, and no recording's ranks depend on another
        recording. A span that may not be trained on has the rank infinity.
        """
        order = np.full(len(fit), np.inf)
        for each, edges in zip(self._recordings, itertools.pairwise(self._edges), strict=True):
            own, seed = slice(*edges), zlib.crc32(each.source.recording.encode())
            draws = np.random.default_rng([each.sampling.seed, seed]).random(len(each.starts))
            chance = pd.Series(np.where(fit[own], draws, np.nan))
            order[own] = (chance.groupby(self._sample_of[own]).rank() + chance).fillna(np.inf)
        return order


def without_baseline(
    feature: Feature, baseline: Baseline | None, data: Data, cache: Cache
) -> dict[str, Intervals]:
    """For each recording, the intervals in which a live baseline has too little earlier EEG."""
    if not (baseline and baseline.is_live):
        return {}
    pairs = zip(data.recordings, have_baseline(feature, baseline, data, cache), strict=True)
    return {
        each.source.recording: time_without_baseline(
            each.slide.middles(each.stretches), known, each.stretches
        )
        for each, known in pairs
    }


def _highest(scores: np.ndarray, count: int) -> np.ndarray:
    """The positions of the `count` highest scores. Among equal scores, the earlier comes first."""
    cut = max(len(scores) - count, 0)
    high = np.flatnonzero(scores >= np.partition(scores, cut)[cut])
    return high[np.argsort(-scores[high], kind="stable")[:count]]


def alarm_candidates(alarm: Alarm, search: Mapping[str, Any]) -> list[Alarm]:
    """The alarm rules on the grid that `alarm.search` describes."""
    try:
        space = parse_space(search, {name: float(value) for name, value in alarm.settings.items()})
    except IctalError as error:
        raise IctalError(str(error).replace("model", "alarm")) from None
    grid = grid_of(space, _MOST_RULES)
    points = (dict(zip(grid, point, strict=True)) for point in itertools.product(*grid.values()))
    return [replace(alarm, **point) for point in points] if grid else []


def within_budget(alarm: Alarm, timelines: Sequence[Timeline]) -> Alarm:
    """The alarm rule with a threshold that meets `alarm.budget` on held-out `timelines`.

    Suppose that the budget allows n false alarms in these hours. A threshold just above the nth
    strongest false alarm lets n - 1 through here, but on average n in as many hours of new EEG. So
    the lowest acceptable threshold is the one that lets n - 1 through.

    The chosen threshold lies halfway between that one and the threshold at which one more seizure
    would be missed, and is at least `alarm.floor`.
    """
    recordings = [(EventScorer(each), alarm.smoothed(each.course)) for each in timelines]

    def counts(threshold: float) -> np.ndarray:
        rule, total = replace(alarm, threshold=threshold), np.zeros(4)
        for scorer, course in recordings:
            if course.scores.max() > threshold:
                total += scorer.count(rule.sounding(course))
        return total

    allowed = _allowed(alarm, sum(each.scored.sum() for each in timelines) / 3600)
    # At low thresholds alarms merge and their number falls, so stop when it is first too high.
    low = _edge(lambda threshold: counts(threshold)[2] > max(math.floor(allowed) - 1, 0))[0]
    found = counts(low)[1]
    high = _edge(lambda threshold: counts(threshold)[1] >= found)[1] if found else low
    threshold = (low + max(low, high)) / 2
    if allowed < 1:  # too little EEG to justify a threshold below the configured one
        threshold = max(threshold, alarm.threshold)
    return replace(alarm, threshold=round(max(threshold, alarm.floor or 0), 6))


def budget_notes(alarm: Alarm, trained_hours: float, tested_hours: float) -> list[str]:
    """Warnings if there is too little EEG to apply or to confirm `alarm.budget`.

    `trained_hours` is the smallest number of hours on which any fold chose its threshold.
    """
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
    """The number of false alarms that the budget allows in this many hours."""
    return (alarm.budget or 0) * hours / 24


def _edge(holds: Callable[[float], bool]) -> tuple[float, float]:
    """Lower the threshold until `holds` becomes true, and return those just before and after."""
    above = _LOGITS[0]
    for below in _LOGITS:
        if holds(float(expit(below))):
            break
        above = below
    for _ in range(_HALVINGS * bool(above > below)):
        middle = (above + below) / 2
        above, below = (above, middle) if holds(float(expit(middle))) else (middle, below)
    return float(expit(above)), float(expit(below))
