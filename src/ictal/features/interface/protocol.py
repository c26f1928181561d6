"""What a feature is."""

import math
from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from ictal.errors import IctalError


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
