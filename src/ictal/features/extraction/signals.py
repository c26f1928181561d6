"""The values of `feature=raw`, which stay in their files until they are needed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from ictal.data.index.span import open_span
from ictal.data.messages import blaming

if TYPE_CHECKING:
    from ictal.data import Data
    from ictal.data.samples.whole import WholeRecording

_MOST_SKIPPED = 8  # reading through this many unwanted spans is quicker than starting anew


@dataclass(frozen=True, eq=False)
class Signals:
    """Stands for an array (spans, channels, times) of the `rows` of `data.spans`.

    Indexing picks spans and reads nothing. `np.asarray` reads them.
    """

    data: Data
    rows: np.ndarray

    ndim = 3
    dtype = np.dtype(np.float32)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self), len(self.data.channels), int(self.data.samples["n_times"].iloc[0])

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, spans: np.ndarray | slice) -> Signals:
        return replace(self, rows=self.rows[spans])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        values = np.empty(self.shape, self.dtype)
        order = np.argsort(self.rows, kind="stable")
        for position, span in zip(order, self._read(self.rows[order]), strict=True):
            values[position] = span
        return values.astype(dtype or self.dtype, copy=False)

    def _read(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """The spans of the sorted `rows`: clips from the cache, the others from their files."""
        data = self.data
        n_clips = len(data.clip_channels)
        yield from data.signals(rows[rows < n_clips].tolist())
        sliding = rows[rows >= n_clips]
        spans = data.spans.iloc[sliding]
        names = data.samples["recording"].to_numpy()[spans["row"]]
        wholes = {whole.source.recording: whole for whole in data.recordings}
        for name, starts in spans["start"].groupby(names, sort=False):
            with blaming(wholes[name].source.file):
                yield from self._slide_over(wholes[name], starts.to_numpy())

    def _slide_over(self, whole: WholeRecording, starts: np.ndarray) -> Iterator[np.ndarray]:
        recording, slide = open_span(whole.source), whole.slide
        stretch = np.searchsorted([first for first, _ in whole.stretches], starts, "right")
        apart = (np.diff(starts) > _MOST_SKIPPED * slide.hop) | (np.diff(stretch) > 0)
        for run in np.split(np.arange(len(starts)), np.flatnonzero(apart) + 1):
            first, end = starts[run[0]], whole.stretches[stretch[run[0]] - 1][1]
            piece = first, min(starts[run[-1]] + slide.duration, end)
            wanted = np.bincount(np.round((starts[run] - first) / slide.hop).astype(int))
            batches = slide.read(recording, [piece], whole.channels, self.data.preprocess, None)
            spans = chain.from_iterable(batch.spans for batch in batches)
            for span, count in zip(spans, wanted, strict=True):
                yield from [span] * count
