"""Removing one channel or one frequency band from a dataset's signals, for `ictal explain`.

The part is not set to zero, because a flat line is unlike any EEG and disturbs a model whether or
not the model uses that part. If the feature accepts any set of channels, a channel is simply left
out. Otherwise the part is replaced by other EEG. In a clip, that is the same part of another clip,
drawn at random. In a whole recording, it is the same part of one of its seizure-free minutes,
repeated.
"""

import copy
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct, idct

from ictal.base.cache import fingerprint
from ictal.data import Data
from ictal.data.samples.pieces import CutData, cut
from ictal.data.samples.whole_recordings import Batch, SlidingWindow, WholeRecording
from ictal.data.signal.channels import in_order
from ictal.features.frames import end_to_end

# In Hz: delta, theta, alpha, beta, muscle, mains interference at 50 or 60 Hz, and all above.
BAND_EDGES = (0, 4, 8, 13, 30, 45, 65)
_STAND_IN_SECONDS = 60
_MOST_VALUES_HELD = 2**24  # limits the memory for the replacement clips


@dataclass(frozen=True)
class Channel:
    """One channel, as a part that can be removed."""

    name: str

    kind: ClassVar[str] = "channel"

    def is_in(self, channels: Sequence[str]) -> bool:
        return self.name in channels

    def swapped(
        self, signal: np.ndarray, stand_in: np.ndarray, channels: Sequence[str], sfreq: float
    ) -> np.ndarray:
        """Returns `signal` with this channel taken from `stand_in`. Both are (channels, times)."""
        return np.where(np.equal(channels, self.name)[:, None], stand_in, signal)


@dataclass(frozen=True)
class Band:
    """The frequencies from `low` up to but excluding `high`, in Hz, as a part to remove."""

    low: float
    high: float

    kind: ClassVar[str] = "band"

    @property
    def name(self) -> str:
        return f"{self.low:g}-{round(self.high, 1):g} Hz"

    def is_in(self, channels: Sequence[str]) -> bool:
        return True

    def swapped(
        self, signal: np.ndarray, stand_in: np.ndarray, channels: Sequence[str], sfreq: float
    ) -> np.ndarray:
        # The cosine transform mirrors a signal at its ends, where the Fourier transform would see a
        # step.
        hertz = np.arange(signal.shape[1]) * sfreq / (2 * signal.shape[1])
        inside = (self.low <= hertz) & (hertz < self.high)
        return np.asarray(signal + idct(dct(stand_in - signal) * inside))


Part = Channel | Band


def parts_of(data: Data, tested: np.ndarray) -> list[Part]:
    """The channels of the `tested` samples, if they have several, and then the bands."""
    samples = data.samples
    clips = np.flatnonzero(np.isin(np.flatnonzero(~samples["whole"]), tested))
    recordings = set(samples["recording"].iloc[tested])
    montages = [data.clip_channels[clip] for clip in clips]
    montages += [tuple(r.channels) for r in data.recordings if r.source.recording in recordings]
    names = in_order({name for montage in montages for name in montage})
    edges = [*(edge for edge in BAND_EDGES if edge < data.sfreq / 2), data.sfreq / 2]
    channels = [Channel(name) for name in names if len(names) > 1]
    return [*channels, *itertools.starmap(Band, itertools.pairwise(edges))]


