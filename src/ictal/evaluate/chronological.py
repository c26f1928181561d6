"""`cv=chronological`: a model for each patient, trained on the past and tested on what follows.

`Chronological.arrange` puts each patient's recordings in order and cuts them into blocks of time.
`Chronological.plan` then makes one fold for each tested block.
"""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from ictal.base.errors import IctalError, counted, some
from ictal.base.leakage import PATIENT_SPECIFIC
from ictal.base.settings import require_choice, require_positive, require_whole
from ictal.data import Data
from ictal.data.samples.pieces import Piece, cut, filter_margin
from ictal.data.samples.whole_recordings import WholeRecording
from ictal.data.signal.recording import may_be_anonymised
from ictal.evaluate.folds import Fold, Grouping, SplitPlan, codes_of

_AFTER_SEIZURE = 60.0  # seconds after a seizure in which an alarm still counts as detecting it
_SHORTEST = 30.0  # seconds that a cut must leave of a recording, so that it has a baseline
_CLOCK_ERROR = 60.0  # seconds by which consecutive files may seem to overlap


def place_in_list(line: int, file: str) -> tuple[int, str]:
    """A sort key: the file's line in the user's table, then its path, with run-9 before run-10."""
    return line, re.sub(r"\d+", lambda number: number[0].zfill(20), file)


def as_listed(recordings: Sequence[WholeRecording]) -> list[WholeRecording]:
    """The recordings in the order in which the dataset lists them."""
    return sorted(recordings, key=lambda each: place_in_list(each.listed, each.source.file))


def by_start(recordings: Sequence[WholeRecording]) -> list[WholeRecording] | None:
    """The recordings in the order of their start times, or None if those cannot be trusted.

    They cannot be trusted if one is missing, if two recordings would overlap, or if the dates look
    anonymised.
    """
    if not all(each.started for each in recordings):
        return None
    ordered = sorted(recordings, key=lambda each: each.started)
    starts = [datetime.fromisoformat(each.started) for each in ordered]
    for each, (start, following) in zip(ordered, itertools.pairwise(starts), strict=False):
        if (following - start).total_seconds() <= max(each.stretches[-1][1] - _CLOCK_ERROR, 0):
            return None
    return ordered if _are_real(starts) else None


def _are_real(starts: list[datetime]) -> bool:
    """Whether the dates look real. Anonymising a file often sets its date to 1 January.

    Such a date is accepted only if one recording has it, and another starts within 31 days of it.
    """
    doubtful = [start for start in starts if may_be_anonymised(start)]
    if len(doubtful) != 1:
        return not doubtful
    return any(timedelta() < abs(start - doubtful[0]) <= timedelta(days=31) for start in starts)


def blocks(
    recordings: Sequence[WholeRecording], first: float, each: float, margin: float
) -> list[list[Piece]]:
    """Cuts one patient's ordered recordings into consecutive blocks of `each` recorded seconds.

    One block is shortened so that it ends after `first` seconds, where testing can begin. A block
    is extended if it would end within a seizure or the minute after it, or would leave too short a
    piece of a recording. `margin` is the seconds that a filter needs before a cut. The end of a
    block never depends on EEG from much later.
    """

    def next_end(elapsed: float) -> float:
        return elapsed + each if elapsed >= first - 1e-6 else min(elapsed + each, first)

    found: list[list[Piece]] = [[]]
    before, end = 0.0, next_end(0)
    for whole in recordings:
        starts, start, position = whole.starts, 0.0, 0
        elapsed = before + _recorded_before(whole, starts)
        fewest = math.ceil((_SHORTEST + margin) / whole.slide.hop) + 5
        while True:
            position = max(int(np.searchsorted(elapsed, end - 1e-6)), position + fewest)
            position = _past_seizures(whole, starts, position)
            if position > len(starts) - fewest:
                break
            found[-1].append(Piece(whole, start, start := float(starts[position])))
            found.append([])
            end = next_end(elapsed[position])
        found[-1].append(Piece(whole, start))
        before += sum(b - a for a, b in whole.stretches)
        if before >= end - 1e-6:
            found.append([])
            end = next_end(before)
    return [block for block in found if block]


