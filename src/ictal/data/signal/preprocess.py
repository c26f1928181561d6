"""The `preprocess` settings, and the filtering and resampling that `reading` applies."""

import functools
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ictal.base.errors import IctalError
from ictal.base.settings import require_positive, require_whole

AUTO = "auto"
_NOTCH_QUALITY = 30.0
_TIME_CONSTANTS = 8.0  # the length of the margin, after which e^-8 of a transient is left
_SINC_LOBES, _KAISER_BETA = 10, 5.0  # as in scipy.signal.resample_poly; lobes on each side


@dataclass(frozen=True)
class Preprocess:
    """Re-referencing, filtering and resampling of the signal (the ``preprocess`` options).

    The steps run in this order: the reference, a Butterworth filter, a notch filter, and polyphase
    resampling. Both filters run forwards and backwards, so they have zero phase. A stored model
    applies the same steps to new recordings.

    Parameters
    ----------
    sfreq : float, "auto" or None, default "auto"
        The sampling rate to resample to, in Hz. ``"auto"`` is the dataset's own default, or else
        the lowest rate among its files. With None nothing is resampled, and mixed rates are an
        error.
    highpass : float, optional
        The lower edge of the Butterworth filter, in Hz.
    lowpass : float, optional
        The upper edge of the Butterworth filter, in Hz.
    order : int, default 4
        The order of the Butterworth filter, from 1 to 16, as given to ``scipy.signal.butter``.
    notch : float, optional
        The frequency of the mains interference to remove, in Hz. The filter is an IIR notch with a
        quality factor of 30.
    reference : str, optional
        The new reference for referential channels: ``"average"`` for the mean of the channels in
        use, or an electrode such as ``"CZ"``.

    Examples
    --------
    Remove 50 Hz interference from ten seconds at 500 Hz, and resample them to 250 Hz:

    >>> import numpy as np
    >>> from ictal.data import Preprocess
    >>> mains = 100 * np.sin(2 * np.pi * 50 * np.arange(5000) / 500)
    >>> clean = Preprocess(notch=50).apply(mains[None], source=500, target=250)
    >>> clean.shape
    (1, 2500)
    >>> bool(np.abs(clean[0, 500:-500]).max() < 0.1)
    True
    """

    sfreq: float | str | None = AUTO
    highpass: float | None = None
    lowpass: float | None = None
    order: int = 4
    notch: float | None = None
    reference: str | None = None

    def __post_init__(self) -> None:
        if self.sfreq != AUTO:
            require_positive("preprocess.sfreq", self.sfreq, optional=True)
        if isinstance(self.sfreq, int | float) and not 1 <= self.sfreq <= 100_000:
            raise IctalError(f"preprocess.sfreq={self.sfreq} must be from 1 to 100000 Hz.")
        for key, value in self._frequencies().items():
            require_positive(f"preprocess.{key}", value)
        require_whole("preprocess.order", self.order, 1, 16)
        if self.highpass and self.lowpass and self.highpass >= self.lowpass:
            raise IctalError(
                f"preprocess.highpass={self.highpass} must be below "
                f"preprocess.lowpass={self.lowpass}: they are the edges of the band that is kept."
            )
        if self.reference is not None and not (isinstance(self.reference, str) and self.reference):
            raise IctalError(
                f"preprocess.reference={self.reference} must be average, an electrode, or null."
            )

    def _frequencies(self) -> dict[str, float]:
        named = {"highpass": self.highpass, "lowpass": self.lowpass, "notch": self.notch}
        return {key: value for key, value in named.items() if value is not None}

    def check_rate(self, source: float) -> None:
        """Raise an IctalError if a filter frequency is not below half the rate `source`."""
        for key, value in self._frequencies().items():
            if value >= source / 2:
                raise IctalError(
                    f"preprocess.{key}={value} must be below half the sampling rate, "
                    f"which is {source:g} Hz."
                )

    def margin(self, source: float, target: float) -> int:
        """The number of samples to read on each side of a span to avoid edge effects."""
        seconds = 0.0 if source == target else (_SINC_LOBES + 1) / min(source, target)
        if edges := [edge for edge in (self.highpass, self.lowpass) if edge]:
            slowest = min(edges[0], source / 2 - edges[-1])
            if len(edges) == 2:
                slowest *= (edges[1] - edges[0]) / (edges[1] + edges[0])
            decay = 2 * math.pi * slowest * math.sin(math.pi / (2 * self.order))
            seconds += _TIME_CONSTANTS / decay
        if self.notch:
            seconds += _TIME_CONSTANTS * _NOTCH_QUALITY / (math.pi * self.notch)
        return math.ceil(seconds * source)

    def apply(
        self, values: np.ndarray, source: float, target: float, offsets: np.ndarray | None = None
    ) -> np.ndarray:
        """Filter `values` (channels, times), and resample them from `source` to `target` Hz.

        Each channel's mean is subtracted before resampling, and added again afterwards. If
        `offsets` are given, they replace the means, so that the result does not depend on any
        signal beyond the margin.
        """
        if self._frequencies():
            from scipy.signal import sosfiltfilt

            for sections in _filters(self, source):
                too_short = values.shape[1] <= 3 * (2 * len(sections) + 1)
                values = sosfiltfilt(sections, values, padlen=0 if too_short else None)
            if offsets is not None:  # the filters may have removed the given offsets
                offsets = values[:, : math.ceil(source)].mean(axis=1)
        up, down = ratio(source, target)
        if up == down:
            return values
        from ictal.data.signal import kernels

        # The phases of the filter differ slightly in gain, which would turn an offset into a tone.
        offsets = values.mean(axis=1) if offsets is None else offsets
        rows = np.require(values, np.float64, ["C", "W"])
        resampled = np.empty((len(rows), -(-rows.shape[1] * up // down)))
        kernels.resample(rows, offsets, up * _sinc(max(up, down)), up, down, resampled)
        return resampled


@functools.cache
def ratio(source: float, target: float) -> tuple[int, int]:
    """Up and down factors: exact for the usual rates, within a millionth or so for 173.61 Hz."""
    fraction = Fraction(min(source, target) / max(source, target)).limit_denominator(4096)
    if not fraction:
        raise IctalError(f"its rate of {source:g} Hz is too far from {target:g} Hz to resample.")
    small, large = fraction.as_integer_ratio()
    return (small, large) if target < source else (large, small)


@functools.cache
def _sinc(factor: int) -> np.ndarray:
    """A low-pass filter under a Kaiser window. `scipy.signal` has one too, but loads slowly."""
    from scipy.special import i0

    half, edge = _SINC_LOBES * factor, 1 / factor
    lags = np.arange(-half, half + 1.0)
    window = i0(_KAISER_BETA * np.sqrt(1 - (lags / half) ** 2)) / i0(_KAISER_BETA)
    taps = edge * np.sinc(edge * lags) * window
    return taps / taps.sum()


@functools.cache
def _filters(settings: Preprocess, sfreq: float) -> list[np.ndarray]:
    from scipy.signal import butter, iirnotch

    low, high = settings.highpass, settings.lowpass
    filters = []
    if low or high:
        kind = "bandpass" if low and high else "highpass" if low else "lowpass"
        edges = [low, high] if low and high else low or high
        filters.append(butter(settings.order, edges, kind, fs=sfreq, output="sos"))
    if settings.notch:
        filters.append(np.concatenate(iirnotch(settings.notch, _NOTCH_QUALITY, sfreq))[None])
    return filters
