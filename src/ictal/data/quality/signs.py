"""What one second of a channel shows of a fault, in the signal as it was recorded."""

from typing import NamedTuple

import numpy as np

from ictal.data.signal.reading import Excerpt
from ictal.data.signal.spectra import range_sums, spectra_of

# In Hz. The hum's band holds both mains, and 60 Hz as a rate of 100 Hz folds it.
_SLOW, _FAST, _EEG, _HUM = (2, 8), (15, 30), (2, 30), (38, 63)


class Signs(NamedTuple):
    """Each is (seconds, channels). Powers are in µV²."""

    eeg: np.ndarray
    hum: np.ndarray
    slow: np.ndarray  # for each Hz
    fast: np.ndarray
    clipped: np.ndarray


def signs_of(excerpt: Excerpt, offsets: np.ndarray) -> Signs:
    """Of the seconds that start at these `offsets` from the excerpt's start."""
    from ictal.data.quality.clipping import are_clipped

    parts = []
    for piece in excerpt.pieces:
        length, span = max(round(piece.sfreq), 1), piece.span
        firsts = np.round(offsets * piece.sfreq).astype(int) + span.start
        firsts = firsts.clip(span.start, span.stop - length).clip(0)
        length = min(length, piece.values.shape[1])
        powers = _powers(piece.values, firsts, length)
        parts.append([*powers, are_clipped(piece.values, firsts, length)])
    # A channel is 0 in the pieces of other rates.
    *powers, clipped = np.sum(parts, axis=0).swapaxes(1, 2)
    return Signs._make([*powers, clipped > 0])


def _powers(rows: np.ndarray, firsts: np.ndarray, length: int) -> np.ndarray:
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    power = spectra_of(rows, firsts, taper, _HUM[1]).power
    edges = np.minimum([_EEG, _HUM, _SLOW, _FAST], power.shape[-1])
    sums = np.moveaxis(range_sums(power, edges), -1, 0)
    sums[2:] /= np.diff(edges[2:]).clip(1)[..., None]
    return sums
