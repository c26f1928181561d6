"""Lets long loops report progress without knowing whether anyone watches."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")
Display = Callable[[Iterable[Any], str, int], Iterable[Any]]

_SECONDS_BETWEEN_LINES = 30
_display: Display | None = None


def show_with(display: Display | None) -> None:
    global _display
    _display = display


def track(items: Iterable[T], description: str, total: int) -> Iterable[T]:
    return items if _display is None else _display(items, description, total)


def in_lines(say: Callable[[str], None]) -> Display:
    """For where no bar can be drawn: a cluster's log, or a terminal that workers share."""

    def display(items: Iterable[T], description: str, total: int) -> Iterator[T]:
        said = time.monotonic()
        for done, item in enumerate(items, 1):
            yield item
            if time.monotonic() - said >= _SECONDS_BETWEEN_LINES:
                say(f"{description}: {done} of {total}")
                said = time.monotonic()

    return display
