"""Whether an amplifier is saturated. Import this module late: it loads numba."""

import numpy as np
from numba import uint64

from ictal.running.compiling import compiled_in_order

_RATE = 128  # about so many of a second's samples are looked at
_SMALLEST_RANGE = 100.0  # µV; no amplifier saturates with less
_RAIL_NOISE = 1.0  # µV
_CLIPPED_SHARE = 0.2


def are_clipped(rows: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
    """(rows, seconds): whether a fifth of the samples lie on a rail.

    A rail is the second's extreme or, as a filter rings past it, a level near that which is held
    for 30 ms. The quiet line under a blink is held too, but lies near 0.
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
