"""The scores for which ictal computes intervals and paired tests.

Each score is a function of counts, such as correct predictions or false alarms. A run's *counts*
are an array of shape (groups, repeats, numbers), where a group is usually a patient. Adding up the
rows of any set of groups gives *sums*, from which the score of that set follows. That is how
`intervals`, `comparison` and `contrasts` resample patients without going back to the predictions.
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
    """The number of equally large groups that would be as informative as these groups.

    It is ``sum(sizes) ** 2 / sum(sizes ** 2)`` over the last axis. Sizes of 10, 10 and 10 give 3,
    while 28, 1 and 1 give 1.1.
    """
    return np.asarray(sizes.sum(-1) ** 2 / np.maximum((sizes**2).sum(-1), 1e-300))


_FEWEST_RELIABLE, _FEWEST_EFFECTIVE = 10, 5  # groups
_USUAL_SPREAD = 3  # the variance of patients' rates, divided by their squared mean


def rate_interval(counts: np.ndarray, times: np.ndarray, factor: float) -> Bounds:
    """The 95 % interval of a rate of events, such as false alarms, per unit of `times`.

    `counts` and `times` give the events and the recorded time of each of two or more groups, and
    `factor` is the run's `variance_factor`. A bootstrap would be too narrow here, because no draw
    can contain a patient who is worse than the worst one tested. So the total count is modelled as
    negative binomial, which is a Poisson count whose rate is itself uncertain:

    1. Estimate the variance of the total by the jackknife, leaving out one group at a time.
    2. Keep the part beyond the Poisson variance, which equals the total. Multiply that part by
       `factor`, or by the ratio that raises a variance to its upper 95 % bound if that is larger.
    3. Add the variance that one more patient like the worst one would bring.
    4. Divide by (total + 1)^2, and add an assumed variation between patients, which fades as more
       events are counted. The result, `spread`, is the squared relative error of the rate.
    5. Take the exact limits of such a count from the F distribution, and divide by the total time.
    """
    n, total, time = len(counts), counts.sum(), times.sum()
    excess = counts - total * times / time
    jackknife = (n - 1) / n * ((excess * time / (time - times)) ** 2).sum()
    # A few patients cause most false alarms. A study that happens to include none of them
    # underestimates both the rate and its variance, which is why steps 2 and 3 raise the variance.
    raised = max(factor, (n - 1) / chdtri(n - 1, 1 - ALPHA))
    beyond_poisson = raised * max(jackknife - total, 0) + max(excess.max() * (excess.max() - 1), 0)
    # A handful of events cannot show how much patients differ, so a usual amount is assumed.
    assumed = _USUAL_SPREAD / effective_number(times) / (1 + total / n) ** 2
    # The limit of 1 corresponds to the extreme case in which one patient has all the events.
    spread = min(beyond_poisson / (total + 1) ** 2 + assumed, 1)
    low = total * fdtri(2 * total, 2 / spread, ALPHA / 2) if total else 0
    high = (total + 1) * fdtri(2 * total + 2, 2 / spread, 1 - ALPHA / 2)
    return float(low / time), float(high / time)


def rate_notes(times: np.ndarray) -> list[str]:
    """A warning if `rate_interval` is unreliable for groups with these recorded times."""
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
    """A score that is computed from counts. `name` is its name among a run's metrics.

    `counts` has the shape (groups, repeats, numbers). `sums` are counts added up over some groups.
    A method that takes `sums` reduces their last axis, and keeps any axes before it.
    """

    name: str
    title: str
    bounds: Bounds

    @abstractmethod
    def counts(self, table: pd.DataFrame, groups: pd.Index) -> np.ndarray:
        """The counts of a run's table, with one row for each of `groups`, in that order."""

    @abstractmethod
    def score(self, sums: np.ndarray) -> np.ndarray:
        """The score of the sums, or NaN where there is nothing to score."""

    @abstractmethod
    def chance(self, sums: np.ndarray) -> np.ndarray:
        """The score expected of predictions that are unrelated to the labels."""

    @abstractmethod
    def cases(self, sums: np.ndarray) -> np.ndarray:
        """The number of tested cases of each kind, such as each class. Shape (..., kinds)."""

    def is_informative(self, sums: np.ndarray) -> np.ndarray:
        """Whether the score depends on the model. With only one class tested, it does not."""
        return np.asarray(self.cases(sums).any(-1))

    def widened(self, resampled: Bounds, counts: np.ndarray, factor: float) -> Bounds:
        """Widens a bootstrap interval by any uncertainty that resampling cannot show."""
        return resampled

    def mean(self, sums: np.ndarray) -> np.ndarray:
        """The mean score over repeats, from sums of shape (..., repeats, numbers).

        Repeats without a score are skipped. If no repeat has one, the result is 0.
        """
        return _over_repeats(self.score(sums.astype(float)))

    def mean_chance(self, sums: np.ndarray) -> float:
        """The mean of `chance` over repeats."""
        return float(_over_repeats(self.chance(sums.astype(float))))

    def sizes(self, counts: np.ndarray) -> np.ndarray:
        """The number of tested cases in each group, added up over repeats."""
        return np.asarray(self.cases(counts).sum((1, 2), dtype=float))

    def n_trials(self, counts: np.ndarray) -> int:
        """The number of separate chances to be wrong: one for each kind of case in each group.

        A patient's samples of one class tend to be right or wrong together, so they count once. A
        model can still be right on one class of a patient and wrong on another.
        """
        return int(self.cases(counts).any(1).sum())

    def centred(self, score: np.ndarray | float) -> np.ndarray:
        """The score mapped linearly from its bounds to the range of MCC, -1 to 1."""
        low, high = self.bounds
        return np.asarray((score - (low + high) / 2) / ((high - low) / 2))


