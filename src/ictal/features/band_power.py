"""The features of the seizure detectors: `LastingPower`, `RisingRhythm` and `SpectralChange`.

All three start from `bands_of`, which measures sustained power in three frequency bands and removes
the part that movement and muscle artefacts explain.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.base.errors import IctalError
from ictal.data.signal.scalp import layout_of
from ictal.data.signal.spectra import range_sums, scaled, spectra_of
from ictal.features.base import ChannelwiseFeature
from ictal.features.frames import FLAT, blocks, end_to_end, hann, quantile

# In Hz. The alpha band is left out, because closing the eyes raises it as much as a seizure does.
BANDS = ((2, 4), (4, 8), (13, 25))
HIGHEST = BANDS[-1][1]
FLOOR = FLAT / 100  # µV
MUSCLE_BAND = (30, 45)
_DRIFT, _RHYTHMS, _PEAK_WIDTH = (0.5, 1.5), (1.5, 8.5), 1.25
_SHORTEST = 2  # seconds
_SMALLEST_SHARE = 1e-3
_VALUES_AT_ONCE = 2**19  # small enough for the processor's cache


def check_spans(option: str, sfreq: float, n_times: int) -> None:
    """Raise if the sampling rate is too low, or the spans too short, for the feature `option`."""
    if sfreq < 2 * HIGHEST:
        raise IctalError(
            f"feature={option} uses frequencies up to {HIGHEST} Hz, which a sampling rate of "
            f"{sfreq:g} Hz does not contain. Raise preprocess.sfreq."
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
    muscle: Sequence[tuple[float, float]] = (MUSCLE_BAND,),
    rhythm: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each band's sustained and median log amplitude, as `LastingPower` defines them.

    Artefacts are removed from the sustained amplitude only. Both arrays have the shape (spans,
    derived channels, bands), and are NaN where a channel is flat. Muscle noise is estimated in each
    frequency range of `muscle`, and the largest estimate is used. With `rhythm`, the first array
    has the rhythm as one more column.
    """
    layout, length, parts = layout_of(tuple(channels)), signals.shape[-1], []
    hertz = _hertz(length, sfreq)
    for spans in blocks(signals, _VALUES_AT_ONCE):
        signal, starts = end_to_end(spans)
        rows = layout.derive(signal)
        _, power, means = spectra_of(rows, starts, hann(length), len(hertz))
        lasting, median = _over_seconds(rows, starts, length, means, sfreq)
        lasting *= _share_without_artefacts(power, hertz, muscle)
        values, levels = np.log(np.maximum([lasting, median], FLOOR**2)) / 2
        if rhythm:
            values = np.concatenate([values, _rhythm(power, hertz)], axis=-1)
        has_signal = range_sums(median, [(0, len(BANDS))]) > FLAT**2
        parts.append(
            [np.where(has_signal, each, np.nan).swapaxes(0, 1) for each in (values, levels)]
        )
    values, levels = map(np.concatenate, zip(*parts, strict=True))
    return values, levels


def _over_seconds(
    rows: np.ndarray, starts: np.ndarray, length: int, means: np.ndarray, sfreq: float
) -> np.ndarray:
    """Return the lower quartile and the median of band power over each span's 1 s windows.

    The windows overlap by half. To save time, a window that belongs to several spans is transformed
    only once, after subtracting its own mean. Its spectrum is then corrected to what subtracting
    each span's mean would give: the difference of the means, times the taper's spectrum, is added.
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
    """Return the share of power in the strongest slow peak, after correcting EEG's 1/f slope."""
    from ictal.features import kernels

    low, high, top = np.searchsorted(hertz, np.array([*_RHYTHMS, HIGHEST]) - 0.05)
    width = max(1, round(_PEAK_WIDTH / float(hertz[1])))
    peak = np.empty((*power.shape[:-1], 1), np.float32)
    kernels.largest_sums(power.reshape(peak.size, -1), hertz, low, high, width, peak.ravel())
    return peak / np.maximum(range_sums(power, [(low, top)], hertz), FLOOR**2)


