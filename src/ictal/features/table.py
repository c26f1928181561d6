"""Computes the feature table of a dataset, or reads it from the cache.

A job calls `check` before any EEG is read, and then `extract`. The table has a row for each clip,
followed by a row for each span of the whole recordings.
"""

from __future__ import annotations

import contextlib
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby, islice
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from ictal.base.cache import Cache, Entry, code_version, fingerprint, reader_version
from ictal.base.errors import IctalError, blaming
from ictal.base.progress import track
from ictal.data.datasets.base import open_span
from ictal.data.quality import BadSegmentFinder, Intervals
from ictal.data.samples.pieces import CutData, filter_margin, uncut
from ictal.data.samples.whole_recordings import Batch
from ictal.features.base import Feature, gives_signals, notes_of, require_table
from ictal.features.baselines import Baseline, check_amounts
from ictal.features.extractor import FeatureExtractor, Measures, NotFinite, joined, subset
from ictal.features.wavelets import Modwt, SharedModwt

if TYPE_CHECKING:
    from ictal.data import Data, Preprocess
    from ictal.data.samples.whole_recordings import WholeRecording

_MOST_SKIPPED = 8  # reading up to this many unwanted spans is faster than starting a new read


@dataclass(frozen=True, eq=False)
class LazySignals:
    """An array (spans, channels, times) of the `rows` of `data.spans` that is read on demand.

    Indexing selects spans without reading them. `np.asarray` reads them.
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

    def __getitem__(self, spans: np.ndarray | slice) -> LazySignals:
        return replace(self, rows=self.rows[spans])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        values = np.empty(self.shape, self.dtype)
        order = np.argsort(self.rows, kind="stable")
        for position, span in zip(order, self._read(self.rows[order]), strict=True):
            values[position] = span
        return values.astype(dtype or self.dtype, copy=False)

    def _read(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the spans of the sorted `rows`: clips from the cache, others from their files."""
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


# A function that runs tasks, possibly in parallel, and returns their results in order.
Runner = Callable[[Sequence[Callable[[], Any]]], Iterable[Any]]

_KIND, _QUALITY = "recordings", "quality"
_NOT_READING = ("path", "label", "patient", "recording", "seizure", "split")


def one_by_one(tasks: Sequence[Callable[[], Any]]) -> Iterator[Any]:
    """Run the tasks in this process, one after another. This is the default `Runner`."""
    return (task() for task in tasks)


def describe_all(
    feature: Feature, baseline: Baseline | None, version: str, data: Data, cache: Cache, run: Runner
) -> Iterator[Entry]:
    """Return a cache entry with the `SpanFeatures` of each whole recording.

    `version` is the fingerprint of the feature, the baseline and their code.
    """
    fetches, missing = [], []
    for whole in data.recordings:
        key = _key(whole, data.preprocess, version)
        build = partial(_describe, feature, baseline, whole, data.preprocess, data.sfreq, cache)
        fetches.append(partial(cache.fetch, _KIND, key, build))
        if not cache.has(_KIND, key):
            missing.append(partial(fetches[-1], wait=False))
    # Recordings that another job is working on are skipped at first, so that jobs share the work
    # instead of waiting for each other.
    for _ in track(run(missing) if missing else (), "Extracting features", len(missing)):
        pass
    return (fetch() for fetch in fetches)


def have_baseline(
    feature: Feature, baseline: Baseline, data: Data, cache: Cache
) -> Iterator[np.ndarray]:
    """Return for each recording which of its spans have a baseline. Call it after `extract`."""
    entries = describe_all(feature, baseline, _version(feature, baseline), data, cache, one_by_one)
    return (entry.arrays["has_baseline"] for entry in entries)


def unusable_time(data: Data, cache: Cache) -> dict[str, Intervals]:
    """Return the unusable intervals of each recording, by its name.

    They are cached during feature extraction. A recording without such an entry is read again.
    """

    def read(whole: WholeRecording) -> Entry:
        with blaming(whole.source.file):
            batches, finder = _read(whole, data.preprocess)
            deque(batches, maxlen=0)
        return Entry(finder.unusable)

    found = {}
    for whole in track(data.recordings, "Checking signal quality", len(data.recordings)):
        entry = cache.fetch(_QUALITY, _key(whole, data.preprocess), partial(read, whole))
        found[whole.source.recording] = [(start, stop) for start, stop in entry.meta]
    return found


def _key(whole: WholeRecording, preprocess: Preprocess, version: str = "") -> str:
    reading = {k: v for k, v in vars(whole.source).items() if k not in _NOT_READING}
    time = whole.stretches, whole.marked_bad, whole.slide
    settings = whole.channels, preprocess, reader_version(), version
    return fingerprint(whole.content, reading, time, settings)


