"""Building the folds of a run, and checking them for leaks.

`Grouping` says which samples must stay on the same side of a split, and draws stratified splits of
whole groups. The protocols pass their splits to `make_plan`, which measures what leaks and collects
warnings. A job gets its folds from `planned`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ictal.base.cache import fingerprint
from ictal.base.errors import IctalError, some
from ictal.data import Data

# The next functions divide whole groups into parts with similar proportions of the classes.
#
# scikit-learn's StratifiedGroupKFold is not used, because it shuffles only to break ties between
# groups, so that its repeats are nearly the same, and because it offers no holdout split. `groups`
# and `classes` give each sample an integer code, counted from 0 without gaps.

_SIZE_TOLERANCE = 0.03


def deal_folds(
    groups: np.ndarray, classes: np.ndarray, folds: int, rng: np.random.Generator
) -> np.ndarray:
    """Assigns whole groups to stratified folds, and returns the fold of each sample.

    No fold is empty if there are at least as many groups as folds.
    """
    counts = _counts(groups, classes)
    loads = _loads(counts)

    def attempt() -> np.ndarray:
        # Each fold starts with a random group. The other groups follow, roughly the largest first,
        # and each joins the fold that so far has the least of the group's classes.
        first, rest = np.split(rng.permutation(len(loads)), [folds])
        heaviness = loads[rest].max(1) * rng.lognormal(sigma=0.5, size=len(rest))
        parts = np.empty(len(loads), int)
        parts[first] = np.arange(folds)
        held = loads[first]
        for group in rest[np.argsort(-heaviness)]:
            parts[group] = part = (held @ loads[group]).argmin()
            held[part] += loads[group]
        return parts

    def unevenness(parts: np.ndarray) -> float:
        return ((np.eye(folds)[parts].T @ loads) ** 2).sum()

    return _best(attempt, unevenness, counts)[groups]


def draw_holdout(
    groups: np.ndarray, classes: np.ndarray, share: float, rng: np.random.Generator
) -> np.ndarray:
    """Picks whole groups with about `share` of each class, and returns a mask of their samples.

    Neither the picked nor the remaining part is empty if there are at least two groups.
    """
    counts = _counts(groups, classes)
    loads = _loads(counts)

    def attempt() -> np.ndarray:
        # A group is added if that brings the test set nearer to its target. The order is random, so
        # that large groups can be tested too.
        tested, lacking = np.zeros(len(loads), int), share * loads.sum(0)
        for position, group in enumerate(rng.permutation(len(loads))):
            helps = (lacking - loads[group] / 2) @ loads[group] > 0
            if position == 0 or (helps and tested.sum() < len(loads) - 1):
                tested[group] = 1
                lacking -= loads[group]
        return tested

    def size_error(tested: np.ndarray) -> float:
        return max(abs(tested @ counts.sum(1) / counts.sum() - share), _SIZE_TOLERANCE)

    return _best(attempt, size_error, counts)[groups] == 1


def _counts(groups: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """The number of samples of each class in each group, as (groups, classes)."""
    counts = np.zeros((groups.max() + 1, classes.max() + 1))
    np.add.at(counts, (groups, classes), 1)
    return counts


def _loads(counts: np.ndarray) -> np.ndarray:
    """For each group, the quantities that the parts should share evenly.

    The columns are the group's share of each class's samples, its share of the groups that contain
    each class (at half weight), and its share of all samples (only to break ties).
    """
    present = counts > 0
    size = counts.sum(1) / counts.sum()
    return np.column_stack([counts / counts.sum(0), 0.5 * present / present.sum(0), 1e-3 * size])


def _best(
    attempt: Callable[[], np.ndarray], cost: Callable[[np.ndarray], float], counts: np.ndarray
) -> np.ndarray:
    """The best of up to 12 random attempts.

    The attempt that confines the fewest classes to a single part wins, and `cost` breaks ties.
    """

    def flaws(parts: np.ndarray) -> tuple[int, float]:
        occurs = np.eye(parts.max() + 1)[parts].T @ counts > 0
        return (occurs.sum(0) == 1).sum(), cost(parts)

    attempts = max(1, min(12, 400 // len(counts)))
    return min((attempt() for _ in range(attempts)), key=flaws)


Split = tuple[np.ndarray, np.ndarray]
UNITS = ("patient", "recording", "seizure", "sample")


def codes_of(values: pd.Series | np.ndarray) -> np.ndarray:
    """Replaces each value by its position among the sorted distinct values."""
    return pd.factorize(values, sort=True)[0]


def unit_names(samples: pd.DataFrame, unit: str) -> pd.Series:
    """The name of each sample's `unit`. If the patient is unknown, the recording is used."""
    names = samples[unit]
    return names.where(names != "", samples["recording"]) if unit == "patient" else names


