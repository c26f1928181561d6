"""The `Cumulants` feature: third-order cumulants, and the bispectrum for a run's figures."""

from dataclasses import dataclass

import numpy as np

from ictal.base import settings
from ictal.base.errors import IctalError
from ictal.features.base import Illustration
from ictal.features.frames import Frames, step_for
from ictal.features.windowed import PerChannel

_LARGEST_LAG = 256


@dataclass(frozen=True, kw_only=True)
class Cumulants(PerChannel):
    """Third-order cumulants of each channel, which are zero on average for Gaussian noise.

    Each window is cut into overlapping records. The cumulants are estimated in each record, after
    its mean is subtracted, and are averaged over the records. The columns are named
    `channel/C3/k_l`, and are in µV³.

    Parameters
    ----------
    window, overlap, aggregate
        How a span is divided into windows, and how their values are combined. See `Time`.
    max_lag : int, default 20
        The largest lag, in samples. A channel has (max_lag + 1) (max_lag + 2) / 2 columns.
    record : int, default 512
        The length of a record, in samples. A shorter window is used as one record.
    record_overlap : float, default 50
        The overlap of consecutive records, in per cent.

    Notes
    -----
    For a record x of N samples, the unbiased estimate is::

        C3(k, l) = sum_t x[t] x[t + k] x[t + l] / (N - k),  for 0 <= l <= k <= max_lag

    The other lags follow by symmetry. Source: Deepthi and Shama 2021, equations 6 and 7.

    Examples
    --------
    >>> import numpy as np
    >>> from ictal.features import Cumulants
    >>> feature = Cumulants(max_lag=1)
    >>> feature.names(["Cz"], sfreq=128, n_times=512)
    ['Cz/C3/0_0', 'Cz/C3/1_0', 'Cz/C3/1_1']
    >>> spikes = np.tile([3.0, -1, -1, -1], (1, 1, 128))
    >>> feature.compute(spikes, ["Cz"], sfreq=128).round(1)
    array([[ 6., -2., -2.]])
    """

    max_lag: int = 20
    record: int = 512
    record_overlap: float = 50

    def __post_init__(self) -> None:
        super().__post_init__()
        settings.require_whole("feature.max_lag", self.max_lag, 0, _LARGEST_LAG)
        settings.require_whole("feature.record", self.record, 3)
        settings.require_percent("feature.record_overlap", self.record_overlap)
        if self.max_lag >= self.record:
            raise IctalError(
                f"feature.max_lag={self.max_lag} does not fit in feature.record={self.record} "
                "samples. Use a smaller lag or a longer record."
            )

    def notes(self, sfreq: float, n_times: int) -> list[str]:
        notes = super().notes(sfreq, n_times)
        notes += settings.percent_notes("feature.record_overlap", self.record_overlap)
        if (length := self._length(sfreq, n_times)) < self.record:
            notes.append(
                f"feature.record is {self.record} samples. A window of only {length} is used as "
                "one shorter record."
            )
        return notes

    def illustrate(self, signal: np.ndarray, sfreq: float) -> Illustration:
        """Return C3 for positive and negative lags, and the bispectrum, its 2-D Fourier transform.

        Pairs of lags that are more than `max_lag` apart are not estimated, and are shown as 0.
        """
        values = self._estimate(signal[None])[0]
        lags = np.arange(-self.max_lag, self.max_lag + 1)
        first, middle, last = np.sort(np.broadcast_arrays(0, lags[:, None], lags), axis=0)
        far, near = last - first, middle - first
        index = np.minimum(far * (far + 1) // 2 + near, len(values) - 1)
        cumulant = np.where(far <= self.max_lag, values[index], 0.0)
        size = max(128, 2 * len(lags))
        return Illustration(
            cumulant=cumulant,
            bispectrum=np.abs(np.fft.fftshift(np.fft.fft2(cumulant, (size, size)))),
            lags=lags,
            frequencies=np.fft.fftshift(np.fft.fftfreq(size, 1 / sfreq)),
        )

    def _labels(self, sfreq: float, n_times: int) -> list[str]:
        length, by = self._length(sfreq, n_times), f"feature.max_lag={self.max_lag}"
        self._require_samples(self.max_lag + 1, length, sfreq, by, "a smaller lag")
        return [f"C3/{k}_{j}" for k in range(self.max_lag + 1) for j in range(k + 1)]

    def _measure(self, frames: Frames, sfreq: float) -> np.ndarray:
        return frames.map(self._estimate)

    def _estimate(self, windows: np.ndarray) -> np.ndarray:
        from ictal.features import kernels

        def triples(records: np.ndarray) -> np.ndarray:
            out = np.empty((len(records), (self.max_lag + 1) * (self.max_lag + 2) // 2))
            kernels.lagged_triples(records - records.mean(axis=1)[:, None], self.max_lag, out)
            return out

        length = min(self.record, windows.shape[1])
        return Frames(windows, length, step_for(length, self.record_overlap)).average(triples)
