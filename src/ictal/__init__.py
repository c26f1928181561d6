"""Experiments on classifying epileptic seizures in EEG, scored with patients held out.

Start with `ictal.run`, then `ictal.compare` and `ictal.effects`. `ictal.load_model` applies a
trained model to new recordings. ictal is a research tool, not a medical device.
"""

from typing import TYPE_CHECKING, Any

from ictal import aliases as _aliases
from ictal.base.errors import IctalError
from ictal.base.version import __version__ as __version__

if TYPE_CHECKING:
    from ictal.api import (
        compare,
        effects,
        extract_features,
        load_model,
        load_predictions,
        load_results,
        run,
    )

__all__ = [
    "IctalError",
    "compare",
    "effects",
    "extract_features",
    "load_model",
    "load_predictions",
    "load_results",
    "run",
]

_aliases.install()


def __getattr__(name: str) -> Any:
    # Late, so that `ictal --help` stays quick.
    if name in __all__:
        import importlib

        return getattr(importlib.import_module("ictal.api"), name)
    raise AttributeError(f"module 'ictal' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
