"""The statistics that `Time` and the wavelet features compute, listed by name in `STATISTICS`.

Each function returns one value per window. In the formulas, x is the window's N samples or wavelet
coefficients, x' is their first difference, and mk = mean((x - mean(x))^k) is the biased central
moment of order k. A ratio that is undefined because the window is silent is returned as 0. The full
references of the papers are in the YAML files of conf/experiment and conf/feature.
"""

from collections.abc import Callable

import numpy as np

from ictal.features.frames import SILENCE, Frames, log_power, ratio


def variance(frames: Frames) -> np.ndarray:
    """The biased variance, m2 = mean((x - mean(x))^2), in µV².

    It is also Hjorth's activity (Hjorth 1970).
    """
    return np.where(frames.moments[1] > SILENCE**2, frames.moments[1], 0.0)


def mean_square(frames: Frames) -> np.ndarray:
    """The mean power, mean(x^2), in µV². `rms` and `energy` are computed from it."""
    return variance(frames) + frames.moments[0] ** 2


def skew(frames: Frames) -> np.ndarray:
    """The skewness, m3 / m2^1.5 (Mathew et al. 2023, equation 4)."""
    _, second, third, _ = frames.moments
    return ratio(third, second * np.sqrt(second), second)


def kurt(frames: Frames) -> np.ndarray:
    """Pearson's kurtosis, m4 / m2^2, which is 3 for a Gaussian (Mathew et al. 2023, equation 5)."""
    _, second, _, fourth = frames.moments
    return ratio(fourth, second * second, second)


def mobility(frames: Frames) -> np.ndarray:
    """Hjorth's mobility, std(x') / std(x), which grows with the signal's mean frequency.

    Source: Hjorth 1970, as in equation 4 of Saputro et al. 2019.
    """
    power = frames.moments[1]
    return np.sqrt(ratio(frames.difference_variances[0], power, power))


def complexity(frames: Frames) -> np.ndarray:
    """Hjorth's complexity, mobility(x') / mobility(x), which is 1 for a sine wave.

    Source: Hjorth 1970, as in equation 5 of Saputro et al. 2019.
    """
    first, second = frames.difference_variances
    return ratio(np.sqrt(second * frames.moments[1]), first, first)


def zero_crossings(frames: Frames) -> np.ndarray:
    """The number of t for which just one of x[t] and x[t + 1] is positive (Tran et al. 2022)."""
    return frames.map(lambda x: np.diff(x > SILENCE).sum(axis=1))


def sure(frames: Frames, threshold: float) -> np.ndarray:
    """The SURE entropy, count(|x| > e) + sum(min(x^2, e^2)), where e is the threshold in µV.

    SURE is Stein's unbiased risk estimate. Source: Saminu et al. 2023, equation 5.
    """
    clipped = frames.map(lambda x: np.minimum(x * x, threshold**2).sum(axis=1))
    return threshold_entropy(frames, threshold) + clipped


def threshold_entropy(frames: Frames, threshold: float) -> np.ndarray:
    """The threshold entropy, count(|x| > e), where e is the threshold in µV.

    Source: Saminu et al. 2023, equations 6 and 7.
    """
    return frames.map(lambda x: (np.abs(x) > threshold).sum(axis=1))


def shannon(frames: Frames) -> np.ndarray:
    """The Shannon entropy, -sum(p ln p) with p = x^2 / sum(x^2).

    It is low when a few values contain most of the energy. Source: Saminu et al. 2023, equation 8.
    """
    return frames.map(lambda x: entropy_of_power(x * x))


def entropy_of_power(power: np.ndarray) -> np.ndarray:
    """The Shannon entropy in nats along the last axis: -sum(p ln p), p = power / sum(power)."""
    total = power.sum(axis=-1, keepdims=True)
    share = ratio(power, total, total / power.shape[-1])
    return -(share * np.log(np.maximum(share, 1e-300))).sum(axis=-1)


def correntropy(frames: Frames, lag: int, bandwidth: float) -> np.ndarray:
    """The centred correntropy: how much more alike values `lag` apart are than any two values.

    It is the mean over t of G(x[t] - x[t - lag]), minus the mean over all i and j of G(x[i] -
    x[j]). The kernel is G(d) = exp(-d^2 / (2 s^2)), with s = bandwidth * std(x). Adapted from
    Saminu et al. 2023, equations 9 to 11.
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
    """The logarithm of the mean Teager energy, ln |mean(x[t]^2 - x[t - 1] x[t + 1])|.

    The mean is taken over the values that have two neighbours. A window of fewer than three values
    has none, and gives ln mean(x^2). Source: Saminu et al. 2023, equation 12.
    """
    if frames.length < 3:
        return log_power(mean_square(frames))
    mean = np.abs(frames.map(lambda x: (x[:, 1:-1] ** 2 - x[:, :-2] * x[:, 2:]).mean(axis=1)))
    # A constant signal should give 0, but leaves a rounding error of up to this size.
    rounding = 1e-14 * mean_square(frames)
    return log_power(np.where(mean > rounding, mean, 0.0))


def log_energy(frames: Frames) -> np.ndarray:
    """The log-energy entropy, sum(ln x^2) (Saminu et al. 2023, equation 13)."""
    return frames.map(lambda x: log_power(x * x).sum(axis=1))


# The descriptive statistics have their textbook definitions, as used by Tran et al. 2022:
# std = sqrt(m2) and rms = sqrt(mean(x^2)). The energy is sum(x^2).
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
# The settings of the feature that are passed to a statistic, after the frames.
PARAMETERS = {
    "sure": ("threshold",),
    "threshold": ("threshold",),
    "correntropy": ("lag", "bandwidth"),
}
