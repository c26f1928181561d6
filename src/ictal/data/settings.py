"""Checks on the values of config keys."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from ictal.errors import IctalError, suggest


def check_number(key: str, value: Any, *, zero: bool = False, optional: bool = False) -> None:
    if value is None and optional:
        return
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and (value > 0 or (zero and value == 0))):
        wanted = ("of 0 or more" if zero else "above 0") + (", or null" if optional else "")
        raise IctalError(f"{key}={value} must be a number {wanted}.")


def check_count(key: str, value: Any, lowest: int, highest: float = math.inf) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not (lowest <= int(value) <= highest)
    ):
        wanted = f"of {lowest} or more" if highest == math.inf else f"from {lowest} to {highest}"
        raise IctalError(f"{key}={value} must be a whole number {wanted}.")


def check_choice(key: str, value: Any, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise IctalError(f"{key}={value} is not known. {suggest(str(value), options)}")