def _read(
    whole: WholeRecording, preprocess: Preprocess, live: bool = False
) -> tuple[Iterator[Batch], BadSegmentFinder]:
    recording = open_span(whole.source)
    finder = BadSegmentFinder(recording, whole.channels, whole.marked_bad)
    return whole.slide.read(
        recording, whole.stretches, whole.channels, preprocess, finder, live
    ), finder


def _describe(
    feature: Feature,
    baseline: Baseline | None,
    whole: WholeRecording,
    preprocess: Preprocess,
    sfreq: float,
    cache: Cache,
) -> Entry:
    slide = whole.slide
    extractor = FeatureExtractor(feature, baseline, whole.channels, sfreq, slide.n_times(sfreq))
    with blaming(whole.source.file):
        batches, finder = _read(whole, preprocess, extractor.is_live)
        measures = (extractor.measure(batch.spans, batch.faulty) for batch in batches)
        values, known = map(np.concatenate, zip(*extractor.along(measures, slide.hop), strict=True))
    cache.fetch(_QUALITY, _key(whole, preprocess), lambda: Entry(finder.unusable))
    return Entry(arrays={"values": values, "has_baseline": known})


_BATCH_VALUES = 2**18
_LARGEST_TABLE_BYTES = 2**31
_LIBRARIES = ("numpy", "numba", "pywavelets", "scikit-learn")


@dataclass(frozen=True)
class FeatureTable:
    """The features of a dataset: finite float64 `values` (spans, features), and column `names`.

    With `feature=raw`, the values are `LazySignals` and the names are those of the channels.
    """

    values: Any
    names: list[str]


def check(feature: Feature, data: Data, baseline: Baseline | None = None) -> list[str]:
    """Raise `IctalError` if the feature does not suit the data, and otherwise return warnings.

    No EEG is read.
    """
    _names(feature, data)
    if baseline:
        require_table(feature, "A baseline")
        baseline.check_feature(feature)
    notes = notes_of(feature, data.sfreq, int(data.samples["n_times"].min()))
    return list(dict.fromkeys(notes + (check_amounts(baseline, data) if baseline else [])))


def extract(
    feature: Feature,
    data: Data,
    cache: Cache,
    baseline: Baseline | None = None,
    run: Runner = one_by_one,
) -> FeatureTable:
    """Return the feature table, with a row for each of `data.spans`. The result is cached."""
    version, names = _version(feature, baseline), _names(feature, data)
    if gives_signals(feature):
        return FeatureTable(LazySignals(data, np.arange(len(data.spans))), names)
    build = partial(_describe_clips, feature, baseline, data, len(names))
    parts = [cache.fetch("features", fingerprint(data.key, version), build).arrays["values"]]
    entries = describe_all(feature, baseline, version, data, cache, run)
    parts += (entry.arrays["values"] for entry in entries)
    return FeatureTable(np.concatenate(parts, dtype=float), names)


def key_of(feature: Feature, data: Data, baseline: Baseline | None = None) -> str:
    """Return the cache key of the clips' feature table."""
    return fingerprint(data.key, _version(feature, baseline))


def extract_among(feature: Modwt, together: SharedModwt, data: Data, cache: Cache) -> None:
    """Cache the table of one member of `together`, computing one MODWT for all the members."""

    def build() -> Entry:
        table = extract(together, data, cache)
        prefix = f"{list(together.members).index(feature)}/"
        own = [name.startswith(prefix) for name in table.names]
        return Entry(arrays={"values": np.ascontiguousarray(table.values[:, own])})

    # The error may be another member's. If it is this one's, `extract` raises it later.
    with contextlib.suppress(IctalError):
        cache.fetch("features", key_of(feature, data), build)


def warm_up(feature: Feature, data: Data, cache: Cache, baseline: Baseline | None) -> None:
    """Load the feature's libraries and compiled kernels, unless its table is already cached."""
    if data.clip_channels and not cache.has("features", key_of(feature, data, baseline)):
        feature.compute(next(data.signals([0]))[None], data.clip_channels[0], data.sfreq)


def _version(feature: Feature, baseline: Baseline | None) -> str:
    code = code_version("features", *_LIBRARIES)
    return fingerprint(feature, _column_order(feature), baseline, code)


def _column_order(feature: Feature) -> list[object]:
    """Return the order of a combination's parts, which is lost when a fingerprint sorts keys."""
    return [[key, _column_order(part)] for key, part in getattr(feature, "parts", {}).items()]