def _recorded_before(whole: WholeRecording, times: np.ndarray) -> np.ndarray:
    """The seconds of signal before each of `times`, not counting gaps."""
    begins, ends = np.array(whole.stretches).T
    own = np.searchsorted(begins, times, "right") - 1
    return np.append(0, np.cumsum(ends - begins))[own] + times - begins[own]


def _past_seizures(whole: WholeRecording, starts: np.ndarray, position: int) -> int:
    """Moves a cut, given as an index into `starts`, past any seizure and the minute after it."""
    for onset, end in whole.marks.seizures:
        if position < len(starts) and onset < starts[position] < end + _AFTER_SEIZURE:
            position = int(np.searchsorted(starts, end + _AFTER_SEIZURE))
    return position


_MOST_NAMED = 30


@dataclass(frozen=True)
class Chronological:
    """A model for each patient, trained on the past and tested on what follows.

    This is `cv=chronological`, which needs whole recordings (`dataset.task=continuous`) with
    patient ids. For each patient:

    1. Train on the first `train_hours`, or on more until they contain both a seizure and
       background.
    2. Test on the next `test_hours`.
    3. Add those hours to the training data, and repeat from step 2 until the recordings end.

    Hours are recorded time, so gaps do not count. A block of time is extended rather than ended
    within a seizure or the minute after it. The scores do not show how a model does on new
    patients, so these runs are ranked separately.

    Parameters
    ----------
    train_hours : float, default 5
        The least recorded time before the first test, in hours. Patients who have no EEG left to
        test after it are left out, and the run names them.
    test_hours : float, default 1
        The recorded time that each fold tests, in hours.
    seizures : int, default 3
        The fewest seizures that a patient must have. The run names the patients with fewer.
    order : {"start", "listed"}, default "start"
        How a patient's files are ordered. "listed" is the order of the dataset's table, or else of
        the paths. "start" uses the files' start times, but falls back to "listed" if those are
        missing, anonymised or overlapping.

    Notes
    -----
    This is the rule for personalised models in SzCORE (Dan et al. 2024).

    Examples
    --------
    `arrange` numbers the blocks in the column `step`, where 0 is the first tested block. `plan`
    trains each fold on all earlier blocks:

    >>> import pandas as pd
    >>> from ictal.evaluate import Chronological
    >>> samples = pd.DataFrame({"step": [-1, -1, 0, 1], "piece": [0, 0, 1, 2], "patient": "a"})
    >>> samples["label"] = ["bckg", "seiz", "bckg", "seiz"]
    >>> plan = Chronological(train_hours=5, test_hours=1).plan(samples, seed=0)
    >>> [(fold.train.tolist(), fold.test.tolist()) for fold in plan.folds]
    [([0, 1], [2]), ([0, 1, 2], [3])]
    """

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
        """Cuts the recordings into blocks, and leaves out patients with too little data.

        The samples gain the column `step`. It numbers each patient's blocks from the first tested
        one, which is 0, so blocks that are only trained on have negative numbers.
        """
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
        """Makes a fold for each tested block, from the samples that `arrange` returned.

        Inner folds keep each piece of a recording whole.
        """
        folds: list[Fold] = []
        for rows in samples.groupby("patient").indices.values():
            steps = samples["step"].to_numpy()[rows]
            for step in range(steps.max() + 1):
                folds.append(Fold(0, len(folds), rows[steps < step], rows[steps == step], step))
        pieces = samples["piece"].to_numpy()
        grouping = Grouping(pieces, codes_of(samples["label"]), np.arange(len(samples)))
        notes = ["Each patient has their own models, so the scores do not apply to new patients."]
        return SplitPlan(folds, PATIENT_SPECIFIC, notes, grouping)

    def _first_tested(self, own: list[list[Piece]], margin: float) -> int | None:
        """The index of the first block with enough hours and both classes before it, or None."""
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
    """Each patient's recordings in listed order, without copies, and a note on the copies."""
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
