"""Plain arrays, and the recordings that they make. The longer axis is time."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ictal.data.formats.time_columns import Axis
from ictal.data.formats.timing import Timing, follow
from ictal.data.messages import parsing
from ictal.data.signal.recording import Recording
from ictal.data.signal.sources import ArrayRecording
from ictal.errors import IctalError
from ictal.settings.checks import require_positive


class Array(NamedTuple):
    signal: np.ndarray  # (channels, times)
    labels: list[str] | None = None
    sfreq: float | None = None
    axis: Axis | None = None
    notes: Sequence[str] = ()
    titled: float | None = None  # a rate in its title, which may be that of the original

    def named(self, channels: Sequence[str]) -> "Array":
        """With `channels` as the names of its rows, unless it has names of its own."""
        return self if self.labels else self._replace(labels=list(channels))

    def as_recording(self, name: str, sfreq: float | None, unit: str | None) -> Recording:
        if self.sfreq is not None:
            check_rate(sfreq, [self.sfreq])
        stated = self.sfreq or self.titled
        rate = stated if sfreq is None else sfreq
        agrees = bool(stated and rate and math.isclose(rate, stated, rel_tol=1e-3))
        require_positive("sfreq", rate, optional=True)
        timing = self.axis and follow(self.signal, self.axis, rate, agrees)
        if not timing:
            if rate is None:
                raise IctalError(
                    "a plain array does not state its sampling rate. Give sfreq (--sfreq)."
                )
            timing = Timing(self.signal, rate, [], [])
        began = self.axis.began if self.axis else None
        recording = ArrayRecording(
            name, timing.signal, self.labels, timing.sfreq, unit or "uV", timing.resumes, began
        )
        recording.notes += [*self.notes, *timing.notes]
        if stated and not agrees:
            recording.notes.append(f"The title says {stated:g} Hz, and sfreq={rate:g} is used")
        return recording


def check_rate(given: float | None, stated: list[float]) -> None:
    if given is not None and not any(math.isclose(given, rate, rel_tol=1e-3) for rate in stated):
        raise IctalError(
            f"sfreq is given as {given:g} Hz, but the file says {stated[0]:g} Hz. "
            "Correct sfreq or leave it out."
        )


def read_npy(path: Path) -> Array:
    with parsing("a NumPy array of numbers"):
        return Array(by_channel(np.lib.format.open_memmap(path, mode="r")))


def by_channel(values: np.ndarray) -> np.ndarray:
    values = np.atleast_2d(np.squeeze(values))
    if values.ndim == 2 and len(values) == values.shape[1] > 1:
        raise IctalError(f"it is square, {values.shape}, so time cannot be told from channels.")
    return values.T if len(values) > values.shape[-1] else values