def _names(feature: Feature, data: Data) -> list[str]:
    kind = type(feature).__name__
    if not isinstance(feature, Feature):
        raise IctalError(
            f"feature: {kind} is not a feature. Give it `names` and `compute` methods."
        )
    shortest, longest = int(data.samples["n_times"].min()), int(data.samples["n_times"].max())
    given = feature.names(data.channels, data.sfreq, shortest)
    names = list(given) if isinstance(given, Iterable) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise IctalError(f"feature: {kind}.names must return a list with a string per column.")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise IctalError(
            f"feature: {kind}.names gives {name} {count} times. Make each name unique."
        )
    if gives_signals(feature):
        if longest > shortest:
            raise IctalError(
                f"feature=raw needs spans of one length, and these have {shortest} to {longest} "
                f"samples ({shortest / data.sfreq:.4g} to {longest / data.sfreq:.4g} s). Cut them "
                "alike, with the dataset's duration or a manifest's start and stop."
            )
        return names
    if longest > shortest and names != list(feature.names(data.channels, data.sfreq, longest)):
        raise IctalError(
            f"The spans last from {shortest / data.sfreq:.4g} to {longest / data.sfreq:.4g} s, so "
            "a feature whose columns depend on the length, as with aggregate=concat, does not fit "
            "them. Use aggregate=mean or aggregate=median."
        )
    if (size := 8 * len(names) * len(data.spans)) > _LARGEST_TABLE_BYTES:
        raise IctalError(
            f"feature: {len(names):,} columns for {len(data.spans):,} samples take "
            f"{size / 2**30:.1f} GB. Use aggregate=mean, less overlap or fewer channels."
        )
    return names


def _describe_clips(feature: Feature, baseline: Baseline | None, data: Data, width: int) -> Entry:
    clips, montages = data.clips, data.clip_channels
    shortest = int(data.samples["n_times"].min())
    extractors = {
        m: FeatureExtractor(feature, baseline, m, data.sfreq, shortest) for m in set(montages)
    }
    measured: dict[tuple[str, ...], list[list[Measures]]] = defaultdict(list)
    done = 0
    signals = track(data.signals(), "Extracting features", len(clips))
    for batch, montage in _batches(signals, montages):
        try:
            measured[montage].append(extractors[montage].measure(batch))
        except NotFinite as error:
            raise error.of(f"sample {clips['sample'].iloc[done + error.row]}") from None
        done += len(batch)

    values = np.empty((len(clips), width))
    for montage, batches in measured.items():
        extractor, measures = extractors[montage], joined(batches)
        rows = np.flatnonzero([each == montage for each in montages])
        together = clips.iloc[rows].groupby("recording").indices.values() if baseline else [...]
        for members in together:
            own = subset(measures, members)
            values[rows[members]] = extractor.finish(own, extractor.usual(own, None))
    return Entry(arrays={"values": values})


def _batches(
    signals: Iterable[np.ndarray], channels: Iterable[tuple[str, ...]]
) -> Iterator[tuple[np.ndarray, tuple[str, ...]]]:
    """Stack consecutive signals of the same length and channels into batches of limited size."""
    pairs = zip(signals, channels, strict=True)
    for (shape, names), alike in groupby(pairs, lambda pair: (pair[0].shape, pair[1])):
        while held := [signal for signal, _ in islice(alike, -(-_BATCH_VALUES // prod(shape)))]:
            yield np.stack(held), names


def extract_pieces(
    feature: Feature, data: CutData, cache: Cache, baseline: Baseline | None, run: Runner
) -> FeatureTable:
    """Return the feature table for recordings that were cut into pieces in time.

    Each piece's baseline is given the earlier EEG that it needs. Neither the baseline nor a filter
    uses EEG from after the end of the piece.
    """
    margin = filter_margin(data)
    # A live baseline never uses later EEG, but may depend on any earlier time, and raw signals are
    # read span by span. Both can therefore use the uncut recording.
    if (baseline and baseline.is_live) or gives_signals(feature):
        read, sources = uncut(data), [piece.whole for piece in data.pieces]
    else:
        past = baseline.window if baseline else 0
        sources = [piece.with_past(past, margin) for piece in data.pieces]
        read = replace(data, recordings=sources)
    table = extract(feature, read, cache, baseline, run)
    sizes = [len(each.starts) for each in read.recordings]
    firsts = dict(zip(map(id, read.recordings), np.cumsum(sizes) - sizes, strict=True))
    rows = [
        firsts[id(source)] + piece.rows_in(source, margin)
        for piece, source in zip(data.pieces, sources, strict=True)
    ]
    return FeatureTable(table.values[np.concatenate(rows)], table.names)
