"""Applies a feature and its baseline to spans of signal.

Training, prediction and detection all use `FeatureExtractor`, so they compute the same features.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ictal.base.errors import IctalError
from ictal.data.signal.scalp import layout_of
from ictal.features.base import ChannelwiseFeature, Feature, checked_compute
from ictal.features.baselines import Baseline
from ictal.features.frames import FLAT, SILENCE

_SPANS_AT_ONCE = 4096


class Measures(NamedTuple):
    """The measurements of one part of a feature, before the baseline. Spans are the first axis."""

    values: np.ndarray
    levels: np.ndarray  # the values from which the baseline is estimated


class SpanFeatures(NamedTuple):
    """The finished features of consecutive spans of a whole recording."""

    values: np.ndarray  # (spans, features)
    has_baseline: np.ndarray  # False while a live baseline has not yet seen enough EEG


@dataclass(frozen=True)
class FeatureExtractor:
    """Computes a feature for spans that have the same channels.

    There are three steps: `measure` measures the spans, `usual` estimates their baseline, and
    `finish` subtracts it and pools the channels. `along` does the last two for a whole recording.
    """

    feature: Feature
    baseline: Baseline | None
    channels: Sequence[str]
    sfreq: float
    n_times: int  # of a typical span

    @property
    def is_live(self) -> bool:
        return self.baseline is not None and self.baseline.is_live

    def measure(self, signals: np.ndarray, faulty: np.ndarray | None = None) -> list[Measures]:
        """Measure spans (spans, channels, times) with each part of the feature.

        `faulty` (spans, channels) flags unusable signal. It is left out of the baseline, and never
        counts as a deviation from the baseline.
        """
        if self.baseline is None:
            values = self._compute(self.feature, signals)
            return [Measures(values, values[:, :0])]
        if faulty is None:
            faulty = np.zeros(signals.shape[:2], bool)
        measures = []
        for part, in_logs in zip(self._parts, self._in_logs, strict=True):
            if isinstance(part, ChannelwiseFeature):
                unusable = layout_of(tuple(self.channels)).touched(faulty)[..., None]
                found = part.by_channel(signals, self.channels, self.sfreq)
                measures.append(Measures(*(np.where(unusable, np.nan, each) for each in found)))
                continue
            values = self._compute(part, signals).astype(float)
            values[:, in_logs] = np.log(np.maximum(values[:, in_logs], SILENCE**2))
            is_flat = np.ptp(signals, axis=-1).max(axis=-1, keepdims=True) < FLAT
            unusable = is_flat | self._unusable_columns(part, faulty, signals.shape[-1])
            measures.append(Measures(values, np.where(unusable, np.nan, values)))
        return measures

    def finish(self, measures: list[Measures], usual: Iterable[np.ndarray]) -> np.ndarray:
        """Subtract each part's baseline, `usual`, and return the array (spans, features)."""
        if self.baseline is None:
            return measures[0].values
        columns = []
        for part, (values, levels), level in zip(self._parts, measures, usual, strict=True):
            if isinstance(part, ChannelwiseFeature):
                columns.append(part.pool(values, level))
            else:  # a flat or unusable span gets 0, as if it were at its baseline
                columns.append(np.where(np.isnan(levels + level), 0.0, values - level))
        return np.hstack(columns)

    def usual(self, measures: list[Measures], hop: float | None) -> list[np.ndarray]:
        """Return each part's baseline, for spans `hop` seconds apart or, with None, for clips."""
        if (baseline := self.baseline) is None:
            return []
        if hop is None:
            return [baseline.overall(part.levels) for part in measures]
        return [baseline.follower(hop)(part.levels) for part in measures]

    def follower(self, hop: float) -> Callable[[list[Measures]], SpanFeatures]:
        """Return a function that finishes a recording's batches of spans, one after another.

        The baseline must be live, or None.
        """
        followers = [self.baseline.follower(hop) for _ in self._parts] if self.baseline else []

        def follow(batch: list[Measures]) -> SpanFeatures:
            if not followers:
                return _with_baseline(self.finish(batch, []))
            usual = [each(part.levels) for each, part in zip(followers, batch, strict=True)]
            known = [_is_known(part.levels, own) for part, own in zip(batch, usual, strict=True)]
            return SpanFeatures(self.finish(batch, usual), np.any(known, axis=0))

        return follow

    def along(self, batches: Iterable[list[Measures]], hop: float) -> Iterator[SpanFeatures]:
        """Yield the features of a whole recording, in batches.

        If the baseline is not live, the whole recording is measured before the first batch.
        """
        if self.baseline is None or self.baseline.is_live:
            yield from map(self.follower(hop), batches)
            return
        measures = joined(list(batches))
        usual = self.usual(measures, hop)
        for top in range(0, len(usual[0]), _SPANS_AT_ONCE):
            rows = slice(top, top + _SPANS_AT_ONCE)
            yield _with_baseline(
                self.finish(subset(measures, rows), [each[rows] for each in usual])
            )

    def _unusable_columns(self, part: Feature, faulty: np.ndarray, n_times: int) -> np.ndarray:
        """Flag the columns of faulty channels, and all others if most channels are faulty."""
        rows = {name: row for row, name in enumerate(self.channels)}
        names = part.names(self.channels, self.sfreq, n_times)
        owners = [rows.get(name.partition("/")[0], -1) for name in names]
        return np.column_stack([faulty, faulty.mean(1) > 0.5])[:, owners]

    def _compute(self, feature: Feature, signals: np.ndarray) -> np.ndarray:
        # The spans are copied, because they may share samples and a feature may work in place.
        values = checked_compute(feature, np.array(signals, order="C"), self.channels, self.sfreq)
        if len(bad := np.argwhere(~np.isfinite(values))):
            row, column = bad[0]
            name = feature.names(self.channels, self.sfreq, signals.shape[-1])[column]
            raise NotFinite(f"{type(feature).__name__} gave {values[row, column]} for {name}", row)
        return values

    @cached_property
    def _parts(self) -> list[Any]:
        def leaves(feature: Any) -> list[Any]:
            parts = getattr(feature, "parts", None)
            return [leaf for p in parts.values() for leaf in leaves(p)] if parts else [feature]

        return leaves(self.feature)

    @cached_property
    def _in_logs(self) -> list[np.ndarray]:
        """For each part, flag the columns that scale with the gain, such as a power.

        They are found by comparing the features of seeded noise with those of the same noise
        doubled. Subtracting a baseline cancels the gain only if these columns are logarithms.
        """
        noise = np.random.default_rng(0).normal(0, 20, (8, len(self.channels), self.n_times))
        found = []
        for part in self._parts:
            once, twice = np.split(self._compute(part, np.concatenate([noise, 2 * noise])), 2)
            factors = twice / np.where(once > 0, once, np.nan)
            found.append((factors[0] > 1.01) & np.isclose(factors, factors[0], 1e-3).all(axis=0))
        return found


