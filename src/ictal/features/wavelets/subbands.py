"""Statistics of wavelet sub-bands."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ictal.errors import IctalError, suggest
from ictal.features.arithmetic.frames import Frames
from ictal.features.interface.illustration import Illustration
from ictal.features.statistics.summary import Summary
from ictal.features.wavelets import transforms
from ictal.settings import checks

_DEEPEST_LEVEL = 30
_FEW_COEFFICIENTS = 4
_NOT_ORTHOGONAL = ("bior", "rbio", "dmey", "morl", "mexh", "gaus", "cgau", "cmor", "shan", "fbsp")


@dataclass(frozen=True, kw_only=True)
class Subbands(Summary):
    """Transforms each window, and keeps the deepest `details` bands (None: all of them)."""

    level: int = 6
    details: int | None = None
    approximation: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.require_whole("level", self.level, 1, _DEEPEST_LEVEL)
        if self.details is not None:
            checks.require_whole("feature.details", self.details, 1)
        checks.require_flag("feature.approximation", self.approximation)

    @abstractmethod
    def _transform(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """D1, D2, ... and then the approximation."""

    @abstractmethod
    def _fewest_coefficients(self, length: int) -> int:
        """The values in the shortest band of a window of `length` samples."""

    def notes(self, sfreq: float, n_times: int) -> list[str]:
        notes = super().notes(sfreq, n_times)
        if self.details is not None and self.details > self.level:
            notes.append(
                f"feature.details={self.details} is more than level={self.level} gives, so all "
                "the detail bands are used."
            )
        if (count := self._fewest_coefficients(self._length(sfreq, n_times))) < _FEW_COEFFICIENTS:
            notes.append(
                f"At level={self.level} the deepest band has {count} coefficients per window, so "
                "its statistics say little. A longer window or a lower level gives more."
            )
        return notes

    def illustrate(self, signal: np.ndarray, sfreq: float) -> Illustration:
        bands = (band[0] for band in self.bands(signal[None]))
        return Illustration(bands=dict(zip(self._kept().values(), bands, strict=True)))

    def _kept(self) -> dict[int, str]:
        """The bands in use, by their place in the transform."""
        first = max(0, self.level - (self.details or self.level))
        kept = {index: f"D{index + 1}" for index in range(first, self.level)}
        return kept | {self.level: f"A{self.level}"} if self.approximation else kept

    def bands(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        kept = self._kept()
        return (band for index, band in enumerate(self._transform(rows)) if index in kept)

    def _transformed_length(self, sfreq: float, n_times: int) -> int:
        return self._length(sfreq, n_times)

    def _labels(self, sfreq: float, n_times: int) -> list[str]:
        length = self._transformed_length(sfreq, n_times)
        if 2**self.level > length:
            raise IctalError(
                f"level={self.level} is too deep: it needs {2**self.level} samples, and the "
                f"transform gets {length} ({length / sfreq:.4g} s). Use "
                f"level={length.bit_length() - 1} or less."
            )
        self._require_lag_within(self._fewest_coefficients(self._length(sfreq, n_times)))
        return [f"{band}/{name}" for band in self._kept().values() for name in self.statistics]

    def _measure(self, frames: Frames, sfreq: float) -> np.ndarray:
        return frames.map(lambda windows: self._table(map(Frames.whole, self.bands(windows))))

    def _table(self, bands: Iterator[Frames]) -> np.ndarray:
        columns = [column for band in bands for column in self._summarise(band)]
        return np.stack(columns, axis=1, dtype=np.float64)


@dataclass(frozen=True, kw_only=True)
class Orthogonal(Subbands):
    """Sub-bands of any orthogonal `wavelet` in PyWavelets."""

    wavelet: str = "db4"

    def __post_init__(self) -> None:
        super().__post_init__()
        name = str(self.wavelet)
        if name not in transforms.FILTER_LENGTHS:
            cause = "not orthogonal" if name.startswith(_NOT_ORTHOGONAL) else "unknown"
            fix = suggest(name, transforms.FILTER_LENGTHS)
            if not fix.endswith("?") or cause != "unknown":
                fix = "Use haar, db1 to db38, sym2 to sym20 or coif1 to coif17."
            raise IctalError(f"wavelet={name} is {cause}. {fix}")


@dataclass(frozen=True, kw_only=True)
class Dwt(Orthogonal):
    """Statistics of each window's discrete wavelet transform: see `transforms.dwt`."""

    def _transform(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        return transforms.dwt(rows, self.wavelet, self.level)

    def _fewest_coefficients(self, length: int) -> int:
        counts = [length]
        for _ in range(self.level):
            counts.append(transforms.dwt_length(counts[-1], self.wavelet))
        return min(counts[1:])


@dataclass(frozen=True, kw_only=True)
class Modwt(Orthogonal):
    """Statistics of windows of the whole span's maximal overlap DWT: see `transforms.modwt`.

    The span is transformed first, because a deep level's filter is longer than a short window.
    """

    def _transform(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        return transforms.modwt(rows, self.wavelet, self.level)

    def _fewest_coefficients(self, length: int) -> int:
        return length

    def _transformed_length(self, sfreq: float, n_times: int) -> int:
        return n_times

    def of_bands(self, bands: list[np.ndarray], sfreq: float) -> np.ndarray:
        """(rows, features), from the `bands` of those rows."""
        frames = self._frames(bands[0], sfreq)
        return self._join(frames.by_row(self._table(replace(frames, rows=band) for band in bands)))

    def _measure(self, frames: Frames, sfreq: float) -> np.ndarray:
        return self._table(replace(frames, rows=band) for band in self.bands(frames.rows))


@dataclass(frozen=True, kw_only=True)
class Dtcwt(Subbands):
    """Statistics of the magnitudes of each window's dual-tree transform: see `transforms.dtcwt`."""

    def _transform(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        for band in transforms.dtcwt(rows, self.level):
            pairs = band.view(np.complex128)  # the approximation's two trees too
            yield np.sqrt(pairs.real**2 + pairs.imag**2)

    def _fewest_coefficients(self, length: int) -> int:
        return -(-length // 2**self.level)
