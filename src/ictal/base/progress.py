"""Progress reports from long loops.

A loop wraps its items in `track`. Nothing is shown unless the caller, usually the command line, has
chosen a display with `show_with`.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")
Display = Callable[[Iterable[Any], str, int], Iterable[Any]]

_SECONDS_BETWEEN_LINES = 30
_display: Display | None = None


def show_with(display: Display | None) -> None:
    """Sets how this process shows progress. None shows nothing."""
    global _display
    _display = display


def track(items: Iterable[T], description: str, total: int) -> Iterable[T]:
    """Yields the `items`, and reports the progress through them if a display is set."""
    return items if _display is None else _display(items, description, total)


def in_lines(say: Callable[[str], None]) -> Display:
    """A display that passes a line of text to `say`, at most once in 30 seconds.

    It is used where no progress bar can be drawn, as in a cluster's log or a terminal that several
    workers share.
    """

    def display(items: Iterable[T], description: str, total: int) -> Iterator[T]:
        said = time.monotonic()
        for done, item in enumerate(items, 1):
            yield item
            if time.monotonic() - said >= _SECONDS_BETWEEN_LINES:
                say(f"{description}: {done} of {total}")
                said = time.monotonic()

    return display
