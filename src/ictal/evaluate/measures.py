"""The scores that have intervals and paired tests. Each is a function of counts that add up.

A run's counts are an array (groups, repeats, numbers), so any set of groups has a score.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import chdtri, fdtri

from ictal.learn.metrics import metric_named, ratio

ALPHA = 0.05
Bounds = tuple[float, float]


def effective_number(sizes: np.ndarray) -> np.ndarray:
    """(..., groups) -> (...). Groups of unequal size count as fewer."""
    return np.asarray(sizes.sum(-1) ** 2 / np.maximum((sizes**2).sum(-1), 1e-300))


_FEWEST_RELIABLE, _FEWEST_EFFECTIVE = 10, 5  # groups
_USUAL_SPREAD = 3  # the variance of patients' rates, over the square of their mean


def rate_interval(counts: np.ndarray, times: np.ndarray, factor: float) -> Bounds:
    """From the events and the time of each of two or more groups, and their `variance_factor`.

    It is the exact interval of a negative binomial count: a Poisson count whose rate is itself
    uncertain. Resampling cannot do this, as no draw holds a patient worse than the worst one seen.
    """
    n, total, time = len(counts), counts.sum(), times.sum()
    excess = counts - total * times / time
    jackknife = (n - 1) / n * ((excess * time / (time - times)) ** 2).sum()
    # A few patients give most false alarms. A study that lacks them has both too low a rate and
    # too small a variance, so that is taken at its upper bound, with the worst patient once more.
    raised = max(factor, (n - 1) / chdtri(n - 1, 1 - ALPHA))
    beyond_poisson = raised * max(jackknife - total, 0) + max(excess.max() * (excess.max() - 1), 0)
    # Few events cannot show that patients differ, so that is assumed until there are more.
    assumed = _USUAL_SPREAD / effective_number(times) / (1 + total / n) ** 2
    # The rate's squared relative error. It is at most 1, as when one patient has all the events.
    spread = min(beyond_poisson / (total + 1) ** 2 + assumed, 1)
    low = total * fdtri(2 * total, 2 / spread, ALPHA / 2) if total else 0
    high = (total + 1) * fdtri(2 * total + 2, 2 / spread, 1 - ALPHA / 2)
    return float(low / time), float(high / time)


def rate_notes(times: np.ndarray) -> list[str]:
    """Why `rate_interval` cannot be trusted on groups that were recorded for these times."""
    if len(times) < _FEWEST_RELIABLE:
        reason = f"{len(times)} tested, and it takes {_FEWEST_RELIABLE}"
    elif (effective := effective_number(times)) < _FEWEST_EFFECTIVE:
        reason = f"{len(times)} tested, but with most of the hours from about {effective:.0f}"
    else:
        return []
    return [
        f"Too few patients to trust the intervals of event scores ({reason}). The rate of false "
        "alarms differs widely between patients, so on others it may be higher."
    ]


EVENT_COUNTS = ["seizures", "found", "false_alarms", "hours"]
_FALSE, _TIME = 2, 3


@dataclass(frozen=True)
class Measure(ABC):
    """`name` is the metric's. Methods that take `sums` map (..., numbers) to (...)."""

    name: str
    title: str
    bounds: Bounds

    @abstractmethod
    def counts(self, table: pd.DataFrame, groups: pd.Index) -> np.ndarray: ...

    @abstractmethod
    def score(self, sums: np.ndarray) -> np.ndarray:
        """NaN where there is nothing to score."""

    @abstractmethod
    def chance(self, sums: np.ndarray) -> np.ndarray:
        """The score of answers that have nothing to do with the labels."""

    @abstractmethod
    def cases(self, sums: np.ndarray) -> np.ndarray:
        """(..., kinds): how many of each kind there are to get right."""

    def telling(self, sums: np.ndarray) -> np.ndarray:
        """Whether the score says anything of the model."""
        return np.asarray(self.cases(sums).any(-1))

    def widened(self, resampled: Bounds, counts: np.ndarray, factor: float) -> Bounds:
        """An interval, with what resampling the groups cannot show."""
        return resampled

    def mean(self, sums: np.ndarray) -> np.ndarray:
        """(..., repeats, numbers) -> (...). The mean over the repeats that have a score, else 0."""
        return _over_repeats(self.score(sums.astype(float)))

    def mean_chance(self, sums: np.ndarray) -> float:
        return float(_over_repeats(self.chance(sums.astype(float))))

    def sizes(self, counts: np.ndarray) -> np.ndarray:
        return np.asarray(self.cases(counts).sum((1, 2), dtype=float))

    def n_trials(self, counts: np.ndarray) -> int:
        """A model can be right on one class of a group and wrong on another, so each is a trial."""
        return int(self.cases(counts).any(1).sum())

    def centred(self, score: np.ndarray | float) -> np.ndarray:
        """On the scale of MCC, from -1 to 1."""
        low, high = self.bounds
        return np.asarray((score - (low + high) / 2) / ((high - low) / 2))


