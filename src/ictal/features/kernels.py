"""The inner loops of the features, compiled with numba.

Import this module inside the function that needs it, because loading numba is slow. Every kernel
processes each row separately, so a result does not depend on the other rows in its batch. Indices
are unsigned in loops that must be vectorised, because numba checks a signed index for being
negative.
"""

import math

import numpy as np
from numba import uint64

from ictal.base.compiling import compiled, compiled_in_order


@compiled
def moments(rows: np.ndarray, taper: np.ndarray, step: int, out: np.ndarray) -> None:
    """The mean and central moments 2 to 4 of each tapered window, into `out` (4, windows)."""
    n = len(taper)
    index = 0
    for row in range(len(rows)):
        for start in range(0, rows.shape[1] - n + 1, step):
            total = 0.0
            for t in range(n):
                total += rows[row, uint64(start + t)] * taper[t]
            mean = total / n
            second = third = fourth = 0.0
            for t in range(n):
                deviation = rows[row, uint64(start + t)] * taper[t] - mean
                square = deviation * deviation
                second += square
                third += square * deviation
                fourth += square * square
            out[0, index] = mean
            out[1, index] = second / n
            out[2, index] = third / n
            out[3, index] = fourth / n
            index += 1


@compiled
def difference_variances(rows: np.ndarray, out: np.ndarray) -> None:
    """The variances of each row's first and second differences, into `out` (2, rows)."""
    n = rows.shape[1]
    for row in range(len(rows)):
        x = rows[row]
        slope = (x[n - 1] - x[0]) / (n - 1)  # a sum of differences needs only the two ends
        bend = (x[n - 1] - x[n - 2] - x[1] + x[0]) / (n - 2)
        first = second = 0.0
        for t in range(n - 1):
            first += (x[t + 1] - x[t] - slope) ** 2
        for t in range(n - 2):
            second += (x[t + 2] - 2 * x[t + 1] + x[t] - bend) ** 2
        out[0, row] = first / (n - 1)
        out[1, row] = second / (n - 2)


@compiled
def circular_filters(
    rows: np.ndarray,
    low: tuple[float, ...],
    high: tuple[float, ...],
    stride: int,
    smooth: np.ndarray,
    detail: np.ndarray,
) -> None:
    """Compute one level of the MODWT. The taps are tuples, so that numba unrolls their loop."""
    n = rows.shape[1]
    taps = len(low)
    wrapped = np.empty(n + stride * (taps - 1))
    for row in range(len(rows)):
        source = -stride * (taps - 1) % n
        filled = 0
        while filled < len(wrapped):
            run = min(n - source, len(wrapped) - filled)
            for t in range(run):
                wrapped[uint64(filled + t)] = rows[row, uint64(source + t)]
            filled += run
            source = 0
        for t in range(n):
            slow = fast = 0.0
            for tap in range(taps):
                value = wrapped[uint64(t + stride * (taps - 1 - tap))]
                slow += low[tap] * value
                fast += high[tap] * value
            smooth[row, t] = slow
            detail[row, t] = fast


