"""Modules of earlier releases that stored models and users' pickles still name.

A pickle or a skops file finds a class by the module that defined it at the time. `ictal/__init__`
calls `install`, after which each former module gives the names of the one that has them now.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

_FORMER_MODULES = {
    "learn.classifiers": (
        "learn.classifier",
        "learn.knn",
        "learn.laplace_ridge",
        "learn.models",
        "learn.models.classifier",
        "learn.models.knn",
        "learn.models.laplace_ridge",
    ),
    "learn.labels": ("learn.models.outside",),
    "learn.recipe": ("learn.training.balance", "learn.training.recipe"),
    "learn.selectors": ("learn.bpso", "learn.selectors.bpso", "learn.selectors.filters"),
    "learn.svm": ("learn.models.kernel_machine", "learn.models.svm"),
    "learn.tuners": ("learn.tuners.searches",),
    "base.errors": ("errors",),
}


class _FormerModule(ModuleType):
    """Imports its successor only when asked for a name, so that start-up stays quick."""

    def __init__(self, name: str, successor: str) -> None:
        super().__init__(name)
        self._successor = successor

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # tools that go through all modules ask for these
            raise AttributeError(name)
        return getattr(import_module(self._successor), name)


def install() -> None:
    for successor, names in _FORMER_MODULES.items():
        for name in names:
            sys.modules[f"ictal.{name}"] = _FormerModule(f"ictal.{name}", f"ictal.{successor}")
