"""Finds the seconds in which a channel is clipped, dead, NaN or only mains interference.

`BadSegmentFinder` checks a whole recording while it is read, in evaluation, in `detect` and live.
It uses no labels. docs/detection.md lists the criteria under "Unusable EEG".
"""

import re
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ictal.data.signal.channels import is_bipolar
from ictal.data.signal.intervals import Stretch, union
from ictal.data.signal.reading import Excerpt
from ictal.data.signal.recording import Recording
from ictal.data.signal.scalp import layout_of
from ictal.data.signal.spectra import range_sums, spectra_of

# Bands in Hz. The last covers mains at 50 and 60 Hz, and at 40 Hz, which is the alias of 60 Hz at
# a sampling rate of 100 Hz.
_SLOW, _FAST, _EEG, _MAINS = (2, 8), (15, 30), (2, 30), (38, 63)


class QualityMeasures(NamedTuple):
    """Measures of signal quality, each of shape (seconds, channels). Powers are in µV²."""

    eeg: np.ndarray  # power from 2 to 30 Hz
    mains: np.ndarray  # power from 38 to 63 Hz
    slow: np.ndarray  # power per Hz, from 2 to 8 Hz
    fast: np.ndarray  # power per Hz, from 15 to 30 Hz
    invalid: np.ndarray  # clipped, or NaN as recorded


def measure_quality(excerpt: Excerpt, offsets: np.ndarray) -> QualityMeasures:
    """Measure the seconds that begin `offsets` seconds after the start of the excerpt."""
    from ictal.data.signal.kernels import are_clipped

    parts = []
    for piece in excerpt.pieces:
        length, span = max(round(piece.sfreq), 1), piece.span
        firsts = np.round(offsets * piece.sfreq).astype(int) + span.start
        firsts = firsts.clip(span.start, span.stop - length).clip(0)
        length = min(length, piece.values.shape[1])
        powers = _powers(piece.values, firsts, length)
        invalid = are_clipped(piece.values, firsts, length)
        if piece.lost is not None:
            invalid |= sliding_window_view(piece.lost, length, axis=1)[:, firsts].any(axis=-1)
        parts.append([*powers, invalid])
    # A channel is 0 in the pieces of other rates.
    *powers, invalid = np.sum(parts, axis=0).swapaxes(1, 2)
    return QualityMeasures._make([*powers, invalid > 0])


def _powers(rows: np.ndarray, firsts: np.ndarray, length: int) -> np.ndarray:
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    power = spectra_of(rows, firsts, taper, _MAINS[1]).power
    edges = np.minimum([_EEG, _MAINS, _SLOW, _FAST], power.shape[-1])
    sums = np.moveaxis(range_sums(power, edges), -1, 0)
    sums[2:] /= np.diff(edges[2:]).clip(1)[..., None]
    return sums


Intervals = list[tuple[float, float]]

# Amplitudes from 2 to 30 Hz, in µV.
_FLAT, _UNPLUGGED, _NOISE, _FAINT = 0.1, 0.25, 1.5, 5.0
_FALL = 3  # a channel has faded if its amplitude is this many times below its lower quartile
_MAINS_RATIO = 10  # mains interference with this many times the EEG's amplitude hides the EEG
_WHITE = 2.5  # slow / fast power is above this in EEG, and about 1 in an amplifier's white noise
# In seconds.
_SLOPE_OVER, _RENEWAL, _LEAST_MEMORY, _MEMORY = 4, 30, 120, 1800
_ROUNDING = 1e-3


