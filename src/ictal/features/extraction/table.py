"""From a dataset to its feature table."""

from __future__ import annotations

import contextlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby, islice
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from ictal.cache import Cache, Entry, fingerprint
from ictal.errors import IctalError
from ictal.features.baselines.amounts import check_amounts
from ictal.features.baselines.recording import Baseline
from ictal.features.extraction import sliding
from ictal.features.extraction.describer import Describer, Measures, NotFinite, joined, subset
from ictal.features.extraction.signals import Signals
from ictal.features.interface.protocol import Feature, gives_signals, notes_of, require_table
from ictal.features.wavelets.subbands import Modwt
from ictal.features.wavelets.windowings import Windowings
from ictal.running.progress import track
from ictal.version.code import code_version

if TYPE_CHECKING:
    from ictal.data import Data

_BATCH_VALUES = 2**18
_LARGEST_TABLE_BYTES = 2**31
_LIBRARIES = ("numpy", "numba", "pywavelets", "scikit-learn")


@dataclass(frozen=True)
class FeatureTable:
    """Finite float64 `values` (samples, features), and the `names` of the columns.

    With `feature=raw` the values are `Signals`, and the names are those of their channels.
    """

    values: Any
    names: list[str]


def check(feature: Feature, data: Data, baseline: Baseline | None = None) -> list[str]:
    """Raises `IctalError` if the feature does not fit the data, or returns notes. Reads no EEG."""
    _names(feature, data)
    if baseline:
        require_table(feature, "A baseline")
    notes = notes_of(feature, data.sfreq, int(data.samples["n_times"].min()))
    return list(dict.fromkeys(notes + (check_amounts(baseline, data) if baseline else [])))


def extract(
    feature: Feature,
    data: Data,
    cache: Cache,
    baseline: Baseline | None = None,
    run: sliding.Runner = sliding.one_by_one,
) -> FeatureTable:
    """The feature table, one row for each of `data.spans`, from the cache if it is there."""
    version, names = _version(feature, baseline), _names(feature, data)
    if gives_signals(feature):
        return FeatureTable(Signals(data, np.arange(len(data.spans))), names)
    build = partial(_describe_clips, feature, baseline, data, len(names))
    parts = [cache.fetch("features", fingerprint(data.key, version), build).arrays["values"]]
    parts += sliding.describe_all(feature, baseline, version, data, cache, run)
    return FeatureTable(np.concatenate(parts, dtype=float), names)


def key_of(feature: Feature, data: Data, baseline: Baseline | None = None) -> str:
    """Of the clips' table in the cache."""
    return fingerprint(data.key, _version(feature, baseline))


def extract_among(feature: Modwt, together: Windowings, data: Data, cache: Cache) -> None:
    """Caches the table of one member, from a pass over the clips that serves them all."""

    def build() -> Entry:
        table = extract(together, data, cache)
        prefix = f"{list(together.members).index(feature)}/"
        own = [name.startswith(prefix) for name in table.names]
        return Entry(arrays={"values": np.ascontiguousarray(table.values[:, own])})

    with contextlib.suppress(IctalError):  # which may be another member's; `extract` will tell
        cache.fetch("features", key_of(feature, data), build)


def warm_up(feature: Feature, data: Data, cache: Cache, baseline: Baseline | None) -> None:
    """If the table is yet to be computed, loads the libraries and the kernels that this takes."""
    if data.clip_channels and not cache.has("features", key_of(feature, data, baseline)):
        feature.compute(next(data.signals([0]))[None], data.clip_channels[0], data.sfreq)


def _version(feature: Feature, baseline: Baseline | None) -> str:
    code = code_version("features", *_LIBRARIES)
    return fingerprint(feature, _column_order(feature), baseline, code)


def _column_order(feature: Feature) -> list[object]:
    """The order of a combination's parts, which a fingerprint's sorted keys would lose."""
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
    describers = {m: Describer(feature, baseline, m, data.sfreq, shortest) for m in set(montages)}
    measured: dict[tuple[str, ...], list[list[Measures]]] = defaultdict(list)
    done = 0
    signals = track(data.signals(), "Extracting features", len(clips))
    for batch, montage in _batches(signals, montages):
        try:
            measured[montage].append(describers[montage].measure(batch))
        except NotFinite as error:
            raise error.of(f"sample {clips['sample'].iloc[done + error.row]}") from None
        done += len(batch)

    values = np.empty((len(clips), width))
    for montage, batches in measured.items():
        describer, measures = describers[montage], joined(batches)
        rows = np.flatnonzero([each == montage for each in montages])
        together = clips.iloc[rows].groupby("recording").indices.values() if baseline else [...]
        for members in together:
            own = subset(measures, members)
            values[rows[members]] = describer.finish(own, describer.usual(own, None))
    return Entry(arrays={"values": values})


def _batches(
    signals: Iterable[np.ndarray], channels: Iterable[tuple[str, ...]]
) -> Iterator[tuple[np.ndarray, tuple[str, ...]]]:
    """Stacks of consecutive signals of one length and montage, of bounded size."""
    pairs = zip(signals, channels, strict=True)
    for (shape, names), alike in groupby(pairs, lambda pair: (pair[0].shape, pair[1])):
        while held := [signal for signal, _ in islice(alike, -(-_BATCH_VALUES // prod(shape)))]:
            yield np.stack(held), names
