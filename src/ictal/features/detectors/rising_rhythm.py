"""A lasting rise that is rhythmic: the feature of `experiment=monitor`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.features.arithmetic.frames import quantile
from ictal.features.detectors.bands import BANDS, HIGHEST, HISS, bands_of, check_spans

_POOL = 0.8
_MUSCLE = ((24, 29), HISS)  # Hz; many recorders keep nothing above 30


@dataclass(frozen=True)
class RisingRhythm:
    """The rise of `LastingPower`'s bands and the strength of a slow rhythm, in a fifth of channels.

    A rise levels off, as tanh of its logarithm: a huge artefact in one band then weighs less than
    a seizure's rise in all. There is one pool, since the gap between two would tell a model how
    many channels a file has. Without a baseline, the log amplitudes stand in for the rises.
    """

    pools_channels = True
    highest_frequency = HIGHEST

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        check_spans("rising_rhythm", sfreq, n_times)
        return [*(f"{low}-{high}Hz" for low, high in BANDS), "rhythm"]

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        return _pooled(self.by_channel(signals, channels, sfreq)[0])

    def by_channel(
        self, signals: np.ndarray, channels: Sequence[str], sfreq: float
    ) -> tuple[np.ndarray, np.ndarray]:
        return bands_of(signals, channels, sfreq, _MUSCLE, rhythm=True)

    def pool(self, values: np.ndarray, usual: np.ndarray) -> np.ndarray:
        rises = np.tanh(np.maximum(values[..., :-1] - usual, 0))
        rhythm = np.where(np.isnan(rises).all(-1, keepdims=True), np.nan, values[..., -1:])
        return _pooled(np.concatenate([rises, rhythm], axis=-1))


def _pooled(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(quantile(values, [_POOL], axis=1)[0]).astype(float)
