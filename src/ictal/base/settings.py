"""Checking config values, and building objects from config sections.

Each `require...` function raises an `IctalError` that names the key and says which values are
valid. The classes that the YAML files name call them to check their own settings.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

from ictal.base.errors import IctalError, suggest


def is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    """Whether the value is a finite real number. True and False do not count."""
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def require(holds: bool, key: str, value: Any, expected: str) -> None:
    """Raises the error "KEY=VALUE must be EXPECTED." unless `holds` is true."""
    if not holds:
        raise IctalError(f"{key}={value} must be {expected}.")


def require_whole(key: str, value: Any, lowest: int, highest: float = math.inf) -> None:
    span = f"of {lowest} or more" if highest == math.inf else f"from {lowest} to {highest}"
    require(is_whole(value) and lowest <= value <= highest, key, value, f"a whole number {span}")


def require_positive(
    key: str, value: Any, meaning: str = "", *, zero: bool = False, optional: bool = False
) -> None:
    """Requires a number above 0. `zero` also allows 0, and `optional` also allows None.

    `meaning` is added to the message, for example to give the unit.
    """
    if value is None and optional:
        return
    expected = "a number " + ("of 0 or more" if zero else "above 0") + ", or null" * optional
    holds = is_number(value) and (value > 0 or (zero and value == 0))
    require(holds, key, value, f"{expected}: {meaning}" if meaning else expected)


def require_flag(key: str, value: Any) -> None:
    require(isinstance(value, bool), key, value, "true or false")


def require_choice(key: str, value: Any, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise IctalError(f"{key}={value} is not known. {suggest(str(value), known)}")


def require_choices(key: str, values: Any, known: Collection[str]) -> None:
    """Requires a list of one or more different names from `known`."""
    if not isinstance(values, list | tuple) or not values:
        example = values if isinstance(values, str) and values in known else next(iter(known))
        raise IctalError(f"{key} takes a list of one or more names, such as {key}=[{example}].")
    for value in values:
        require_choice(key, value, known)
        if values.count(value) > 1:
            raise IctalError(f"{key} lists {value} twice. Remove one.")


def require_percent(key: str, value: Any) -> None:
    expected = f"per cent, from 0 to below 100, such as {key}=50"
    require(is_number(value) and 0 <= value < 100, key, value, expected)


def percent_notes(key: str, value: float) -> list[str]:
    """A warning if a percentage is between 0 and 1, and so was probably meant as a fraction."""
    if 0 < value < 1:
        return [f"{key}={value:g} is in per cent. For {value:.0%}, use {key}={value * 100:g}."]
    return []


def is_name(value: Any) -> bool:
    """Whether the value is non-blank text or an integer, as YAML reads a name such as 7."""
    return type(value) in (str, int) and bool(str(value).strip())


def as_names(key: str, value: Any) -> list[str]:
    """Checks a name or a list of names, and returns a list of strings."""
    names = [value] if isinstance(value, str) else value
    if not (isinstance(names, list | tuple) and names and all(map(is_name, names))):
        raise IctalError(f"{key}={value} must be a list of names, such as [first,second], or null.")
    return [str(name) for name in names]


def build(key: str, config: Mapping[str, Any] | None) -> Any:
    """Builds the object that a config section names in `_target_`.

    An empty section, such as that of `tuner=none`, gives None. `key` names the section in errors.
    """
    from hydra.errors import InstantiationException
    from hydra.utils import instantiate

    if not config:
        return None
    if "_target_" not in config:
        raise IctalError(
            f"{key} has settings ({', '.join(config)}) but no `_target_`. Choose another option, "
            "or name a class in its YAML file."
        )
    try:
        return instantiate(dict(config), _convert_="all")
    except InstantiationException as error:
        cause: BaseException = error
        while cause.__cause__ and not isinstance(cause, IctalError):
            cause = cause.__cause__
        if isinstance(cause, IctalError):
            raise cause from None
        raise IctalError(
            f"{key}: cannot build {config['_target_']}: {cause}. Check its settings and `_target_`."
        ) from error


def leaves(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yields each value of a nested config with its dotted key, as in ("cv.folds", 5)."""
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def targets(config: Any) -> Iterator[str]:
    """Yields every `_target_` in a config, which is all the code that `build` would call."""
    if isinstance(config, Mapping):
        if "_target_" in config:
            yield config["_target_"]
        config = list(config.values())
    if isinstance(config, list):
        for item in config:
            yield from targets(item)
