"""Protocols that draw their own splits."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ictal.data.messages import some
from ictal.errors import IctalError
from ictal.evaluate.splits.grouping import UNITS, Grouping, unit_names
from ictal.evaluate.splits.plan import SplitPlan, make_plan
from ictal.settings.checks import is_number, require, require_choice, require_whole

_MOST_RECORDINGS_LEFT_OUT = 20


@dataclass(frozen=True)
class KFold:
    """Stratified folds that keep each `group` whole."""

    group: str = "patient"
    folds: int = 5
    repeats: int = 1

    def __post_init__(self) -> None:
        require_choice("cv.group", self.group, UNITS)
        require_whole("cv.folds", self.folds, 2)
        require_whole("cv.repeats", self.repeats, 1)

    def plan(self, samples: pd.DataFrame, seed: int) -> SplitPlan:
        grouping, unit, notes = _group(samples, self.group)
        if grouping.n_groups < self.folds:
            notes.append(
                f"cv.folds is {self.folds}, but only {grouping.n_groups} {unit}s can be held out "
                "apart, so each is a fold."
            )
        if grouping.n_groups <= self.folds and self.repeats > 1:
            notes.append(f"With one {unit} per fold, all of cv.repeats have the same folds.")
        per_class = unit_names(samples, self.group).groupby(samples["label"]).nunique()
        if len(rare := per_class[per_class < min(self.folds, grouping.n_groups)]):
            notes.append(
                f"Some classes have fewer {unit}s than there are folds: "
                f"{some(f'{label} ({count})' for label, count in rare.items())}. They are "
                "missing from some test folds; the scores pool all folds, so they count in full."
            )
        repeats = [grouping.k_fold(self.folds, rng) for rng in _generators(seed, self.repeats)]
        return make_plan(samples, repeats, grouping, notes)


@dataclass(frozen=True)
class LeaveOnePatientOut:
    def plan(self, samples: pd.DataFrame, seed: int) -> SplitPlan:
        grouping, unit, notes = _group(samples, "patient")
        folds = grouping.n_groups
        if unit == "recording" and folds > _MOST_RECORDINGS_LEFT_OUT:
            notes.append(f"cv=lopo uses 10 folds here, not one for each of {folds} recordings.")
            folds = 10
        return make_plan(samples, [grouping.k_fold(folds, *_generators(seed, 1))], grouping, notes)


@dataclass(frozen=True)
class Holdout:
    """A stratified share of the samples is tested, with each `group` kept whole."""

    group: str = "patient"
    test_size: float = 0.25
    repeats: int = 1

    def __post_init__(self) -> None:
        require_choice("cv.group", self.group, UNITS)
        valid = is_number(self.test_size) and 0 < self.test_size < 1
        require(valid, "cv.test_size", self.test_size, "a share between 0 and 1, such as 0.25")
        require_whole("cv.repeats", self.repeats, 1)

    def plan(self, samples: pd.DataFrame, seed: int) -> SplitPlan:
        grouping, unit, notes = _group(samples, self.group)
        splits = [grouping.holdout(self.test_size, rng) for rng in _generators(seed, self.repeats)]
        share = np.mean([len(test) for _, test in splits]) / len(samples)
        if abs(share - self.test_size) > 0.05:
            notes.append(
                f"cv.test_size is {self.test_size}, but whole {unit}s come to {share:.2f} of "
                "the samples."
            )
        return make_plan(samples, [[split] for split in splits], grouping, notes)


def _generators(seed: int, repeats: int) -> list[np.random.Generator]:
    require_whole("seed", seed, 0)
    return np.random.default_rng(seed).spawn(repeats)


def _group(samples: pd.DataFrame, unit: str) -> tuple[Grouping, str, list[str]]:
    """The grouping, the unit that it really has, and notes."""
    grouping, notes = Grouping.by(unit, samples), []
    if unit == "patient" and (samples["patient"] == "").all():
        unit = "recording"
        notes.append(
            "The data has no patient ids, so splits are grouped by recording. One person may be "
            "in both training and test data."
        )
    if grouping.n_groups < 2:
        finer = [f"cv={u}" for u in ("seizure", "sample") if Grouping.by(u, samples).n_groups > 1]
        fix = "Add data or seal less" + f", or use {' or '.join(finer)}" * bool(finer)
        raise IctalError(f"cv: there is only one {unit}, so none can be held out. {fix}.")
    return grouping, unit, notes
