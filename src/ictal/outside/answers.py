"""What an outside model has answered, and the words for what is wrong with that."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ictal.data.messages import counted, some
from ictal.errors import IctalError
from ictal.evaluate.fitting.timeline import Timeline
from ictal.outside.study import Study


@dataclass(frozen=True)
class Answers:
    predictions: pd.DataFrame  # as a run stores them
    timelines: Sequence[Timeline]
    has_scores: bool  # or else its score columns only repeat the answer
    notes: list[str]


def refuse(faults: Mapping[str, Collection[str]], noun: str, fix: str) -> None:
    """`faults` has the names that each kind of fault concerns."""
    lines = [
        f"{kind} ({counted(len(names), noun)}): {some(names)}"
        for kind, names in faults.items()
        if names
    ]
    if lines:
        raise IctalError("\n  ".join([f"it does not fit the folds. {fix}", *lines]))


def passing_notes(study: Study, noun: str, untested: int, sealed: int, shared: bool) -> list[str]:
    """`shared` answers name no repeat."""
    notes = {
        f"Passed over {counted(untested, noun)} that this protocol does not test.": untested,
        f"Passed over {counted(sealed, noun)} of sealed patients. --sealed scores them.": sealed,
        f"No repeat is named, so the same answers count in all {len(study.repeats)}.": (
            shared and len(study.repeats) > 1
        ),
    }
    return [note for note, applies in notes.items() if applies]
