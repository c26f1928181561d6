"""The loaded dataset, whose preprocessed signals stream from the cache in small blocks."""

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
# Small, so that asking for rows out of order never reads much more than was asked for.
_BLOCK_VALUES = 500_000
SOURCE_COLUMNS = (*(each.name for each in fields(Span)), "context", "channels")


class SignalStore:
    def __init__(
        self,
        sources: dict[str, list],
        channels: Sequence[str],
        preprocess: Preprocess,
        cache: Cache,
    ) -> None:
        self._sources = sources
        # A sample that is one channel out of a montage goes by the dataset's name for it.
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
        columns = (self._sources[each.name] for each in fields(Span))
        return [Span(*values) for values in zip(*columns, strict=True)]

    def read(self, rows: Sequence[int]) -> Iterator[np.ndarray]:
        opened: dict[tuple, Recording] = {}
        members, values = range(0), np.empty(0)
        for row in map(range(len(self._blocks)).__getitem__, rows):
            if row not in members:
                members = self._members(self._blocks[row])
                values = self._fetch(members, opened).arrays["values"]
            first, last = self._offsets[row : row + 2] - self._offsets[members.start]
            yield values[first:last].reshape(len(self.channels[row]), -1).copy()

    def _fetch(self, rows: range, opened: dict[tuple, Recording]) -> Entry:
        """While another job builds this block, the later ones are built, so that none queues."""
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
    """`samples` has a row per clip, and per seizure and background of each whole recording."""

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
    recordings: list[WholeRecording] = field(default_factory=list)
    sealed: dict[str, list[str]] = field(default_factory=dict)  # the files of each such patient
    digests: Digests = field(default_factory=Digests, repr=False)
    pools_channels: bool = False  # whether it was read for a feature that takes any channels
    part: str = ""  # which part of a published corpus this is; empty for all of it
    external_part: str = ""  # the same for the test data of cv=external

    @property
    def clips(self) -> pd.DataFrame:
        return self.samples[~self.samples["whole"]].reset_index(drop=True)

    @property
    def clip_channels(self) -> list[tuple[str, ...]]:
        """Fewer than `channels` where the feature pools them and a file lacks some."""
        return self.store.channels

    @property
    def units(self) -> pd.DataFrame:
        """The samples as a protocol may split them: a whole recording is never divided."""
        samples = self.samples
        return samples.assign(sample=samples["sample"].mask(samples["whole"], samples["recording"]))

    @cached_property
    def spans(self) -> pd.DataFrame:
        """What features are computed of: the clips, then the spans of each whole recording.

        `row` is the position of each one's sample, and `fit` tells if training may take it.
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
        """Each span's `sample`, `patient`, `recording`, `seizure` and `label`."""
        ids = self.samples.iloc[self.spans["row"]].reset_index(drop=True)
        if self.recordings:
            start, stop = (self.spans[edge].map("{:.10g}".format) for edge in ("start", "stop"))
            own = {"sample": ids["file"] + "@" + start + "-" + stop, "seizure": ids["sample"]}
            ids = ids.assign(**{name: ids[name].mask(ids["whole"], own[name]) for name in own})
        return ids[["sample", "patient", "recording", "seizure", "label"]]

    @property
    def labels(self) -> np.ndarray:
        """Of the spans."""
        return self.samples["label"].to_numpy(str)[self.spans["row"]]

    def signals(self, rows: Sequence[int] | None = None) -> Iterator[np.ndarray]:
        """Float64 microvolts of shape (channels, times), for each of `rows` of the clips."""
        return self.store.read(range(len(self.store.channels)) if rows is None else rows)
