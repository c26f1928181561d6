"""Statistics of a window of signal or of wavelet coefficients. Each gives one value per window.

Where a silent window leaves a ratio undefined, it is 0.
"""

from collections.abc import Callable

import numpy as np

from ictal.features.frames import SILENCE, Frames, log_power, ratio


def variance(frames: Frames) -> np.ndarray:
    """m2 = mean((x - mean(x))^2), the biased variance. It is also Hjorth's activity."""
    return np.where(frames.moments[1] > SILENCE**2, frames.moments[1], 0.0)


def mean_square(frames: Frames) -> np.ndarray:
    """mean(x^2)."""
    return variance(frames) + frames.moments[0] ** 2


def skew(frames: Frames) -> np.ndarray:
    """m3 / m2^1.5, from biased central moments (Mathew et al. 2023, equation 4)."""
    _, second, third, _ = frames.moments
    return ratio(third, second * np.sqrt(second), second)


def kurt(frames: Frames) -> np.ndarray:
    """m4 / m2^2: Pearson's kurtosis, 3 for a Gaussian (Mathew et al. 2023, equation 5)."""
    _, second, _, fourth = frames.moments
    return ratio(fourth, second * second, second)


def mobility(frames: Frames) -> np.ndarray:
    """std(x') / std(x), with x' the first difference (Saputro et al. 2019, equation 4)."""
    power = frames.moments[1]
    return np.sqrt(ratio(frames.difference_variances[0], power, power))


def complexity(frames: Frames) -> np.ndarray:
    """mobility(x') / mobility(x) (Saputro et al. 2019, equation 5)."""
    first, second = frames.difference_variances
    return ratio(np.sqrt(second * frames.moments[1]), first, first)


def zero_crossings(frames: Frames) -> np.ndarray:
    """The number of steps between a positive value and one that is not (Tran et al. 2022)."""
    return frames.map(lambda x: np.diff(x > SILENCE).sum(axis=1))


def sure(frames: Frames, threshold: float) -> np.ndarray:
    """N - #{|x| <= e} + sum(min(x^2, e^2)), for a threshold e (Saminu et al. 2023, equation 5)."""
    clipped = frames.map(lambda x: np.minimum(x * x, threshold**2).sum(axis=1))
    return threshold_entropy(frames, threshold) + clipped


def threshold_entropy(frames: Frames, threshold: float) -> np.ndarray:
    """#{|x| > e}, for a threshold e (Saminu et al. 2023, equations 6 and 7)."""
    return frames.map(lambda x: (np.abs(x) > threshold).sum(axis=1))


def shannon(frames: Frames) -> np.ndarray:
    """-sum(p ln p), with p = x^2 / sum(x^2) (Saminu et al. 2023, equation 8)."""
    return frames.map(lambda x: entropy_of_power(x * x))


def entropy_of_power(power: np.ndarray) -> np.ndarray:
    """The Shannon entropy, in nats, of the shares of µV² along the last axis."""
    total = power.sum(axis=-1, keepdims=True)
    share = ratio(power, total, total / power.shape[-1])
    return -(share * np.log(np.maximum(share, 1e-300))).sum(axis=-1)


def correntropy(frames: Frames, lag: int, bandwidth: float) -> np.ndarray:
    """mean_t G(x[t] - x[t - lag]) - mean_ij G(x[i] - x[j]): centred correntropy.

    G(d) = exp(-d^2 / (2 s^2)), with s = bandwidth * std(x) (after Saminu et al. 2023, equations 9
    to 11).
    """
    from ictal.features import kernels

    def measure(x: np.ndarray) -> np.ndarray:
        power = x.var(axis=1, keepdims=True)
        z = ratio(x, bandwidth * np.sqrt(power), power)
        all_pairs = np.empty(len(z))
        kernels.mean_gaussian_of_pairs(z, all_pairs)
        lagged = np.exp(-0.5 * (z[:, lag:] - z[:, :-lag]) ** 2).mean(axis=1)
        return np.where(power[:, 0] > SILENCE**2, lagged - all_pairs, 0.0)

    return frames.map(measure)


def teager(frames: Frames) -> np.ndarray:
    """ln |mean(x[t]^2 - x[t - 1] x[t + 1])| (Saminu et al. 2023, equation 12).

    The mean is over the samples that have both neighbours. Without any, it is mean(x^2).
    """
    if frames.length < 3:
        return log_power(mean_square(frames))
    mean = np.abs(frames.map(lambda x: (x[:, 1:-1] ** 2 - x[:, :-2] * x[:, 2:]).mean(axis=1)))
    rounding = 1e-14 * mean_square(frames)  # what is left when an offset's squares cancel
    return log_power(np.where(mean > rounding, mean, 0.0))


def log_energy(frames: Frames) -> np.ndarray:
    """sum(ln x^2): log-energy entropy (Saminu et al. 2023, equation 13)."""
    return frames.map(lambda x: log_power(x * x).sum(axis=1))


STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    "skew": skew,
    "kurt": kurt,
    "min": lambda frames: frames.map(lambda x: x.min(axis=1)),
    "max": lambda frames: frames.map(lambda x: x.max(axis=1)),
    "median": lambda frames: frames.map(lambda x: np.median(x, axis=1)),
    "mean": lambda frames: frames.moments[0],
    "std": lambda frames: np.sqrt(variance(frames)),
    "variance": variance,
    "rms": lambda frames: np.sqrt(mean_square(frames)),
    "energy": lambda frames: frames.length * mean_square(frames),
    "zero_crossings": zero_crossings,
    "activity": variance,
    "mobility": mobility,
    "complexity": complexity,
    "sure": sure,
    "threshold": threshold_entropy,
    "shannon": shannon,
    "correntropy": correntropy,
    "teager": teager,
    "log_energy": log_energy,
}
# The feature's settings that a statistic takes after the frames.
PARAMETERS = {
    "sure": ("threshold",),
    "threshold": ("threshold",),
    "correntropy": ("lag", "bandwidth"),
}