@dataclass(frozen=True)
class Grouping:
    """Draws splits in which no group, and no identical signal, is on both sides.

    Each array has one integer code per sample. Samples with the same code in `signals` are copies
    of each other.
    """

    groups: np.ndarray
    classes: np.ndarray
    signals: np.ndarray

    @classmethod
    def by(cls, unit: str, samples: pd.DataFrame) -> "Grouping":
        """Groups the samples by one of `UNITS`, and joins groups that contain the same signal."""
        signals = codes_of(samples["signal"])
        groups = _join_copies(codes_of(unit_names(samples, unit)), signals)
        return cls(groups, codes_of(samples["label"]), signals)

    @property
    def n_groups(self) -> int:
        return int(self.groups.max()) + 1

    def k_fold(self, folds: int, rng: np.random.Generator) -> list[Split]:
        """Stratified folds, or one per group if there are no more groups than that."""
        parts = self.groups
        if folds < self.n_groups:
            parts = deal_folds(self.groups, self.classes, folds, rng)
        return [self.split(parts != part, parts == part) for part in range(parts.max() + 1)]

    def holdout(self, test_size: float, rng: np.random.Generator) -> Split:
        tested = draw_holdout(self.groups, self.classes, test_size, rng)
        return self.split(~tested, tested)

    def split(self, train: np.ndarray, test: np.ndarray) -> Split:
        """Turns two masks into row positions, and drops copies of test samples from training."""
        copies = np.isin(self.signals, self.signals[test])
        return np.flatnonzero(train & ~copies), np.flatnonzero(test)

    def inner_splits(self, rows: np.ndarray, folds: int, seed: int) -> list[Split]:
        """Splits the training `rows` again, into inner folds given as positions within `rows`.

        A fold with fewer than two classes to train on is left out.
        """
        inner = Grouping(
            codes_of(self.groups[rows]), codes_of(self.classes[rows]), self.signals[rows]
        )
        splits = inner.k_fold(folds, np.random.default_rng(seed))
        return [(train, test) for train, test in splits if len(set(inner.classes[train])) > 1]


