"""Compiled loops for resampling, spectra and the detection of clipping.

Import this module inside the function that needs it, because loading numba is slow. Inner loops use
unsigned indices: numba checks a signed index for being negative, which prevents vectorisation.
"""

import numpy as np
from numba import uint64

from ictal.base.compiling import compiled, compiled_in_order

_SUMS_AT_ONCE = 512  # few enough to fit in the processor's L1 cache


@compiled_in_order
def resample(
    rows: np.ndarray, levels: np.ndarray, taps: np.ndarray, up: int, down: int, out: np.ndarray
) -> None:
    """Polyphase resampling of each row x by the factor `up` / `down`, written to `out`.

    out[m] = level + sum_i (x[i] - level) * taps[m * down - i * up + half], where `half` is the
    index of the middle tap. Beyond its ends, x repeats its first and last value.

    Outputs that are `up` apart use the same taps, on inputs that are `down` apart. The input is
    therefore split into `down` interleaved lanes, so that many outputs can be summed at once from
    contiguous memory.
    """
    half, last = len(taps) // 2, rows.shape[1] - 1
    lead = half // up
    lanes = np.empty((down, (last + 2 * lead + 1) // down + 2))
    sums = np.empty(_SUMS_AT_ONCE)
    for row in range(len(rows)):
        x, y, level = rows[row], out[row], levels[row]
        for lane in range(down):
            for at in range(lanes.shape[1]):
                lanes[lane, at] = x[uint64(min(max(at * down + lane - lead, 0), last))] - level
        for phase in range(min(up, len(y))):
            total = (len(y) - phase + up - 1) // up
            first = -((half - phase * down) // up)
            for done in range(0, total, _SUMS_AT_ONCE):
                count = min(_SUMS_AT_ONCE, total - done)
                at, lane = divmod(first + lead + done * down, down)
                for k in range(count):
                    sums[k] = 0.0
                for tap in range(phase * down - first * up + half, -1, -up):
                    weight = taps[tap]
                    for k in range(count):
                        sums[k] += lanes[lane, uint64(at + k)] * weight
                    at, lane = (at + 1, 0) if lane == down - 1 else (at, lane + 1)
                for k in range(count):
                    y[uint64(phase + (done + k) * up)] = sums[k] + level


@compiled
def tapered(
    rows: np.ndarray, starts: np.ndarray, taper: np.ndarray, out: np.ndarray, means: np.ndarray
) -> None:
    """Subtract each window's mean and apply the taper, writing to `out` (rows, starts, times)."""
    n = len(taper)
    for row in range(len(rows)):
        for index, start in enumerate(starts):
            total = 0.0
            for t in range(n):
                total += rows[row, uint64(start + t)]
            means[row, index] = mean = total / n
            for t in range(n):
                out[row, index, t] = np.float32(rows[row, uint64(start + t)] - mean) * taper[t]


@compiled
def powers(parts: np.ndarray, out: np.ndarray) -> None:
    """Write the squared magnitudes of interleaved real and imaginary `parts` to `out`."""
    for row in range(len(out)):
        for at in range(out.shape[1]):
            real, imaginary = parts[row, uint64(2 * at)], parts[row, uint64(2 * at + 1)]
            out[row, at] = real * real + imaginary * imaginary


@compiled
def range_sums(rows: np.ndarray, weights: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
    """The weighted sum of each row between each pair of `edges`, into `out` (rows, ranges)."""
    for row in range(len(rows)):
        for index in range(len(edges)):
            total = np.float32(0)
            for at in range(uint64(edges[index, 0]), uint64(edges[index, 1])):
                total += rows[row, at] * weights[at]
            out[row, index] = total


_RATE = 128  # about this many samples of each second are checked for clipping
_SMALLEST_RANGE = 100.0  # µV; no amplifier saturates at a smaller range
_RAIL_NOISE = 1.0  # µV
_CLIPPED_SHARE = 0.2


def are_clipped(rows: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """Whether each second of each row is clipped, as an array (rows, seconds).

    A second is clipped if at least a fifth of its samples lie at a limit of the amplifier (a rail).
    A sample counts if it is at the second's minimum or maximum. Because a filter can overshoot the
    limit, a level near those extremes also counts if it is constant for 30 ms. Levels near 0 do not
    count, so the quiet signal around a blink is not taken for clipping.
    """
    clipped = np.zeros((len(rows), len(starts)), bool)
    _find(rows, starts, length, max(1, round(length / _RATE)), clipped)
    return clipped


@compiled_in_order
def _find(rows: np.ndarray, starts: np.ndarray, length: int, step: int, out: np.ndarray) -> None:
    n = (length + step - 1) // step
    x = np.empty(n)
    for row in range(len(rows)):
        for index, start in enumerate(starts):
            low, high = np.inf, -np.inf
            for t in range(n):
                x[t] = rows[row, uint64(start + t * step)]
                low, high = min(low, x[t]), max(high, x[t])
            size = high - low
            if size <= _SMALLEST_RANGE:
                continue
            noise, far, middle = min(0.003 * size, _RAIL_NOISE), 0.3 * size, (low + high) / 2
            on_rail = 0
            for t in range(n):
                extreme = (x[t] <= low + noise) | (x[t] >= high - noise)
                on_rail += extreme & (abs(x[t]) > far)
            for t in range(n - 3):
                value = x[t + 1]
                held = max(abs(value - x[t]), abs(x[t + 2] - value), abs(x[t + 3] - x[t + 2]))
                inner = (value > low + noise) & (value < high - noise)
                on_rail += (held <= noise) & inner & (min(abs(value - middle), abs(value)) > far)
            out[row, index] = on_rail / n >= _CLIPPED_SHARE