def _with_baseline(values: np.ndarray) -> SpanFeatures:
    return SpanFeatures(values, np.ones(len(values), bool))


def _is_known(levels: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Return whether each span has a baseline in a usable channel (in any, if none is usable)."""
    usable, known = (~np.isnan(each).reshape(len(levels), -1) for each in (levels, usual))
    return (known & (usable | ~usable.any(axis=1, keepdims=True))).any(axis=1)


class NotFinite(IctalError):
    """A feature returned NaN or infinity for the span at `row` of its batch."""

    def __init__(self, what: str, row: int = 0) -> None:
        super().__init__(what, row)
        self.what, self.row = what, row

    def of(self, span: str) -> IctalError:
        return IctalError(
            f"feature: {self.what} of {span}. Make it return finite values, for flat channels too."
        )

    def __str__(self) -> str:
        return str(self.of("a span"))


def subset(measures: list[Measures], rows: Any) -> list[Measures]:
    """Select the same spans from every part."""
    return [Measures(part.values[rows], part.levels[rows]) for part in measures]


def joined(batches: Sequence[list[Measures]]) -> list[Measures]:
    """Concatenate batches of spans, part by part."""
    return [
        Measures(*map(np.concatenate, zip(*part, strict=True)))
        for part in zip(*batches, strict=True)
    ]
