"""The values that a tuner may try, read from the `search` section of a model's YAML file.

A search space maps each setting to a `Choice` (a list of values) or a `Range` (of numbers).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ictal.base.errors import IctalError, suggest
from ictal.base.settings import is_number, is_whole, require, require_choice, require_flag


@dataclass(frozen=True)
class Choice:
    """A setting that takes one of the listed values."""

    options: tuple[Any, ...]

    def extremes(self) -> tuple[Any, ...]:
        """The values to check before a search starts, which for a list is all of them."""
        return self.options


@dataclass(frozen=True)
class Range:
    """A setting from `low` to `high` inclusive. `step` is None unless it takes whole numbers."""

    low: float
    high: float
    log: bool
    step: int | None

    def extremes(self) -> tuple[Any, ...]:
        return self.low, self.high

    def to_unit(self, values: np.ndarray) -> np.ndarray:
        """Maps values to 0..1, on a logarithmic scale if `log` is set."""
        low, high = self._warp(self.low), self._warp(self.high)
        return (self._warp(values) - low) / (high - low)

    def from_unit(self, units: np.ndarray) -> np.ndarray:
        """The inverse of `to_unit`, rounded to a multiple of `step` above `low` if there is one."""
        low, high = self._warp(self.low), self._warp(self.high)
        values = low + units * (high - low)
        values = np.clip(np.exp(values) if self.log else values, self.low, self.high)
        if self.step is None:
            return values
        return (self.low + np.round((values - self.low) / self.step) * self.step).astype(int)

    def points(self, count: int) -> list[Any]:
        """Up to `count` evenly spaced values. If `count` is 1, the value in the middle."""
        units = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
        return np.unique(self.from_unit(units)).tolist()

    def _warp(self, values: Any) -> Any:
        return np.log(values) if self.log else values


Space = dict[str, Choice | Range]


def parse_space(search: Any, settings: Mapping[str, Any]) -> Space:
    """Checks a `search` section against the model's `settings`, and returns its search space.

    Each entry is a list of values, or a mapping with `low`, `high` and optionally `log` or `step`.
    """
    require(isinstance(search, Mapping), "model.search", search, "a mapping of settings to values")
    space: Space = {}
    for name, entry in search.items():
        key = f"model.search.{name}"
        if name not in settings:
            raise IctalError(
                f"{key}: the model has no such setting. {suggest(name, settings)} A tuner cannot "
                "search a feature's settings: sweep those with -m."
            )
        if isinstance(entry, list | tuple) and entry:
            space[name] = Choice(tuple(entry))
        else:
            valid = isinstance(entry, Mapping) and {"low", "high"} <= set(entry)
            require(valid, key, entry, "a list of values, or {low: ..., high: ...}")
            space[name] = _parse_range(key, entry, isinstance(settings[name], float))
    return space


def _parse_range(key: str, entry: Mapping[str, Any], real: bool) -> Range:
    for field in entry:
        require_choice(f"{key}: key", field, ("low", "high", "log", "step"))
    low, high, log = entry["low"], entry["high"], entry.get("log", False)
    require(is_number(low), f"{key}.low", low, "a number")
    require(is_number(high) and high > low, f"{key}.high", high, f"a number above {low}")
    require_flag(f"{key}.log", log)
    require(low > 0 or not log, f"{key}.low", low, "above 0 on a log scale")
    whole = is_whole(low) and is_whole(high) and not real
    if "step" in entry:
        step = entry["step"]
        valid = whole and not log and is_whole(step) and step > 0 and (high - low) % step == 0
        expected = "a whole number that divides a linear range of whole numbers"
        require(valid, f"{key}.step", step, expected)
    if whole:
        return Range(low, high, log, entry.get("step", 1))
    return Range(float(low), float(high), log, None)


def grid_of(space: Space, most: int) -> dict[str, list[Any]]:
    """The values of each setting in the finest grid that has at most `most` points.

    A `Choice` always keeps all its values, so the choices alone can make the grid larger than that.
    """
    grid = {
        name: list(axis.options) if isinstance(axis, Choice) else axis.points(1)
        for name, axis in space.items()
    }
    for count in range(2, most + 1):
        for name, axis in space.items():
            if isinstance(axis, Range):
                finer = grid | {name: axis.points(count)}
                if grid_size(finer) <= most:
                    grid = finer
    return grid


def grid_size(grid: Mapping[str, list[Any]]) -> int:
    return math.prod(len(values) for values in grid.values())
