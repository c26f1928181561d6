"""What a feature is."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np


@runtime_checkable
class Feature(Protocol):
    """Turns each span into a row of numbers, whatever other spans are in its batch.

    It may also have `notes(sfreq, n_times) -> list[str]`, for notices about its settings, and
    `illustrate(signal, sfreq) -> Illustration`.
    """

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        """The columns. Cheap; raises `IctalError` where the settings do not fit such a span."""
        ...

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        """(spans, channels, times) in µV -> (spans, features)."""
        ...


def notes_of(feature: Feature, sfreq: float, n_times: int) -> list[str]:
    return list(feature.notes(sfreq, n_times)) if hasattr(feature, "notes") else []
