"""Hydra, set up on ictal's config folders and the user's."""

import contextlib
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime, env_override
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig, read_write
from omegaconf.errors import OmegaConfBaseException

from ictal.config.options import COMBINED, PRESET_HEADER, STORED
from ictal.config.overrides import USE_A_TUNER, Override
from ictal.errors import IctalError, suggest

_VERSION_BASE = "1.3"


@contextlib.contextmanager
def own_version_base() -> Iterator[None]:
    """Hydra has one for the process, which a caller's app has set, or may yet leave unset."""
    shared = hydra.version.VersionBase.instance()
    callers = shared.version_base
    hydra.version.setbase(_VERSION_BASE)
    try:
        yield
    finally:
        shared.version_base = callers


class _Folders(SearchPathPlugin):
    """Hydra asks it in every app of the process, so it names folders only while ictal's starts."""

    paths: Sequence[Path] = ()

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for path in self.paths:
            search_path.append("ictal", f"file://{path}")


@dataclass(frozen=True)
class App:
    folders: list[Path]  # Hydra searches them in this order
    config_name: str

    def loader(self) -> ConfigLoader:
        """Leaves alone the Hydra of a program that calls ictal."""
        shared = GlobalHydra.instance()
        callers, name = shared.hydra, JobRuntime().get("name")
        shared.clear()
        try:
            with self._search_path(), own_version_base():
                hydra.initialize_config_dir(str(self.folders[0]), name, _VERSION_BASE)
            return shared.config_loader()
        finally:
            shared.hydra = callers

    def main(self, task: Callable[[Any], Any], arguments: Sequence[str]) -> None:
        # Hydra reads its arguments from `sys.argv` alone.
        argv, sys.argv = sys.argv, ["ictal run", *arguments]
        try:
            full_errors = env_override({"HYDRA_FULL_ERROR": "1"})
            with self._search_path(), own_version_base(), full_errors, self.errors():
                hydra.main(str(self.folders[0]), self.config_name, _VERSION_BASE)(task)()
        finally:
            sys.argv = argv

    @contextlib.contextmanager
    def errors(self) -> Iterator[None]:
        """Hydra's errors, made short."""
        try:
            yield
        except IctalError:
            raise
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
            if isinstance(error, MissingConfigException) and error.options:
                raise IctalError(self._no_such_option(error)) from error
            cause = f"{error} {error.__cause__ or ''}".split("Config search path")[0]
            if "@experiment." in cause:
                cause = f"{cause.partition(':')[0]}: {PRESET_HEADER}"
            raise IctalError(f"Cannot compose the config. {' '.join(cause.split())}") from error

    def _no_such_option(self, error: MissingConfigException) -> str:
        file = str(error.missing_cfg_file)
        group, _, option = file.rpartition("/")
        if option == "submitit_slurm":
            return "Slurm needs the `slurm` extra: pip install '.[slurm]' in the checkout."
        known = [name for name in error.options or () if "+" not in name]
        fix = suggest(option, [name for name in known if name not in (COMBINED, STORED)])
        if group == "hydra/sweeper":
            fix = USE_A_TUNER
        if any((folder / f"{file}.yml").exists() for folder in self.folders):
            fix = f"Rename {option}.yml to {option}.yaml."
        return f"{group}={option} is not an option. {fix}"

    @contextlib.contextmanager
    def _search_path(self) -> Iterator[None]:
        Plugins.instance().register(_Folders)
        _Folders.paths = self.folders[1:]
        try:
            yield
        finally:
            _Folders.paths = ()


@contextlib.contextmanager
def as_running_job(
    config: DictConfig, overrides: list[Override], number: int, *, multirun: bool
) -> Iterator[str]:
    """Tells a job about itself as Hydra will, for `${hydra:...}`. Gives the command's folder."""
    node, style = config.hydra, config.hydra.job.config.override_dirname
    node.overrides.task = [str(each) for each in overrides]
    named = sorted(str(each) for each in overrides if each.key not in style.exclude_keys)
    node.job.override_dirname = style.item_sep.join(named).replace("=", style.kv_sep)
    node.job.num = node.job.id = number
    callers = HydraConfig.instance().cfg
    HydraConfig.instance().set_config(config)
    try:
        folder = str(node.sweep.dir if multirun else node.run.dir)
        with read_write(node):
            subdir = str(node.sweep.subdir) if multirun else ""
            node.runtime.output_dir = str(Path(folder, subdir).absolute())
        HydraConfig.instance().set_config(config)
        yield folder
    finally:
        HydraConfig.instance().cfg = callers
