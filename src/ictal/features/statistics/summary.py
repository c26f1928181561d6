"""Statistics of the signal itself, and the base of every transform that is crossed with them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.errors import IctalError
from ictal.features.arithmetic.frames import Frames, hann
from ictal.features.statistics.formulas import PARAMETERS, STATISTICS
from ictal.features.statistics.windowed import PerChannel
from ictal.settings import checks

_NARROWEST_BANDWIDTH = 0.01  # the cost of correntropy grows as 1 / bandwidth


@dataclass(frozen=True, kw_only=True)
class Tapered(PerChannel):
    """A feature whose windows are multiplied by a Hann taper, if `taper` is set."""

    taper: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.require_flag("feature.taper", self.taper)

    def _frames(self, rows: np.ndarray, sfreq: float) -> Frames:
        frames = super()._frames(rows, sfreq)
        return replace(frames, taper=hann(frames.length)) if self.taper else frames


@dataclass(frozen=True, kw_only=True)
class Summary(Tapered):
    """A feature made of `statistics`, which `ictal.features.statistics.formulas` defines."""

    statistics: Sequence[str]
    threshold: float = 20.0
    lag: int = 1
    bandwidth: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.require_choices("feature.statistics", self.statistics, STATISTICS)
        checks.require_positive("feature.threshold", self.threshold, "an amplitude in µV")
        checks.require_whole("feature.lag", self.lag, 1)
        if not checks.is_number(self.bandwidth) or self.bandwidth < _NARROWEST_BANDWIDTH:
            raise IctalError(
                f"feature.bandwidth={self.bandwidth} is not a usable kernel width. Give standard "
                f"deviations, {_NARROWEST_BANDWIDTH} or more."
            )

    def notes(self, sfreq: float, n_times: int) -> list[str]:
        notes = super().notes(sfreq, n_times)
        for key in ("threshold", "lag", "bandwidth"):
            users = [name for name, keys in PARAMETERS.items() if key in keys]
            if getattr(self, key) != getattr(Summary, key) and not {*users} & {*self.statistics}:
                notes.append(
                    f"feature.{key} has no effect without {' or '.join(users)} in "
                    "feature.statistics."
                )
        return notes

    def _require_lag_within(self, length: int) -> None:
        if "correntropy" in self.statistics and self.lag >= length:
            raise IctalError(
                f"feature.lag={self.lag} needs more than the {length} values that correntropy gets "
                "from a window. Use a smaller lag or level, or a longer window."
            )

    def _summarise(self, frames: Frames) -> list[np.ndarray]:
        return [
            STATISTICS[name](frames, *(getattr(self, key) for key in PARAMETERS.get(name, ())))
            for name in self.statistics
        ]


@dataclass(frozen=True, kw_only=True)
class Time(Summary):
    """Statistics of each window of the signal, with no transform."""

    def _labels(self, sfreq: float, n_times: int) -> list[str]:
        self._require_lag_within(self._length(sfreq, n_times))
        return list(self.statistics)

    def _measure(self, frames: Frames, sfreq: float) -> np.ndarray:
        return np.stack(self._summarise(frames), axis=1, dtype=np.float64)
