"""The detectors' features: band power that lasts, less what artefacts explain, and its rhythm."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.base.errors import IctalError
from ictal.data.signal.scalp import layout_of
from ictal.data.signal.spectra import range_sums, scaled, spectra_of
from ictal.features.base import ChannelwiseFeature
from ictal.features.frames import FLAT, blocks, end_to_end, hann, quantile

# In Hz. There is no alpha band, as closing the eyes raises it as much as a seizure does.
BANDS = ((2, 4), (4, 8), (13, 25))
HIGHEST = BANDS[-1][1]
FLOOR = FLAT / 100  # µV
HISS = (30, 45)
_DRIFT, _RHYTHMS, _PEAK_WIDTH = (0.5, 1.5), (1.5, 8.5), 1.25
_SHORTEST = 2  # seconds
_LEAST_UNEXPLAINED = 1e-3
_VALUES_AT_ONCE = 2**19  # few enough to stay in the processor's cache


def check_spans(option: str, sfreq: float, n_times: int) -> None:
    if sfreq < 2 * HIGHEST:
        raise IctalError(
            f"feature={option} looks up to {HIGHEST} Hz, which a rate of {sfreq:g} Hz lacks. "
            "Raise preprocess.sfreq."
        )
    if n_times < round(_SHORTEST * sfreq):
        raise IctalError(
            f"feature={option} needs spans of {_SHORTEST} s, and some last "
            f"{n_times / sfreq:.3g} s. Use longer spans."
        )


def bands_of(
    signals: np.ndarray,
    channels: Sequence[str],
    sfreq: float,
    muscle: Sequence[tuple[float, float]] = (HISS,),
    rhythm: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """The log of each band's lasting amplitude, and of its median one with the artefacts left in.

    Both are (spans, derived channels, bands), and NaN where a channel is flat. Muscle is judged in
    whichever of its ranges shows most. `rhythm` adds a column to the first.
    """
    layout, length, parts = layout_of(tuple(channels)), signals.shape[-1], []
    hertz = _hertz(length, sfreq)
    for spans in blocks(signals, _VALUES_AT_ONCE):
        signal, starts = end_to_end(spans)
        rows = layout.derive(signal)
        _, power, means = spectra_of(rows, starts, hann(length), len(hertz))
        lasting, median = _over_seconds(rows, starts, length, means, sfreq)
        lasting *= _unexplained(power, hertz, muscle)
        values, levels = np.log(np.maximum([lasting, median], FLOOR**2)) / 2
        if rhythm:
            values = np.concatenate([values, _rhythm(power, hertz)], axis=-1)
        is_live = range_sums(median, [(0, len(BANDS))]) > FLAT**2
        parts.append([np.where(is_live, each, np.nan).swapaxes(0, 1) for each in (values, levels)])
    values, levels = map(np.concatenate, zip(*parts, strict=True))
    return values, levels


def _over_seconds(
    rows: np.ndarray, starts: np.ndarray, length: int, means: np.ndarray, sfreq: float
) -> np.ndarray:
    """The lower quartile and the median of the band power in each span's half-overlapping seconds.

    A second that spans share is transformed once, around its own mean. The step from there to a
    span's mean adds that multiple of the taper's spectrum.
    """
    from ictal.features import kernels

    second = round(sfreq)
    wanted = starts[:, None] + np.arange(0, length - second + 1, second // 2)
    firsts, places = np.unique(wanted, return_inverse=True)
    taper, hertz = hann(second), _hertz(second, sfreq)
    edges = _edges(hertz)
    own = spectra_of(rows, firsts, taper, edges.max())
    leak = np.fft.rfft(scaled(taper)).astype(np.complex64).view(np.float32)
    power, cross = range_sums(own.power, edges), range_sums(own.parts, 2 * edges, leak)
    quartiles = np.empty((2, *means.shape, len(BANDS)), np.float32)
    leaked = range_sums(leak**2, 2 * edges)
    places = places.reshape(wanted.shape)
    kernels.lower_quartiles(power, cross, leaked, own.means, means, places, quartiles)
    return quartiles


def _rhythm(power: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """The share of the power that lies in one slow peak, once the 1/f slope of EEG is taken off."""
    from ictal.features import kernels

    low, high, top = np.searchsorted(hertz, np.array([*_RHYTHMS, HIGHEST]) - 0.05)
    width = max(1, round(_PEAK_WIDTH / float(hertz[1])))
    peak = np.empty((*power.shape[:-1], 1), np.float32)
    kernels.largest_sums(power.reshape(peak.size, -1), hertz, low, high, width, peak.ravel())
    return peak / np.maximum(range_sums(power, [(low, top)], hertz), FLOOR**2)


def _unexplained(
    power: np.ndarray, hertz: np.ndarray, muscle: Sequence[tuple[float, float]]
) -> np.ndarray:
    """The share of each band's power that is neither drift nor muscle."""
    slow, *fast = (slice(*np.searchsorted(hertz, edges)) for edges in (_DRIFT, *muscle))
    drift = range_sums(power, [(slow.start, slow.stop)], hertz**2 / len(hertz[slow]))
    explained = drift * _by_band(np.maximum(hertz, 1) ** -2, hertz)
    # The median ignores a line of aliased mains. For noise it is ln 2 of the mean.
    medians = [
        np.sort(power[..., own])[..., n // 2, None] for own in fast if (n := len(hertz[own]))
    ]
    if medians:
        hiss = np.max(medians, axis=0) / np.float32(np.log(2))
        explained += hiss * _by_band(np.ones_like(hertz), hertz)
    total = np.maximum(_by_band(power, hertz), FLOOR**2)
    return np.maximum(1 - explained / total, _LEAST_UNEXPLAINED)


def _hertz(length: int, sfreq: float) -> np.ndarray:
    """Of the bins in use."""
    hertz = np.arange(length // 2 + 1, dtype=np.float32) * np.float32(sfreq / length)
    return hertz[hertz < HISS[1]]


def _edges(hertz: np.ndarray) -> np.ndarray:
    """Of each band, in bins. An edge gives way a little, for a rate like 173.61 Hz."""
    return np.searchsorted(hertz, np.array(BANDS) - 0.05)


def _by_band(power: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    return range_sums(power, _edges(hertz))


_POOLS = {"median": 0.5, "upper": 0.8}


@dataclass(frozen=True)
class LastingPower(ChannelwiseFeature):
    """How far each band's log amplitude rises in half of the channels, and in a fifth of them.

    A band's power is its lower quartile over the span's half-overlapping seconds, which a blink or
    an electrode pop does not reach. It is then cut by the share that two artefacts account for:
    movement, as a 1/f^2 spectrum fitted at 0.5-1.5 Hz, and muscle, as a flat one fitted at
    30-45 Hz. The rise is counted from the baseline of the channel's median power, else from 1 nV,
    and is never below 0. Channels are derived as in `scalp`, and flat ones are left out.
    """

    highest_frequency = HIGHEST

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        check_spans("lasting_power", sfreq, n_times)
        return [f"{low}-{high}Hz/{pool}" for pool in _POOLS for low, high in BANDS]

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        return self.pool(self.by_channel(signals, channels, sfreq)[0], np.log(FLOOR))

    def by_channel(
        self, signals: np.ndarray, channels: Sequence[str], sfreq: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lasting and the median log amplitude: (spans, channels, bands), NaN where flat."""
        return bands_of(signals, channels, sfreq)

    def pool(self, lasting: np.ndarray, usual: np.ndarray) -> np.ndarray:
        pooled = quantile(np.maximum(lasting - usual, 0), list(_POOLS.values()), axis=1)
        return np.nan_to_num(np.hstack(list(pooled))).astype(float)


_POOL = 0.8
_MUSCLE = ((24, 29), HISS)  # Hz; many recorders keep nothing above 30


@dataclass(frozen=True)
class RisingRhythm(ChannelwiseFeature):
    """The rise of `LastingPower`'s bands and the strength of a slow rhythm, in a fifth of channels.

    A rise levels off, as tanh of its logarithm: a huge artefact in one band then weighs less than
    a seizure's rise in all. There is one pool, since the gap between two would tell a model how
    many channels a file has. Without a baseline, the log amplitudes stand in for the rises.
    """

    highest_frequency = HIGHEST

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        check_spans("rising_rhythm", sfreq, n_times)
        return [*(f"{low}-{high}Hz" for low, high in BANDS), "rhythm"]

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        return _pooled(self.by_channel(signals, channels, sfreq)[0])

    def by_channel(
        self, signals: np.ndarray, channels: Sequence[str], sfreq: float
    ) -> tuple[np.ndarray, np.ndarray]:
        return bands_of(signals, channels, sfreq, _MUSCLE, rhythm=True)

    def pool(self, values: np.ndarray, usual: np.ndarray) -> np.ndarray:
        return _pooled(_rises_and_rhythm(values, usual))


def _rises_and_rhythm(values: np.ndarray, usual: np.ndarray) -> np.ndarray:
    rises = np.tanh(np.maximum(values[..., :-1] - usual, 0))
    rhythm = np.where(np.isnan(rises).all(-1, keepdims=True), np.nan, values[..., -1:])
    return np.concatenate([rises, rhythm], axis=-1)


@dataclass(frozen=True)
class SpectralChange(RisingRhythm):
    """The columns of `RisingRhythm`, and how far the shape of the spectrum has changed.

    A higher gain, and most movement, lift all bands alike, where a seizure lifts some more than
    others. The last column is the difference between the largest and the smallest change of a
    band's log amplitude, levelled off by tanh. Without a baseline it is their range.

    Examples
    --------
    >>> SpectralChange().names(["C3-P3"], sfreq=128, n_times=512)
    ['2-4Hz', '4-8Hz', '13-25Hz', 'rhythm', 'shape']
    """

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        check_spans("spectral_change", sfreq, n_times)
        return [*super().names(channels, sfreq, n_times), "shape"]

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        values, levels = super().by_channel(signals, channels, sfreq)
        return _pooled(np.concatenate([values, np.ptp(levels, axis=-1, keepdims=True)], axis=-1))

    def by_channel(
        self, signals: np.ndarray, channels: Sequence[str], sfreq: float
    ) -> tuple[np.ndarray, np.ndarray]:
        values, levels = super().by_channel(signals, channels, sfreq)
        return np.concatenate([values, levels], axis=-1), levels

    def pool(self, values: np.ndarray, usual: np.ndarray) -> np.ndarray:
        values, levels = values[..., : -len(BANDS)], values[..., -len(BANDS) :]
        shape = np.tanh(np.ptp(levels - usual, axis=-1, keepdims=True))
        return _pooled(np.concatenate([_rises_and_rhythm(values, usual), shape], axis=-1))


def _pooled(values: np.ndarray) -> np.ndarray:
    pooled = quantile(values, [_POOL], axis=1)[0]
    return np.where(np.isnan(pooled), 0, pooled).astype(float)
