"""Protocols whose split comes with the data."""

from dataclasses import dataclass

import pandas as pd

from ictal.data.messages import some
from ictal.errors import IctalError
from ictal.evaluate.splits.grouping import Grouping
from ictal.evaluate.splits.plan import SplitPlan, make_plan
from ictal.settings.checks import require_choice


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

    def plan(self, samples: pd.DataFrame, seed: int) -> SplitPlan:
        splits = set(samples["split"])
        tested = next((name for name in ("eval", "dev") if name in splits), None)
        if tested is None or "train" not in splits:
            raise IctalError(
                "cv=official needs a train split and an eval or dev split, and this data has "
                f"{some(sorted(splits - {''})) or 'none'}. Use cv=patient."
            )
        note = f"cv=official trains on train and tests on {tested}"
        if unused := int((~samples["split"].isin(["train", tested])).sum()):
            note += f"; the other {unused} samples serve only the final model"
        return self._plan(samples, tested, [f"{note}."])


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
