"""The module that MLflow imports to load an ictal model.

`wrapping` copies this file into every logged model. It must work where ictal is not installed, so
it imports only the standard library at the top.
"""

import importlib.util
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any


def _load_pyfunc(data_path: str) -> Any:
    """Loads the model. MLflow calls this function by its name."""
    _import_ictal(Path(data_path).parent / "code" / "ictal.zip")
    from ictal.predict.served import Served

    return Served(Path(data_path).parent)


def _import_ictal(own_copy: Path) -> None:
    """Makes the installed ictal importable, or else the copy that is stored in the model.

    An installed ictal is preferred, as it can read every earlier model. A user's own folder or
    script may also be called `ictal`, for example a data folder next to `interictal/`, and must not
    be mistaken for the package.
    """
    first = importlib.util.find_spec("ictal")
    if _is_ours(first):
        return
    if "ictal" in sys.modules and first and first.origin:
        raise ImportError(
            f"{first.origin} hides the package ictal, which the model needs. Rename it."
        )
    if str(own_copy) not in sys.path:
        sys.path.append(str(own_copy))  # so that worker processes find the copy too
    spec = next(filter(_is_ours, (PathFinder.find_spec("ictal", [at]) for at in sys.path)), None)
    if spec is None or spec.loader is None:
        raise ImportError(f"{own_copy} is missing. Fetch the model again, or install ictal.")
    sys.modules["ictal"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)


def _is_ours(spec: ModuleSpec | None) -> bool:
    """Whether `spec` is the ictal package, which is recognised by its subpackage `predict`."""
    if not (spec and spec.origin and spec.submodule_search_locations):
        return False
    inner = PathFinder.find_spec("predict", spec.submodule_search_locations)
    return bool(inner and inner.submodule_search_locations and inner.origin)