@dataclass(frozen=True)
class OfClasses(Measure):
    """Counts a predictions table: per class, samples that are right, belong, and are assigned."""

    formula: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    by_class: bool  # whether the formula asks in which class the right ones are

    def counts(self, table: pd.DataFrame, groups: pd.Index) -> np.ndarray:
        codes, classes = pd.factorize(pd.concat([table["label"], table["predicted"]]), sort=True)
        true, predicted = np.split(codes, 2)
        cell, shape = _cells(table, groups)
        start = cell * len(classes)
        count = partial(np.bincount, minlength=shape[0] * shape[1] * len(classes))
        right, *margins = (
            count(each).reshape(*shape, -1)
            for each in ((start + true)[true == predicted], start + true, start + predicted)
        )
        right = right if self.by_class else right.sum(-1, keepdims=True)
        # float32 holds counts exactly, and halves the cost of the products.
        return np.concatenate([right, *margins], -1).astype(np.float32)

    def score(self, sums: np.ndarray) -> np.ndarray:
        right, true, predicted = self._parts(sums)
        return np.where(true.any(-1), self.formula(right, true, predicted), np.nan)

    def chance(self, sums: np.ndarray) -> np.ndarray:
        _, true, predicted = self._parts(sums)
        right = ratio(true * predicted, true.sum(-1, keepdims=True))
        # Rounded, so that MCC's is 0 exactly.
        return np.where(true.any(-1), self.formula(right, true, predicted).round(9), np.nan)

    def cases(self, sums: np.ndarray) -> np.ndarray:
        return self._parts(sums)[1]

    def telling(self, sums: np.ndarray) -> np.ndarray:
        return np.asarray((self.cases(sums) > 0).sum(-1) > 1)

    def _parts(self, sums: np.ndarray) -> list[np.ndarray]:
        n_classes = sums.shape[-1] // (3 if self.by_class else 2)
        return np.split(sums, [-2 * n_classes, -n_classes], axis=-1)


@dataclass(frozen=True)
class OfEvents(Measure):
    """Counts a table of `group`, `repeat` and `EVENT_COUNTS`. The tuples weight those counts."""

    part: tuple[int, ...]
    whole: tuple[int, ...]
    tried: tuple[int, ...]

    def counts(self, table: pd.DataFrame, groups: pd.Index) -> np.ndarray:
        cell, shape = _cells(table, groups)
        sums = [np.bincount(cell, table[name], shape[0] * shape[1]) for name in EVENT_COUNTS]
        return np.column_stack(sums).reshape(*shape, -1)

    def score(self, sums: np.ndarray) -> np.ndarray:
        whole = sums @ self.whole
        return np.asarray(sums @ self.part / np.where(whole > 1e-9, whole, np.nan))

    def chance(self, sums: np.ndarray) -> np.ndarray:
        return np.zeros(sums.shape[:-1])

    def cases(self, sums: np.ndarray) -> np.ndarray:
        return np.asarray(sums @ self.tried)[..., None]

    def widened(self, resampled: Bounds, counts: np.ndarray, factor: float) -> Bounds:
        """It holds the scores at both ends of the false alarms' interval."""
        sums, ends = counts.sum(0), list(resampled)
        for rate in false_alarm_interval(counts, factor):
            sums[:, _FALSE] = rate * sums[:, _TIME] / 24
            ends.append(float(self.mean(sums)))
        return min(ends), max(ends)


def false_alarm_interval(counts: np.ndarray, factor: float) -> Bounds:
    """A day, from the event counts of two or more groups, and their `variance_factor`."""
    counts = counts[counts[..., _TIME].any(1)]
    # Repeats bring no new hours, so a group has its mean over those that test it.
    means = counts.sum(1) / np.count_nonzero(counts[..., _TIME], axis=1)[:, None]
    alarms, days = means[:, _FALSE], means[:, _TIME] / 24
    # Repeated holdouts test some groups more often, and their score weights them so.
    weight = ratio(FALSE_ALARMS.mean(counts.sum(0)) * days.sum(), alarms.sum())
    return rate_interval(weight * alarms, days, factor)


def _cells(table: pd.DataFrame, groups: pd.Index) -> tuple[np.ndarray, tuple[int, int]]:
    """Each row's place in a flattened array (groups, repeats), and that shape."""
    repeat, repeats = pd.factorize(table["repeat"], sort=True)
    group, names = pd.factorize(table["group"])
    return groups.get_indexer(names)[group] * len(repeats) + repeat, (len(groups), len(repeats))


def _over_repeats(scores: np.ndarray) -> np.ndarray:
    return ratio(np.nansum(scores, -1), (~np.isnan(scores)).sum(-1))


def of_classes(name: str) -> OfClasses:
    metric = metric_named(name, "--by", also=("event_f1",))
    return OfClasses(name, metric.title, metric.bounds, metric.formula, metric.by_class)


_SHARE = (0.0, 1.0)
_SEIZURES, _FOUND, _ALARMS, _HOURS = (1, 0, 0, 0), (0, 1, 0, 0), (0, 1, 1, 0), (0, 0, 0, 1)

MCC = of_classes("mcc")
SENSITIVITY = OfEvents("event_sensitivity", "sensitivity", _SHARE, _FOUND, _SEIZURES, _SEIZURES)
PRECISION = OfEvents("event_precision", "precision", _SHARE, _FOUND, _ALARMS, _ALARMS)
EVENT_F1 = OfEvents("event_f1", "event F1", _SHARE, (0, 2, 0, 0), (1, 1, 1, 0), _SEIZURES)
FALSE_ALARMS = OfEvents(
    "false_alarms_per_day", "false alarms a day", (0.0, np.inf), (0, 0, 24, 0), _HOURS, _HOURS
)
EVENT_MEASURES = (SENSITIVITY, PRECISION, EVENT_F1, FALSE_ALARMS)


def ranking_measure(name: str) -> Measure:
    return {MCC.name: MCC, EVENT_F1.name: EVENT_F1}.get(name) or of_classes(name)
