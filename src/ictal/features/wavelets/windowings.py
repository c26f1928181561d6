"""Several features from one MODWT. It is taken of the whole span, so windows do not bear on it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ictal.features.arithmetic.frames import blocks
from ictal.features.wavelets.subbands import Modwt


def transform_of(feature: object) -> Modwt | None:
    """Equal for features that can share their transform. None for one that cannot."""
    if type(feature) is not Modwt or feature.aggregate == "concat":  # whose tables are large
        return None
    kept = ("wavelet", "level", "details", "approximation")
    return Modwt(statistics=["mean"], **{name: getattr(feature, name) for name in kept})


@dataclass(frozen=True)
class Windowings:
    """The columns of all its `members`, one after another. They have one `transform_of`."""

    members: Sequence[Modwt]

    def names(self, channels: Sequence[str], sfreq: float, n_times: int) -> list[str]:
        return [
            f"{number}/{name}"
            for number, member in enumerate(self.members)
            for name in member.names(channels, sfreq, n_times)
        ]

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        rows = np.require(signals, np.float64, ["C", "W"]).reshape(-1, signals.shape[-1])
        values = []
        for block in blocks(rows):
            bands = list(self.members[0].bands(block))
            values.append([member.of_bands(bands, sfreq) for member in self.members])
        tables = map(np.concatenate, zip(*values, strict=True))
        return np.hstack([table.reshape(len(signals), -1) for table in tables])
