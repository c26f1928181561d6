"""The folds of a run, with what they leak and where they fall short."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ictal.cache import fingerprint
from ictal.data import Data
from ictal.data.messages import some
from ictal.errors import IctalError
from ictal.evaluate.splits.grouping import Grouping, Split
from ictal.evaluate.splits.leakage import find_leaks


@dataclass(frozen=True)
class Fold:
    """`train` and `test` are row positions in the samples."""

    repeat: int
    fold: int
    train: np.ndarray
    test: np.ndarray
    step: int | None = None  # its place among one patient's folds, if it has one patient

    @property
    def draw(self) -> tuple[int, int]:
        """What its seed follows. A step does not move when another patient gains folds."""
        return self.repeat, self.fold if self.step is None else self.step


@dataclass(frozen=True)
class SplitPlan:
    """`leakage` is none, unknown, patient-specific or what leaks. `grouping` makes inner folds."""

    folds: list[Fold]
    leakage: str
    notes: list[str]
    grouping: Grouping


# Most of a sweep's jobs have the folds of the one before.
_latest: dict[str, SplitPlan] = {}


def planned(protocol: Any, data: Data, seed: int) -> tuple[Data, SplitPlan]:
    """The data as the protocol takes it, which may be cut by time, and its folds."""
    if hasattr(protocol, "arrange"):
        data = protocol.arrange(data)
    elif type(protocol).__module__.startswith("ictal."):  # one of a user's may keep a state
        if (key := fingerprint(protocol, data.key, seed)) not in _latest:
            _latest.clear()
            _latest[key] = protocol.plan(data.units, seed)
        return data, _latest[key]
    return data, protocol.plan(data.units, seed)


def make_plan(
    samples: pd.DataFrame, repeats: Sequence[Sequence[Split]], grouping: Grouping, notes: list[str]
) -> SplitPlan:
    """Numbers the splits of each repeat and examines them."""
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