def _share_without_artefacts(
    power: np.ndarray, hertz: np.ndarray, muscle: Sequence[tuple[float, float]]
) -> np.ndarray:
    """Return the share of each band's power that neither drift nor muscle noise explains."""
    slow, *fast = (slice(*np.searchsorted(hertz, edges)) for edges in (_DRIFT, *muscle))
    drift = range_sums(power, [(slow.start, slow.stop)], hertz**2 / len(hertz[slow]))
    explained = drift * _by_band(np.maximum(hertz, 1) ** -2, hertz)
    # The median is not affected by a narrow peak of aliased mains interference. For noise, the
    # median power of a bin is ln 2 times the mean power.
    medians = [
        np.sort(power[..., own])[..., n // 2, None] for own in fast if (n := len(hertz[own]))
    ]
    if medians:
        noise_per_bin = np.max(medians, axis=0) / np.float32(np.log(2))
        explained += noise_per_bin * _by_band(np.ones_like(hertz), hertz)
    total = np.maximum(_by_band(power, hertz), FLOOR**2)
    return np.maximum(1 - explained / total, _SMALLEST_SHARE)


def _hertz(length: int, sfreq: float) -> np.ndarray:
    """Return the frequencies of the spectrum's bins, up to the highest one that is used."""
    hertz = np.arange(length // 2 + 1, dtype=np.float32) * np.float32(sfreq / length)
    return hertz[hertz < MUSCLE_BAND[1]]


def _edges(hertz: np.ndarray) -> np.ndarray:
    """Return each band's edges as bin indices, with 0.05 Hz of slack for rates like 173.61 Hz."""
    return np.searchsorted(hertz, np.array(BANDS) - 0.05)


def _by_band(power: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    return range_sums(power, _edges(hertz))


_POOLS = {"median": 0.5, "upper": 0.8}


@dataclass(frozen=True)
class LastingPower(ChannelwiseFeature):
    """The sustained rise in amplitude of three frequency bands, pooled over the channels.

    This is the feature of `experiment=detector`. The bands are 2-4, 4-8 and 13-25 Hz. The alpha
    band is left out, because closing the eyes raises it as much as a seizure does. There are no
    parameters. A span must last at least 2 s, and the sampling rate must be at least 50 Hz.

    Notes
    -----
    The method is ictal's own. Channels are first re-derived so that the recording's reference
    cancels, and flat channels are left out. Then, for each channel and band:

    1. The power is measured in 1 s windows that overlap by half. P is its lower quartile over the
       span, which a brief blink or electrode pop does not change.
    2. Two artefacts are estimated from the spectrum of the whole span: movement, as a 1/f^2
       spectrum fitted at 0.5-1.5 Hz, and muscle, as a flat spectrum fitted at 30-45 Hz. A is the
       share of the band's power that they explain, at most 0.999.
    3. The rise is the log amplitude above the baseline::

           rise = max(0, ln(P (1 - A)) / 2 - baseline)

    The baseline is estimated from ln(M) / 2, where M is the median power of the 1 s windows,
    artefacts included. Without a baseline, the rise is counted from 0.001 µV. The six columns are
    the median and the 80th percentile (`upper`) of each band's rise over the channels.

    Examples
    --------
    A 6 Hz rhythm raises the 4-8 Hz band most:

    >>> import numpy as np
    >>> from ictal.features import LastingPower
    >>> noise = np.random.default_rng(0).normal(0, 10, (1, 512))
    >>> spans = np.array([noise, noise + 80 * np.sin(2 * np.pi * 6 * np.arange(512) / 128)])
    >>> before, during = LastingPower().compute(spans, ["C3-P3"], sfreq=128)
    >>> LastingPower().names(["C3-P3"], sfreq=128, n_times=512)[(during - before).argmax()]
    '4-8Hz/median'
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
        """Return the sustained and the median log amplitudes, as `bands_of` does."""
        return bands_of(signals, channels, sfreq)

    def pool(self, lasting: np.ndarray, usual: np.ndarray) -> np.ndarray:
        pooled = quantile(np.maximum(lasting - usual, 0), list(_POOLS.values()), axis=1)
        return np.nan_to_num(np.hstack(list(pooled))).astype(float)


_POOL = 0.8
# In Hz. The lower range is needed because many recorders filter out everything above 30 Hz.
_MUSCLE_BANDS = ((24, 29), MUSCLE_BAND)


@dataclass(frozen=True)
class RisingRhythm(ChannelwiseFeature):
    """The sustained rise of three frequency bands, and the strength of a slow rhythm.

    This is the feature of `experiment=monitor`. There are no parameters. A span must last at least
    2 s, and the sampling rate must be at least 50 Hz.

    Notes
    -----
    The method is ictal's own. It starts from the rises that `LastingPower` defines, with one
    change: muscle noise is estimated at both 24-29 Hz and 30-45 Hz, and the larger estimate is
    used, because many recorders filter out everything above 30 Hz. For each channel::

        band   = tanh(rise), for 2-4, 4-8 and 13-25 Hz
        rhythm = the largest sum of f S(f) over a range 1.25 Hz wide within 1.5-8.5 Hz,
                 divided by the sum of f S(f) over 1.5-25 Hz

    S is the span's power spectrum, and the factor f corrects the 1/f slope of EEG. tanh limits each
    rise to 1, so that a huge artefact in one band counts for less than a seizure that raises all
    bands. Without a baseline, the log amplitude replaces tanh(rise).

    Each column is the 80th percentile over the channels. The median is not given as well, because
    the difference between the two would reveal to a classifier how many channels a file has.

    Examples
    --------
    A 3 Hz wave brings the rhythm close to 1:

    >>> import numpy as np
    >>> from ictal.features import RisingRhythm
    >>> RisingRhythm().names(["C3-P3"], sfreq=128, n_times=512)
    ['2-4Hz', '4-8Hz', '13-25Hz', 'rhythm']
    >>> spans = 80 * np.sin(2 * np.pi * 3 * np.arange(512) / 128).reshape(1, 1, -1)
    >>> RisingRhythm().compute(spans, ["C3-P3"], sfreq=128)[:, -1].round(2)
    array([1.])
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
        return bands_of(signals, channels, sfreq, _MUSCLE_BANDS, rhythm=True)

    def pool(self, values: np.ndarray, usual: np.ndarray) -> np.ndarray:
        return _pooled(_rises_and_rhythm(values, usual))


def _rises_and_rhythm(values: np.ndarray, usual: np.ndarray) -> np.ndarray:
    rises = np.tanh(np.maximum(values[..., :-1] - usual, 0))
    rhythm = np.where(np.isnan(rises).all(-1, keepdims=True), np.nan, values[..., -1:])
    return np.concatenate([rises, rhythm], axis=-1)


@dataclass(frozen=True)
class SpectralChange(RisingRhythm):
    """The columns of `RisingRhythm`, and a measure of how much the spectrum's shape has changed.

    This is the feature of `experiment=ward`. A higher gain and most movements raise all bands
    equally, whereas a seizure raises some bands more than others. There are no parameters.

    Notes
    -----
    The method is ictal's own. With M for a band's median power, as in `LastingPower`::

        change = ln(M) / 2 - baseline, for each band
        shape  = tanh(the largest change - the smallest change)

    The column `shape` is the 80th percentile of this over the channels. Without a baseline, the
    range of ln(M) / 2 over the bands is used, without tanh.

    Examples
    --------
    >>> from ictal.features import SpectralChange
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
