"""Band power that lasts, less what artefacts explain: the feature of `experiment=detector`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.features.arithmetic.frames import quantile
from ictal.features.detectors.bands import BANDS, FLOOR, HIGHEST, bands_of, check_spans

_POOLS = {"median": 0.5, "upper": 0.8}


@dataclass(frozen=True)
class LastingPower:
    """How far each band's log amplitude rises in half of the channels, and in a fifth of them.

    A band's power is its lower quartile over the span's half-overlapping seconds, which a blink or
    an electrode pop does not reach. It is then cut by the share that two artefacts account for:
    movement, as a 1/f^2 spectrum fitted at 0.5-1.5 Hz, and muscle, as a flat one fitted at
    30-45 Hz. The rise is counted from the baseline of the channel's median power, else from 1 nV,
    and is never below 0. Channels are derived as in `scalp`, and flat ones are left out.
    """

    pools_channels = True
    highest_frequency = HIGHEST

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        check_spans("lasting_power", sfreq, n_times)
        return [f"{low}-{high}Hz/{pool}" for pool in _POOLS for low, high in BANDS]

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        return self.pool(self.by_channel(signals, channels, sfreq)[0], np.log(FLOOR))

    def by_channel(
        self, signals: np.ndarray, channels: Sequence[str], sfreq: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The lasting and the median log amplitude: (spans, channels, bands), NaN where flat."""
        return bands_of(signals, channels, sfreq)

    def pool(self, lasting: np.ndarray, usual: np.ndarray) -> np.ndarray:
        pooled = quantile(np.maximum(lasting - usual, 0), list(_POOLS.values()), axis=1)
        return np.nan_to_num(np.hstack(list(pooled))).astype(float)
