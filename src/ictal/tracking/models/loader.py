"""Copied into every logged model, where MLflow imports it to load that model."""

import importlib.util
import sys
from pathlib import Path
from typing import Any


def _load_pyfunc(data_path: str) -> Any:
    # An installed ictal reads every earlier model. Without one, the model's own copy steps in.
    if importlib.util.find_spec("ictal") is None:
        sys.path.append(str(Path(data_path).parent / "code" / "ictal.zip"))
    from ictal.predict.served import Served

    return Served(Path(data_path).parent)
