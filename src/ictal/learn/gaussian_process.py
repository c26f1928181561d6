"""The Optuna sampler behind `BayesSearch`: a Gaussian process with expected improvement.

It needs only NumPy and SciPy. Points are kept in the unit cube, which has one axis from 0 to 1 for
each setting.
"""

from typing import Any

import numpy as np
from optuna.samplers import BaseSampler
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from ictal.learn.search_space import Choice, Space

_LENGTH_SCALES = np.geomspace(0.08, 2.5, 8)
_NOISE_LEVELS = np.array([1e-6, 1e-4, 1e-2, 0.1, 0.5])
_CANDIDATES = 512


class GaussianProcessSampler(BaseSampler):
    """Starts with a Latin hypercube, then picks the points of highest expected improvement."""

    def __init__(self, space: Space, opening_trials: int, seed: int) -> None:
        self._space = space
        self._rng = np.random.default_rng(seed)
        strata = self._rng.permuted(np.tile(np.arange(opening_trials), (len(space), 1)), axis=1).T
        self._opening = (strata + self._rng.random(strata.shape)) / opening_trials
        self._tried: list[np.ndarray] = []
        self._point: dict[str, Any] = {}

    def before_trial(self, study: Any, trial: Any) -> None:
        if trial.number < len(self._opening):
            units = self._opening[trial.number]
        else:
            finished = study.get_trials(deepcopy=False)[: trial.number]
            units = self._most_promising(np.array([past.value for past in finished]))
        self._tried.append(units)
        self._point = {name: value.item() for name, value in self._values(units[None]).items()}

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, Any]:
        return {}

    def sample_relative(self, study: Any, trial: Any, search_space: Any) -> dict[str, Any]:
        return {}

    def sample_independent(
        self, study: Any, trial: Any, param_name: str, param_distribution: Any
    ) -> Any:
        return self._point[param_name]

    def _most_promising(self, scores: np.ndarray) -> np.ndarray:
        """The best of some random candidates, half anywhere and half near the best point so far."""
        tried = np.array(self._tried)
        shape = _CANDIDATES, len(self._space)
        steps = self._rng.normal(size=shape) * np.geomspace(0.005, 0.2, _CANDIDATES)[:, None]
        near_best = np.clip(tried[scores.argmax()] + steps, 0, 1)
        candidates = np.concatenate([self._rng.random(shape), near_best])
        if np.ptp(scores) == 0:
            return candidates[0]
        known, new = self._coordinates(tried), self._coordinates(candidates)
        gain = expected_improvement(known, scores, new)
        gain[cdist(new, known).min(1) < 1e-9] = -1  # Trying a point again gives no information.
        return candidates[gain.argmax()]

    def _values(self, units: np.ndarray) -> dict[str, np.ndarray]:
        """Converts points of the unit cube to values: a number for a range, an index for a list."""
        values = {}
        for column, (name, axis) in zip(units.T, self._space.items(), strict=True):
            if isinstance(axis, Choice):
                count = len(axis.options)
                values[name] = np.minimum((column * count).astype(int), count - 1)
            else:
                values[name] = axis.from_unit(column)
        return values

    def _coordinates(self, units: np.ndarray) -> np.ndarray:
        """The coordinates in which the Gaussian process measures distances between points.

        Whole-number settings are rounded, and the options of a list are all equally far apart.
        """
        columns = []
        for name, values in self._values(units).items():
            axis = self._space[name]
            if isinstance(axis, Choice):
                columns.append(0.5 * np.eye(len(axis.options))[values])
            else:
                columns.append(axis.to_unit(values))
        return np.column_stack(columns)


def expected_improvement(known: np.ndarray, scores: np.ndarray, new: np.ndarray) -> np.ndarray:
    """E[max(0, f(x) - best score)] at each `new` point, in standard deviations of `scores`.

    f is a Gaussian process with a Matern 5/2 kernel, fitted to the standardised `scores` at the
    `known` points. Its length scale and noise level are the pair with the highest likelihood on a
    fixed grid. If f(x) has the standard deviation s and its mean exceeds the best score by d, the
    result is d Phi(d / s) + s phi(d / s), with the normal distribution Phi and its density phi.
    """
    targets = (scores - scores.mean()) / scores.std()
    spectra, bases = np.linalg.eigh(_matern(cdist(known, known) / _LENGTH_SCALES[:, None, None]))
    noisy = np.maximum(spectra, 0)[:, None] + _NOISE_LEVELS[:, None]
    amplitudes = ((targets @ bases)[:, None] ** 2 / noisy).mean(-1)
    deviance = len(known) * np.log(amplitudes) + np.log(noisy).sum(-1)
    length, noise = np.unravel_index(deviance.argmin(), deviance.shape)

    whiten = bases[length] / np.sqrt(noisy[length, noise])
    links = _matern(cdist(new, known) / _LENGTH_SCALES[length]) @ whiten
    variance = amplitudes[length, noise] * np.maximum(1 - (links**2).sum(1), 1e-12)
    lead, spread = links @ (targets @ whiten) - targets.max(), np.sqrt(variance)
    z = lead / spread
    return lead * ndtr(z) + spread * np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)


def _matern(distances: np.ndarray) -> np.ndarray:
    r = np.sqrt(5) * distances
    return (1 + r + r**2 / 3) * np.exp(-r)
