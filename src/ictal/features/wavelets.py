"""Three wavelet transforms, and the features that compute statistics of their sub-bands.

`Dwt`, `Modwt` and `Dtcwt` are the features. `SharedModwt` lets the jobs of a sweep compute one
MODWT for several features.
"""

import functools
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.base import settings
from ictal.base.errors import IctalError, suggest
from ictal.features.base import Illustration
from ictal.features.frames import Frames, blocks
from ictal.features.windowed import WindowStatistics

# The filter lengths of PyWavelets' orthogonal wavelets. They are listed here so that settings can
# be checked without the slow import of PyWavelets.
FILTER_LENGTHS = {
    "haar": 2,
    **{f"db{order}": 2 * order for order in range(1, 39)},
    **{f"sym{order}": 2 * order for order in range(2, 21)},
    **{f"coif{order}": 6 * order for order in range(1, 18)},
}

# The DTCWT's filters (Kingsbury 2001): near_sym_a for level 1, and qshift_a for deeper levels. The
# other qshift_a filters are derived from the low-pass filter of tree a.
_NEAR_SYMMETRIC_LOW = np.array([-1, 5, 12, 5, -1]) / 20
_NEAR_SYMMETRIC_HIGH = np.array([3, -15, -73, 170, -73, -15, 3]) / 280
_QSHIFT_LOW = np.array(
    [
        0.051130405283831656,
        -0.013975370246888838,
        -0.10983605166597087,
        0.26383956105893763,
        0.7666284677930372,
        0.5636557101270515,
        0.0008736226952170968,
        -0.1002312195074762,
        -0.0016896812725281543,
        -0.006181881892116438,
    ]
)
_QSHIFT_HIGH = _QSHIFT_LOW[::-1] * (-1.0) ** np.arange(10)


@functools.cache
def _filter_bank(wavelet: str, gain: float) -> tuple[tuple[float, ...], ...]:
    """PyWavelets' low- and high-pass filters for decomposition, then those for reconstruction."""
    import pywt

    return tuple(tuple(gain * tap for tap in taps) for taps in pywt.Wavelet(wavelet).filter_bank)


def modwt(rows: np.ndarray, wavelet: str, level: int) -> Iterator[np.ndarray]:
    """Yield the bands D1, D2, ... and the approximation of the maximal overlap DWT of each row.

    The signal is treated as periodic, and may have any length. `Modwt` gives the formula. The taps
    are in Daubechies' order, which PyWavelets uses for reconstruction. `pywt.swt` applies them in
    reverse order, which changes a band's skewness.
    """
    from ictal.features import kernels

    low, high = _filter_bank(wavelet, 0.5**0.5)[2:]
    for depth in range(level):
        smooth, detail = np.empty(rows.shape), np.empty(rows.shape)
        kernels.circular_filters(rows, low, high, 2**depth, smooth, detail)
        rows = smooth
        yield detail
    yield rows


def dwt(rows: np.ndarray, wavelet: str, level: int) -> Iterator[np.ndarray]:
    """Yield the bands D1, D2, ... and the approximation of each row's discrete wavelet transform.

    The rows are mirrored at their ends. The coefficients equal those of `pywt.wavedec`.
    """
    from ictal.features import kernels

    low, high = _filter_bank(wavelet, 1.0)[:2]
    for _ in range(level):
        smooth, detail = np.empty((2, len(rows), dwt_length(rows.shape[1], wavelet)))
        kernels.decimating_filters(rows, low, high, smooth, detail)
        rows = smooth
        yield detail
    yield rows


def dwt_length(length: int, wavelet: str) -> int:
    """Return the number of coefficients per band after one DWT level on `length` values."""
    return (length + FILTER_LENGTHS[wavelet] - 1) // 2


