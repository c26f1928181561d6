"""The protocols that `cv=` chooses, except `chronological`, which has its own module.

`KFold`, `LeaveOnePatientOut` and `Holdout` draw their own splits. `Official` and `External` use a
split that comes with the data. Each has a method ``plan(samples, seed)``, which takes the table of
samples and returns a `SplitPlan`.
"""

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
    """Stratified k-fold cross-validation that keeps groups of samples together.

    This is `cv=patient`, `cv=seizure` and `cv=sample`. Whole groups are assigned to folds at
    random, so that each class is spread evenly, both by its samples and by the groups that contain
    it. Identical signals are never on both sides of a split.

    Parameters
    ----------
    group : {"patient", "recording", "seizure", "sample"}, default "patient"
        What must stay on one side of a split. Only "patient" gives a score for new patients. If the
        data has no patient ids, recordings are used in their place.
    folds : int, default 5
        The number of folds, at least 2. If there are fewer groups, each group is one fold.
    repeats : int, default 1
        How often the cross-validation is run, each time with newly drawn folds. The metrics are
        averaged over the repeats.

    Examples
    --------
    >>> import pandas as pd
    >>> from ictal.evaluate import KFold
    >>> samples = pd.DataFrame({"patient": list("aabbccdd"), "label": ["bckg", "seiz"] * 4})
    >>> samples = samples.assign(recording=samples["patient"], signal=range(8))
    >>> plan = KFold(folds=2).plan(samples, seed=0)
    >>> [len(fold.test) for fold in plan.folds], plan.leakage
    ([4, 4], 'none')
    """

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
                "separately, so each is a fold."
            )
        if grouping.n_groups <= self.folds and self.repeats > 1:
            notes.append(f"With one {unit} per fold, all of cv.repeats have the same folds.")
        per_class = unit_names(samples, self.group).groupby(samples["label"]).nunique()
        if len(rare := per_class[per_class < min(self.folds, grouping.n_groups)]):
            notes.append(
                f"Some classes have fewer {unit}s than there are folds: "
                f"{some(f'{label} ({count})' for label, count in rare.items())}. They are "
                "missing from some test folds. The scores still include all their samples, because "
                "the predictions of all folds are pooled."
            )
        repeats = [grouping.k_fold(self.folds, rng) for rng in _generators(seed, self.repeats)]
        return make_plan(samples, repeats, grouping, notes)


@dataclass(frozen=True)
class LeaveOnePatientOut:
    """Cross-validation that holds out each patient in turn (`cv=lopo`).

    Patients who share an identical signal are held out together. If the data has no patient ids,
    each recording is held out in turn, or 10 folds are used if there are more than 20 recordings.

    Examples
    --------
    >>> import pandas as pd
    >>> from ictal.evaluate import LeaveOnePatientOut
    >>> samples = pd.DataFrame({"patient": list("aabbcc"), "label": ["bckg", "seiz"] * 3})
    >>> samples = samples.assign(recording=samples["patient"], signal=range(6))
    >>> [fold.test.tolist() for fold in LeaveOnePatientOut().plan(samples, seed=0).folds]
    [[0, 1], [2, 3], [4, 5]]
    """

    def plan(self, samples: pd.DataFrame, seed: int) -> SplitPlan:
        grouping, unit, notes = _group(samples, "patient")
        folds = grouping.n_groups
        if unit == "recording" and folds > _MOST_RECORDINGS_LEFT_OUT:
            notes.append(f"cv=lopo uses 10 folds here, not one for each of {folds} recordings.")
            folds = 10
        return make_plan(samples, [grouping.k_fold(folds, *_generators(seed, 1))], grouping, notes)


