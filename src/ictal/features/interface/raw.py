"""No feature at all: the model gets the signal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

_QUIETEST = 0.01  # µV


@dataclass(frozen=True)
class Raw:
    """The preprocessed spans, as float32 microvolts of shape (spans, channels, times)."""

    gives_signals: ClassVar[bool] = True

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        return list(channels)

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        return signals.astype(np.float32)


def as_table(values: np.ndarray) -> np.ndarray:
    """A table as it is. Signals become each channel's log amplitude, for figures and warnings."""
    if values.ndim == 2:
        return values
    step = max(1, 2**22 // (values.shape[1] * values.shape[2]))
    batches = (np.asarray(values[top : top + step]) for top in range(0, len(values), step))
    return np.log(np.maximum(np.concatenate([b.std(-1, float) for b in batches]), _QUIETEST))
