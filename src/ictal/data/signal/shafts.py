"""Rows of numbered names: the contacts of an implant, or only a recorder's numbered inputs."""

import re
from collections import defaultdict
from collections.abc import Collection

from ictal.data.signal.channels import is_scalp

_NUMBERED = re.compile(r"(\D*)(\d+)")
# Words that say only that an input has a number.
_GENERIC = re.compile(r"[\W_]*|(.*[^A-Z])?(CH|CHAN|CHANNEL|IN|AC|POLY|Y|SENSOR|EL)[\W_]*")
_FEWEST_CONTACTS = 4  # of a real electrode; a motion sensor has three axes


def is_numbered(name: str) -> bool:
    return _NUMBERED.match(name) is not None


def letters_of(name: str) -> str | None:
    """What comes before the number, in a name that has one."""
    return found[1] if (found := _NUMBERED.match(name)) else None


def numbered_rows(names: Collection[str]) -> set[str]:
    """The letters under which three contacts are numbered in a row, unlike scalp electrodes."""
    return {
        letters
        for letters, held in _numbers(names).items()
        for first in held
        if {first + 1, first + 2} <= held and not _is_scalp_row(letters, first, names)
    }


def real_shafts(names: Collection[str]) -> set[str]:
    """The rows that are long enough for an implant, and have a name of their own."""
    numbers = _numbers(names)
    return {
        letters
        for letters in numbered_rows(names)
        if len(numbers[letters]) >= _FEWEST_CONTACTS
        and min(numbers[letters]) <= 2  # unused inputs are numbered on from the last electrode
        and f"{letters}Z" not in names
        and not _GENERIC.fullmatch(letters)
        and not all(is_scalp(f"{letters}{number}") for number in numbers[letters])
    }


def _numbers(names: Collection[str]) -> dict[str, set[int]]:
    numbers = defaultdict(set)
    for found in filter(None, map(_NUMBERED.match, names)):
        numbers[found[1]].add(int(found[2]))
    return numbers


def _is_scalp_row(letters: str, first: int, names: Collection[str]) -> bool:
    """The scalp has rows of numbers too: C1 to C6 around CZ, F7 to F10, and T3 to T6."""
    is_usual = f"{letters}Z" in names or first >= 7 or (letters == "T" and first in (3, 4))
    return is_usual and is_scalp(f"{letters}{first + 2}")
