"""The keys of entries: digests of whatever a piece of work depends on."""

import functools
import hashlib
import inspect
import json
import os
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np


def fingerprint(*things: Any) -> str:
    """A key for JSON values, paths, arrays and components (by class, settings and source)."""
    text = json.dumps(things, sort_keys=True, default=_describe)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _describe(thing: Any) -> Any:
    if isinstance(thing, os.PathLike):
        return os.fspath(thing)
    if isinstance(thing, np.generic):
        return thing.item()
    if isinstance(thing, np.ndarray):
        return [thing.shape, thing.dtype.str, hashlib.sha256(thing.tobytes()).hexdigest()]
    if isinstance(thing, set | frozenset):
        return sorted(thing)
    if isinstance(thing, functools.partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.isroutine(thing) or inspect.isclass(thing) or isinstance(thing, np.ufunc):
        module = getattr(thing, "__module__", None) or ""
        # The source counts, so that editing a user's own component renews its entries.
        source = getattr(sys.modules.get(module), "__file__", None)
        return [module, thing.__name__, source and file_digest(Path(source))]
    if is_dataclass(thing):
        return [type(thing), {f.name: getattr(thing, f.name) for f in fields(thing)}]
    return [type(thing), vars(thing) if hasattr(thing, "__dict__") else repr(thing)]


@functools.cache
def file_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""
