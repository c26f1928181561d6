"""From signals to rows of features: the one path, for training, prediction and detection."""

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
    """Of one part of a feature, with spans on the first axis."""

    values: np.ndarray
    levels: np.ndarray  # what the baseline of the values is taken from


class SpanFeatures(NamedTuple):
    """Of consecutive spans of a whole recording."""

    values: np.ndarray  # (spans, features)
    has_baseline: np.ndarray  # False while a live baseline has too little past to go by


@dataclass(frozen=True)
class FeatureExtractor:
    """Measures spans of one montage, then takes the baseline off and pools the channels."""

    feature: Feature
    baseline: Baseline | None
    channels: Sequence[str]
    sfreq: float
    n_times: int  # of a typical span

    @property
    def is_live(self) -> bool:
        return self.baseline is not None and self.baseline.is_live

    def measure(self, signals: np.ndarray, faulty: np.ndarray | None = None) -> list[Measures]:
        """What is `faulty` (spans, channels) enters no baseline, and shows nothing unusual."""
        if self.baseline is None:
            values = self._compute(self.feature, signals)
            return [Measures(values, values[:, :0])]
        if faulty is None:
            faulty = np.zeros(signals.shape[:2], bool)
        measures = []
        for part, in_logs in zip(self._parts, self._in_logs, strict=True):
            if isinstance(part, ChannelwiseFeature):
                spoilt = layout_of(tuple(self.channels)).touched(faulty)[..., None]
                found = part.by_channel(signals, self.channels, self.sfreq)
                measures.append(Measures(*(np.where(spoilt, np.nan, each) for each in found)))
                continue
            values = self._compute(part, signals).astype(float)
            values[:, in_logs] = np.log(np.maximum(values[:, in_logs], SILENCE**2))
            is_flat = np.ptp(signals, axis=-1).max(axis=-1, keepdims=True) < FLAT
            spoilt = is_flat | self._spoilt_columns(part, faulty, signals.shape[-1])
            measures.append(Measures(values, np.where(spoilt, np.nan, values)))
        return measures

    def finish(self, measures: list[Measures], usual: Iterable[np.ndarray]) -> np.ndarray:
        """(spans, features). `usual` is the baseline of each part's levels."""
        if self.baseline is None:
            return measures[0].values
        columns = []
        for part, (values, levels), level in zip(self._parts, measures, usual, strict=True):
            if isinstance(part, ChannelwiseFeature):
                columns.append(part.pool(values, level))
            else:  # a flat or faulty span shows nothing unusual
                columns.append(np.where(np.isnan(levels + level), 0.0, values - level))
        return np.hstack(columns)

    def usual(self, measures: list[Measures], hop: float | None) -> list[np.ndarray]:
        """The baselines of spans that follow each other by `hop`, or of clips in no order."""
        if (baseline := self.baseline) is None:
            return []
        if hop is None:
            return [baseline.overall(part.levels) for part in measures]
        return [baseline.follower(hop)(part.levels) for part in measures]

    def follower(self, hop: float) -> Callable[[list[Measures]], SpanFeatures]:
        """Takes a recording's batches of spans in turn. The baseline must be live, or None."""
        followers = [self.baseline.follower(hop) for _ in self._parts] if self.baseline else []

        def follow(batch: list[Measures]) -> SpanFeatures:
            if not followers:
                return _with_baseline(self.finish(batch, []))
            usual = [each(part.levels) for each, part in zip(followers, batch, strict=True)]
            known = [_is_known(part.levels, own) for part, own in zip(batch, usual, strict=True)]
            return SpanFeatures(self.finish(batch, usual), np.any(known, axis=0))

        return follow

    def along(self, batches: Iterable[list[Measures]], hop: float) -> Iterator[SpanFeatures]:
        """The features of a whole recording, in batches. Only a live baseline streams."""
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

    def _spoilt_columns(self, part: Feature, faulty: np.ndarray, n_times: int) -> np.ndarray:
        """A column that is named after a channel goes by that one, and any other by most."""
        rows = {name: row for row, name in enumerate(self.channels)}
        names = part.names(self.channels, self.sfreq, n_times)
        owners = [rows.get(name.partition("/")[0], -1) for name in names]
        return np.column_stack([faulty, faulty.mean(1) > 0.5])[:, owners]

    def _compute(self, feature: Feature, signals: np.ndarray) -> np.ndarray:
        # A copy, as spans may share their samples, and a feature may work in place.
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
        """Of each part, the columns that a gain multiplies, such as a power.

        They are told by doubling seeded noise. A baseline cancels the gain only in their logs.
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
    """Whether a sound channel of each span has a baseline or, if none is sound, any channel."""
    sound, known = (~np.isnan(each).reshape(len(levels), -1) for each in (levels, usual))
    return (known & (sound | ~sound.any(axis=1, keepdims=True))).any(axis=1)


class NotFinite(IctalError):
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
    return [Measures(part.values[rows], part.levels[rows]) for part in measures]


def joined(batches: Sequence[list[Measures]]) -> list[Measures]:
    return [
        Measures(*map(np.concatenate, zip(*part, strict=True)))
        for part in zip(*batches, strict=True)
    ]
