"""The shape of the power spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.features.arithmetic.frames import Frames, ratio
from ictal.features.statistics.formulas import entropy_of_power
from ictal.features.statistics.summary import Tapered
from ictal.settings import checks

_STATISTICS = ("skew", "kurt", "centroid", "spread", "shannon")


def power_spectrum(windows: np.ndarray, n_fft: int | None = None) -> np.ndarray:
    """|DFT|^2 / length along the last axis, from 0 Hz to half the rate."""
    spectrum = np.fft.rfft(windows, n_fft)
    return (spectrum.real**2 + spectrum.imag**2) / windows.shape[-1]


@dataclass(frozen=True, kw_only=True)
class Spectrum(Tapered):
    """Moments of frequency f, weighted by its share p of a window's power.

    centroid = sum(p f) and spread^2 = sum(p (f - centroid)^2), in Hz. skew and kurt are
    sum(p (f - centroid)^k) / spread^k for k = 3 and 4 (Mathew et al. 2023, equations 6 and 7).
    shannon = -sum(p ln p).
    """

    statistics: Sequence[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.require_choices("feature.statistics", self.statistics, _STATISTICS)

    def _labels(self, sfreq: float, n_times: int) -> list[str]:
        return [f"spectrum/{name}" for name in self.statistics]

    def _measure(self, frames: Frames, sfreq: float) -> np.ndarray:
        cycles = np.fft.rfftfreq(frames.length)

        def measure(windows: np.ndarray) -> np.ndarray:
            power = power_spectrum(windows)
            level = power.mean(axis=1)

            def weighted(values: np.ndarray) -> np.ndarray:
                return ratio((power * values).mean(axis=1), level, level)

            centroid = weighted(cycles)
            offset = cycles - centroid[:, None]
            square = offset * offset
            variance = weighted(square)
            off_centre = variance * level  # silent for a constant or a pure tone
            formulas = {
                "centroid": lambda: centroid * sfreq,
                "spread": lambda: np.sqrt(variance) * sfreq,
                "skew": lambda: ratio(weighted(square * offset), variance**1.5, off_centre),
                "kurt": lambda: ratio(weighted(square * square), variance**2, off_centre),
                "shannon": lambda: entropy_of_power(power),
            }
            return np.stack([formulas[name]() for name in self.statistics], axis=1)

        return frames.map(measure)
