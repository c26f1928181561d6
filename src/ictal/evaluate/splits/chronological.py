"""A model for each patient, trained on the past and tested on what follows, as in SzCORE."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ictal.data import Data
from ictal.data.messages import counted, some
from ictal.data.samples.pieces import Piece, cut, filter_margin
from ictal.data.samples.whole import WholeRecording
from ictal.errors import IctalError
from ictal.evaluate.splits.grouping import Grouping, codes_of
from ictal.evaluate.splits.hours import as_listed, blocks, by_start
from ictal.evaluate.splits.plan import Fold, SplitPlan
from ictal.results.run import PATIENT_SPECIFIC
from ictal.settings.checks import require_choice, require_positive, require_whole

_MOST_NAMED = 30


@dataclass(frozen=True)
class Chronological:
    """Trains on `train_hours` or more, tests the next `test_hours`, adds those, and goes on."""

    train_hours: float = 5
    test_hours: float = 1
    seizures: int = 3
    order: str = "start"

    def __post_init__(self) -> None:
        require_positive("cv.train_hours", self.train_hours)
        require_positive("cv.test_hours", self.test_hours)
        require_whole("cv.seizures", self.seizures, 1)
        require_choice("cv.order", self.order, ("start", "listed"))

    def arrange(self, data: Data) -> Data:
        """The patients who have enough, cut by time. Samples gain a `step`, below 0 if untested."""
        patients, notes = _by_patient(data)
        pieces, steps, lacking, orders = [], [], [], defaultdict[bool, list[str]](list)
        seconds, margin = (3600 * self.train_hours, 3600 * self.test_hours), filter_margin(data)
        for patient, listed in sorted(patients.items()):
            timed = by_start(listed) if self.order == "start" else None
            own = blocks(timed or listed, *seconds, margin)
            count = sum(len(each.marks.seizures) for each in listed)
            if count < self.seizures:
                lacking.append(f"{patient} ({counted(count, 'seizure')})")
            elif (first := self._first_tested(own, margin)) is None:
                hours = _hours([piece for block in own for piece in block])
                why = f"{hours:.3g} h" if hours <= self.train_hours else "no hours left to test"
                lacking.append(f"{patient} ({why})")
            else:
                pieces += [piece for block in own for piece in block]
                steps += [number - first for number, block in enumerate(own) for _ in block]
                orders[bool(timed)] += [patient] * (len(listed) > 1)
        needs = (
            f"needs cv.seizures={self.seizures}, and EEG after cv.train_hours={self.train_hours:g} "
            "and after the first seizure and background that can be trained on"
        )
        if not pieces:
            raise IctalError(
                f"cv=chronological {needs}. No patient has that: {some(lacking, 8)}. Lower these "
                "settings, or use cv=patient."
            )
        if lacking:
            notes.append(f"Left out, as a patient {needs}: {some(lacking, _MOST_NAMED)}.")
        notes += self._order_notes(orders)
        made = cut(data, pieces)
        samples = made.samples.assign(step=np.array(steps)[made.samples["piece"]])
        return replace(made, samples=samples, notes=[*data.notes, *notes])

    def plan(self, samples: pd.DataFrame, seed: int) -> SplitPlan:
        """Of the samples of `arrange`. Inner folds keep each piece of the past whole."""
        folds: list[Fold] = []
        for rows in samples.groupby("patient").indices.values():
            steps = samples["step"].to_numpy()[rows]
            for step in range(steps.max() + 1):
                folds.append(Fold(0, len(folds), rows[steps < step], rows[steps == step], step))
        pieces = samples["piece"].to_numpy()
        grouping = Grouping(pieces, codes_of(samples["label"]), np.arange(len(samples)))
        notes = ["Each patient has models of their own, so the scores say nothing of new patients."]
        return SplitPlan(folds, PATIENT_SPECIFIC, notes, grouping)

    def _first_tested(self, own: list[list[Piece]], margin: float) -> int | None:
        hours, classes = 0.0, set[bool]()
        for number, block in enumerate(own):
            if hours >= self.train_hours - 1e-9 and len(classes) == 2:
                return number
            hours += _hours(block)
            for piece in block:
                each = piece.recording
                events = each.events()[piece.fit_for_training(margin)]
                classes.update(np.unique(events < len(each.marks.seizures)))
        return None

    def _order_notes(self, orders: dict[bool, list[str]]) -> list[str]:
        why = ", as their start times are missing, anonymous or overlapping" * (
            self.order == "start"
        )
        ways = {True: "by their start times", False: f"as the dataset lists them{why}"}
        return [
            f"The files of {some(patients, _MOST_NAMED)} are ordered {ways[timed]}."
            for timed, patients in orders.items()
            if patients
        ]


def _by_patient(data: Data) -> tuple[dict[str, list[WholeRecording]], list[str]]:
    """Each one's recordings as they are listed, without copies, and a note on those."""
    if not data.recordings:
        raise IctalError(
            "cv=chronological follows whole recordings through time. Set dataset.task=continuous, "
            "with a dataset that has it, such as recordings or chbmit."
        )
    if (data.samples["patient"] == "").any():
        raise IctalError("cv=chronological trains a model per patient. Add the column patient.")
    originals: dict[tuple[str, str], WholeRecording] = {}
    patients, copies = defaultdict(list), []
    for each in as_listed(data.recordings):
        if originals.setdefault((each.source.patient, each.content), each) is each:
            patients[each.source.patient].append(each)
        else:
            copies.append(each.source.recording)
    note = f"Left out, as copies of the same patient's earlier files: {some(copies)}."
    return patients, [note] * bool(copies)


def _hours(pieces: list[Piece]) -> float:
    return sum(b - a for piece in pieces for a, b in piece.recording.stretches) / 3600
