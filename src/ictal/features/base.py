"""The interface of a feature, and functions that read its optional attributes.

The module also contains two features that compute nothing themselves: `Combined` joins other
features, and `Raw` passes the signal on to a network.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol, runtime_checkable

import numpy as np

from ictal.base.errors import IctalError


@runtime_checkable
class Feature(Protocol):
    """The interface of a feature, which turns each span of EEG into a row of numbers.

    A span's row must not depend on the other spans in its batch. These members are optional:

    - `notes(sfreq, n_times) -> list[str]` returns warnings about the feature's settings.
    - `illustrate(signal, sfreq) -> Illustration` returns intermediate results for a run's figures.
    - `pools_channels = True` declares that the columns have the same meaning for any set of
      channels, so that the files of a dataset may have different channels.
    - `highest_frequency` is the highest frequency that the feature uses, in Hz.
    """

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        """Return the column names for spans of `n_times` samples, without computing anything.

        Raises `IctalError` if the settings do not suit such a span.
        """
        ...

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        """Turn signals (spans, channels, times), in µV, into an array (spans, features)."""
        ...


class ChannelwiseFeature(ABC):
    """A feature that measures each channel separately, and then pools the channels into one row.

    The baseline is subtracted between the two steps, so that each channel has its own baseline.
    """

    pools_channels: ClassVar[bool] = True

    @abstractmethod
    def by_channel(
        self, signals: np.ndarray, channels: Sequence[str], sfreq: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each channel's values, and the levels from which its baseline is estimated.

        Both arrays have the shape (spans, channels, measures).
        """

    @abstractmethod
    def pool(self, values: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """Subtract the baseline `usual`, and pool the channels into an array (spans, features).

        Channels whose values are NaN are left out.
        """


def checked_compute(
    feature: Feature, signals: np.ndarray, channels: Sequence[str], sfreq: float
) -> np.ndarray:
    """Call `feature.compute`, and check that it returns a real number for each span and name."""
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
    """Return the feature's warnings about its settings, if it has a `notes` method."""
    return list(feature.notes(sfreq, n_times)) if hasattr(feature, "notes") else []


def pools_channels(feature: Feature) -> bool:
    """Whether the feature's columns have the same meaning for any set of channels."""
    return bool(getattr(feature, "pools_channels", False))


def gives_signals(feature: Feature) -> bool:
    """Whether the feature returns signals (spans, channels, times), as `Raw` does, not a table."""
    return bool(getattr(feature, "gives_signals", False))


def require_table(feature: Feature, user: str) -> None:
    """Raise if the feature returns signals. `user` names what needs a table, for the message."""
    if gives_signals(feature):
        raise IctalError(
            f"{user} needs a table of features, and feature=raw gives signals. Use another feature."
        )


def highest_frequency(feature: Feature) -> float:
    """Return the highest frequency that the feature uses, in Hz, or infinity if it names none."""
    return float(getattr(feature, "highest_frequency", math.inf))


@dataclass(frozen=True)
class Illustration:
    """Intermediate results of a feature for one signal, which a run shows in its figures.

    `bands` has the sub-band signals by name. Each covers the whole signal at its own sampling rate.
    `cumulant` is a square matrix with `lags` (in samples) on both axes, and `bispectrum` is a
    square matrix of magnitudes with `frequencies` (in Hz) on both axes.
    """

    bands: dict[str, np.ndarray] = field(default_factory=dict)
    cumulant: np.ndarray | None = None
    bispectrum: np.ndarray | None = None
    lags: np.ndarray | None = None
    frequencies: np.ndarray | None = None


def illustrate(feature: object, signal: np.ndarray, sfreq: float) -> Illustration:
    """Call the feature's `illustrate` method, or return an empty result if it has none."""
    own = getattr(feature, "illustrate", None)
    return own(np.array(signal, np.float64), sfreq) if own else Illustration()


@dataclass(frozen=True)
class Combined:
    """Several features side by side, as chosen with `feature=hjorth+mfcc`.

    The columns of the parts follow one another, and are named `part/column`. Each part uses its own
    windows.

    Parameters
    ----------
    parts : mapping of str to feature
        The features to join, by the name that their columns start with. `Raw` cannot be a part.

    Examples
    --------
    >>> from ictal.features import Combined, Spectrum, Time
    >>> parts = {"time": Time(statistics=["rms"]), "power": Spectrum(statistics=["centroid"])}
    >>> Combined(parts).names(["C3"], sfreq=128, n_times=256)
    ['time/C3/rms', 'power/C3/spectrum/centroid']
    """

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
        # Each part gets a copy, as a part that works in place would change the next one's input.
        parts = self.parts.values()
        return np.hstack([checked_compute(part, signals.copy(), channels, sfreq) for part in parts])

    def notes(self, sfreq: float, n_times: int) -> list[str]:
        return [note for part in self.parts.values() for note in notes_of(part, sfreq, n_times)]

    def illustrate(self, signal: np.ndarray, sfreq: float) -> Illustration:
        """Return the sub-bands and the cumulant, each from the first part that has them."""
        views = [illustrate(part, signal, sfreq) for part in self.parts.values()]
        bands = next((view.bands for view in views if view.bands), {})
        return replace(next((v for v in views if v.cumulant is not None), views[0]), bands=bands)


_QUIETEST = 0.01  # µV


@dataclass(frozen=True)
class Raw:
    """The preprocessed signal itself, as the input of a neural network.

    The result is a float32 array of shape (spans, channels, times), in µV, so all spans must have
    the same length. `Raw` has no parameters. It cannot be joined with other features or used with a
    baseline.

    Examples
    --------
    >>> import numpy as np
    >>> from ictal.features import Raw
    >>> signals = Raw().compute(np.zeros((5, 2, 256)), ["C3", "C4"], sfreq=128)
    >>> signals.shape, signals.dtype.name
    ((5, 2, 256), 'float32')
    """

    gives_signals: ClassVar[bool] = True

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        return list(channels)

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        return signals.astype(np.float32)


def as_table(values: np.ndarray) -> np.ndarray:
    """Return features as a table (spans, columns), for figures and warnings.

    A table is returned unchanged. Signals become the log standard deviation of each channel.
    """
    if values.ndim == 2:
        return values
    step = max(1, 2**22 // (values.shape[1] * values.shape[2]))
    batches = (np.asarray(values[top : top + step]) for top in range(0, len(values), step))
    return np.log(np.maximum(np.concatenate([b.std(-1, float) for b in batches]), _QUIETEST))