@dataclass(frozen=True)
class Holdout:
    """A stratified split into training and test data, with groups kept together (`cv=holdout`).

    Parameters
    ----------
    group : {"patient", "recording", "seizure", "sample"}, default "patient"
        What must stay on one side of the split, as in `KFold`.
    test_size : float, default 0.25
        The share of the samples to test on, between 0 and 1. Whole groups may not add up to it
        exactly, and the run reports a difference of more than 0.05.
    repeats : int, default 1
        The number of splits. They are drawn independently, so their test sets may overlap. The
        metrics are averaged over them.

    Examples
    --------
    >>> import pandas as pd
    >>> from ictal.evaluate import Holdout
    >>> samples = pd.DataFrame({"patient": list("aabbccdd"), "label": ["bckg", "seiz"] * 4})
    >>> samples = samples.assign(recording=samples["patient"], signal=range(8))
    >>> (fold,) = Holdout(test_size=0.25).plan(samples, seed=0).folds
    >>> len(fold.train), len(fold.test)
    (6, 2)
    """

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
                f"cv.test_size is {self.test_size}, but whole {unit}s add up to {share:.2f} of "
                "the samples."
            )
        return make_plan(samples, [[split] for split in splits], grouping, notes)


def _generators(seed: int, repeats: int) -> list[np.random.Generator]:
    require_whole("seed", seed, 0)
    return np.random.default_rng(seed).spawn(repeats)


def _group(samples: pd.DataFrame, unit: str) -> tuple[Grouping, str, list[str]]:
    """Groups the samples. Returns the grouping, the unit that was really used, and notes."""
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
    """A protocol whose split is in the column `split`. `Official` describes `shared`."""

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
    """The corpus's own split into training and test data (`cv=official`).

    The model is trained on the split `train`. It is tested on `eval`, or on `dev` if the corpus has
    no `eval`. Any other samples are used only to fit the final model that the run stores.

    Parameters
    ----------
    shared : {"drop", "keep", "distinct"}, default "drop"
        What to do if a patient id occurs in both the training and the test data. "drop" removes
        that patient from training. "keep" accepts the leak, and the run is tagged with it.
        "distinct" declares that equal ids belong to different people.

    Notes
    -----
    With `dataset.task=tang4`, "drop" removes the shared patients from the test data instead, as the
    benchmark of Tang et al. (ICLR 2022) does.

    Examples
    --------
    Patient b is on both sides, so rows 2 and 3 are not trained on:

    >>> import pandas as pd
    >>> from ictal.evaluate import Official
    >>> samples = pd.DataFrame({"patient": list("aabbbb"), "label": ["bckg", "seiz"] * 3})
    >>> samples = samples.assign(recording=list("uuvvww"), signal=range(6))
    >>> samples["split"] = ["train"] * 4 + ["eval"] * 2
    >>> (fold,) = Official().plan(samples, seed=0).folds
    >>> fold.train.tolist(), fold.test.tolist()
    ([0, 1], [4, 5])
    """

    def arrange(self, data: Data) -> Data:
        """For the benchmark of Tang et al., removes the shared patients from the test data."""
        if data.task != TANG_TASK or self.shared != "drop":
            return data
        splits, patients = data.samples["split"], data.samples["patient"]
        # The paper's five shared patients are listed, because one may have no clip in train.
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
            note += f"; the other {unused} samples are used only to fit the final model"
        return self._plan(samples, tested, [f"{note}."])


def _tested_split(splits: set[str]) -> str | None:
    return next((name for name in ("eval", "dev") if name in splits), None)


@dataclass(frozen=True)
class External(_GivenSplit):
    """Training on one dataset and testing on another (`cv=external`).

    `dataset` is the training data, and `cv.dataset` is the test data. ictal joins the two into one
    table, in which the column `split` is `train` or `test`. They must have a class in common.

    Parameters
    ----------
    shared : {"drop", "keep", "distinct"}, default "drop"
        What to do if a patient id occurs in both datasets. "drop" removes that patient from
        training. "keep" accepts the leak, and the run is tagged with it. "distinct" declares that
        equal ids belong to different people, as when two hospitals both number patients from 1.

    Examples
    --------
    >>> import pandas as pd
    >>> from ictal.evaluate import External
    >>> samples = pd.DataFrame({"patient": list("1111"), "label": ["bckg", "seiz"] * 2})
    >>> samples = samples.assign(recording=list("uuvv"), seizure=list("wxyz"), signal=range(4))
    >>> samples["split"] = ["train", "train", "test", "test"]
    >>> External(shared="keep").plan(samples, seed=0).leakage
    'patients'
    >>> External(shared="distinct").plan(samples, seed=0).leakage
    'none'
    """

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
