"""Spans that slide over a whole recording. Overlapping spans share their reading and filtering."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ictal.data.quality.watch import Watch
from ictal.data.signal.preprocess import Preprocess
from ictal.data.signal.reading import Excerpt, read_excerpt
from ictal.data.signal.recording import Recording

Intervals = Sequence[Sequence[float]]  # (start, stop) in seconds

LONGEST_WAIT = 15  # seconds of later EEG that a live score may depend on
_BATCH_VALUES = 2**21  # of a batch's spans, and of the excerpt that they are cut from
_ROUNDING_SECONDS = 1e-3


class Batch(NamedTuple):
    spans: np.ndarray  # (spans, channels, times), which may be read-only
    faulty: np.ndarray  # (spans, channels)
    excerpt: Excerpt


@dataclass(frozen=True)
class Slide:
    """Spans of `duration` seconds that start `hop` seconds apart."""

    duration: float
    hop: float

    def n_times(self, sfreq: float) -> int:
        return round(round(self.duration, 6) * sfreq)

    def starts_in(self, start: float, stop: float) -> np.ndarray:
        count = math.floor((stop - start - self.duration + _ROUNDING_SECONDS) / self.hop) + 1
        return start + self.hop * np.arange(max(count, 0))

    def starts(self, stretches: Intervals) -> np.ndarray:
        return np.concatenate([self.starts_in(*stretch) for stretch in stretches])

    def middles(self, stretches: Intervals) -> np.ndarray:
        return self.starts(stretches) + self.duration / 2

    def read(
        self,
        recording: Recording,
        stretches: Intervals,
        channels: Sequence[str],
        preprocess: Preprocess,
        watch: Watch | None,
        live: bool = False,
    ) -> Iterator[Batch]:
        """All the spans, in order. Without a `watch`, their quality is not judged."""
        rate = max(channel.sfreq for channel in recording.channels)
        size = max(1, int(_BATCH_VALUES / (max(self.duration, self.hop) * rate * len(channels))))
        for first, last in stretches:
            starts = self.starts_in(first, last)
            for top in range(0, len(starts), size):
                batch = starts[top : top + size]
                stop = min(batch[-1] + self.duration, last)
                excerpt = read_excerpt(recording, channels, batch[0], stop, preprocess)
                faulty = watch.see(excerpt, first, batch, self.duration) if watch else np.empty(0)
                spans = self._cut(excerpt.preprocessed(preprocess, live), batch, excerpt.sfreq)
                yield Batch(spans, faulty, excerpt)

    def _cut(self, signal: np.ndarray, starts: np.ndarray, sfreq: float) -> np.ndarray:
        length, step = self.n_times(sfreq), self.hop * sfreq
        offsets = np.round((starts - starts[0]) * sfreq).astype(int)
        if (lacking := offsets[-1] + length - signal.shape[1]) > 0:  # by rounding
            signal = np.pad(signal, ((0, 0), (0, lacking)), "edge")
        spans = sliding_window_view(signal, length, axis=1).swapaxes(0, 1)
        return spans[: offsets[-1] + 1 : int(step)] if float(step).is_integer() else spans[offsets]
