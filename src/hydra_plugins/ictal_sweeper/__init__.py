"""Hydra takes sweepers from this package alone, and imports it in every app, so it is small."""

from typing import Any

from hydra.plugins.sweeper import Sweeper


class IctalSweeper(Sweeper):
    """Takes the settings of Hydra's basic sweeper. Its task is ictal's `SweepTask`."""

    def __init__(self, max_batch_size: int | None, params: dict[str, str] | None) -> None:
        self.max_batch_size = max_batch_size

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        self.hydra_context, self.task, self.config = hydra_context, task_function, config

    def sweep(self, arguments: list[str]) -> None:
        self.task.sweep(self.hydra_context, self.config, self.max_batch_size)
