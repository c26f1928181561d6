"""Features that take statistics of windows of a span: their bases, `Time` and `Spectrum`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.base import settings
from ictal.base.errors import IctalError
from ictal.features.frames import Frames, blocks, hann, ratio, step_for
from ictal.features.statistics import PARAMETERS, STATISTICS, entropy_of_power

_FEWEST_SAMPLES = 4  # as many as the moments that are estimated from them


@dataclass(frozen=True, kw_only=True)
class Windowed(ABC):
    """`window` is in seconds (None: the whole span) and `overlap` in per cent."""

    window: float | None = None
    overlap: float = 0
    aggregate: str = "mean"

    def __post_init__(self) -> None:
        if self.window is not None:
            settings.require_positive("window", self.window, "seconds, or null for the whole span")
        settings.require_percent("overlap", self.overlap)
        settings.require_choice("aggregate", self.aggregate, ("mean", "median", "concat"))

    def notes(self, sfreq: float, n_times: int) -> list[str]:
        return settings.percent_notes("overlap", self.overlap)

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


_NARROWEST_BANDWIDTH = 0.01  # the cost of correntropy grows as 1 / bandwidth


@dataclass(frozen=True, kw_only=True)
class Tapered(PerChannel):
    """A feature whose windows are multiplied by a Hann taper, if `taper` is set."""

    taper: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        settings.require_flag("feature.taper", self.taper)

    def _frames(self, rows: np.ndarray, sfreq: float) -> Frames:
        frames = super()._frames(rows, sfreq)
        return replace(frames, taper=hann(frames.length)) if self.taper else frames


@dataclass(frozen=True, kw_only=True)
class WindowStatistics(Tapered):
    """A feature made of `statistics`, which `ictal.features.statistics` defines."""

    statistics: Sequence[str]
    threshold: float = 20.0
    lag: int = 1
    bandwidth: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        settings.require_choices("feature.statistics", self.statistics, STATISTICS)
        settings.require_positive("feature.threshold", self.threshold, "an amplitude in µV")
        settings.require_whole("feature.lag", self.lag, 1)
        if not settings.is_number(self.bandwidth) or self.bandwidth < _NARROWEST_BANDWIDTH:
            raise IctalError(
                f"feature.bandwidth={self.bandwidth} is not a usable kernel width. Give standard "
                f"deviations, {_NARROWEST_BANDWIDTH} or more."
            )

    def notes(self, sfreq: float, n_times: int) -> list[str]:
        notes = super().notes(sfreq, n_times)
        for key in ("threshold", "lag", "bandwidth"):
            users = [name for name, keys in PARAMETERS.items() if key in keys]
            if getattr(self, key) != getattr(WindowStatistics, key) and not {*users} & {
                *self.statistics
            }:
                notes.append(
                    f"feature.{key} has no effect without {' or '.join(users)} in "
                    "feature.statistics."
                )
        return notes

    def _require_lag_within(self, length: int) -> None:
        if "correntropy" in self.statistics and self.lag >= length:
            raise IctalError(
                f"feature.lag={self.lag} needs more than the {length} values that correntropy gets "
                "from a window. Use a smaller lag or level, or a longer window."
            )

    def _summarise(self, frames: Frames) -> list[np.ndarray]:
        return [
            STATISTICS[name](frames, *(getattr(self, key) for key in PARAMETERS.get(name, ())))
            for name in self.statistics
        ]


@dataclass(frozen=True, kw_only=True)
class Time(WindowStatistics):
    """Statistics of each window of the signal, with no transform."""

    def _labels(self, sfreq: float, n_times: int) -> list[str]:
        self._require_lag_within(self._length(sfreq, n_times))
        return list(self.statistics)

    def _measure(self, frames: Frames, sfreq: float) -> np.ndarray:
        return np.stack(self._summarise(frames), axis=1, dtype=np.float64)


_STATISTICS = ("skew", "kurt", "centroid", "spread", "shannon")


def power_spectrum(windows: np.ndarray, n_fft: int | None = None) -> np.ndarray:
    """|DFT|^2 / length along the last axis, from 0 Hz to half the rate."""
    spectrum = np.fft.rfft(windows, n_fft)
    return (spectrum.real**2 + spectrum.imag**2) / windows.shape[-1]


@dataclass(frozen=True, kw_only=True)
class Spectrum(Tapered):
    """Moments of frequency f, weighted by its share p of a window's power.

    centroid = sum(p f) and spread^2 = sum(p (f - centroid)^2), in Hz. skew and kurt are
    sum(p (f - centroid)^k) / spread^k for k = 3 and 4 (Mathew et al. 2023, equations 6 and 7).
    shannon = -sum(p ln p).
    """

    statistics: Sequence[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        settings.require_choices("feature.statistics", self.statistics, _STATISTICS)

    def _labels(self, sfreq: float, n_times: int) -> list[str]:
        return [f"spectrum/{name}" for name in self.statistics]

    def _measure(self, frames: Frames, sfreq: float) -> np.ndarray:
        cycles = np.fft.rfftfreq(frames.length)

        def measure(windows: np.ndarray) -> np.ndarray:
            power = power_spectrum(windows)
            level = power.mean(axis=1)

            def weighted(values: np.ndarray) -> np.ndarray:
                return ratio((power * values).mean(axis=1), level, level)

            centroid = weighted(cycles)
            offset = cycles - centroid[:, None]
            square = offset * offset
            variance = weighted(square)
            off_centre = variance * level  # silent for a constant or a pure tone
            formulas = {
                "centroid": lambda: centroid * sfreq,
                "spread": lambda: np.sqrt(variance) * sfreq,
                "skew": lambda: ratio(weighted(square * offset), variance**1.5, off_centre),
                "kurt": lambda: ratio(weighted(square * square), variance**2, off_centre),
                "shannon": lambda: entropy_of_power(power),
            }
            return np.stack([formulas[name]() for name in self.statistics], axis=1)

        return frames.map(measure)
