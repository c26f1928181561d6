"""The `Mfcc` feature: mel-frequency cepstral coefficients."""

from dataclasses import dataclass

import numpy as np

from ictal.base import settings
from ictal.base.errors import IctalError
from ictal.features.frames import Frames, log_power
from ictal.features.windowed import PerChannel, power_spectrum

_MOST_FILTERS = 512
_LONGEST_FRAME = 2**16


@dataclass(frozen=True, kw_only=True)
class Mfcc(PerChannel):
    """Mel-frequency cepstral coefficients (MFCCs), which summarise each channel's log spectrum.

    Each window is cut into short frames, and the coefficients are averaged over the frames. The
    columns are named `channel/c0`, `channel/c1` and so on.

    Parameters
    ----------
    window, overlap, aggregate
        How a span is divided into windows, and how their values are combined. See `Time`.
    coefficients : int, default 14
        The number of coefficients to keep, starting with c0. It cannot exceed `filters`.
    filters : int, default 26
        The number of triangular mel filters.
    frame : float, default 0.03
        The length of a frame, in seconds at `nominal_sfreq`. The default is 240 samples.
    hop : float, default 0.01
        The time between the starts of frames, in seconds at `nominal_sfreq`.
    nominal_sfreq : float or None, default 8000
        The sampling rate, in Hz, that is assumed for `frame`, `hop` and the mel scale. With None,
        the true rate is used. The default follows the paper, which treats its 250 Hz EEG as if it
        were sampled at 8,000 Hz.

    Notes
    -----
    Each frame is multiplied by a Hamming taper and padded with zeros to a power of two. The filters
    are evenly spaced on the mel scale, from 0 Hz to half the sampling rate::

        mel(f) = 2595 log10(1 + f / 700)
        E[m]   = sum over f of filter[m, f] power[f]
        c      = orthonormal DCT-II of ln(E)

    Source: Saputro et al. 2019.

    Examples
    --------
    A change of gain moves c0 only:

    >>> import numpy as np
    >>> from ictal.features import Mfcc
    >>> span = np.random.default_rng(0).normal(0, 20, (1, 1000))
    >>> quiet, loud = Mfcc(coefficients=3).compute(np.array([span, 2 * span]), ["C3"], sfreq=250)
    >>> abs(loud - quiet).round(2).tolist()
    [7.07, 0.0, 0.0]
    """

    coefficients: int = 14
    filters: int = 26
    frame: float = 0.03
    hop: float = 0.01
    nominal_sfreq: float | None = 8000

    def __post_init__(self) -> None:
        super().__post_init__()
        settings.require_whole("feature.filters", self.filters, 1, _MOST_FILTERS)
        settings.require_whole("feature.coefficients", self.coefficients, 1)
        if self.coefficients > self.filters:
            raise IctalError(
                f"feature.coefficients={self.coefficients} is more than feature.filters="
                f"{self.filters}. Each coefficient needs a filter: change one of them."
            )
        settings.require_positive("feature.frame", self.frame, "seconds at the nominal rate")
        settings.require_positive("feature.hop", self.hop, "seconds at the nominal rate")
        if self.nominal_sfreq is not None:
            meaning = "a rate in Hz, or null for the true rate"
            settings.require_positive("feature.nominal_sfreq", self.nominal_sfreq, meaning)

    def notes(self, sfreq: float, n_times: int) -> list[str]:
        notes = super().notes(sfreq, n_times)
        if (length := self._length(sfreq, n_times)) < (frame := self._samples(self.frame, sfreq)):
            notes.append(
                f"An MFCC frame has {frame} samples. A window of only {length} is used as one "
                "shorter frame."
            )
        return notes

    def _samples(self, seconds: float, sfreq: float) -> int:
        return max(1, round(seconds * (self.nominal_sfreq or sfreq)))

    def _filter_bank(self, sfreq: float) -> np.ndarray:
        """Return the weights of the mel filters, as an array (filters, frequencies)."""
        rate = self.nominal_sfreq or sfreq
        frame = self._samples(self.frame, sfreq)
        if frame > _LONGEST_FRAME:
            raise IctalError(
                f"feature.frame={self.frame:g} is {frame:,} samples at {rate:g} Hz, and the limit "
                f"is {_LONGEST_FRAME:,}. Give seconds at feature.nominal_sfreq, such as 0.03."
            )
        hertz = np.fft.rfftfreq(1 << (frame - 1).bit_length(), 1 / rate)
        edges = 700 * np.expm1(np.linspace(0, np.log1p(rate / 2 / 700), self.filters + 2))
        bank = np.array(
            [np.interp(hertz, edges[i : i + 3], [0, 1, 0]) for i in range(self.filters)]
        )
        if bank.max(axis=1).min() < 1e-9:
            raise IctalError(
                f"feature.frame={self.frame:g} is {frame} samples at {rate:g} Hz, too few for "
                f"feature.filters={self.filters}. Use a longer frame or fewer filters."
            )
        return bank

    def _labels(self, sfreq: float, n_times: int) -> list[str]:
        self._filter_bank(sfreq)
        return [f"c{index}" for index in range(self.coefficients)]

    def _measure(self, frames: Frames, sfreq: float) -> np.ndarray:
        from scipy.fft import dct

        bank = self._filter_bank(sfreq)
        length = min(self._samples(self.frame, sfreq), frames.length)
        hop, taper = self._samples(self.hop, sfreq), np.hamming(length)

        def log_energies(tapered: np.ndarray) -> np.ndarray:
            power = power_spectrum(tapered, 2 * (bank.shape[1] - 1))
            # A matrix product is avoided, because its rounding depends on the size of the batch.
            return log_power(np.einsum("wf,bf->wb", power, bank))

        mean = frames.map(lambda windows: Frames(windows, length, hop, taper).average(log_energies))
        # The DCT is linear, so it can be applied once, after averaging over the frames.
        return dct(mean, norm="ortho")[:, : self.coefficients]
