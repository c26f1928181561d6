"""Decorators that compile inner loops with numba.

Importing numba is slow, so import a module that uses these decorators only where it is needed.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles a function on first use, and caches the machine code on disk if possible.

    The compiler may reorder floating-point operations for speed, which can change the rounding.
    """
    return _jit(function, {"reassoc", "contract"})


def compiled_in_order(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `compiled`, but keeps floating-point operations in the order in which they are written.

    A result then does not depend on the position of its inputs in an array.
    """
    return _jit(function, False)


def _jit(function: Callable[..., Any], fastmath: Any) -> Callable[..., Any]:
    options: dict[str, Any] = {"fastmath": fastmath, "error_model": "numpy", "nogil": True}
    try:  # numba cannot cache code that is imported from a zip file.
        return numba.njit(cache=Path(__file__).is_file(), **options)(function)
    except RuntimeError:  # numba found no writable folder for its cache.
        return numba.njit(**options)(function)
