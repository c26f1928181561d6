"""What all windowed features share: cutting a span, and joining its windows' values."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.errors import IctalError
from ictal.features.arithmetic.frames import Frames, blocks, step_for
from ictal.settings import checks

_FEWEST_SAMPLES = 4  # as many as the moments that are estimated from them


@dataclass(frozen=True, kw_only=True)
class Windowed(ABC):
    """`window` is in seconds (None: the whole span) and `overlap` in per cent."""

    window: float | None = None
    overlap: float = 0
    aggregate: str = "mean"

    def __post_init__(self) -> None:
        if self.window is not None:
            checks.require_positive("window", self.window, "seconds, or null for the whole span")
        checks.require_percent("overlap", self.overlap)
        checks.require_choice("aggregate", self.aggregate, ("mean", "median", "concat"))

    def notes(self, sfreq: float, n_times: int) -> list[str]:
        return checks.percent_notes("overlap", self.overlap)

    @abstractmethod
    def _labels(self, sfreq: float, n_times: int) -> list[str]:
        """The names of one window's values. Raises where the settings do not fit the span."""

    def _length(self, sfreq: float, n_times: int) -> int:
        """The samples in a window."""
        length = n_times if self.window is None else round(min(self.window * sfreq, n_times + 1))
        if length > n_times:
            raise IctalError(
                f"window={self.window:g} is longer than a span of {n_times / sfreq:.4g} s. Give "
                "a shorter window, in seconds, or window=null for the whole span."
            )
        self._require_samples(_FEWEST_SAMPLES, length, sfreq, "a feature")
        return length

    def _require_samples(
        self, needed: int, length: int, sfreq: float, by: str, otherwise: str = ""
    ) -> None:
        if length < needed:
            what = "The span" if self.window is None else f"window={self.window:g}"
            fix = "longer spans" if self.window is None else "a longer window, in seconds"
            raise IctalError(
                f"{what} has {length} samples at {sfreq:g} Hz, and {by} needs {needed}. "
                f"Use {fix}{otherwise and ', or ' + otherwise}."
            )

    def _frames(self, rows: np.ndarray, sfreq: float) -> Frames:
        length = self._length(sfreq, rows.shape[1])
        return Frames(rows, length, step_for(length, self.overlap))

    def _joined_names(self, sfreq: float, n_times: int) -> list[str]:
        names = self._labels(sfreq, n_times)
        count = self._frames(np.empty((0, n_times)), sfreq).per_row
        if self.aggregate != "concat" or self.window is None:
            return names
        return [f"{name}/w{index + 1}" for name in names for index in range(count)]

    def _join(self, values: np.ndarray) -> np.ndarray:
        """(rows, values, windows) -> (rows, features)."""
        if self.aggregate == "concat":
            return values.reshape(len(values), -1)
        return np.median(values, axis=-1) if self.aggregate == "median" else values.mean(axis=-1)


@dataclass(frozen=True, kw_only=True)
class PerChannel(Windowed):
    """A feature that measures each window of each channel alone."""

    @abstractmethod
    def _measure(self, frames: Frames, sfreq: float) -> np.ndarray:
        """(windows, values)."""

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        labels = self._joined_names(sfreq, n_times)
        return [f"{channel}/{label}" for channel in channels for label in labels]

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        self._labels(sfreq, signals.shape[-1])
        rows = np.require(signals, np.float64, ["C", "W"]).reshape(-1, signals.shape[-1])
        values = []
        for block in blocks(rows):
            frames = self._frames(block, sfreq)
            values.append(self._join(frames.by_row(self._measure(frames, sfreq))))
        return np.concatenate(values).reshape(len(signals), -1)


@dataclass(frozen=True, kw_only=True)
class Joint(Windowed):
    """A feature that measures each window over all its channels together."""

    @abstractmethod
    def _measure(self, window: np.ndarray, channels: Sequence[str], sfreq: float) -> list[float]:
        """The values of one C-contiguous window (channels, times)."""

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        return self._joined_names(sfreq, n_times)

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        count = len(self._labels(sfreq, signals.shape[-1]))
        frames = self._frames(signals[0], sfreq)
        values = np.empty((len(signals), count, frames.per_row))
        for span, index in np.ndindex(len(signals), frames.per_row):
            window = signals[span, :, index * frames.step :][:, : frames.length]
            window = np.ascontiguousarray(window, np.float64)
            values[span, :, index] = self._measure(window, channels, sfreq)
        return self._join(values)
