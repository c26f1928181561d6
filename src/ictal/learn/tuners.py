"""Tuners, which search a model's settings with Optuna.

A tuner only proposes settings and keeps the best. `training` supplies the function that scores them
by cross-validation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ictal.base.settings import require_flag, require_whole
from ictal.learn.metrics import metric_named
from ictal.learn.search_space import Choice, Range, Space, grid_of, grid_size

Params = dict[str, Any]


@dataclass(frozen=True)
class Tuner:
    """The base class of the tuners. `RandomSearch` describes the settings that they share."""

    trials: int = 30
    nested: bool = True
    metric: str = "mcc"
    folds: int = 5

    def __post_init__(self) -> None:
        require_whole("tuner.trials", self.trials, 1)
        require_flag("tuner.nested", self.nested)
        metric_named(self.metric)
        require_whole("tuner.folds", self.folds, 2)

    def notes(self, space: Space) -> list[str]:
        """Messages for the user about how the search will run."""
        if self.nested or self.folds == Tuner.folds:
            return []
        return ["tuner.folds has no effect: tuner.nested=false tunes on the folds of cv."]

    def maximise(
        self, score: Callable[[Params], float], space: Space, seed: int
    ) -> tuple[Params, list[dict[str, Any]]]:
        """Searches `space` for the settings with the highest `score`.

        Returns those settings (the earliest, if several tie), and one row for each trial with its
        number, its score and its settings. Settings that are proposed again are not scored again.
        """
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        space = self._searched(space)
        history: list[dict[str, Any]] = []
        known: dict[tuple[Any, ...], float] = {}
        study = optuna.create_study(direction="maximize", sampler=self._sampler(space, seed))

        def objective(trial: optuna.Trial) -> float:
            point = {name: _suggest(trial, name, axis) for name, axis in space.items()}
            params = {
                name: axis.options[point[name]] if isinstance(axis, Choice) else point[name]
                for name, axis in space.items()
            }
            key = tuple(point.values())
            if key not in known:
                known[key] = score(params)
            history.append({"trial": trial.number, "score": known[key], **params})
            return known[key]

        study.optimize(objective, n_trials=self.trials)
        best = max(history, key=lambda row: row["score"])
        return {name: best[name] for name in space}, history

    def _searched(self, space: Space) -> Space:
        return space

    def _sampler(self, space: Space, seed: int) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class RandomSearch(Tuner):
    """Tunes a model by trying settings at random (`tuner=random`).

    Each trial draws every setting in `model.search` independently and uniformly, on a logarithmic
    scale where the range has `log: true`. The earliest trial with the best score is chosen.

    Parameters
    ----------
    trials : int, default 30
        The number of settings that are tried in each search.
    nested : bool, default True
        If True, each training fold has its own search on inner folds, so the test data has no
        influence on the choice. If False, there is one search, scored on the folds that are then
        reported. That inflates the score, and the run's leakage is tagged `tuning`.
    metric : str, default "mcc"
        The score to maximise, computed from the pooled predictions of the folds. It is "mcc",
        "accuracy", "accuracy_ovr", "balanced_accuracy", "f1_macro", "f1_weighted", "kappa", or your
        own `Metric`, named as "module.variable".
    folds : int, default 5
        The number of inner folds, which are grouped in the same way as the outer folds. It is
        ignored if `nested` is False.

    Notes
    -----
    See Bergstra and Bengio (2012).

    Examples
    --------
    A run supplies a cross-validated score. Here a formula with its peak at C = 3 is used instead:

    >>> from ictal.learn import RandomSearch
    >>> from ictal.learn.search_space import parse_space
    >>> space = parse_space({"C": {"low": 0.0, "high": 10.0}}, {"C": 1.0})
    >>> best, trials = RandomSearch().maximise(lambda p: -abs(p["C"] - 3), space, seed=0)
    >>> round(best["C"], 1), len(trials)
    (3.8, 30)
    """

    def _sampler(self, space: Space, seed: int) -> Any:
        from optuna.samplers import RandomSampler

        return RandomSampler(seed)


@dataclass(frozen=True)
class TpeSearch(Tuner):
    """Tunes a model with Optuna's tree-structured Parzen estimator (`tuner=tpe`).

    The first trials are random: a third of `trials`, but at least 2 and at most 8. After that, one
    density is fitted to the settings that scored best and another to the rest. The next trial is a
    candidate for which the ratio of the first density to the second is highest.

    Parameters
    ----------
    trials : int, default 30
        The number of settings that are tried in each search.
    nested, metric, folds
        As in `RandomSearch`, with the same defaults.

    Notes
    -----
    The method is that of Bergstra et al. (2011).

    Examples
    --------
    >>> from ictal.learn import TpeSearch
    >>> from ictal.learn.search_space import parse_space
    >>> space = parse_space({"C": {"low": 0.0, "high": 10.0}}, {"C": 1.0})
    >>> best, _ = TpeSearch().maximise(lambda p: -abs(p["C"] - 3), space, seed=0)
    >>> round(best["C"])
    3
    """

    def _sampler(self, space: Space, seed: int) -> Any:
        from optuna.samplers import TPESampler

        return TPESampler(seed=seed, n_startup_trials=_opening_trials(self.trials))


@dataclass(frozen=True)
class BayesSearch(Tuner):
    """Tunes a model by Bayesian optimisation with a Gaussian process (`tuner=bayes`).

    The first trials are spread over the search space as a Latin hypercube: a third of `trials`, but
    at least 2 and at most 8. After that, a Gaussian process f with a Matern 5/2 kernel is fitted to
    the scores so far. The next trial is the candidate x with the highest expected improvement::

        E[max(0, f(x) - best score so far)]

    Parameters
    ----------
    trials : int, default 30
        The number of settings that are tried in each search.
    nested, metric, folds
        As in `RandomSearch`, with the same defaults.

    Notes
    -----
    For expected improvement, see Jones, Schonlau and Welch (1998).

    Examples
    --------
    >>> from ictal.learn import BayesSearch
    >>> from ictal.learn.search_space import parse_space
    >>> space = parse_space({"C": {"low": 0.0, "high": 10.0}}, {"C": 1.0})
    >>> best, _ = BayesSearch(trials=15).maximise(lambda p: -((p["C"] - 3) ** 2), space, seed=0)
    >>> round(best["C"])
    3
    """

    def _sampler(self, space: Space, seed: int) -> Any:
        from ictal.learn.gaussian_process import GaussianProcessSampler

        return GaussianProcessSampler(space, _opening_trials(self.trials), seed)


@dataclass(frozen=True)
class GridSearch(Tuner):
    """Tunes a model by trying the points of a regular grid (`tuner=grid`).

    The grid has every value of each list in `model.search`, and as many evenly spaced values of
    each range as `trials` allows. If the lists alone give more than `trials` combinations, that
    many are tried at random. The run reports the size of the grid.

    Parameters
    ----------
    trials : int, default 30
        The most points that are tried in each search. The option `tuner=grid` sets 36.
    nested, metric, folds
        As in `RandomSearch`, with the same defaults.

    Examples
    --------
    >>> from ictal.learn import GridSearch
    >>> from ictal.learn.search_space import parse_space
    >>> space = parse_space({"C": {"low": 0.0, "high": 10.0}}, {"C": 1.0})
    >>> best, trials = GridSearch(trials=5).maximise(lambda p: -abs(p["C"] - 3), space, seed=0)
    >>> best, sorted(trial["C"] for trial in trials)
    ({'C': 2.5}, [0.0, 2.5, 5.0, 7.5, 10.0])
    """

    def notes(self, space: Space) -> list[str]:
        grid = grid_of(space, self.trials)
        size = grid_size(grid)
        shape = " x ".join(f"{len(values)} of {name}" for name, values in grid.items())
        if size > self.trials:
            outcome = f"{self.trials} are tried, at random. Set tuner.trials={size} for all"
        else:
            outcome = f"it is the finest that tuner.trials={self.trials} allows"
        return [*super().notes(space), f"The grid has {size} points ({shape}); {outcome}."]

    def _searched(self, space: Space) -> Space:
        return {name: Choice(tuple(v)) for name, v in grid_of(space, self.trials).items()}

    def _sampler(self, space: Space, seed: int) -> Any:
        from optuna.samplers import GridSampler

        return GridSampler(
            {name: range(len(axis.extremes())) for name, axis in space.items()}, seed
        )


def _opening_trials(trials: int) -> int:
    """How many trials explore the space before a model of the scores guides the search."""
    return max(2, min(8, trials // 3))


def _suggest(trial: Any, name: str, axis: Choice | Range) -> Any:
    """Asks Optuna for a value. For a `Choice` it is an index, so options may be of any type."""
    if isinstance(axis, Choice):
        return trial.suggest_categorical(name, range(len(axis.options)))
    if axis.step is None:
        return trial.suggest_float(name, axis.low, axis.high, log=axis.log)
    return trial.suggest_int(name, axis.low, axis.high, step=axis.step, log=axis.log)
