"""The errors that users can act on."""

from collections.abc import Iterable
from difflib import get_close_matches


class IctalError(ValueError):
    """Bad input. The message names the file or key, the cause and the fix."""


class StoreError(IctalError):
    """The store is out of reach, or refuses what was asked."""


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or all of them if none is near."""
    by_lower_case = {option.lower(): option for option in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean {by_lower_case[nearest[0]]}?"
    return f"Choose from: {', '.join(by_lower_case.values())}."
