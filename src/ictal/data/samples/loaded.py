"""`Data`, the loaded dataset that features and protocols work on, and the store of its signals.

The preprocessed signals are read from the cache in small blocks, so a dataset does not have to fit
in memory.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ictal.base.cache import Cache, Entry, fingerprint, reader_version
from ictal.base.errors import IctalError
from ictal.data.datasets.base import Span, open_span
from ictal.data.samples.checking import context_hash
from ictal.data.samples.digests import Digests, span_of
from ictal.data.samples.whole_recordings import WholeRecording
from ictal.data.signal.preprocess import Preprocess
from ictal.data.signal.reading import read_excerpt
from ictal.data.signal.recording import Recording

_KIND = "signals"
# Blocks are small, so that reading clips out of order never reads much more than is needed.
_BLOCK_VALUES = 500_000
SOURCE_COLUMNS = (*(each.name for each in fields(Span)), "context", "channels")


class SignalStore:
    """Provides the preprocessed signals of the clips, computing and caching them in blocks."""

    def __init__(
        self,
        sources: dict[str, list],
        channels: Sequence[str],
        preprocess: Preprocess,
        cache: Cache,
    ) -> None:
        self._sources = sources
        # If each sample is a single channel, all samples get the dataset's one channel name.
        self.channels = [
            tuple(channels if single else own)
            for single, own in zip(sources["channel"], sources["channels"], strict=True)
        ]
        sizes = np.multiply(sources["n_times"], [len(own) for own in self.channels])
        self._preprocess, self._cache = preprocess, cache
        self._offsets = np.cumsum([0, *sizes])
        self._blocks = self._offsets[:-1] // _BLOCK_VALUES
        is_large = np.diff(self._offsets) > _BLOCK_VALUES
        self._blocks += np.cumsum(is_large)  # a large span gets a block to itself

    def spans(self) -> list[Span]:
        """Return the span of each clip."""
        columns = (self._sources[each.name] for each in fields(Span))
        return [Span(*values) for values in zip(*columns, strict=True)]

    def read(self, rows: Sequence[int]) -> Iterator[np.ndarray]:
        """Yield the signal of each of the clips `rows`, in µV, with shape (channels, times)."""
        opened: dict[tuple, Recording] = {}
        members, values = range(0), np.empty(0)
        for row in map(range(len(self._blocks)).__getitem__, rows):
            if row not in members:
                members = self._members(self._blocks[row])
                values = self._fetch(members, opened).arrays["values"]
            first, last = self._offsets[row : row + 2] - self._offsets[members.start]
            yield values[first:last].reshape(len(self.channels[row]), -1).copy()

    def _fetch(self, rows: range, opened: dict[tuple, Recording]) -> Entry:
        """Return a block. While another job is computing it, compute later blocks meanwhile."""
        wanted, ahead = (_KIND, self._key(rows), partial(self._build, rows, opened)), rows
        while (entry := self._cache.fetch(*wanted, wait=ahead.stop == len(self._blocks))) is None:
            ahead = self._members(self._blocks[ahead.stop])
            if not self._cache.has(_KIND, key := self._key(ahead)):
                self._cache.fetch(_KIND, key, partial(self._build, ahead, opened), wait=False)
        return entry

    def _members(self, block: int) -> range:
        return range(*np.searchsorted(self._blocks, [block, block + 1]))

    def _key(self, rows: range) -> str:
        contexts = self._sources["context"][rows.start : rows.stop]
        return fingerprint(contexts, self._preprocess, reader_version())

    def _build(self, rows: range, opened: dict[tuple, Recording]) -> Entry:
        signals = [self._compute(row, opened).ravel() for row in rows]
        return Entry(arrays={"values": np.concatenate(signals)})

    def _compute(self, row: int, opened: dict[tuple, Recording]) -> np.ndarray:
        source = {name: column[row] for name, column in self._sources.items()}
        span = span_of(source)
        if (file := (span.file, span.sfreq, span.unit)) not in opened:
            opened.clear()
            opened[file] = open_span(span)
        wanted = source["channels"]
        excerpt = read_excerpt(opened[file], wanted, span.start, source["stop"], self._preprocess)
        if context_hash(excerpt) != source["context"]:
            raise IctalError(f"{span.file} changed while it was in use. Run the command again.")
        return excerpt.preprocessed(self._preprocess)


@dataclass(frozen=True, eq=False)
class Data:
    """A loaded dataset, as `load` returns it.

    The table `samples` has a row for each clip. A whole recording has a row for each of its
    seizures, and one for its background.
    """

    samples: pd.DataFrame
    task: str
    channels: tuple[str, ...]
    channel_choices: tuple[str, ...]  # if each sample is a single channel, those that it can be
    sfreq: float
    preprocess: Preprocess
    simulated: bool
    digest: str  # a fingerprint of the signals, labels and groups
    key: str  # the cache key of the preprocessed signals
    skipped: list[tuple[str, str]]
    notes: list[str]
    coverage: dict[str, float]  # the fraction of the files that contain each EEG channel
    store: SignalStore = field(repr=False)
    recordings: list[WholeRecording] = field(default_factory=list)
    sealed: dict[str, list[str]] = field(default_factory=dict)  # the files of each sealed patient
    digests: Digests = field(default_factory=Digests, repr=False)
    pools_channels: bool = False  # whether it was loaded for a feature that pools channels
    part: str = ""  # which part of a published corpus this is; empty for all of it
    external_part: str = ""  # the same for the test data of cv=external

    @property
    def clips(self) -> pd.DataFrame:
        """The rows of `samples` that are clips, and not parts of whole recordings."""
        return self.samples[~self.samples["whole"]].reset_index(drop=True)

    @property
    def clip_channels(self) -> list[tuple[str, ...]]:
        """Each clip's channels, which may be fewer than `channels` for a pooling feature."""
        return self.store.channels

    @property
    def units(self) -> pd.DataFrame:
        """The samples for a protocol to split. Those of a whole recording share one id."""
        samples = self.samples
        return samples.assign(sample=samples["sample"].mask(samples["whole"], samples["recording"]))

    @cached_property
    def spans(self) -> pd.DataFrame:
        """The spans from which features are computed: the clips, then those of whole recordings.

        `row` is the position of the span's sample in `samples`, `start` and `stop` are in seconds,
        and `fit` is true if the span may be used for training.
        """
        samples = self.samples
        clips = np.flatnonzero(~samples["whole"])
        start, stop = (samples[name].to_numpy()[clips] for name in ("start", "stop"))
        parts = [(clips, start, stop, np.ones(len(clips), bool))]
        rows_of = samples.groupby("recording").indices
        for each in self.recordings:
            rows, starts = rows_of[each.source.recording], each.starts
            own = rows.take(each.events(), mode="clip")
            parts.append((own, starts, starts + each.slide.duration, each.fit_for_training()))
        columns = map(np.concatenate, zip(*parts, strict=True))
        named = dict(zip(("row", "start", "stop", "fit"), columns, strict=True))
        return pd.DataFrame(named, copy=False)

    def span_ids(self) -> pd.DataFrame:
        """Return each span's `sample`, `patient`, `recording`, `seizure` and `label`."""
        ids = self.samples.iloc[self.spans["row"]].reset_index(drop=True)
        if self.recordings:
            start, stop = (self.spans[edge].map("{:.10g}".format) for edge in ("start", "stop"))
            own = {"sample": ids["file"] + "@" + start + "-" + stop, "seizure": ids["sample"]}
            ids = ids.assign(**{name: ids[name].mask(ids["whole"], own[name]) for name in own})
        return ids[["sample", "patient", "recording", "seizure", "label"]]

    @property
    def labels(self) -> np.ndarray:
        """The label of each span."""
        return self.samples["label"].to_numpy(str)[self.spans["row"]]

    def signals(self, rows: Sequence[int] | None = None) -> Iterator[np.ndarray]:
        """Yield the clips `rows` (by default all) as float64 µV, shaped (channels, times)."""
        return self.store.read(range(len(self.store.channels)) if rows is None else rows)
