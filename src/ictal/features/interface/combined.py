"""Several features side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.errors import IctalError
from ictal.features.interface.illustration import Illustration, illustrate
from ictal.features.interface.protocol import (
    Feature,
    checked_compute,
    highest_frequency,
    notes_of,
    pools_channels,
    require_table,
)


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
