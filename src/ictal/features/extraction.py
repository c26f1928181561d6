"""From a dataset to its feature table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, islice
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from ictal.cache import Cache, Entry, code_version, fingerprint
from ictal.errors import IctalError
from ictal.features.protocol import Feature, checked_compute, notes_of
from ictal.progress import track

if TYPE_CHECKING:
    from ictal.data import Data

_BATCH_VALUES = 2**20
_LARGEST_TABLE_BYTES = 2**31
_LIBRARIES = ("numpy", "numba", "pywavelets", "scikit-learn")


@dataclass(frozen=True)
class FeatureTable:
    """Finite float64 `values` (samples, features), and the `names` of the columns."""

    values: np.ndarray
    names: list[str]


def check(feature: Feature, data: Data) -> list[str]:
    """Raises `IctalError` if the feature does not fit the data, or returns notes. Reads no EEG."""
    _names(feature, data)
    return list(dict.fromkeys(notes_of(feature, data.sfreq, int(data.samples["n_times"].min()))))


def extract(feature: Feature, data: Data, cache: Cache) -> FeatureTable:
    """The feature table, one row per sample, from the cache if it is there."""
    key = fingerprint(
        data.key, feature, _column_order(feature), code_version("features", *_LIBRARIES)
    )
    entry = cache.fetch("features", key, lambda: _build(feature, data))
    return FeatureTable(entry.arrays["values"], entry.meta)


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
    if longest > shortest and names != list(feature.names(data.channels, data.sfreq, longest)):
        raise IctalError(
            f"The spans last from {shortest / data.sfreq:.4g} to {longest / data.sfreq:.4g} s, so "
            "a feature whose columns depend on the length, as with aggregate=concat, does not fit "
            "them. Use aggregate=mean or aggregate=median."
        )
    if (size := 8 * len(names) * len(data.samples)) > _LARGEST_TABLE_BYTES:
        raise IctalError(
            f"feature: {len(names):,} columns for {len(data.samples):,} samples take "
            f"{size / 2**30:.1f} GB. Use aggregate=mean, less overlap or fewer channels."
        )
    return names


def _build(feature: Feature, data: Data) -> Entry:
    names = _names(feature, data)
    kind = type(feature).__name__
    values = np.empty((len(data.samples), len(names)))
    done = 0
    signals = track(data.signals(), "Extracting features", len(values))
    for batch, channels in _batches(signals, data.store.channels):
        result = checked_compute(feature, batch, channels, data.sfreq)
        if len(bad := np.argwhere(~np.isfinite(result))):
            row, column = bad[0]
            raise IctalError(
                f"feature: {kind} gave {result[row, column]} for {names[column]} of sample "
                f"{data.samples['sample'].iloc[done + row]}. Make it return finite values, for "
                "flat channels too."
            )
        values[done : done + len(batch)] = result
        done += len(batch)
    return Entry(names, {"values": values})


def _batches(
    signals: Iterable[np.ndarray], channels: Iterable[tuple[str, ...]]
) -> Iterator[tuple[np.ndarray, tuple[str, ...]]]:
    """Stacks of consecutive signals of one length and montage, of bounded size."""
    pairs = zip(signals, channels, strict=True)
    for (shape, names), alike in groupby(pairs, lambda pair: (pair[0].shape, pair[1])):
        while held := [signal for signal, _ in islice(alike, -(-_BATCH_VALUES // prod(shape)))]:
            yield np.stack(held), names