def dtcwt(rows: np.ndarray, level: int) -> Iterator[np.ndarray]:
    """Yield the bands D1, D2, ... and the approximation of each row's dual-tree complex transform.

    The rows are mirrored at their ends, and a row of odd length repeats its last sample. The two
    trees are kept as the even and the odd samples of one array. They become the real and imaginary
    parts of a detail band, and remain interleaved in the approximation.
    """
    rows = np.pad(rows, ((0, 0), (0, rows.shape[1] % 2)), "edge")
    yield _centred_filter(rows, _NEAR_SYMMETRIC_HIGH).view(np.complex128)
    rows = _centred_filter(rows, _NEAR_SYMMETRIC_LOW)
    for _ in range(level - 1):
        if rows.shape[1] % 4:
            rows = np.pad(rows, ((0, 0), (1, 1)), "edge")
        count = rows.shape[1] // 4
        padded = np.pad(rows, ((0, 0), (8, 8)), "symmetric")
        even, odd = padded[:, 0::2], padded[:, 1::2]
        real = _correlate(odd, _QSHIFT_HIGH[::-1], 2, count)
        yield real + 1j * _correlate(even, _QSHIFT_HIGH, 2, count)
        rows = np.empty((len(rows), 2 * count))
        rows[:, 0::2] = _correlate(even, _QSHIFT_LOW, 2, count)
        rows[:, 1::2] = _correlate(odd, _QSHIFT_LOW[::-1], 2, count)
    yield rows


def _centred_filter(rows: np.ndarray, taps: np.ndarray) -> np.ndarray:
    half = len(taps) // 2
    return _correlate(np.pad(rows, ((0, 0), (half, half)), "symmetric"), taps, 1, rows.shape[1])


def _correlate(rows: np.ndarray, taps: np.ndarray, step: int, count: int) -> np.ndarray:
    out = np.zeros((len(rows), count))
    for offset, tap in enumerate(taps):
        out += tap * rows[:, offset::step][:, :count]
    return out


_DEEPEST_LEVEL = 30
_FEW_COEFFICIENTS = 4
_NOT_ORTHOGONAL = ("bior", "rbio", "dmey", "morl", "mexh", "gaus", "cgau", "cmor", "shan", "fbsp")


