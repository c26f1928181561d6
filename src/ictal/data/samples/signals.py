"""The loaded dataset, whose preprocessed signals stream from the cache in small blocks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields

import numpy as np
import pandas as pd

from ictal.cache import Cache, Entry, fingerprint
from ictal.data.corpora.corpus import Span
from ictal.data.samples.checking import context_hash
from ictal.data.samples.headers import open_span
from ictal.data.signal.preprocess import Preprocess
from ictal.data.signal.reading import read_excerpt
from ictal.data.signal.recording import Recording
from ictal.data.version import reader_version
from ictal.errors import IctalError

# Small, so that asking for rows out of order never reads much more than was asked for.
_BLOCK_VALUES = 500_000
SOURCE_COLUMNS = (*(each.name for each in fields(Span)), "context")


class SignalStore:
    def __init__(
        self,
        sources: dict[str, list],
        n_times: Sequence[int],
        channels: Sequence[str],
        preprocess: Preprocess,
        cache: Cache,
    ) -> None:
        self._sources, self._channels = sources, channels
        self._preprocess, self._cache = preprocess, cache
        self._offsets = np.cumsum([0, *n_times]) * len(channels)
        self._blocks = self._offsets[:-1] // _BLOCK_VALUES
        is_large = np.diff(self._offsets) > _BLOCK_VALUES
        self._blocks += np.cumsum(is_large)  # a large span gets a block to itself

    def read(self, rows: Sequence[int]) -> Iterator[np.ndarray]:
        opened: dict[tuple, Recording] = {}
        members, values = range(0), np.empty(0)
        for row in map(range(len(self._blocks)).__getitem__, rows):
            if row not in members:
                block = self._blocks[row]
                members = range(*np.searchsorted(self._blocks, [block, block + 1]))
                values = self._fetch(members, opened)
            first, last = self._offsets[row : row + 2] - self._offsets[members.start]
            yield values[first:last].reshape(len(self._channels), -1).copy()

    def _fetch(self, rows: range, opened: dict[tuple, Recording]) -> np.ndarray:
        def build() -> Entry:
            signals = [self._compute(row, opened).ravel() for row in rows]
            return Entry(arrays={"values": np.concatenate(signals)})

        contexts = self._sources["context"][rows.start : rows.stop]
        key = fingerprint(contexts, self._preprocess, reader_version())
        return self._cache.fetch("signals", key, build).arrays["values"]

    def _compute(self, row: int, opened: dict[tuple, Recording]) -> np.ndarray:
        source = {name: column[row] for name, column in self._sources.items()}
        context = source.pop("context")
        span = Span(**source)
        if (file := (span.file, span.sfreq, span.unit)) not in opened:
            opened.clear()
            opened[file] = open_span(span)
        wanted = [span.channel] if span.channel else self._channels
        excerpt = read_excerpt(opened[file], wanted, span.start, source["stop"], self._preprocess)
        if context_hash(excerpt) != context:
            raise IctalError(f"{span.file} changed while it was in use. Run the command again.")
        return excerpt.preprocessed(self._preprocess)


@dataclass(frozen=True, eq=False)
class Data:
    samples: pd.DataFrame
    task: str
    channels: tuple[str, ...]
    channel_choices: tuple[str, ...]  # the montage, where each sample is one channel out of it
    sfreq: float
    preprocess: Preprocess
    simulated: bool
    digest: str  # of content, labels and groups
    key: str  # of the preprocessed signals
    skipped: list[tuple[str, str]]
    notes: list[str]
    coverage: dict[str, float]  # the share of the files that hold each EEG channel
    store: SignalStore = field(repr=False)

    def signals(self, rows: Sequence[int] | None = None) -> Iterator[np.ndarray]:
        """Float64 microvolts of shape (channels, times), for each of `rows` in turn."""
        return self.store.read(range(len(self.samples)) if rows is None else rows)
