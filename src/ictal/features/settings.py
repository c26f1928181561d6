"""Checks on the values that a feature's YAML may be given."""

import math
from collections.abc import Collection
from numbers import Integral, Real

from ictal.errors import IctalError, suggest


def require_integer(key: str, value: object, minimum: int, maximum: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise IctalError(f"{key}={value} is not a whole number. Use one, from {minimum} up.")
    if not minimum <= int(value) <= maximum:
        allowed = f"{minimum} or more" if maximum == math.inf else f"{minimum} to {maximum}"
        raise IctalError(f"{key}={value} is out of range. Use {allowed}.")


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def require_positive(key: str, value: float, meaning: str) -> None:
    if not is_number(value) or value <= 0:
        raise IctalError(f"{key}={value} is not a number above 0. Give {meaning}.")


def require_percent(key: str, value: float) -> None:
    if not is_number(value) or not 0 <= value < 100:
        raise IctalError(
            f"{key}={value} is not a usable overlap. Give per cent, from 0 to below 100, such "
            f"as {key}=50."
        )


def percent_notes(key: str, value: float) -> list[str]:
    if 0 < value < 1:
        return [f"{key}={value:g} is in per cent. For {value:.0%}, use {key}={value * 100:g}."]
    return []


def require_flag(key: str, value: object) -> None:
    if not isinstance(value, bool):
        raise IctalError(f"{key}={value} is not a switch. Use true or false.")


def require_choice(key: str, value: object, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise IctalError(f"{key}: {value} is unknown. {suggest(str(value), known)}")


def require_choices(key: str, values: object, known: Collection[str]) -> None:
    if not isinstance(values, list | tuple) or not values:
        example = values if isinstance(values, str) and values in known else next(iter(known))
        raise IctalError(f"{key} takes a list of one or more names, such as {key}=[{example}].")
    for value in values:
        require_choice(key, value, known)
        if values.count(value) > 1:
            raise IctalError(f"{key} lists {value} twice. Remove one.")