class BadSegmentFinder:
    """Finds the faulty seconds of each channel, and the time in which all channels are faulty.

    A channel is faulty where it is clipped, NaN or nearly dead, or contains only mains
    interference. Nearly dead means that it shows only an amplifier's white noise, or that it is
    faint and far below its own earlier level. EEG that is faint throughout, because of its gain or
    montage, therefore stays usable.

    Pass the excerpts of a recording to `see` in order of time.
    """

    def __init__(
        self,
        recording: Recording,
        channels: Sequence[str],
        marked: Sequence[Sequence[float]] = (),
    ) -> None:
        """`marked` lists bad intervals in addition to the recording's own `BAD_` annotations."""
        own = [(start, stop) for start, stop, text in recording.annotations() if is_bad(text)]
        self._marked = _joined([*own, *marked])
        self._layout = layout_of(tuple(channels))
        self._is_bipolar = np.array([is_bipolar(name) for name in channels])
        self._excess = np.zeros(len(channels))  # summed power above that of an unplugged lead
        self._unusable: Intervals = []
        self._recent = np.zeros((2, _SLOPE_OVER - 1, len(channels)))
        self._memory: deque[np.ndarray] = deque(maxlen=_MEMORY // _RENEWAL)
        self._pending = np.empty((0, len(channels)))
        self._faint = np.zeros(len(channels))
        # The results for the latest seconds are kept, since the next excerpt may overlap them.
        self._starts, self._faulty = np.empty(0), np.empty((0, len(channels)), bool)

    @property
    def unusable(self) -> Intervals:
        """The intervals so far in which no usable channel is left."""
        return _joined(self._unusable)

    def forget(self, before: float) -> None:
        """Drop unusable intervals that end by `before`, so that live scoring needs fixed memory."""
        self._unusable = [(start, stop) for start, stop in self.unusable if stop > before]

    def see(self, excerpt: Excerpt, origin: float, starts: np.ndarray, span: float) -> np.ndarray:
        """Check the next excerpt, and return which channels of its spans are faulty.

        The spans begin at `starts`, last `span` seconds and fill the excerpt. The result has the
        shape (spans, channels), and is True if any second that ends within the span is faulty.
        Seconds are counted from `origin`, the start of the gap-free stretch.
        """
        begin, end = starts[0], starts[-1] + span
        seconds = origin + np.arange(
            np.ceil(begin - origin - _ROUNDING), np.floor(end - origin + _ROUNDING)
        )
        kept = self._starts + 1 > begin
        self._starts, self._faulty = self._starts[kept], self._faulty[kept]
        if len(new := seconds[seconds > self._starts.max(initial=-1.0) + 0.5]):
            faulty = self._find_faults(measure_quality(excerpt, new - begin), new)
            self._starts = np.concatenate([self._starts, new])
            self._faulty = np.concatenate([self._faulty, faulty])
        counts = np.cumsum(np.insert(self._faulty, 0, False, axis=0), axis=0)
        edges = starts - 1 + _ROUNDING, starts + span - 1 + _ROUNDING
        first, last = np.searchsorted(self._starts, edges)
        return counts[last] > counts[first]

    def _find_faults(self, measures: QualityMeasures, starts: np.ndarray) -> np.ndarray:
        amplitude = np.sqrt(measures.eeg)
        flat, only_mains = amplitude < _FLAT, measures.mains > _MAINS_RATIO**2 * measures.eeg
        faulty = measures.invalid | (
            self._is_white(measures) & ~flat & ((amplitude < _NOISE) | only_mains)
        )
        faulty |= only_mains & flat & (measures.mains > _NOISE**2)
        for start, stop in self._marked:
            faulty[slice(*np.searchsorted(starts + 0.5, [start, stop]))] = True
        faulty |= self._has_fallen(amplitude, faulty | flat)
        faulty |= self._is_unplugged(amplitude)
        # A channel that is always flat may be the reference, from which others can be derived.
        lost = (self._layout.touched(faulty) | self._layout.touched(flat, by_both=True)).all(1)
        self._unusable += _joined([(start, start + 1) for start in starts[lost].tolist()])
        return faulty

    def _is_unplugged(self, amplitude: np.ndarray) -> np.ndarray:
        """Where a channel has had almost no signal since the start, so has no usual level."""
        # The mean power so far is used, because the power of drift varies widely between seconds.
        excess = self._excess + np.cumsum(amplitude**2 - _UNPLUGGED**2, axis=0)
        silent, self._excess = (excess < 0) & (amplitude < _NOISE), excess[-1]
        # A silent electrode among live ones may be the reference.
        return silent & (self._is_bipolar | (silent | self._is_bipolar).all(axis=1, keepdims=True))

    def _is_white(self, measures: QualityMeasures) -> np.ndarray:
        """Where the spectrum is flat. It is summed over 4 s, as one second is too noisy."""
        powers = np.concatenate([self._recent, [measures.slow, measures.fast]], axis=1)
        self._recent = powers[:, 1 - _SLOPE_OVER :]
        slow, fast = sliding_window_view(powers, _SLOPE_OVER, axis=1).sum(-1)
        return slow < _WHITE * fast

    def _has_fallen(self, amplitude: np.ndarray, left_out: np.ndarray) -> np.ndarray:
        """Where the amplitude is faint and far below the channel's own recent level."""
        fallen = np.zeros(amplitude.shape, bool)
        renewals = range(_RENEWAL - len(self._pending), len(amplitude), _RENEWAL)
        for rows in np.split(np.arange(len(amplitude)), renewals):
            fallen[rows] = amplitude[rows] < self._faint
            valid = np.where(fallen[rows] | left_out[rows], np.nan, amplitude[rows])
            self._pending = np.concatenate([self._pending, valid])
            if len(self._pending) == _RENEWAL:
                self._update_usual_level()
        return fallen

    def _update_usual_level(self) -> None:
        """Store the median amplitude of the last 30 s, and update the limit for faint EEG.

        The stored value is NaN unless most of those seconds were valid.
        """
        self._memory.append(np.sort(self._pending, axis=0)[_RENEWAL // 2])
        self._pending = self._pending[:0]
        ordered = np.sort(self._memory, axis=0)
        count = np.count_nonzero(ordered == ordered, axis=0)
        quartile = ordered[count // 4, np.arange(len(count))]
        known = count * _RENEWAL >= _LEAST_MEMORY
        self._faint = np.where(known, np.minimum(quartile / _FALL, _FAINT), 0)


def is_bad(text: str) -> bool:
    """Whether an annotation starts with BAD, which in MNE means that its time is to be left out."""
    return re.match(r"\s*bad(?![a-z])", text, re.IGNORECASE) is not None


def unusable_in_words(seconds: float) -> str:
    """The warning about this many seconds of unusable EEG."""
    time = f"{seconds:.0f} s" if seconds < 3600 else f"{seconds / 3600:.1f} h"
    return (
        f"{time} of EEG is unusable (dead, only mains interference, clipped, annotated as bad or "
        "without a baseline yet), so a seizure in it is missed"
    )


def _joined(intervals: Sequence[Sequence[float]]) -> Intervals:
    joined = union([[Stretch(start, stop) for start, stop in intervals if stop > start]])
    return [(start, stop) for start, stop in joined.tolist()]
