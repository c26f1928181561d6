"""Running resolved jobs through the launcher that the config names."""

import copy
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from ictal.config.composer import Composer
from ictal.config.settings import Settings
from ictal.errors import IctalError

_BASIC = "hydra._internal.core_plugins.basic_launcher.BasicLauncher"


def job_number() -> int:
    """Inside a launched job, its position in the list."""
    return int(HydraConfig.get().job.num)


class Launcher:
    def __init__(self, composer: Composer, *, multirun: bool) -> None:
        self._search_path = composer.loader.get_search_path()
        self._config = copy.deepcopy(composer.first)
        hydra = self._config.hydra
        if not hydra.sweeper._target_.endswith(".BasicSweeper"):
            raise IctalError("hydra/sweeper cannot be changed. To search settings, use tuner=tpe.")
        target = hydra.launcher._target_
        self.kind = {_BASIC: "basic"}.get(target, "joblib" if "joblib" in target else "cluster")
        self.n_jobs = hydra.launcher.get("n_jobs")
        multirun = multirun or hydra.mode == RunMode.MULTIRUN
        self.folder = Path(hydra.sweep.dir if multirun else hydra.run.dir).absolute()
        with read_write(hydra):
            hydra.sweep.dir = str(self.folder)
            hydra.mode = RunMode.MULTIRUN if multirun else RunMode.RUN

    def launch(self, jobs: list[Settings], task: Callable[[Any], Any], at_once: int) -> list[Any]:
        """`at_once` is for joblib; with 1, the jobs run in this process."""
        config = self._config
        with read_write(config.hydra), open_dict(config.hydra):
            if self.kind == "joblib" and at_once == 1:
                config.hydra.launcher = None
                config.hydra.launcher = {"_target_": _BASIC}
            elif self.kind == "joblib":
                config.hydra.launcher.n_jobs = at_once
                config.hydra.launcher.batch_size = "1"
        arguments = [[str(override) for override in settings.overrides] for settings in jobs]
        # Launchers send all this with every job, and bytes are much quicker to send than objects.
        values = (pickle.dumps(settings.values) for settings in jobs)
        by_arguments = dict(zip(map(tuple, arguments), values, strict=True))
        context = HydraContext(_Resolved(self._search_path, by_arguments), Callbacks(config))
        try:
            launcher = Plugins.instance().instantiate_launcher(context, task, config)
        except HydraException as error:
            raise IctalError(f"hydra.launcher: {' '.join(str(error).split())}") from error
        context.callbacks.on_multirun_start(config=config, config_name="config")
        try:
            returned = [job.return_value for job in launcher.launch(arguments, 0)]
        except Exception as error:
            if self.kind != "cluster":
                raise
            cause = " ".join(str(error).split())[:500]
            raise IctalError(f"The launcher failed: {cause} See {self.folder}.") from error
        context.callbacks.on_multirun_end(config=config, config_name="config")
        return returned


class _Resolved(ConfigLoaderImpl):
    """Hands launchers the configs that were checked, where they would compose them again."""

    def __init__(self, search_path: Any, jobs: dict[tuple[str, ...], bytes]) -> None:
        super().__init__(search_path)
        self._jobs = jobs

    def load_sweep_config(
        self, master_config: DictConfig, sweep_overrides: list[str]
    ) -> DictConfig:
        config = OmegaConf.create(pickle.loads(self._jobs[tuple(sweep_overrides)]))
        config.hydra = master_config.hydra
        with read_write(config.hydra):
            config.hydra.overrides.task = sweep_overrides
            config.hydra.job.override_dirname = ",".join(sorted(sweep_overrides))
        return config
