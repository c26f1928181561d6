"""Which of a sweep's settings matter: each value against the first one typed.

An effect is the mean difference in score over the pairs of runs that differ in one setting alone.
"""

import itertools
import json
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ictal.analysis.comparable import differing_settings
from ictal.base.errors import counted
from ictal.base.text import Rows
from ictal.evaluate.contrasts import contrasts
from ictal.evaluate.measures import ALPHA, Measure
from ictal.tracking.record import TYPED_ORDER, Run, one_spelling

Point = Mapping[str, str]  # a run's value of each swept setting that applies to it
Pair = tuple[int, int]  # the positions of a run with the value, and of one with the reference


@dataclass(frozen=True)
class Change:
    """One setting, moved from its reference to another value."""

    setting: str
    value: str
    reference: str

    def __str__(self) -> str:
        return f"{self.setting}={self.value} against {self.reference}"


@dataclass(frozen=True)
class Effect:
    """The numbers are NaN if there is no pair."""

    change: Change
    pairs: int
    difference: float = np.nan
    low: float = np.nan
    high: float = np.nan
    p: float = np.nan

    @property
    def verdict(self) -> str:
        return "unclear" if not self.p < ALPHA else "better" if self.difference > 0 else "worse"

    @property
    def in_words(self) -> str:
        """The verdict, and how large the effect could be."""
        if not self.pairs:
            return "unknown, as no two finished runs differ in this setting alone"
        if self.verdict == "unclear":
            size = f"{-self.low:z.2f} worse to {self.high:z.2f} better"
            return f"not shown to matter; could be {size}"
        least, most = sorted(map(abs, (self.low, self.high)))
        return f"{self.verdict}, by {least:.2f} to {most:.2f}"


@dataclass(frozen=True)
class Interaction:
    """How much the effect of one change grows when the other change is made too."""

    first: Change
    second: Change
    difference: float
    low: float
    high: float

    def __str__(self) -> str:
        first, second = self.first, self.second
        return (
            f"{first.setting} and {second.setting} interact: the effect of {first} is "
            f"{abs(self.difference):.3f} {'higher' if self.difference > 0 else 'lower'} with "
            f"{second.setting}={second.value} than with {second.reference} (difference "
            f"{self.low:+.2f} to {self.high:+.2f})."
        )


@dataclass(frozen=True)
class Effects:
    """The effects within one ranking. It holds only the interactions whose intervals exclude 0."""

    by: Measure
    effects: list[Effect]
    interactions: list[Interaction]

    def __bool__(self) -> bool:
        return bool(self.effects)

    @property
    def summary(self) -> str:
        """One or two sentences: which settings matter."""
        tested = [effect for effect in self.effects if effect.pairs]
        if not tested:
            return "No two runs differ in one setting alone, so no setting's effect can be told."
        shown = [effect for effect in tested if effect.verdict != "unclear"]
        others = [s for s in _settings(tested) if s not in _settings(shown)]
        if not shown:
            largest = max(tested, key=lambda effect: abs(effect.difference))
            return (
                f"No setting is shown to matter ({', '.join(others)}). The largest difference, "
                f"{largest.difference:+z.3f} {self.by.title} for {largest.change}, could be chance."
            )
        findings = [
            f"{e.change.setting}={e.change.value} is {e.verdict} than {e.change.reference} by "
            f"{abs(e.difference):.3f} {self.by.title}"
            for e in sorted(shown, key=lambda effect: -abs(effect.difference))
        ]
        more = [counted(len(findings) - 3, "further effect")] * (len(findings) > 3)
        rest = f" Not shown to matter: {', '.join(others)}." * bool(others)
        return f"{'; '.join(findings[:3] + more)}.{rest}"

    @property
    def rows(self) -> Rows:
        header = ["setting", "value", "against", f"change in {self.by.title}", "pairs", "verdict"]
        return [header] + [
            [
                *(e.change.setting, e.change.value, e.change.reference),
                *(f"{e.difference:+z.3f}" if e.pairs else "-", str(e.pairs), e.in_words),
            ]
            for e in self.effects
        ]

    @property
    def method(self) -> str:
        tested = sum(effect.pairs > 0 for effect in self.effects)
        allowance = f", and allow for looking at {tested} effects" * (tested > 1)
        return (
            "Each change is the mean over the pairs of finished runs that differ in that setting "
            f"alone. Its bounds are a 95 % interval over the held-out data{allowance}."
        )


def effects_of(
    runs: Sequence[Run],
    counts: Sequence[np.ndarray],
    factor: float,
    by: Measure,
    sweep: str | None = None,
) -> Effects:
    """From the runs of one ranking and their counts. The references are those typed in `sweep`."""
    own = [i for i, run in enumerate(runs) if not run.outside]
    runs, counts = [runs[i] for i in own], [counts[i] for i in own]
    if not runs or runs[0].tested_no_seizure:
        return Effects(by, [], [])
    settings = [key for key in differing_settings(runs) if key != "seed"]
    points = [_point(run, settings) for run in runs]
    return estimate(points, list(_changes(runs, points, settings, sweep)), counts, factor, by)


