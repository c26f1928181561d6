"""Checks of single settings, with messages that name the config key."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from ictal.errors import IctalError, suggest


def is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def require(holds: bool, key: str, value: Any, expected: str) -> None:
    if not holds:
        raise IctalError(f"{key} must be {expected}, not {value!r}.")


def require_whole(key: str, value: Any, least: int) -> None:
    require(is_whole(value) and value >= least, key, value, f"a whole number, {least} or more")


def require_choice(key: str, value: Any, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise IctalError(f"{key} cannot be {value!r}. {suggest(str(value), choices)}")
