"""How strong, how rhythmic and how widespread each frequency band is over the head."""

import numpy as np

from ictal.data.signal.scalp import Layout
from ictal.features.broad.rhythms import BANDS, FLOOR, RATE

_QUANTILES = {"min": 0, "q1": 0.25, "median": 0.5, "q3": 0.75, "max": 1}


def topography(bands: np.ndarray, levels: np.ndarray, layout: Layout) -> dict[str, np.ndarray]:
    """One value per band for each measure, from analytic `bands` (bands, rows, times).

    `levels` (bands, rows) is the mean log amplitude. A blink or an electrode's pop moves that
    less than it moves the logarithm of the mean power.
    """
    left, right = layout.mirrors
    sides = levels[:, left] - levels[:, right] if len(left) else np.zeros((len(levels), 1))
    regions = {name: levels[:, rows].mean(axis=1) for name, rows in layout.regions.items()}
    # Summed as a region of all the rows is, so that such a region's excess is exactly 0.
    overall = levels[:, list(range(levels.shape[1]))].mean(axis=1)
    rhythm = rhythmicity(bands)
    return {
        **{f"level_{name}": np.quantile(levels, q, axis=1) for name, q in _QUANTILES.items()},
        **{f"level_{name}": level for name, level in regions.items()},
        "level_spread": levels.std(axis=1),
        "front_to_back": regions["frontal"] - regions["posterior"],
        "frontal_excess": regions["frontal"] - overall,
        "temporal_excess": regions["temporal"] - overall,
        "asymmetry": np.abs(sides.mean(axis=1)),
        "pair_asymmetry": np.abs(sides).mean(axis=1),
        "peak_asymmetry": np.abs(sides).max(axis=1),
        "rhythmicity": rhythm.mean(axis=1),
        "rhythmicity_top": np.quantile(rhythm, 0.9, axis=1),
        "lagged_synchrony": lagged_synchrony(bands),
    }


def rhythmicity(bands: np.ndarray) -> np.ndarray:
    """|mean(z[t + d] conj(z[t]))| / mean(|z|^2), with d two cycles or at most a second."""
    values = []
    for z, (low, high) in zip(bands, BANDS, strict=True):
        lag = min(round(2 * RATE / np.sqrt(low * high)), RATE, z.shape[1] // 2)
        power = (z.real**2 + z.imag**2).mean(axis=1)
        values.append(np.abs((z[:, lag:] * z[:, :-lag].conj()).mean(axis=1)) / (power + FLOOR**2))
    return np.array(values)


def lagged_synchrony(bands: np.ndarray) -> np.ndarray:
    """ln of the mean over pairs of |mean(sin(phase difference))|, plus 0.01.

    One source seen by two electrodes has no phase difference, and does not count.
    """
    _, rows, times = bands.shape
    phases = bands / np.maximum(np.abs(bands), FLOOR)
    products = np.einsum("bit,bjt->bij", phases.imag.copy(), phases.real.copy()) / times
    total = np.abs(products - products.swapaxes(1, 2)).sum(axis=(1, 2))
    return np.log(total / max(1, rows * (rows - 1)) + 0.01)
