"""Copied into every logged model, where MLflow imports it to load that model."""

import importlib.util
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any


def _load_pyfunc(data_path: str) -> Any:
    _import_ictal(Path(data_path).parent / "code" / "ictal.zip")
    from ictal.predict.served import Served

    return Served(Path(data_path).parent)


def _import_ictal(own_copy: Path) -> None:
    """An installed ictal reads every earlier model. Without one, the model's own copy steps in.

    A user's folder or script may have the same name, as `ictal/` beside `interictal/` has.
    """
    first = importlib.util.find_spec("ictal")
    if _is_ours(first):
        return
    if "ictal" in sys.modules and first and first.origin:
        raise ImportError(
            f"{first.origin} hides the package ictal, which the model needs. Rename it."
        )
    if str(own_copy) not in sys.path:
        sys.path.append(str(own_copy))  # where worker processes find it too
    spec = next(filter(_is_ours, (PathFinder.find_spec("ictal", [at]) for at in sys.path)), None)
    if spec is None or spec.loader is None:
        raise ImportError(f"{own_copy} is missing. Fetch the model again, or install ictal.")
    sys.modules["ictal"] = package = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)


def _is_ours(spec: ModuleSpec | None) -> bool:
    if not (spec and spec.origin and spec.submodule_search_locations):
        return False
    inner = PathFinder.find_spec("predict", spec.submodule_search_locations)
    return bool(inner and inner.submodule_search_locations and inner.origin)
