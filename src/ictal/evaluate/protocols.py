"""The `cv` protocols that draw their own splits, and those whose split comes with the data."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ictal.base.errors import IctalError, some
from ictal.base.settings import is_number, require, require_choice, require_whole
from ictal.data import Data
from ictal.data.datasets.tuh import TANG_TASK, TANG_UNTESTED
from ictal.evaluate.folds import UNITS, Grouping, SplitPlan, make_plan, unit_names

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


@dataclass(frozen=True)
class _GivenSplit:
    """`shared` treats patient ids on both sides: drop from training, keep, or distinct people."""

    shared: str = "drop"

    def __post_init__(self) -> None:
        require_choice("cv.shared", self.shared, ("drop", "keep", "distinct"))

    def _plan(self, samples: pd.DataFrame, tested: str, notes: list[str]) -> SplitPlan:
        train, test = samples["split"] == "train", samples["split"] == tested
        patients = samples["patient"]
        both = sorted(set(patients[train]) & set(patients[test]) - {""})
        if both and self.shared == "drop":
            dropped = train & patients.isin(both)
            train &= ~dropped
            if not train.any():
                raise IctalError(
                    "cv.shared: every training patient is in the test data too. If equal ids are "
                    "different people, set cv.shared=distinct; to accept the leak, cv.shared=keep."
                )
            notes.append(
                f"Patients on both sides ({some(both)}) are dropped from training, with "
                f"{dropped.sum()} samples. If they are different people, set cv.shared=distinct."
            )
        elif both and self.shared == "distinct":
            notes.append(f"Patient ids on both sides ({some(both)}) count as different people.")
            for unit in ("patient", "recording", "seizure"):
                apart = samples["split"] + "/" + samples[unit]
                samples = samples.assign(**{unit: apart.where(patients != "", samples[unit])})
        grouping = Grouping.by("patient", samples)
        split = grouping.split(train.to_numpy(), test.to_numpy())
        return make_plan(samples, [[split]], grouping, notes)


@dataclass(frozen=True)
class Official(_GivenSplit):
    """Trains on the corpus's train split. Tests on eval, or on dev where there is no eval."""

    def arrange(self, data: Data) -> Data:
        """For the benchmark of Tang et al., takes the shared patients out of the test instead."""
        if data.task != TANG_TASK or self.shared != "drop":
            return data
        splits, patients = data.samples["split"], data.samples["patient"]
        # The five are named, as one of them may have no clip in train.
        shared = {*TANG_UNTESTED, *patients[splits == "train"]}
        tested = splits == _tested_split(set(splits))
        if not (dropped := tested & patients.isin(shared)).any():
            return data
        if dropped.equals(tested):
            raise IctalError("cv=official: every test patient is in train too. Use cv=patient.")
        note = (
            f"As in the benchmark of Tang et al., patients on both sides "
            f"({some(sorted(set(patients[dropped])))}) are dropped from the test, with "
            f"{dropped.sum()} samples."
        )
        samples = data.samples.assign(split=splits.mask(dropped, "untested"))
        return replace(data, samples=samples, notes=[*data.notes, note])

    def plan(self, samples: pd.DataFrame, seed: int) -> SplitPlan:
        splits = set(samples["split"])
        tested = _tested_split(splits)
        if tested is None or "train" not in splits:
            raise IctalError(
                "cv=official needs a train split and an eval or dev split, and this data has "
                f"{some(sorted(splits - {''})) or 'none'}. Use cv=patient."
            )
        note = f"cv=official trains on train and tests on {tested}"
        if unused := int((~samples["split"].isin(["train", tested])).sum()):
            note += f"; the other {unused} samples serve only the final model"
        return self._plan(samples, tested, [f"{note}."])


def _tested_split(splits: set[str]) -> str | None:
    return next((name for name in ("eval", "dev") if name in splits), None)


@dataclass(frozen=True)
class External(_GivenSplit):
    """Trains on one dataset and tests on another."""

    def plan(self, samples: pd.DataFrame, seed: int) -> SplitPlan:
        if not {"train", "test"} <= set(samples["split"]):
            raise IctalError("cv=external needs a second dataset to test on. Set cv.dataset.")
        trained, tested = (set(samples["label"][samples["split"] == s]) for s in ("train", "test"))
        if not trained & tested:
            raise IctalError(
                f"cv.dataset has the classes {some(sorted(tested))}, and dataset has "
                f"{some(sorted(trained))}. Choose tasks or labels that the two share."
            )
        return self._plan(samples, "test", [])