@dataclass(frozen=True, kw_only=True)
class Subbands(WindowStatistics):
    """The base of features that compute statistics of wavelet sub-bands. See `Dwt`."""

    level: int = 6
    details: int | None = None
    approximation: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        settings.require_whole("level", self.level, 1, _DEEPEST_LEVEL)
        if self.details is not None:
            settings.require_whole("feature.details", self.details, 1)
        settings.require_flag("feature.approximation", self.approximation)

    @abstractmethod
    def _transform(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the detail bands D1, D2, ... and then the approximation."""

    @abstractmethod
    def _fewest_coefficients(self, length: int) -> int:
        """Return the number of coefficients in the shortest band, for a window of `length`."""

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
                "its statistics are unreliable. A longer window or a lower level gives more."
            )
        return notes

    def illustrate(self, signal: np.ndarray, sfreq: float) -> Illustration:
        bands = (band[0] for band in self.bands(signal[None]))
        return Illustration(bands=dict(zip(self._kept().values(), bands, strict=True)))

    def _kept(self) -> dict[int, str]:
        """Return the names of the bands that are used, by their position in the transform."""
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
    """The base of features that work with any of PyWavelets' orthogonal wavelets."""

    wavelet: str = "db4"

    def __post_init__(self) -> None:
        super().__post_init__()
        name = str(self.wavelet)
        if name not in FILTER_LENGTHS:
            cause = "not orthogonal" if name.startswith(_NOT_ORTHOGONAL) else "unknown"
            fix = suggest(name, FILTER_LENGTHS)
            if not fix.endswith("?") or cause != "unknown":
                fix = "Use haar, db1 to db38, sym2 to sym20 or coif1 to coif17."
            raise IctalError(f"wavelet={name} is {cause}. {fix}")


@dataclass(frozen=True, kw_only=True)
class Dwt(Orthogonal):
    """Statistics of the sub-bands of the discrete wavelet transform (DWT), for each channel.

    Each window is transformed, and each statistic is computed from the coefficients of each band. A
    window needs at least 2^level samples. The columns are named `channel/band/statistic`.

    Parameters
    ----------
    window, overlap, aggregate
        How a span is divided into windows, and how their values are combined. See `Time`.
    taper : bool, default False
        Whether to multiply each window by a Hann taper.
    statistics, threshold, lag, bandwidth
        The statistics to compute for each sub-band, and their settings. See `Time`.
    level : int, default 6
        The number of levels. The detail band Dj covers about sfreq / 2^(j + 1) to sfreq / 2^j Hz,
        and the approximation covers all frequencies below the deepest detail band.
    details : int or None, default None
        How many of the deepest detail bands to use. With None, all are used.
    approximation : bool, default True
        Whether to use the approximation too.
    wavelet : str, default "db4"
        An orthogonal wavelet: haar, db1 to db38, sym2 to sym20 or coif1 to coif17.

    Notes
    -----
    This is Mallat's algorithm, and the coefficients equal those of `pywt.wavedec` with symmetric
    extension. With A0 for the window, and g and h for the low-pass and high-pass filters::

        Aj[t] = sum_l g[l] A(j-1)[2 t + 1 - l]
        Dj[t] = sum_l h[l] A(j-1)[2 t + 1 - l]

    The option `dwt_stats` follows Tran et al. 2022. `dwt_entropy`, `dwt_energy` and `dwt_hybrid`
    follow Saminu et al. 2023.

    Examples
    --------
    At 128 Hz, a 12 Hz sine wave is strongest in D3, which covers 8 to 16 Hz:

    >>> import numpy as np
    >>> from ictal.features import Dwt
    >>> spans = 50 * np.sin(2 * np.pi * 12 * np.arange(512) / 128).reshape(1, 1, -1)
    >>> feature = Dwt(statistics=["energy"], level=3)
    >>> feature.names(["C3"], sfreq=128, n_times=512)
    ['C3/D1/energy', 'C3/D2/energy', 'C3/D3/energy', 'C3/A3/energy']
    >>> int(feature.compute(spans, ["C3"], sfreq=128).argmax())
    2
    """

    def _transform(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        return dwt(rows, self.wavelet, self.level)

    def _fewest_coefficients(self, length: int) -> int:
        counts = [length]
        for _ in range(self.level):
            counts.append(dwt_length(counts[-1], self.wavelet))
        return min(counts[1:])


@dataclass(frozen=True, kw_only=True)
class Modwt(Orthogonal):
    """Statistics of the sub-bands of the maximal overlap DWT (MODWT), for each channel.

    The MODWT does not downsample, so every band is as long as the signal. The whole span is
    transformed first and the bands are then cut into windows, because the filter of a deep level is
    longer than a short window. A span needs at least 2^level samples. The columns are named
    `channel/band/statistic`.

    Parameters
    ----------
    window, overlap, aggregate
        How a span is divided into windows, and how their values are combined. See `Time`.
    taper : bool, default False
        Whether to multiply each window by a Hann taper.
    statistics, threshold, lag, bandwidth
        The statistics to compute for each sub-band, and their settings. See `Time`.
    level : int, default 6
        The number of levels. The detail band Dj covers about sfreq / 2^(j + 1) to sfreq / 2^j Hz,
        and the approximation covers all frequencies below the deepest detail band.
    details : int or None, default None
        How many of the deepest detail bands to use. With None, all are used.
    approximation : bool, default True
        Whether to use the approximation too.
    wavelet : str, default "db4"
        An orthogonal wavelet: haar, db1 to db38, sym2 to sym20 or coif1 to coif17.

    Notes
    -----
    With A0 for the span's N samples, and g and h for the low-pass and high-pass filters::

        Aj[t] = sum_l g[l] A(j-1)[(t - 2^(j-1) l) mod N] / sqrt(2)
        Dj[t] = sum_l h[l] A(j-1)[(t - 2^(j-1) l) mod N] / sqrt(2)

    These are equations 10 and 11 of Mathew et al. 2023. The taps are in Daubechies' order.
    `pywt.swt` applies them in reverse order, which changes a band's skewness.

    Examples
    --------
    The energies of the bands add up to the energy of the signal:

    >>> import numpy as np
    >>> from ictal.features import Modwt
    >>> spans = np.random.default_rng(0).normal(0, 20, (1, 1, 512))
    >>> energies = Modwt(statistics=["energy"], level=4).compute(spans, ["C3"], sfreq=128)
    >>> energies.shape, bool(np.isclose(energies.sum(), (spans**2).sum()))
    ((1, 5), True)
    """

    def _transform(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        return modwt(rows, self.wavelet, self.level)

    def _fewest_coefficients(self, length: int) -> int:
        return length

    def _transformed_length(self, sfreq: float, n_times: int) -> int:
        return n_times

    def of_bands(self, bands: list[np.ndarray], sfreq: float) -> np.ndarray:
        """Compute the array (rows, features) from bands that have already been computed."""
        frames = self._frames(bands[0], sfreq)
        return self._join(frames.by_row(self._table(replace(frames, rows=band) for band in bands)))

    def _measure(self, frames: Frames, sfreq: float) -> np.ndarray:
        return self._table(replace(frames, rows=band) for band in self.bands(frames.rows))


@dataclass(frozen=True, kw_only=True)
class Dtcwt(Subbands):
    """Statistics of the sub-bands of the dual-tree complex wavelet transform (DTCWT).

    Each window of each channel is transformed, and each statistic is computed from the magnitudes
    of each band's coefficients. These change less than DWT coefficients when the signal is shifted
    in time. A window needs at least 2^level samples. The columns are named
    `channel/band/statistic`.

    Parameters
    ----------
    window, overlap, aggregate
        How a span is divided into windows, and how their values are combined. See `Time`.
    taper : bool, default False
        Whether to multiply each window by a Hann taper.
    statistics, threshold, lag, bandwidth
        The statistics to compute for each sub-band, and their settings. See `Time`.
    level : int, default 6
        The number of levels. The detail band Dj covers about sfreq / 2^(j + 1) to sfreq / 2^j Hz,
        and the approximation covers all frequencies below the deepest detail band.
    details : int or None, default None
        How many of the deepest detail bands to use. With None, all are used.
    approximation : bool, default True
        Whether to use the approximation too.

    Notes
    -----
    Two wavelet transforms, the trees a and b, give the real and imaginary parts of a coefficient::

        magnitude[t] = sqrt(a[t]^2 + b[t]^2)

    The transform is that of Kingsbury 2001, with the filters near_sym_a and qshift_a and symmetric
    extension. The options `dtcwt_entropy`, `dtcwt_energy` and `dtcwt_hybrid` follow Saminu et al.
    2023.

    Examples
    --------
    At 128 Hz, a 12 Hz sine wave is strongest in D3, which covers 8 to 16 Hz:

    >>> import numpy as np
    >>> from ictal.features import Dtcwt
    >>> spans = 50 * np.sin(2 * np.pi * 12 * np.arange(512) / 128).reshape(1, 1, -1)
    >>> feature = Dtcwt(statistics=["energy"], level=4)
    >>> names = feature.names(["C3"], sfreq=128, n_times=512)
    >>> names[feature.compute(spans, ["C3"], sfreq=128).argmax()]
    'C3/D3/energy'
    """

    def _transform(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        for band in dtcwt(rows, self.level):
            pairs = band.view(np.complex128)  # this also pairs the approximation's two trees
            yield np.sqrt(pairs.real**2 + pairs.imag**2)

    def _fewest_coefficients(self, length: int) -> int:
        return -(-length // 2**self.level)


def transform_of(feature: object) -> Modwt | None:
    """Return a value that is equal for features that can share one MODWT, or else None."""
    # With aggregate=concat, the shared table would be too large.
    if type(feature) is not Modwt or feature.aggregate == "concat":
        return None
    kept = ("wavelet", "level", "details", "approximation")
    return Modwt(statistics=["mean"], **{name: getattr(feature, name) for name in kept})


@dataclass(frozen=True)
class SharedModwt:
    """Several `Modwt` features with the same `transform_of`, computed from one transform.

    The columns of the `members` follow one another, and start with the member's position.
    """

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
