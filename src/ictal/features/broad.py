"""The `Broad` feature, which describes EEG of any sampling rate, montage and length.

The signal is first brought to one sampling rate and bandwidth, and is split into frequency bands.
The filters are applied to the cosine transform, which mirrors a span at its ends. The ends
therefore cause no ringing, and no samples from outside the span are needed.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ictal.data.signal.scalp import Layout, layout_of
from ictal.features.base import Illustration
from ictal.features.frames import SILENCE, Frames, hann
from ictal.features.statistics import entropy_of_power, kurt, mobility, variance
from ictal.features.windowed import Joint, power_spectrum

RATE = 128
BANDS = ((0.5, 2), (2, 3.5), (3.5, 5.5), (5.5, 8), (8, 12), (12, 18), (18, 28), (28, 44))
BAND_NAMES = tuple(f"{low:g}-{high:g}Hz" for low, high in BANDS)
# The smallest amplitude, in µV, which is below any amplifier's noise. It keeps the logarithms of a
# silent span close to those of real EEG.
FLOOR = 0.01


def log_amplitude(amplitude: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(amplitude, FLOOR))


def condition(signal: np.ndarray, sfreq: float) -> np.ndarray:
    """Resample to `RATE` and keep 0.5-44 Hz. The gain is 0 from 48 Hz, to exclude the mains."""
    from scipy.fft import dct, idct

    length = round(signal.shape[1] * RATE / sfreq)
    cosines = dct(signal, norm="forward")[:, :length]
    hertz = _frequencies(length)[: cosines.shape[1]]
    fade = np.sin(np.pi / 2 * np.clip((48 - hertz) / 8, 0, 1)) ** 2
    return idct(cosines * fade * hertz**4 / (hertz**4 + 0.5**4), n=length, norm="forward")


def analytic_bands(rows: np.ndarray) -> np.ndarray:
    """Return the analytic signal of each band, as a complex array (bands, rows, times).

    The filters have zero phase, and the magnitude response of fourth-order Butterworth filters.
    """
    from scipy.fft import dct, idct, idst

    hertz = _frequencies(rows.shape[1])
    low, high = np.array(BANDS).T[:, :, None, None]
    cosines = dct(rows) * (hertz**4 / np.sqrt((hertz**8 + low**8) * (1 + (hertz / high) ** 8)))
    # The Hilbert transform turns each cosine into a sine, whose index is one lower.
    return idct(cosines) + 1j * idst(np.roll(cosines, -1, axis=-1))


def _frequencies(length: int) -> np.ndarray:
    return np.arange(length) * RATE / (2 * length)


_QUANTILES = {"min": 0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1}


def topography(bands: np.ndarray, levels: np.ndarray, layout: Layout) -> dict[str, np.ndarray]:
    """Describe how each band is distributed over the head, with one value per band and measure.

    `bands` (bands, rows, times) are the analytic signals, and `levels` (bands, rows) are their mean
    log amplitudes. A blink or an electrode pop changes the mean log amplitude less than it would
    change the logarithm of the mean power.
    """
    left, right = layout.mirrors
    sides = levels[:, left] - levels[:, right] if len(left) else np.zeros((len(levels), 1))
    regions = {name: levels[:, rows].mean(axis=1) for name, rows in layout.regions.items()}
    # Indexing gives the same rounding as for the regions above, so that a region which contains all
    # rows has an excess of exactly 0.
    overall = levels[:, list(range(levels.shape[1]))].mean(axis=1)
    rhythm = rhythmicity(bands)
    return {
        **{f"level_{name}": np.quantile(levels, q, axis=1) for name, q in _QUANTILES.items()},
        **{f"level_{name}": level for name, level in regions.items()},
        "level_spread": levels.std(axis=1),
        "front_to_back": regions["frontal"] - regions["posterior"],
        "frontal_excess": regions["frontal"] - overall,
        "temporal_excess": regions["temporal"] - overall,
        "asymmetry": np.abs(sides.mean(axis=1)),
        "pair_asymmetry": np.abs(sides).mean(axis=1),
        "peak_asymmetry": np.abs(sides).max(axis=1),
        "rhythmicity": rhythm.mean(axis=1),
        "rhythmicity_top": np.quantile(rhythm, 0.9, axis=1),
        "lagged_synchrony": lagged_synchrony(bands),
    }


def rhythmicity(bands: np.ndarray) -> np.ndarray:
    """Measure how well each band's analytic signal z repeats after a delay d.

    The value is |mean(z[t + d] conj(z[t]))| / mean(|z|^2). The delay is two cycles of the band's
    centre frequency, but at most one second or half of the signal.
    """
    values = []
    for z, (low, high) in zip(bands, BANDS, strict=True):
        lag = min(round(2 * RATE / np.sqrt(low * high)), RATE, z.shape[1] // 2)
        power = (z.real**2 + z.imag**2).mean(axis=1)
        values.append(np.abs((z[:, lag:] * z[:, :-lag].conj()).mean(axis=1)) / (power + FLOOR**2))
    return np.array(values)


def lagged_synchrony(bands: np.ndarray) -> np.ndarray:
    """Measure the phase coupling between channels in each band.

    The value is ln(0.01 + the mean over pairs of channels of |mean(sin(phase difference))|). One
    source that reaches two electrodes has no phase difference, so it does not contribute.
    """
    _, rows, times = bands.shape
    phases = bands / np.maximum(np.abs(bands), FLOOR)
    products = np.einsum("bit,bjt->bij", phases.imag.copy(), phases.real.copy()) / times
    total = np.abs(products - products.swapaxes(1, 2)).sum(axis=(1, 2))
    return np.log(total / max(1, rows * (rows - 1)) + 0.01)


_EDGES = (0.5, 1.5, 2.5, 3.5, 4.5, 6, 7.5, 9, 11, 13, 16, 20, 25, 30, 36, 44)


def spectral_shape(rows: np.ndarray) -> dict[str, np.ndarray]:
    """Describe the shape of each row's spectrum, estimated by Welch's method with 2 s segments.

    The measures are ln(share of the power) / 2 for each narrow band, the spectral entropy, and ln(1
    + f) for the frequency f below which 90 % of the power lies.
    """
    length = min(2 * RATE, rows.shape[1])
    frames = Frames(rows, length, length // 4, hann(length))
    power = frames.average(lambda windows: power_spectrum(windows, 2 * RATE)) + FLOOR**2
    hertz = np.fft.rfftfreq(2 * RATE, 1 / RATE)
    share = power / power.sum(axis=1, keepdims=True)
    values = {}
    for low, high in pairwise(_EDGES):
        within = (low <= hertz) & (hertz < high)
        values[f"{low:g}-{high:g}Hz/share"] = np.log(share[:, within].sum(axis=1)) / 2
    values["spectrum/entropy"] = entropy_of_power(power)
    values["spectrum/edge"] = np.log1p(hertz[(share.cumsum(axis=1) < 0.9).sum(axis=1)])
    return values


def temporal_shape(rows: np.ndarray) -> dict[str, np.ndarray]:
    """Describe the waveform of each row.

    The first measure is the logarithm of the mean line length. The others are computed for the
    signal and for its first and second differences: ln(1 + kurtosis), ln(0.01 + Hjorth's mobility)
    and the periodicity.
    """
    values = {"signal/line_length": log_amplitude(np.abs(np.diff(rows)).mean(axis=1))}
    for order, name in enumerate(("signal", "slope", "curvature")):
        frames = Frames.whole(np.diff(rows, order))
        values[f"{name}/kurt"] = np.log1p(kurt(frames))
        values[f"{name}/mobility"] = np.log(0.01 + mobility(frames))
        values[f"{name}/periodicity"] = _periodicity(frames)
    return values


def _periodicity(frames: Frames) -> np.ndarray:
    """Return the highest autocorrelation at lags up to 1 s, after its first negative value."""
    n_fft = RATE * (frames.length // RATE + 3)  # long enough not to wrap round
    centred = frames.rows - frames.moments[0][:, None]
    covariance = np.fft.irfft(power_spectrum(centred, n_fft))[:, : RATE + 1]
    correlation = covariance / (variance(frames)[:, None] + FLOOR**2)
    return np.where(np.minimum.accumulate(correlation, axis=1) < 0, correlation, 0).max(axis=1)


_SHORTEST, _ADVISED = 0.4, 2  # seconds
_LONGEST_PIECE = 30  # seconds; longer windows are split, to limit the memory in use
_FULL_BAND_RATE = 96


@dataclass(frozen=True, kw_only=True)
class Broad(Joint):
    """A general description of EEG: band amplitudes, rhythmicity, synchrony and waveform.

    The channels are pooled, and no column refers to a channel or to a side of the head. The 195
    columns therefore have the same meaning for any montage and sampling rate. A window must last at
    least 0.4 s, and 2 s or more are advised.

    Parameters
    ----------
    window, overlap, aggregate
        How a span is divided into windows, and how their values are combined. See `Time`.

    Notes
    -----
    Flat channels are left out, and the others are re-derived so that the recording's reference
    cancels. The signal is resampled to 128 Hz and split into eight bands from 0.5 to 44 Hz. With z
    for the analytic signal of one band in one channel, the measures of a band are::

        level_*           the level, mean(ln |z|): its minimum, quartiles, maximum and standard
                          deviation over the channels, and its mean in each region of the head
        front_to_back     the frontal level minus the posterior level
        *_excess          the frontal or temporal level minus the mean of all channels
        *asymmetry        absolute differences in level between left and right
        rhythmicity*      |mean(z[t + d] conj(z[t]))| / mean(|z|^2), with d about two cycles:
                          its mean and its 90th percentile over the channels
        lagged_synchrony  ln(0.01 + mean over channel pairs of |mean(sin(phase difference))|)
        fluctuation       ln std(a), where a[t] is the mean of ln |z[t]| over the channels
        trend             the mean of a in the second half minus its mean in the first half

    The remaining columns are averaged over the channels. They are the power shares of 15 narrow
    bands, the spectral entropy and edge frequency, and the line length, kurtosis, mobility (Hjorth
    1970) and periodicity of the waveform. A window of more than 30 s is measured in equal pieces,
    which are averaged; only fluctuation and trend use the whole window. The choice of measures is
    ictal's own.

    Examples
    --------
    >>> import numpy as np
    >>> from ictal.features import Broad
    >>> spans = np.random.default_rng(0).normal(0, 20, (3, 2, 512))
    >>> Broad().compute(spans, ["C3-P3", "C4-P4"], sfreq=128).shape
    (3, 195)
    >>> Broad().names(["C3-P3", "C4-P4"], sfreq=128, n_times=512)[:2]
    ['0.5-2Hz/level_min', '2-3.5Hz/level_min']
    """

    pools_channels = True
    highest_frequency = BANDS[-1][1]

    def notes(self, sfreq: float, n_times: int) -> list[str]:
        notes = super().notes(sfreq, n_times)
        if (length := self._length(sfreq, n_times)) < round(_ADVISED * sfreq):
            notes.append(
                f"feature=broad gets only {length / sfreq:.2g} s at a time. It measures slow "
                f"rhythms poorly in under {_ADVISED} s."
            )
        if sfreq < _FULL_BAND_RATE:
            notes.append(
                f"feature=broad uses frequencies up to 48 Hz. At a sampling rate of {sfreq:g} Hz, "
                f"its bands above {sfreq / 2:g} Hz are empty."
            )
        return notes

    def illustrate(self, signal: np.ndarray, sfreq: float) -> Illustration:
        bands = analytic_bands(condition(signal[None], sfreq))[:, 0].real
        return Illustration(bands=dict(zip(BAND_NAMES[::-1], bands[::-1], strict=True)))

    def _labels(self, sfreq: float, n_times: int) -> list[str]:
        length = self._length(sfreq, n_times)
        self._require_samples(math.ceil(_SHORTEST * sfreq), length, sfreq, "feature=broad")
        return list(_columns())

    def _measure(self, window: np.ndarray, channels: Sequence[str], sfreq: float) -> list[float]:
        return list(_describe(window, channels, sfreq).values())


@functools.cache
def _columns() -> tuple[str, ...]:
    return tuple(_describe(np.zeros((1, RATE)), ["EEG"], RATE))


def _describe(window: np.ndarray, channels: Sequence[str], sfreq: float) -> dict[str, float]:
    count = math.ceil(window.shape[1] / sfreq / _LONGEST_PIECE)
    pieces, envelopes = zip(
        *(
            _describe_piece(piece, channels, sfreq)
            for piece in np.array_split(window, count, axis=1)
        ),
        strict=True,
    )
    envelope = np.hstack(envelopes)
    first, second = np.array_split(envelope, 2, axis=1)
    changes = {
        "fluctuation": log_amplitude(envelope.std(axis=1)),
        "trend": second.mean(axis=1) - first.mean(axis=1),
    }
    return {name: sum(piece[name] for piece in pieces) / count for name in pieces[0]} | _by_band(
        changes
    )


def _describe_piece(
    piece: np.ndarray, channels: Sequence[str], sfreq: float
) -> tuple[dict[str, float], np.ndarray]:
    """Return a piece's measures, and each band's log amplitude over time, averaged over rows."""
    not_flat = np.flatnonzero(piece.std(axis=1) > SILENCE).tolist()
    layout = layout_of(tuple(channels[index] for index in not_flat) or ("EEG",))
    signal = piece[not_flat] if not_flat else np.zeros((1, piece.shape[1]))
    rows = layout.derive(condition(signal, sfreq))
    bands = analytic_bands(rows)
    logs = log_amplitude(np.abs(bands))
    per_row = spectral_shape(rows) | temporal_shape(rows)
    pooled = dict(zip(per_row, np.mean(list(per_row.values()), axis=1), strict=True))
    return _by_band(topography(bands, logs.mean(axis=2), layout)) | pooled, logs.mean(axis=1)


def _by_band(measures: dict[str, np.ndarray]) -> dict[str, float]:
    return {
        f"{band}/{name}": value
        for name, values in measures.items()
        for band, value in zip(BAND_NAMES, values, strict=True)
    }