@dataclass(frozen=True)
class OfClasses(Measure):
    """A score of predicted classes, such as MCC, counted from a predictions table.

    For each class it counts the samples that were classified correctly, the samples that belong to
    the class, and the samples that were assigned to it.
    """

    formula: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    by_class: bool  # False if the formula needs only the total of correct predictions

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
        # float32 represents these counts exactly, and halves the cost of the matrix products.
        return np.concatenate([right, *margins], -1).astype(np.float32)

    def score(self, sums: np.ndarray) -> np.ndarray:
        right, true, predicted = self._parts(sums)
        return np.where(true.any(-1), self.formula(right, true, predicted), np.nan)

    def chance(self, sums: np.ndarray) -> np.ndarray:
        _, true, predicted = self._parts(sums)
        right = ratio(true * predicted, true.sum(-1, keepdims=True))
        # Rounding makes the chance level of MCC exactly 0.
        return np.where(true.any(-1), self.formula(right, true, predicted).round(9), np.nan)

    def cases(self, sums: np.ndarray) -> np.ndarray:
        return self._parts(sums)[1]

    def is_informative(self, sums: np.ndarray) -> np.ndarray:
        return np.asarray((self.cases(sums) > 0).sum(-1) > 1)

    def _parts(self, sums: np.ndarray) -> list[np.ndarray]:
        n_classes = sums.shape[-1] // (3 if self.by_class else 2)
        return np.split(sums, [-2 * n_classes, -n_classes], axis=-1)


@dataclass(frozen=True)
class OfEvents(Measure):
    """A score of detected events, counted from a table of `group`, `repeat` and `EVENT_COUNTS`.

    `part`, `whole` and `tried` each give a weight to the four `EVENT_COUNTS`. The score is the
    weighted sum `part` divided by the weighted sum `whole`, and `tried` is the number of cases. For
    example, sensitivity is found / seizures: `part` is (0, 1, 0, 0) and `whole` (1, 0, 0, 0).
    """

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
        """Widens the interval to include the scores at both limits of the false alarm rate."""
        sums, ends = counts.sum(0), list(resampled)
        for rate in false_alarm_interval(counts, factor):
            sums[:, _FALSE] = rate * sums[:, _TIME] / 24
            ends.append(float(self.mean(sums)))
        return min(ends), max(ends)


def false_alarm_interval(counts: np.ndarray, factor: float) -> Bounds:
    """The 95 % interval of false alarms per day, from the event counts of two or more groups."""
    counts = counts[counts[..., _TIME].any(1)]
    # A repeat tests the same hours again, so each group is averaged over the repeats that test it.
    means = counts.sum(1) / np.count_nonzero(counts[..., _TIME], axis=1)[:, None]
    alarms, days = means[:, _FALSE], means[:, _TIME] / 24
    # Repeated holdouts test some groups more often than others. Scale the counts so that their rate
    # equals the reported one, in which those groups have more weight.
    weight = ratio(FALSE_ALARMS.mean(counts.sum(0)) * days.sum(), alarms.sum())
    return rate_interval(weight * alarms, days, factor)


def _cells(table: pd.DataFrame, groups: pd.Index) -> tuple[np.ndarray, tuple[int, int]]:
    """Each row's index in a flattened array of shape (groups, repeats), and that shape."""
    repeat, repeats = pd.factorize(table["repeat"], sort=True)
    group, names = pd.factorize(table["group"])
    return groups.get_indexer(names)[group] * len(repeats) + repeat, (len(groups), len(repeats))


def _over_repeats(scores: np.ndarray) -> np.ndarray:
    return ratio(np.nansum(scores, -1), (~np.isnan(scores)).sum(-1))


def of_classes(name: str) -> OfClasses:
    """The measure for a metric of `ictal.learn.metrics`, or for a user's own metric."""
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
    """The measure that `ictal compare --by NAME` ranks by."""
    return {MCC.name: MCC, EVENT_F1.name: EVENT_F1}.get(name) or of_classes(name)
