"""What a feature is, and the two that compute nothing themselves: `Combined` and `Raw`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np

from ictal.base.errors import IctalError


@runtime_checkable
class Feature(Protocol):
    """Turns each span into a row of numbers, whatever other spans are in its batch.

    It may also have `notes(sfreq, n_times) -> list[str]`, for notices about its settings, and
    `illustrate(signal, sfreq) -> Illustration`. If it sets `pools_channels = True`, its columns
    mean the same for any channels, so files may differ in theirs. `highest_frequency` says
    where, in Hz, it stops looking.
    """

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        """The columns. Cheap; raises `IctalError` where the settings do not fit such a span."""
        ...

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        """(spans, channels, times) in µV -> (spans, features)."""
        ...


class ChannelwiseFeature(ABC):
    """A feature that measures each channel alone, and then pools the channels into one row.

    A baseline is taken off between the two steps, so that each channel has a baseline of its own.
    """

    pools_channels: ClassVar[bool] = True

    @abstractmethod
    def by_channel(
        self, signals: np.ndarray, channels: Sequence[str], sfreq: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The values, and the levels that their baseline follows: (spans, channels, measures)."""

    @abstractmethod
    def pool(self, values: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """(spans, features), from the values and the baseline of their levels. NaN is left out."""


def checked_compute(
    feature: Feature, signals: np.ndarray, channels: Sequence[str], sfreq: float
) -> np.ndarray:
    """`feature.compute`, held to the shape that its names promise."""
    shape = len(signals), len(feature.names(channels, sfreq, signals.shape[-1]))
    result = feature.compute(signals, channels, sfreq)
    if gives_signals(feature):
        return result
    try:
        result = np.asarray(result)
    except ValueError:  # rows of differing length
        result = np.asarray(result, object)
    if result.shape != shape or result.dtype.kind not in "biuf":
        raise IctalError(
            f"feature: {type(feature).__name__}.compute returned {result.dtype} of shape "
            f"{result.shape}. It must return real numbers of shape {shape}: a row per span and a "
            "column per name."
        )
    return result


def notes_of(feature: Feature, sfreq: float, n_times: int) -> list[str]:
    return list(feature.notes(sfreq, n_times)) if hasattr(feature, "notes") else []


def pools_channels(feature: Feature) -> bool:
    return bool(getattr(feature, "pools_channels", False))


def gives_signals(feature: Feature) -> bool:
    """Whether a span stays (channels, times), as with `Raw`, and the names are the channels'."""
    return bool(getattr(feature, "gives_signals", False))


def require_table(feature: Feature, user: str) -> None:
    if gives_signals(feature):
        raise IctalError(
            f"{user} needs a table of features, and feature=raw gives signals. Use another feature."
        )


def highest_frequency(feature: Feature) -> float:
    return float(getattr(feature, "highest_frequency", math.inf))


@dataclass(frozen=True)
class Illustration:
    """Sub-bands, each covering the whole signal at its own rate, or higher-order spectra.

    `cumulant` is over `lags` (samples) and the magnitude `bispectrum` over `frequencies` (Hz), on
    both axes.
    """

    bands: dict[str, np.ndarray] = field(default_factory=dict)
    cumulant: np.ndarray | None = None
    bispectrum: np.ndarray | None = None
    lags: np.ndarray | None = None
    frequencies: np.ndarray | None = None


def illustrate(feature: object, signal: np.ndarray, sfreq: float) -> Illustration:
    """The result of the feature's own `illustrate(signal, sfreq)`, or nothing if it has none."""
    own = getattr(feature, "illustrate", None)
    return own(np.array(signal, np.float64), sfreq) if own else Illustration()


@dataclass(frozen=True)
class Combined:
    """The columns of each part in turn, named `part/column`. Each keeps its own windows."""

    parts: Mapping[str, Feature]

    def __post_init__(self) -> None:
        if not isinstance(self.parts, Mapping) or not self.parts:
            raise IctalError("feature.parts names no features. Join some: feature=hjorth+mfcc.")
        for key, part in self.parts.items():
            if not isinstance(part, Feature):
                raise IctalError(
                    f"feature.parts.{key} is not a feature. It needs a _target_ with the methods "
                    "`names` and `compute`."
                )
            require_table(part, "Joining features")

    @property
    def pools_channels(self) -> bool:
        return all(map(pools_channels, self.parts.values()))

    @property
    def highest_frequency(self) -> float:
        return max(map(highest_frequency, self.parts.values()))

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        return [
            f"{key}/{name}"
            for key, part in self.parts.items()
            for name in part.names(channels, sfreq, n_times)
        ]

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        # Copies, so that a part which works in place cannot change what the next one sees.
        parts = self.parts.values()
        return np.hstack([checked_compute(part, signals.copy(), channels, sfreq) for part in parts])

    def notes(self, sfreq: float, n_times: int) -> list[str]:
        return [note for part in self.parts.values() for note in notes_of(part, sfreq, n_times)]

    def illustrate(self, signal: np.ndarray, sfreq: float) -> Illustration:
        """The sub-bands of the first part that has any, and likewise the cumulant."""
        views = [illustrate(part, signal, sfreq) for part in self.parts.values()]
        bands = next((view.bands for view in views if view.bands), {})
        return replace(next((v for v in views if v.cumulant is not None), views[0]), bands=bands)


_QUIETEST = 0.01  # µV


@dataclass(frozen=True)
class Raw:
    """The preprocessed spans, as float32 microvolts of shape (spans, channels, times)."""

    gives_signals: ClassVar[bool] = True

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        return list(channels)

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        return signals.astype(np.float32)


def as_table(values: np.ndarray) -> np.ndarray:
    """A table as it is. Signals become each channel's log amplitude, for figures and warnings."""
    if values.ndim == 2:
        return values
    step = max(1, 2**22 // (values.shape[1] * values.shape[2]))
    batches = (np.asarray(values[top : top + step]) for top in range(0, len(values), step))
    return np.log(np.maximum(np.concatenate([b.std(-1, float) for b in batches]), _QUIETEST))
