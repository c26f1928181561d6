"""The base classes of features that divide a span into windows, and `Time` and `Spectrum`.

`Windowed` cuts the windows and combines their values. Its subclass `PerChannel` measures each
channel separately, and `Joint` measures all channels together.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.base import settings
from ictal.base.errors import IctalError
from ictal.features.frames import Frames, blocks, hann, ratio, step_for
from ictal.features.statistics import PARAMETERS, STATISTICS, entropy_of_power

_FEWEST_SAMPLES = 4  # four moments are estimated from a window


@dataclass(frozen=True, kw_only=True)
class Windowed(ABC):
    """The base of features that measure each window of a span, and then combine the windows.

    `Time` describes the parameters.
    """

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
        """Return the names of one window's values. Raise if the settings do not suit the span."""

    def _length(self, sfreq: float, n_times: int) -> int:
        """Return the number of samples in a window."""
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
        """Combine the windows, from an array (rows, values, windows) to (rows, features)."""
        if self.aggregate == "concat":
            return values.reshape(len(values), -1)
        return np.median(values, axis=-1) if self.aggregate == "median" else values.mean(axis=-1)


@dataclass(frozen=True, kw_only=True)
class PerChannel(Windowed):
    """A feature that measures each window of each channel separately."""

    @abstractmethod
    def _measure(self, frames: Frames, sfreq: float) -> np.ndarray:
        """Return the values of all windows, as an array (windows, values)."""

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
    """The base of features that compute a list of the statistics in `features.statistics`."""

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
    """Statistics of the signal itself, for each channel.

    Each statistic is computed in each window, and the windows are then combined. The columns are
    named `channel/statistic`. The options `hjorth`, `time_skew` and `time_kurt` use this class.

    Parameters
    ----------
    window : float or None, default None
        The length of a window, in seconds. With None, the whole span is one window.
    overlap : float, default 0
        The overlap of consecutive windows, in per cent. A partial last window is dropped.
    aggregate : {"mean", "median", "concat"}, default "mean"
        How the windows of a span are combined. "concat" keeps separate columns for each window.
    taper : bool, default False
        Whether to multiply each window by a Hann taper.
    statistics : sequence of str
        The statistics to compute, by the names under Notes.
    threshold : float, default 20.0
        The amplitude e of the statistics `threshold` and `sure`, in µV.
    lag : int, default 1
        The lag of `correntropy`, in samples or wavelet coefficients.
    bandwidth : float, default 1.0
        The kernel width of `correntropy`, in standard deviations of the window.

    Notes
    -----
    With x for a window, x' for its first difference and mk = mean((x - mean(x))^k)::

        min, max, median, mean   as usual
        variance, activity       m2
        std                      sqrt(m2)
        rms                      sqrt(mean(x^2))
        energy                   sum(x^2)
        zero_crossings           count of changes between x > 0 and x <= 0
        skew                     m3 / m2^1.5
        kurt                     m4 / m2^2, which is 3 for a Gaussian
        mobility                 std(x') / std(x)
        complexity               mobility(x') / mobility(x)
        threshold                count(|x| > e)
        sure                     count(|x| > e) + sum(min(x^2, e^2))
        shannon                  -sum(p ln p), with p = x^2 / sum(x^2)
        correntropy              mean_t G(x[t] - x[t - lag]) - mean_ij G(x[i] - x[j]),
                                 with G(d) = exp(-d^2 / (2 bandwidth^2 m2))
        teager                   ln |mean(x[t]^2 - x[t - 1] x[t + 1])|
        log_energy               sum(ln x^2)

    Skewness and kurtosis follow Mathew et al. 2023. Activity, mobility and complexity are from
    Hjorth 1970, and the last six statistics follow Saminu et al. 2023. In a silent window, every
    ratio is 0 and every logarithm is finite.

    Examples
    --------
    A 10 Hz sine wave with an amplitude of 50 µV has a variance of 50^2 / 2 and a kurtosis of 1.5:

    >>> import numpy as np
    >>> from ictal.features import Time
    >>> spans = 50 * np.sin(2 * np.pi * 10 * np.arange(512) / 128).reshape(1, 1, -1)
    >>> feature = Time(statistics=["variance", "kurt"], window=1)
    >>> feature.names(["C3"], sfreq=128, n_times=512)
    ['C3/variance', 'C3/kurt']
    >>> feature.compute(spans, ["C3"], sfreq=128).round(2).tolist()
    [[1250.0, 1.5]]
    """

    def _labels(self, sfreq: float, n_times: int) -> list[str]:
        self._require_lag_within(self._length(sfreq, n_times))
        return list(self.statistics)

    def _measure(self, frames: Frames, sfreq: float) -> np.ndarray:
        return np.stack(self._summarise(frames), axis=1, dtype=np.float64)


_STATISTICS = ("skew", "kurt", "centroid", "spread", "shannon")


def power_spectrum(windows: np.ndarray, n_fft: int | None = None) -> np.ndarray:
    """Return |DFT|^2 / length along the last axis, from 0 Hz to half the sampling rate."""
    spectrum = np.fft.rfft(windows, n_fft)
    return (spectrum.real**2 + spectrum.imag**2) / windows.shape[-1]


@dataclass(frozen=True, kw_only=True)
class Spectrum(Tapered):
    """Statistics of the shape of the power spectrum, for each channel.

    The power spectrum of each window is treated as a probability distribution over frequency. The
    columns are named `channel/spectrum/statistic`. The options `spectral_skew` and `spectral_kurt`
    use this class.

    Parameters
    ----------
    window, overlap, aggregate
        How a span is divided into windows, and how their values are combined. See `Time`.
    taper : bool, default False
        Whether to multiply each window by a Hann taper.
    statistics : sequence of str
        Any of "centroid", "spread", "skew", "kurt" and "shannon".

    Notes
    -----
    With p for the share of the window's power at the frequency f::

        centroid = sum(p f), in Hz
        spread   = sqrt(sum(p (f - centroid)^2)), in Hz
        skew     = sum(p (f - centroid)^3) / spread^3
        kurt     = sum(p (f - centroid)^4) / spread^4
        shannon  = -sum(p ln p)

    Skewness and kurtosis are equations 6 and 7 of Mathew et al. 2023.

    Examples
    --------
    Equally strong sine waves at 8 and 12 Hz have a centroid of 10 Hz and a spread of 2 Hz:

    >>> import numpy as np
    >>> from ictal.features import Spectrum
    >>> phase = 2 * np.pi * np.arange(256).reshape(1, 1, -1) / 128
    >>> spans = np.sin(8 * phase) + np.sin(12 * phase)
    >>> Spectrum(statistics=["centroid", "spread"]).compute(spans, ["C3"], sfreq=128).round(2)
    array([[10.,  2.]])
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
            off_centre = variance * level  # about 0 for a constant or a pure sine wave
            formulas = {
                "centroid": lambda: centroid * sfreq,
                "spread": lambda: np.sqrt(variance) * sfreq,
                "skew": lambda: ratio(weighted(square * offset), variance**1.5, off_centre),
                "kurt": lambda: ratio(weighted(square * square), variance**2, off_centre),
                "shannon": lambda: entropy_of_power(power),
            }
            return np.stack([formulas[name]() for name in self.statistics], axis=1)

        return frames.map(measure)
