"""Lets long loops report progress without knowing whether anyone watches."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

T = TypeVar("T")
Display = Callable[[Iterable[Any], str, int], Iterable[Any]]

_display: Display | None = None


def show_with(display: Display | None) -> None:
    global _display
    _display = display


def track(items: Iterable[T], description: str, total: int) -> Iterable[T]:
    return items if _display is None else _display(items, description, total)