class Removal:
    """Makes copies of the data with one part removed. All parts are replaced from the same EEG."""

    def __init__(self, data: Data, seed: int) -> None:
        self._data, self._seed = data, seed

    def without(self, part: Part) -> Data:
        """Returns the data without `part`, with the same samples and spans but a new cache key."""
        data = self._data
        if isinstance(data, CutData):
            pieces = [replace(p, whole=self._recording_without(part, p.whole)) for p in data.pieces]
            return cut(Removal(data.before, self._seed).without(part), pieces)
        store: Any = copy.copy(data.store)
        store.channels = [self._kept(part, own) for own in data.clip_channels]
        store.read = lambda rows: self._clips_without(part, rows)
        return replace(
            data,
            key=fingerprint(data.key, part, self._seed),
            store=store,
            recordings=[self._recording_without(part, each) for each in data.recordings],
        )

    def _kept(self, part: Part, channels: Sequence[str]) -> tuple[str, ...]:
        """Returns the channels that remain. A channel is dropped only if the feature pools them.

        Pooled features compare channels, so a channel from other EEG would look like a focus.
        """
        can_go = isinstance(part, Channel) and self._data.pools_channels and len(channels) > 1
        return tuple(name for name in channels if not (can_go and name == part.name))

    def _recording_without(self, part: Part, whole: WholeRecording) -> WholeRecording:
        if len(kept := self._kept(part, whole.channels)) < len(whole.channels):
            return replace(whole, channels=list(kept))
        if not part.is_in(whole.channels) or not (seconds := seizure_free_minute(whole)):
            return whole
        slide = _SlidingWithout(whole.slide.duration, whole.slide.hop, part, seconds)
        return replace(whole, slide=slide)

    def _clips_without(self, part: Part, rows: Sequence[int]) -> Iterator[np.ndarray]:
        data = self._data
        for row, signal in zip(rows, data.signals(rows), strict=True):
            channels = data.clip_channels[row]
            if len(kept := self._kept(part, channels)) < len(channels):
                yield signal[np.isin(channels, kept)]
                continue
            theirs, other = self._stand_ins[row]
            # Where the other clip lacks a channel, another of its channels will do.
            picks = [
                theirs.index(name) if name in theirs else position % len(theirs)
                for position, name in enumerate(channels)
            ]
            stand_in = _repeated(other[picks], 0, signal.shape[1])
            yield part.swapped(signal, stand_in, channels, data.sfreq)

    @cached_property
    def _stand_ins(self) -> list[tuple[tuple[str, ...], np.ndarray]]:
        """The channels and signal of each clip's replacement, drawn regardless of labels."""
        data, rng = self._data, np.random.default_rng(self._seed)
        count = len(data.clip_channels)
        size = max(map(len, data.clip_channels)) * data.clips["n_times"].mean()
        rows = sorted(rng.permutation(count)[: max(2, int(_MOST_VALUES_HELD / size))].tolist())
        signals = (signal.astype(np.float32) for signal in data.signals(rows))
        held = [(data.clip_channels[row], own) for row, own in zip(rows, signals, strict=True)]
        return [held[position % len(held)] for position in rng.permutation(count)]


def _repeated(signal: np.ndarray, first: int, count: int) -> np.ndarray:
    """Returns `count` samples from `first` of `signal`, repeated by mirroring to avoid steps."""
    length = signal.shape[1]
    places = np.arange(first, first + count) % (2 * length)
    return signal[:, np.minimum(places, 2 * length - 1 - places)]


@dataclass(frozen=True)
class _SlidingWithout(SlidingWindow):
    """Reads a recording's windows with `part` taken from the seconds of `stand_in`."""

    part: Any = None
    stand_in: tuple[float, float] = (0.0, 0.0)

    def read(
        self, recording: Any, stretches: Any, channels: Any, preprocess: Any, *more: Any, **kw: Any
    ) -> Iterator[Batch]:
        seconds = self.stand_in[1] - self.stand_in[0]
        in_one = SlidingWindow(seconds, seconds)
        other = next(in_one.read(recording, [self.stand_in], channels, preprocess, None)).spans[0]
        sfreq = preprocess.sfreq
        for batch in super().read(recording, stretches, channels, preprocess, *more, **kw):
            firsts, length = np.round(batch.starts * sfreq).astype(int), batch.spans.shape[-1]
            signal, offsets = end_to_end(batch.spans)
            if len(firsts) > 1 and offsets[1] < length:  # overlapping windows of one signal
                stand_in = _repeated(other, firsts[0], signal.shape[1])
                signal = self.part.swapped(signal, stand_in, channels, sfreq)
                spans = sliding_window_view(signal, length, axis=1).swapaxes(0, 1)[:: offsets[1]]
            else:
                spans = np.stack(
                    [
                        self.part.swapped(span, _repeated(other, first, length), channels, sfreq)
                        for span, first in zip(batch.spans, firsts, strict=True)
                    ]
                )
            yield batch._replace(spans=spans)


def seizure_free_minute(whole: WholeRecording) -> tuple[float, float] | None:
    """Returns the start and stop of the middle minute of the longest seizure-free stretch.

    A shorter stretch is returned whole. Returns None if it is shorter than one span.
    """
    free = [(start, stop) for start, stop in whole.stretches]
    for onset, end in (*whole.marks.seizures, *whole.marks.unsure, *whole.marked_bad):
        sides = ([(a, min(b, onset)), (max(a, end), b)] for a, b in free)
        free = [(a, b) for both in sides for a, b in both if a < b]
    start, stop = max(free, key=lambda each: each[1] - each[0], default=(0.0, 0.0))
    if stop - start < whole.slide.duration:
        return None
    spare = max(stop - start - _STAND_IN_SECONDS, 0) / 2
    return start + spare, stop - spare