def _join_copies(groups: np.ndarray, signals: np.ndarray) -> np.ndarray:
    """Joins groups that contain the same signal, so that the copies are tested together.

    A joined group is limited to a fifth of all groups, or to two if that is more. Otherwise a
    signal that occurs in many groups, such as a flat line, would join them all into one.
    """
    n_groups = groups.max() + 1
    links = pd.DataFrame({"signal": signals, "group": groups}).drop_duplicates()
    links = links[links["signal"].duplicated(keep=False)]
    if links.empty or n_groups <= 2:
        return groups
    joined = np.arange(n_groups)
    for sharing in sorted(
        (part.to_numpy() for _, part in links.groupby("signal")["group"]), key=len
    ):
        members = np.isin(joined, joined[sharing])
        if members.sum() <= max(2, n_groups // 5):
            joined[members] = joined[sharing].min()
    return codes_of(joined[groups])


_TOUCHING = 1e-6  # seconds; spans that share less time than this do not count as overlapping


def find_leaks(samples: pd.DataFrame, splits: Sequence[Split]) -> tuple[str, list[str]]:
    """Finds what is on both sides of any split, and returns the `leakage` tag and warnings.

    If patients leak, the tag is only `patients`, because that leak includes the finer ones.
    """
    notes = {}
    for unit in ("patient", "recording", "seizure"):
        shared, known = _on_both_sides(samples[unit], splits) if unit in samples else (0, 0)
        if shared and "patients" not in notes:
            notes[f"{unit}s"] = (
                f"{shared} of {known} {unit}s are in both training and test data, so the "
                f"scores overstate what new {unit}s would get."
            )
    if overlapping := _overlapping(samples, splits):
        notes["overlap"] = (
            f"{overlapping} test span(s) overlap a training span of the same file, so the model "
            "has seen part of their signal."
        )
    no_leak = "unknown" if (samples["patient"] == "").any() else "none"
    return "patients" if "patients" in notes else ",".join(notes) or no_leak, list(notes.values())


def leaks_in_predictions(predictions: pd.DataFrame) -> list[str]:
    """Finds from a predictions table alone whether `recordings` or `seizures` leaked.

    A recording or seizure leaked if some split tested only a part of its samples. The other
    samples, which a different split tested, were then in the training data.
    """
    leaks = []
    for unit in ("recording", "seizure"):
        tested = predictions.groupby([unit, "repeat", "fold"], observed=True).size()
        # Usually each is tested in only one split, and the slow count of samples can be skipped.
        if not tested.index.get_level_values(unit).is_unique:
            known = predictions.groupby(unit, observed=True)["sample"].nunique()
            if tested.lt(known, level=unit).any():
                leaks.append(f"{unit}s")
    return leaks


def _on_both_sides(names: pd.Series, splits: Sequence[Split]) -> tuple[int, int]:
    """How many of the names are on both sides of some split, and how many there are."""
    codes, known = pd.factorize(names.where(names != ""))
    shared: set[int] = set()
    for train, test in splits:
        shared.update(np.intersect1d(codes[train], codes[test]).tolist())
    return len(shared - {-1}), len(known)


def _overlapping(samples: pd.DataFrame, splits: Sequence[Split]) -> int:
    """How many test spans share time with a training span of the same file."""
    if not {"file", "start", "stop"} <= set(samples):
        return 0
    # Shifting the files so that they follow each other in time allows one search for them all.
    offset = codes_of(samples["file"]) * (samples["stop"].max() + 1.0)
    start, stop = (samples[end].to_numpy(float) + offset for end in ("start", "stop"))
    found = np.zeros(len(samples), bool)
    for train, test in splits:
        train = train[np.argsort(start[train])]
        reached = np.maximum.accumulate(np.append(-np.inf, stop[train]))
        begun = np.searchsorted(start[train], stop[test] - _TOUCHING)
        found[test] |= reached[begun] > start[test] + _TOUCHING
    return int(found.sum())


@dataclass(frozen=True)
class Fold:
    """One split into training and test data, each given as row positions in the samples."""

    repeat: int
    fold: int
    train: np.ndarray
    test: np.ndarray
    step: int | None = None  # with a model per patient: its position among that patient's folds

    @property
    def draw(self) -> tuple[int, int]:
        """The two numbers from which the fold's random seed is derived.

        `step` is preferred to `fold`, because it stays the same when another patient gains folds.
        """
        return self.repeat, self.fold if self.step is None else self.step


@dataclass(frozen=True)
class SplitPlan:
    """The folds of a run, with what is known about them.

    `leakage` is `none`, `unknown`, `patient-specific`, or the names of what leaks. `notes` are
    messages for the user, and `grouping` is used to draw inner folds.
    """

    folds: list[Fold]
    leakage: str
    notes: list[str]
    grouping: Grouping


# The latest plan is kept, because most jobs of a sweep have the same folds as the previous job.
_latest: dict[str, SplitPlan] = {}


def planned(protocol: Any, data: Data, seed: int) -> tuple[Data, SplitPlan]:
    """Applies a protocol to the data, and returns the data to use and its folds.

    A protocol with an `arrange` method may change the data first, for example to cut it by time.
    """
    if hasattr(protocol, "arrange"):
        data = protocol.arrange(data)
    elif type(protocol).__module__.startswith("ictal."):  # A user's protocol may have state.
        if (key := fingerprint(protocol, data.key, seed)) not in _latest:
            _latest.clear()
            _latest[key] = protocol.plan(data.units, seed)
        return data, _latest[key]
    return data, protocol.plan(data.units, seed)


def make_plan(
    samples: pd.DataFrame, repeats: Sequence[Sequence[Split]], grouping: Grouping, notes: list[str]
) -> SplitPlan:
    """Numbers the splits of each repeat, checks that they can be used, and looks for leaks."""
    folds = [
        Fold(repeat, fold, train, test)
        for repeat, splits in enumerate(repeats)
        for fold, (train, test) in enumerate(splits)
    ]
    classes = np.unique(samples["label"].to_numpy(str))
    if len(classes) < 2:
        raise IctalError(
            f"Every sample is of the class {classes[0]}, and classifying needs two. "
            "Check dataset.task and the labels."
        )
    if any(len(fold.train) == 0 for fold in folds):
        raise IctalError(
            "cv: nothing is left to train on once the copies of test signals are taken out. "
            "`ictal inspect` lists the duplicates."
        )
    leakage, leak_notes = find_leaks(samples, [(fold.train, fold.test) for fold in folds])
    notes = [*notes, *leak_notes, *_copy_notes(grouping), *_class_notes(classes, grouping, folds)]
    return SplitPlan(folds, leakage, notes, grouping)


def _copy_notes(grouping: Grouping) -> list[str]:
    sizes = np.bincount(grouping.signals)
    if sizes.max() == 1:
        return []
    return [
        f"{sizes[sizes > 1].sum()} samples have the same signal as another. Copies are tested "
        "together, or else left out of training while one of them is tested."
    ]


def _class_notes(classes: np.ndarray, grouping: Grouping, folds: list[Fold]) -> list[str]:
    def present(rows: np.ndarray) -> np.ndarray:
        return np.bincount(grouping.classes[rows], minlength=len(classes)) > 0

    trained = np.array([present(fold.train) for fold in folds])
    tested = np.array([present(fold.test) for fold in folds])
    repeats = np.array([fold.repeat for fold in folds])
    by_repeat = np.array([tested[repeats == repeat].any(0) for repeat in np.unique(repeats)])
    notes = []
    if (unseen := (tested & ~trained).any(0)).any():
        notes.append(
            f"Some folds test a class that their training data lacks ({some(classes[unseen])}). "
            "Those samples cannot be predicted, and count as errors."
        )
    if lone := int((trained.sum(1) == 1).sum()):
        notes.append(f"{lone} of {len(folds)} folds have one class to train on, and predict it.")
    if (untested := ~by_repeat.all(0)).any():
        where = "some repeats" if len(by_repeat) > 1 else "this split"
        notes.append(f"The test data of {where} has no sample of {some(classes[untested])}.")
    if (by_repeat.sum(1) == 1).any():
        notes.append("With one class to test, MCC is undefined and counts as 0, and AUC as 0.5.")
    return notes
