"""What a feature sees in one signal, as data for a figure."""

from dataclasses import dataclass, field

import numpy as np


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
