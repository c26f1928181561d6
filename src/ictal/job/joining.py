"""Consecutive files are one recording, unless the folds need them apart."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ictal.data import Data
from ictal.data.index.cutting import CONTINUOUS, JoiningCorpus
from ictal.evaluate.splits.protocols import LeaveOnePatientOut


def group_of(cv: Any) -> str | None:
    """What the protocol draws, if it draws its own splits."""
    return "patient" if isinstance(cv, LeaveOnePatientOut) else getattr(cv, "group", None)


def load_for_folds(dataset: Any, cv: Any, load: Callable[[Any], Data]) -> Data:
    """A protocol that draws recordings would otherwise have one for each day, or only one."""
    is_open = isinstance(dataset, JoiningCorpus) and dataset.join is None
    group = group_of(cv)
    if not (is_open and group and dataset.task == CONTINUOUS):
        return load(dataset)
    if group == "patient" and (data := load(dataset)).samples["patient"].any():
        return data
    return load(replace(dataset, join=0))
