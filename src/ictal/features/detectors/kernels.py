"""The loops over each span of each channel. Import this module late: it loads numba."""

import numpy as np
from numba import uint64

from ictal.running.compiling import compiled, compiled_in_order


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
    """The first two quartiles over each span's seconds, into `out` (2, rows, spans, bands).

    `places` (spans, seconds) index the seconds. If a second's own mean lies a step from the span's,
    its power around that is power + 2 step cross + step² leaked.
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
    """All at once, by Pratt's network: one pass of swaps for each gap of the form 2^p 3^q."""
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
    """Each row's largest weighted sum of `width` neighbours, from `low` to before `high`."""
    totals = np.zeros(high - low + 1)
    for row in range(len(rows)):
        total = largest = 0.0
        for at in range(high - low):
            total += rows[row, uint64(low + at)] * weights[uint64(low + at)]
            totals[at + 1] = total
        for at in range(high - low + 1 - width):
            largest = max(largest, totals[uint64(at + width)] - totals[at])
        out[row] = largest
