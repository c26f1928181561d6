"""One number from the most peaked independent component."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ictal.base import settings
from ictal.features.frames import SILENCE
from ictal.features.windowed import Joint

_MOST_COMPONENTS = 256
_RANK_TOLERANCE = 1e-10  # of the largest variance; a bipolar montage has dependent channels


@dataclass(frozen=True, kw_only=True)
class Ica(Joint):
    """sum(w s) / sum(w), with w = |s|, of the independent component s of highest kurtosis.

    This is equation 8 of Saputro et al. 2019, which leaves the weights open. Seeded FastICA, with
    the kurtosis contrast, unmixes the leading `components` principal components of the channels,
    or of that many delayed copies of a lone channel. s has unit variance, and the sign that makes
    its skewness positive.
    """

    components: int = 8
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        settings.require_whole("feature.components", self.components, 2, _MOST_COMPONENTS)
        settings.require_whole("feature.seed", self.seed, 0, 2**32 - 1)

    def _labels(self, sfreq: float, n_times: int) -> list[str]:
        length, by = self._length(sfreq, n_times), f"feature.components={self.components}"
        self._require_samples(2 * self.components, length, sfreq, by, "fewer components")
        return ["component/weighted_mean"]

    def compute(self, signals: np.ndarray, channels: Sequence[str], sfreq: float) -> np.ndarray:
        import sklearn.decomposition  # noqa: F401  (loads the BLAS that is limited below)
        from threadpoolctl import threadpool_limits

        # The iteration magnifies rounding, which depends on the number of threads.
        with threadpool_limits(1):
            return super().compute(signals, channels, sfreq)

    def _measure(self, window: np.ndarray, channels: Sequence[str], sfreq: float) -> list[float]:
        if len(window) == 1:
            window = sliding_window_view(window[0], self.components).T
        white = self._whiten(np.array(window, np.float64, order="C"))
        if not len(white):
            return [0.0]
        sources = self._unmix(white) if len(white) > 1 else white
        source = sources[np.square(sources * sources).mean(axis=1).argmax()]
        weights = np.abs(source)
        return [np.copysign(1, (source**3).sum()) * (weights * source).sum() / weights.sum()]

    def _whiten(self, mixed: np.ndarray) -> np.ndarray:
        """The leading principal components that are not silent, at unit variance."""
        mixed -= mixed.mean(axis=1, keepdims=True)
        variances, axes = np.linalg.eigh(mixed @ mixed.T / mixed.shape[1])
        floor = max(SILENCE**2, _RANK_TOLERANCE * variances[-1])
        kept = np.flatnonzero(variances > floor)[::-1][: self.components]
        white = (axes[:, kept] / np.sqrt(variances[kept])).T @ mixed
        # An eigenvector's sign is arbitrary, and would change where the iteration starts.
        return white * np.copysign(1, (white * white * white).sum(axis=1, keepdims=True))

    def _unmix(self, white: np.ndarray) -> np.ndarray:
        from sklearn.decomposition import FastICA
        from sklearn.exceptions import ConvergenceWarning

        def cube(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            square = x * x  # scikit-learn's own "cube" calls pow, which is many times slower
            return square * x, 3 * square.mean(axis=-1)

        with warnings.catch_warnings():
            # Near-Gaussian components never settle, but the most peaked one does.
            warnings.simplefilter("ignore", ConvergenceWarning)
            ica = FastICA(whiten=False, fun=cube, max_iter=100, random_state=self.seed)
            return ica.fit_transform(white.T).T