def estimate(
    points: Sequence[Point],
    changes: Sequence[Change],
    counts: Sequence[np.ndarray],
    factor: float,
    by: Measure,
) -> Effects:
    """`points` and `counts` have an entry for each run."""
    pairs = {change: _pairs(points, change) for change in changes}
    effects = {change: Effect(change, 0) for change in changes}
    if not (tested := [change for change in changes if pairs[change]]):
        return Effects(by, list(effects.values()), [])
    weights = np.array([_weights(pairs[change], len(points)) for change in tested])
    for change, *numbers in zip(tested, *contrasts(counts, weights, factor, by), strict=True):
        effects[change] = Effect(change, len(pairs[change]), *map(float, numbers))

    crossed = dict(_crossed(points, {change: pairs[change] for change in tested}))
    interactions = []
    if crossed:
        # Together with the effects, or a sweep would have two chances to flag a setting wrongly.
        n_tests = len(tested) + len(crossed)
        found = contrasts(counts, np.array(list(crossed.values())), factor, by, n_tests)
        interactions = [
            Interaction(*both, *map(float, numbers))
            for both, *numbers, p in zip(crossed, *found, strict=True)
            if p < ALPHA
        ]
    return Effects(by, list(effects.values()), interactions)


def _point(run: Run, settings: Sequence[str]) -> Point:
    """A setting that is turned off, such as `alarm.budget=null`, shows in the command alone."""
    try:
        words = [word.lstrip("+").partition("=") for word in shlex.split(run.command)]
    except ValueError:  # the tag was edited
        words = []
    values = {key: one_spelling(value) for key, _, value in words} | run.settings
    return {key: values[key] for key in settings if key in values} | {"seed": str(run.seed)}


def _changes(
    runs: Sequence[Run], points: Sequence[Point], settings: Sequence[str], sweep: str | None
) -> Iterator[Change]:
    """Values go in the order in which they were typed, or else in which they were first run."""
    tags = Counter(key for run in runs for key in run.tags if key.startswith(TYPED_ORDER))
    # The sweep that was asked for, else the one with most of these runs, else the latest.
    tag = max(tags, key=lambda key: (key == f"{TYPED_ORDER}{sweep}", tags[key], key), default="")
    typed = [json.loads(run.tags.get(tag, "{}")) for run in runs]
    for setting in settings:
        places = sorted(
            (order.get(setting, np.inf), run.started, point[setting])
            for run, point, order in zip(runs, points, typed, strict=True)
            if setting in point
        )
        values = list(dict.fromkeys(value for *_, value in places))
        yield from (Change(setting, value, values[0]) for value in values[1:])


def _pairs(points: Sequence[Point], change: Change) -> list[Pair]:
    """A setting that applies to one of two runs only, as a kernel does, is no difference."""
    sides: list[dict[tuple[str, ...], list[int]]] = [defaultdict(list), defaultdict(list)]
    for side, value in zip(sides, (change.value, change.reference), strict=True):
        for position, point in enumerate(points):
            if point.get(change.setting) == value:
                side[tuple(point)].append(position)
    pairs = []
    for (keys, changed), (others, references) in itertools.product(*(s.items() for s in sides)):
        shared = [key for key in keys if key in others and key != change.setting]
        alike = defaultdict(list)
        for position in references:
            alike[tuple(points[position][key] for key in shared)].append(position)
        pairs += [(i, j) for i in changed for j in alike[tuple(points[i][key] for key in shared)]]
    return pairs


def _weights(pairs: Sequence[Pair], n_runs: int) -> np.ndarray:
    changed, references = (np.bincount(side, minlength=n_runs) for side in np.transpose(pairs))
    return np.asarray((changed - references) / len(pairs))


def _crossed(
    points: Sequence[Point], pairs: Mapping[Change, list[Pair]]
) -> Iterator[tuple[tuple[Change, Change], np.ndarray]]:
    """The weights of each interaction, from the sets of four runs that cross two changes."""
    for first, second in itertools.combinations(pairs, 2):
        if first.setting == second.setting:
            continue
        known, without_second = set(pairs[first]), defaultdict(list)
        for changed, reference in pairs[second]:
            without_second[changed].append(reference)
        squares = [
            ((i, j), other)
            for i, j in pairs[first]
            for other in itertools.product(without_second[i], without_second[j])
            if other in known
        ]
        if squares:
            with_second, without = zip(*squares, strict=True)
            yield (
                (first, second),
                _weights(with_second, len(points)) - _weights(without, len(points)),
            )


def _settings(effects: Sequence[Effect]) -> list[str]:
    return list(dict.fromkeys(effect.change.setting for effect in effects))