@compiled
def decimating_filters(
    rows: np.ndarray,
    low: tuple[float, ...],
    high: tuple[float, ...],
    smooth: np.ndarray,
    detail: np.ndarray,
) -> None:
    """One level of the DWT, on rows that are mirrored at both ends."""
    n, count = rows.shape[1], smooth.shape[1]
    taps = len(low)
    source = (np.arange(2 * count + taps - 2) - (taps - 2)) % (2 * n)
    source = np.minimum(source, 2 * n - 1 - source)
    even, odd = np.empty(len(source) // 2), np.empty(len(source) // 2)
    for row in range(len(rows)):
        for t in range(len(even)):
            even[t] = rows[row, uint64(source[2 * t])]
            odd[t] = rows[row, uint64(source[2 * t + 1])]
        for t in range(count):
            slow = fast = 0.0
            for pair in range(taps // 2):
                at = uint64(t + taps // 2 - 1 - pair)
                slow += low[2 * pair] * odd[at] + low[2 * pair + 1] * even[at]
                fast += high[2 * pair] * odd[at] + high[2 * pair + 1] * even[at]
            smooth[row, t] = slow
            detail[row, t] = fast


@compiled
def mean_gaussian_of_pairs(rows: np.ndarray, out: np.ndarray) -> None:
    """Compute each row's mean of exp(-(x[i] - x[j])^2 / 2) over all i and j, in linear time.

    That mean equals the integral of |mean(exp(i w x))|^2 over w, weighted by the standard normal
    density. The trapezoid rule gives this integral to rounding error if 2 pi / step exceeds the
    range of x by 8.5.
    """
    n = rows.shape[1]
    turn = np.empty((2, n))
    phase = np.empty((2, n))
    for row in range(len(rows)):
        low = high = rows[row, 0]
        for t in range(n):
            low, high = min(low, rows[row, t]), max(high, rows[row, t])
        step = 2 * math.pi / (high - low + 8.5)
        for t in range(n):
            angle = step * (rows[row, t] - low)
            turn[0, t], turn[1, t] = math.cos(angle), math.sin(angle)
            phase[0, t], phase[1, t] = 1.0, 0.0
        total = 1.0
        for k in range(1, int(8.5 / step) + 1):
            real = imaginary = 0.0
            for t in range(n):
                a = phase[0, t] * turn[0, t] - phase[1, t] * turn[1, t]
                b = phase[0, t] * turn[1, t] + phase[1, t] * turn[0, t]
                phase[0, t], phase[1, t] = a, b
                real += a
                imaginary += b
            total += 2 * math.exp(-0.5 * (k * step) ** 2) * (real**2 + imaginary**2) / n**2
        out[row] = total * step / math.sqrt(2 * math.pi)


@compiled
def lagged_triples(rows: np.ndarray, max_lag: int, out: np.ndarray) -> None:
    """The mean of x[t] x[t + k] x[t + j] for 0 <= j <= k <= max_lag, into `out` (rows, pairs)."""
    n = rows.shape[1]
    for row in range(len(rows)):
        x = rows[row]
        index = 0
        for k in range(max_lag + 1):
            for j in range(k + 1):
                total = 0.0
                for t in range(n - k):
                    total += x[t] * x[uint64(t + k)] * x[uint64(t + j)]
                out[row, index] = total / (n - k)
                index += 1


@compiled_in_order
def lower_quartiles(
    power: np.ndarray,
    cross: np.ndarray,
    leaked: np.ndarray,
    own_means: np.ndarray,
    means: np.ndarray,
    places: np.ndarray,
    out: np.ndarray,
) -> None:
    """Compute the lower quartile and the median of band power over each span's 1 s windows.

    The result goes into `out` (2, rows, spans, bands). `places` (spans, windows) has the indices of
    each span's windows. `power` was computed after subtracting each window's own mean, but the
    span's mean should be subtracted. With step = window's mean - span's mean, the corrected power
    is power + 2 step cross + step² leaked.
    """
    spans, count = places.shape
    values = np.empty((count, spans), np.float32)
    for row in range(len(power)):
        for band in range(len(leaked)):
            for index in range(count):
                for span in range(spans):
                    at = uint64(places[span, index])
                    step = np.float32(own_means[row, at] - means[row, span])
                    slope = np.float32(2) * cross[row, at, band] + step * leaked[band]
                    values[index, span] = power[row, at, band] + step * slope
            _sort_columns(values)
            for which in range(2):
                below, rest = divmod((count - 1) * (which + 1), 4)
                low, high = values[below], values[min(below + 1, count - 1)]
                share = np.float32(rest / 4)
                for span in range(spans):
                    out[which, row, span, band] = low[span] + (high[span] - low[span]) * share


@compiled_in_order
def _sort_columns(values: np.ndarray) -> None:
    """Sort all columns at once, with Pratt's network: a pass of swaps for each gap 2^p 3^q."""
    for gap in range(len(values) - 1, 0, -1):
        if (2**24 * 3**15) % gap == 0:
            for row in range(len(values) - gap):
                upper, lower = values[row], values[row + gap]
                for at in range(len(upper)):
                    upper[at], lower[at] = min(upper[at], lower[at]), max(upper[at], lower[at])


@compiled
def largest_sums(
    rows: np.ndarray, weights: np.ndarray, low: int, high: int, width: int, out: np.ndarray
) -> None:
    """Find each row's largest weighted sum of `width` adjacent values within `[low:high]`."""
    totals = np.zeros(high - low + 1)
    for row in range(len(rows)):
        total = largest = 0.0
        for at in range(high - low):
            total += rows[row, uint64(low + at)] * weights[uint64(low + at)]
            totals[at + 1] = total
        for at in range(high - low + 1 - width):
            largest = max(largest, totals[uint64(at + width)] - totals[at])
        out[row] = largest
