"""Signal quality: the seconds in which a channel is clipped, dead, NaN or only mains hum."""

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

# In Hz. The hum's band holds both mains, and 60 Hz as a rate of 100 Hz folds it.
_SLOW, _FAST, _EEG, _HUM = (2, 8), (15, 30), (2, 30), (38, 63)


class QualityMeasures(NamedTuple):
    """Each is (seconds, channels). Powers are in µV²."""

    eeg: np.ndarray
    hum: np.ndarray
    slow: np.ndarray  # for each Hz
    fast: np.ndarray
    spoilt: np.ndarray  # clipped, or NaN as recorded


def measure_quality(excerpt: Excerpt, offsets: np.ndarray) -> QualityMeasures:
    """Of the seconds that start at these `offsets` from the excerpt's start."""
    from ictal.data.signal.kernels import are_clipped

    parts = []
    for piece in excerpt.pieces:
        length, span = max(round(piece.sfreq), 1), piece.span
        firsts = np.round(offsets * piece.sfreq).astype(int) + span.start
        firsts = firsts.clip(span.start, span.stop - length).clip(0)
        length = min(length, piece.values.shape[1])
        powers = _powers(piece.values, firsts, length)
        spoilt = are_clipped(piece.values, firsts, length)
        if piece.lost is not None:
            spoilt |= sliding_window_view(piece.lost, length, axis=1)[:, firsts].any(axis=-1)
        parts.append([*powers, spoilt])
    # A channel is 0 in the pieces of other rates.
    *powers, spoilt = np.sum(parts, axis=0).swapaxes(1, 2)
    return QualityMeasures._make([*powers, spoilt > 0])


def _powers(rows: np.ndarray, firsts: np.ndarray, length: int) -> np.ndarray:
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    power = spectra_of(rows, firsts, taper, _HUM[1]).power
    edges = np.minimum([_EEG, _HUM, _SLOW, _FAST], power.shape[-1])
    sums = np.moveaxis(range_sums(power, edges), -1, 0)
    sums[2:] /= np.diff(edges[2:]).clip(1)[..., None]
    return sums


Intervals = list[tuple[float, float]]

# Amplitudes from 2 to 30 Hz, in µV.
_FLAT, _UNPLUGGED, _NOISE, _FAINT = 0.1, 0.25, 1.5, 5.0
_FALL = 3  # times under the channel's lower quartile
_DROWNED = 10  # times under the hum
_WHITE = 2.5  # slow against fast power; EEG has more, and an amplifier's noise has 1
# In seconds.
_SLOPE_OVER, _RENEWAL, _LEAST_MEMORY, _MEMORY = 4, 30, 120, 1800
_ROUNDING = 1e-3


