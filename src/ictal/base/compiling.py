"""Compiling inner loops. Import a module that does so late: it loads numba."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles on first use, and keeps the machine code on disk where that is possible."""
    return _jit(function, {"reassoc", "contract"})


def compiled_in_order(function: Callable[..., Any]) -> Callable[..., Any]:
    """Rounds as the code is written, so that no value depends on its place in an array."""
    return _jit(function, False)


def _jit(function: Callable[..., Any], fastmath: Any) -> Callable[..., Any]:
    options: dict[str, Any] = {"fastmath": fastmath, "error_model": "numpy", "nogil": True}
    try:
        return numba.njit(cache=Path(__file__).is_file(), **options)(function)  # not in a zip
    except RuntimeError:  # no folder is writable
        return numba.njit(**options)(function)
