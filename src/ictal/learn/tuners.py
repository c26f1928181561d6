"""Hyperparameter search, on Optuna."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ictal.base.settings import require_flag, require_whole
from ictal.learn.metrics import metric_named
from ictal.learn.search_space import Choice, Range, Space, grid_of, grid_size

Params = dict[str, Any]


@dataclass(frozen=True)
class Tuner:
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
        if self.nested or self.folds == Tuner.folds:
            return []
        return ["tuner.folds has no effect: tuner.nested=false tunes on the folds of cv."]

    def maximise(
        self, score: Callable[[Params], float], space: Space, seed: int
    ) -> tuple[Params, list[dict[str, Any]]]:
        """The first of the best settings, and a row per trial: trial, score and the settings."""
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
    def _sampler(self, space: Space, seed: int) -> Any:
        from optuna.samplers import RandomSampler

        return RandomSampler(seed)


@dataclass(frozen=True)
class TpeSearch(Tuner):
    """Tree-structured Parzen estimators."""

    def _sampler(self, space: Space, seed: int) -> Any:
        from optuna.samplers import TPESampler

        return TPESampler(seed=seed, n_startup_trials=_opening_trials(self.trials))


@dataclass(frozen=True)
class BayesSearch(Tuner):
    """A Gaussian process with expected improvement."""

    def _sampler(self, space: Space, seed: int) -> Any:
        from ictal.learn.gaussian_process import GaussianProcessSampler

        return GaussianProcessSampler(space, _opening_trials(self.trials), seed)


@dataclass(frozen=True)
class GridSearch(Tuner):
    """The finest regular grid that has at most `trials` points."""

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
    """How many trials explore before a model of the scores takes over."""
    return max(2, min(8, trials // 3))


def _suggest(trial: Any, name: str, axis: Choice | Range) -> Any:
    """Optuna sees a choice by its position, so that options may be of any type."""
    if isinstance(axis, Choice):
        return trial.suggest_categorical(name, range(len(axis.options)))
    if axis.step is None:
        return trial.suggest_float(name, axis.low, axis.high, log=axis.log)
    return trial.suggest_int(name, axis.low, axis.high, step=axis.step, log=axis.log)