class BadSegmentFinder:
    """A channel is faulty where it is clipped, NaN or near-dead, or holds hum alone.

    Near-dead is the white noise of an amplifier, or faint EEG that has fallen far below the
    channel's own level. So EEG that is faint throughout, by its gain or its montage, is sound.
    """

    def __init__(
        self,
        recording: Recording,
        channels: Sequence[str],
        marked: Sequence[Sequence[float]] = (),
    ) -> None:
        """`marked` is time that is known to be bad, beyond the recording's own `BAD_` marks."""
        own = [(start, stop) for start, stop, text in recording.annotations() if is_bad(text)]
        self._marked = _joined([*own, *marked])
        self._layout = layout_of(tuple(channels))
        self._is_bipolar = np.array([is_bipolar(name) for name in channels])
        self._excess = np.zeros(len(channels))  # of power, over that of an unplugged lead
        self._unusable: Intervals = []
        self._recent = np.zeros((2, _SLOPE_OVER - 1, len(channels)))
        self._memory: deque[np.ndarray] = deque(maxlen=_MEMORY // _RENEWAL)
        self._pending = np.empty((0, len(channels)))
        self._faint = np.zeros(len(channels))
        # Of the latest seconds, which the next excerpt may share.
        self._starts, self._faulty = np.empty(0), np.empty((0, len(channels)), bool)

    @property
    def unusable(self) -> Intervals:
        """The time so far in which no channel is left to go by."""
        return _joined(self._unusable)

    def forget(self, before: float) -> None:
        """Drops the unusable time that has ended by then, so that a stream takes no more memory."""
        self._unusable = [(start, stop) for start, stop in self.unusable if stop > before]

    def see(self, excerpt: Excerpt, origin: float, starts: np.ndarray, span: float) -> np.ndarray:
        """(spans, channels): whether each is faulty in any second that ends within it.

        The spans fill the excerpt, and seconds count from `origin`, the start of their stretch.
        """
        begin, end = starts[0], starts[-1] + span
        seconds = origin + np.arange(
            np.ceil(begin - origin - _ROUNDING), np.floor(end - origin + _ROUNDING)
        )
        kept = self._starts + 1 > begin
        self._starts, self._faulty = self._starts[kept], self._faulty[kept]
        if len(new := seconds[seconds > self._starts.max(initial=-1.0) + 0.5]):
            faulty = self._judge(measure_quality(excerpt, new - begin), new)
            self._starts = np.concatenate([self._starts, new])
            self._faulty = np.concatenate([self._faulty, faulty])
        counts = np.cumsum(np.insert(self._faulty, 0, False, axis=0), axis=0)
        edges = starts - 1 + _ROUNDING, starts + span - 1 + _ROUNDING
        first, last = np.searchsorted(self._starts, edges)
        return counts[last] > counts[first]

    def _judge(self, signs: QualityMeasures, starts: np.ndarray) -> np.ndarray:
        amplitude = np.sqrt(signs.eeg)
        flat, drowned = amplitude < _FLAT, signs.hum > _DROWNED**2 * signs.eeg
        faulty = signs.spoilt | (self._is_white(signs) & ~flat & ((amplitude < _NOISE) | drowned))
        faulty |= drowned & flat & (signs.hum > _NOISE**2)
        for start, stop in self._marked:
            faulty[slice(*np.searchsorted(starts + 0.5, [start, stop]))] = True
        faulty |= self._has_fallen(amplitude, faulty | flat)
        faulty |= self._is_unplugged(amplitude)
        # A channel that is always flat may be the reference, from which others can be derived.
        lost = (self._layout.touched(faulty) | self._layout.touched(flat, by_both=True)).all(1)
        self._unusable += _joined([(start, start + 1) for start in starts[lost].tolist()])
        return faulty

    def _is_unplugged(self, amplitude: np.ndarray) -> np.ndarray:
        """Next to nothing since the recording began, when there is no level to have fallen from."""
        # By the mean power so far, as that of one second of drift varies widely.
        excess = self._excess + np.cumsum(amplitude**2 - _UNPLUGGED**2, axis=0)
        silent, self._excess = (excess < 0) & (amplitude < _NOISE), excess[-1]
        # A silent electrode among live ones may be the reference.
        return silent & (self._is_bipolar | (silent | self._is_bipolar).all(axis=1, keepdims=True))

    def _is_white(self, signs: QualityMeasures) -> np.ndarray:
        """Over a few seconds, as the spectrum of one is too noisy."""
        powers = np.concatenate([self._recent, [signs.slow, signs.fast]], axis=1)
        self._recent = powers[:, 1 - _SLOPE_OVER :]
        slow, fast = sliding_window_view(powers, _SLOPE_OVER, axis=1).sum(-1)
        return slow < _WHITE * fast

    def _has_fallen(self, amplitude: np.ndarray, left_out: np.ndarray) -> np.ndarray:
        fallen = np.zeros(amplitude.shape, bool)
        renewals = range(_RENEWAL - len(self._pending), len(amplitude), _RENEWAL)
        for rows in np.split(np.arange(len(amplitude)), renewals):
            fallen[rows] = amplitude[rows] < self._faint
            sound = np.where(fallen[rows] | left_out[rows], np.nan, amplitude[rows])
            self._pending = np.concatenate([self._pending, sound])
            if len(self._pending) == _RENEWAL:
                self._renew()
        return fallen

    def _renew(self) -> None:
        """The memory holds a value for each half minute: NaN unless most of it was sound."""
        self._memory.append(np.sort(self._pending, axis=0)[_RENEWAL // 2])
        self._pending = self._pending[:0]
        ordered = np.sort(self._memory, axis=0)
        count = np.count_nonzero(ordered == ordered, axis=0)
        quartile = ordered[count // 4, np.arange(len(count))]
        known = count * _RENEWAL >= _LEAST_MEMORY
        self._faint = np.where(known, np.minimum(quartile / _FALL, _FAINT), 0)


def is_bad(text: str) -> bool:
    """MNE's way to mark time that analyses should leave out."""
    return re.match(r"\s*bad(?![a-z])", text, re.IGNORECASE) is not None


def unusable_in_words(seconds: float) -> str:
    time = f"{seconds:.0f} s" if seconds < 3600 else f"{seconds / 3600:.1f} h"
    return (
        f"{time} of EEG is unusable (dead, hum alone, clipped, marked bad or without a baseline "
        "yet), so a seizure in it is missed"
    )


def _joined(intervals: Sequence[Sequence[float]]) -> Intervals:
    joined = union([[Stretch(start, stop) for start, stop in intervals if stop > start]])
    return [(start, stop) for start, stop in joined.tolist()]
