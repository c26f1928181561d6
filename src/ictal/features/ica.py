"""The `Ica` feature: one number from the independent component with the highest kurtosis."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ictal.base import settings
from ictal.features.frames import SILENCE
from ictal.features.windowed import Joint

_MOST_COMPONENTS = 256
# Components below this share of the largest variance are dropped. They occur when channels are
# linearly dependent, as in a bipolar montage.
_RANK_TOLERANCE = 1e-10


@dataclass(frozen=True, kw_only=True)
class Ica(Joint):
    """The weighted mean of the independent component that has the highest kurtosis.

    Each window is reduced to its leading principal components, which FastICA then unmixes with the
    kurtosis contrast. A single channel is first replaced by delayed copies of itself. There is one
    column for all channels together.

    Parameters
    ----------
    window, overlap, aggregate
        How a span is divided into windows, and how their values are combined. See `Time`.
    components : int, default 8
        The largest number of principal components to unmix. For a single channel it is also the
        number of delayed copies.
    seed : int, default 0
        The seed of FastICA's starting point.

    Notes
    -----
    The component s is scaled to unit variance, and its sign is chosen so that its skewness is
    positive. The feature is::

        sum(w s) / sum(w),  with w = |s|

    This is equation 8 of Saputro et al. 2019. The paper does not specify the weights, so their
    choice is ours. For FastICA, see Hyvärinen and Oja 2000.

    Examples
    --------
    Spikes in one channel raise the value far above that of noise:

    >>> import numpy as np
    >>> from ictal.features import Ica
    >>> spans = np.random.default_rng(0).normal(0, 20, (2, 2, 512))
    >>> spans[1, 0, ::64] += 500
    >>> noise, spikes = Ica().compute(spans, ["C3", "C4"], sfreq=128)[:, 0]
    >>> bool(noise < 0.5 and spikes > 2)
    True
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

        # FastICA amplifies rounding errors, and these depend on the number of threads.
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
        """Return the leading principal components that are not silent, scaled to unit variance."""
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
            # Nearly Gaussian components never converge, but the one with the highest kurtosis does.
            warnings.simplefilter("ignore", ConvergenceWarning)
            ica = FastICA(whiten=False, fun=cube, max_iter=100, random_state=self.seed)
            return ica.fit_transform(white.T).T
