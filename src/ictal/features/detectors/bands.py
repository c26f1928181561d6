"""Each channel's lasting band power, less what artefacts explain, and its rhythm."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ictal.data.signal.scalp import layout_of
from ictal.errors import IctalError
from ictal.features.arithmetic.frames import FLAT, blocks, end_to_end, hann, quantile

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
    for spans in blocks(signals, _VALUES_AT_ONCE):
        signal, starts = end_to_end(spans)
        rows = layout.derive(signal)
        whole, means = _centred(rows, starts, length)
        lasting, median = quantile(_by_second(rows, starts, length, means, sfreq), [0.25, 0.5], -2)
        spectrum, hertz = _spectrum(whole, sfreq)
        power = spectrum.real**2 + spectrum.imag**2
        lasting *= _unexplained(power, hertz, muscle)
        values, levels = np.log(np.maximum([lasting, median], FLOOR**2)) / 2
        if rhythm:
            values = np.concatenate([values, _rhythm(power, hertz)], axis=-1)
        is_live = median.sum(-1, keepdims=True) > FLAT**2
        parts.append([np.where(is_live, each, np.nan).swapaxes(0, 1) for each in (values, levels)])
    values, levels = map(np.concatenate, zip(*parts, strict=True))
    return values, levels


def _centred(rows: np.ndarray, starts: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Windows (rows, starts, length) less their means, in single precision, and those means."""
    windows = sliding_window_view(rows, length, -1)
    step = starts[1] - starts[0] if len(starts) > 1 else 1
    windows = (
        windows[:, : starts[-1] + 1 : step]
        if (np.diff(starts) == step).all()
        else windows[:, starts]
    )
    means, centred = windows.mean(-1), np.empty(windows.shape, np.float32)
    return np.subtract(windows, means[..., None], out=centred, casting="same_kind"), means


def _by_second(
    rows: np.ndarray, starts: np.ndarray, length: int, means: np.ndarray, sfreq: float
) -> np.ndarray:
    """(rows, spans, half-overlapping seconds, bands): the power around each span's mean.

    A second that spans share is transformed once, around its own mean. The step from there to a
    span's mean adds that multiple of the taper's spectrum.
    """
    second = round(sfreq)
    wanted = starts[:, None] + np.arange(0, length - second + 1, second // 2)
    firsts, places = np.unique(wanted, return_inverse=True)
    windows, own_means = _centred(rows, firsts, second)
    spectrum, hertz = _spectrum(windows, sfreq)
    leak = _spectrum(np.ones(second, np.float32), sfreq)[0]
    power, cross = (_by_band((spectrum * other.conj()).real, hertz) for other in (spectrum, leak))
    step = (own_means[:, places] - means[..., None]).astype(np.float32)[..., None]
    return power[:, places] + step * (2 * cross[:, places] + step * _by_band(abs(leak) ** 2, hertz))


def _rhythm(power: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """The share of the power that lies in one slow peak, once the 1/f slope of EEG is taken off."""
    low, high, top = np.searchsorted(hertz, np.array([*_RHYTHMS, HIGHEST]) - 0.05)
    totals = np.cumsum(power[..., low - 1 : top] * hertz[low - 1 : top], axis=-1)
    width = max(1, round(_PEAK_WIDTH / float(hertz[1])))
    peak = (totals[..., width : high - low + 1] - totals[..., : high - low + 1 - width]).max(-1)
    return (peak / np.maximum(totals[..., -1] - totals[..., 0], FLOOR**2))[..., None]


def _unexplained(
    power: np.ndarray, hertz: np.ndarray, muscle: Sequence[tuple[float, float]]
) -> np.ndarray:
    """The share of each band's power that is neither drift nor muscle."""
    slow, *fast = (slice(*np.searchsorted(hertz, edges)) for edges in (_DRIFT, *muscle))
    drift = (power[..., slow] * hertz[slow] ** 2).mean(-1, keepdims=True)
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


def _spectrum(windows: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Scaled so that its square is µV² in each bin, and the bins in Hz. It spoils `windows`."""
    from scipy.fft import rfft

    length = windows.shape[-1]
    taper = hann(length)
    windows *= (taper * np.sqrt(2 / (length * (taper**2).sum()))).astype(np.float32)
    hertz = np.arange(length // 2 + 1, dtype=np.float32) * np.float32(sfreq / length)
    kept = np.count_nonzero(hertz < HISS[1])
    return rfft(windows, overwrite_x=True)[..., :kept], hertz[:kept]


def _by_band(power: np.ndarray, hertz: np.ndarray) -> np.ndarray:
    """(..., bins) -> (..., bands). An edge gives way a little, for a rate like 173.61 Hz."""
    edges = np.searchsorted(hertz, np.array(BANDS) - 0.05)
    return np.stack([np.einsum("...i->...", power[..., low:high]) for low, high in edges], axis=-1)
