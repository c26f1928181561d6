"""Composing the settings of each job of a command.

`Composer.jobs` does it in three steps: Hydra merges the YAML files of the chosen options, the
preset's `when` section is applied, and then the values typed on the command line are applied. `App`
starts Hydra with ictal's config folders.
"""

import argparse
import contextlib
import copy
import itertools
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import hydra
import yaml
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime, env_override
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, read_write
from omegaconf.errors import OmegaConfBaseException

from ictal.base.errors import IctalError, suggest
from ictal.experiment.config import options, values
from ictal.experiment.config.options import COMBINED, GROUPS, PRESET_HEADER, STORED
from ictal.experiment.config.overrides import (
    USE_A_TUNER,
    Override,
    check_sweep,
    quoted,
    read,
    sweeper_params,
)
from ictal.experiment.config.settings import TOP_LEVEL, Settings, resolve
from ictal.experiment.config.stored import StoredConfig

_VERSION_BASE = "1.3"


@contextlib.contextmanager
def own_version_base() -> Iterator[None]:
    """Sets Hydra's `version_base` to ictal's for the block, and then restores the caller's.

    Hydra has one such value per process, and a program that calls ictal may use Hydra too.
    """
    shared = hydra.version.VersionBase.instance()
    callers = shared.version_base
    hydra.version.setbase(_VERSION_BASE)
    try:
        yield
    finally:
        shared.version_base = callers


@contextlib.contextmanager
def _help_as_text() -> Iterator[None]:
    """Converts argparse help to strings. Hydra 1.3 passes an object, which Python 3.14 refuses."""
    parser: Any = argparse.ArgumentParser
    add_argument = parser.add_argument

    def with_text(self: Any, *flags: str, help: Any = None, **options: Any) -> Any:
        text = help if help is None or isinstance(help, str) else str(help)
        return add_argument(self, *flags, help=text, **options)

    parser.add_argument = with_text
    try:
        yield
    finally:
        parser.add_argument = add_argument


class _OwnOptions(ConfigSource):
    """A Hydra config source with only those files of a user's that replace built-in options."""

    @staticmethod
    def scheme() -> str:
        return "ictal-own"

    def _file(self, config_path: str) -> Path | None:
        return options.own_in_place_of(self._normalize_file_name(config_path), [Path(self.path)])

    def is_config(self, config_path: str) -> bool:
        return self._file(config_path) is not None

    def load_config(self, config_path: str) -> ConfigResult:
        file = Path(self.path, self._normalize_file_name(config_path))
        header = self._get_header_dict(file.read_text("utf-8"))
        return ConfigResult(self.provider, self.full_path(), OmegaConf.load(file), header)

    def available(self) -> bool:
        return True

    # This source need not list its options, because the built-in folder lists the same names.
    def is_group(self, config_path: str) -> bool:
        return False

    def list(self, config_path: str, results_filter: Any) -> Any:
        return []


class _Folders(SearchPathPlugin):
    """A Hydra plugin that adds ictal's config folders to the search path.

    Hydra calls it for every app in the process, so its lists are empty unless ictal's app is
    starting or running.
    """

    paths: Sequence[Path] = ()
    own_first: Sequence[Path] = ()

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for path in self.paths:
            search_path.append("ictal", f"file://{path}")
        for path in reversed(self.own_first):
            search_path.prepend("ictal", f"{_OwnOptions.scheme()}://{path}")


@dataclass(frozen=True)
class App:
    """ictal's Hydra app: where its config files are, and how to load or run them."""

    folders: list[Path]  # Hydra searches them in this order
    config_name: str
    searchpath: Sequence[Path] = ()  # the folders of `hydra.searchpath`, which Hydra adds itself

    def loader(self) -> ConfigLoader:
        """Creates a config loader, and keeps the Hydra state of a program that calls ictal."""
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
        """Runs `task` through Hydra's own entry point, with these command-line arguments."""
        # Hydra reads its arguments from `sys.argv` alone.
        argv, sys.argv = sys.argv, ["ictal run", *arguments]
        try:
            full_errors = env_override({"HYDRA_FULL_ERROR": "1"})
            with (
                self._search_path(),
                own_version_base(),
                _help_as_text(),
                full_errors,
                self.errors(),
            ):
                hydra.main(str(self.folders[0]), self.config_name, _VERSION_BASE)(task)()
        finally:
            sys.argv = argv

    @contextlib.contextmanager
    def errors(self) -> Iterator[None]:
        """Turns Hydra's long errors in the block into a short `IctalError`."""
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
        _Folders.own_first = options.replacing([*self.folders, *self.searchpath])
        if _Folders.own_first:
            Plugins.instance().register(_OwnOptions)
        try:
            yield
        finally:
            _Folders.paths = _Folders.own_first = ()


@contextlib.contextmanager
def as_running_job(
    config: DictConfig, overrides: list[Override], number: int, *, multirun: bool
) -> Iterator[str]:
    """Sets the values that Hydra gives a running job, so that `${hydra:...}` can be resolved.

    Yields the output folder of the command.
    """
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


def _folders_in(searchpath: list[str]) -> list[Path]:
    """The folders that these overrides of `hydra.searchpath` name."""
    listed = (each.value() for each in OverridesParser.create().parse_overrides(searchpath))
    places = [str(place) for own in listed if isinstance(own, list) for place in own]
    return [Path(place.removeprefix("file://")).resolve() for place in places]


_OWN_FOLDER = re.compile(r"\$\{hydra:(runtime\.output_dir|run\.dir|sweep\.dir)")


class Composer:
    """Composes the jobs of one command from the built-in and the user's config folders.

    Calling `jobs` also sets these attributes:

    - `arguments`: the command's arguments in the form that `app.main` passes to Hydra.
    - `unswept`: those of the arguments that have a single value.
    - `master`: the config composed from the unswept arguments, with the settings of Hydra itself.
    - `multirun`: whether the command is a sweep.
    """

    def __init__(
        self, config_dir: Path | None = None, config_path: Path | None = None, name: str = "config"
    ) -> None:
        self.app = App(options.folders(config_dir, config_path), name.removesuffix(".yaml"))
        with self.app.errors():
            self._stored = StoredConfig.find(self.app.folders, self.app.config_name)
        if self._stored.path:
            self.app = App(options.folders(config_dir), STORED)
        # A user's options may name classes from modules in the folder that contains their conf/.
        beside = [str(folder.parent) for folder in self.app.folders if folder != options.BUILT_IN]
        sys.path += [folder for folder in beside if folder not in sys.path]
        self._loader = self.app.loader()
        self._composed: dict[tuple[str, ...], DictConfig] = {}

    @own_version_base()
    def jobs(self, arguments: Sequence[str], *, multirun: bool) -> list[Settings]:
        """The settings of one job for each combination of the values in `arguments`."""
        with self.app.errors():
            axes = read(arguments, self._loader)
            self._searchpath = [str(each) for each in axes.get("hydra.searchpath", [])]
            if options.replacing(added := _folders_in(self._searchpath)):
                self.app = replace(self.app, searchpath=added)
                self._loader, self._composed = self.app.loader(), {}
            self._stored.register(self._as_today, axes)
            typed = [replace(first, value=first.as_typed) for first, *_ in axes.values()]
            self.master = self._compose([each for each in typed if not each.swept])
            self.multirun = multirun or self.master.hydra.mode == RunMode.MULTIRUN
            if self.multirun:
                axes = read(sweeper_params(self.master.hydra.sweeper), self._loader) | axes
            check_sweep(axes, multirun=self.multirun)
            product = itertools.product(*axes.values())
            jobs = [self._settings(job, number) for number, job in enumerate(product)]
        for key, advice in jobs[0].unknown.items():
            if all(key in job.unknown for job in jobs):
                raise IctalError(f"{key}: {advice}")
        mode = "sweep" if self.multirun else "run"
        if "${now:" in jobs[0].hydra[mode]["dir"] and _OWN_FOLDER.search(str(jobs[0].written)):
            # The folder's name contains the time, and a setting refers to it. Fix the name now, or
            # Hydra would create a folder with a later time than the one that the job was given.
            others = [word for word in arguments if f"hydra.{mode}.dir=" not in word]
            fixed = f"hydra.{mode}.dir={quoted(self._folder)}"
            return self.jobs([*others, fixed], multirun=multirun)
        if safe := values.without_login(jobs[0].values["tracking"]["uri"]):
            typed = [*(each for each in typed if each.key not in values.URI_KEYS), safe]
        self.arguments = [word for each in typed for word in self._for_hydra(each)]
        self.unswept = [word for each in typed if not each.swept for word in self._for_hydra(each)]
        return jobs

    def _for_hydra(self, override: Override) -> list[str]:
        if override.swept or self._is_composed(override):
            return [override.for_hydra()]
        return values.for_hydra(override, self.master)

    def _is_composed(self, override: Override) -> bool:
        """Whether Hydra must apply this override: it chooses an option, or configures Hydra."""
        key, name = override.key, self.app.config_name
        if override.is_for_hydra or key in (*GROUPS, "cv.dataset") or "@" in key:
            return True
        if key in TOP_LEVEL or "." in key:  # These cannot be groups, and asking Hydra is slow.
            return False
        found = self._loader.get_group_options(key, config_name=name, overrides=self._searchpath)
        return bool(found)

    def _compose(self, overrides: Sequence[Override], name: str | None = None) -> DictConfig:
        """Has Hydra merge the chosen options.

        That takes longer than checking a job, so jobs with the same options share the result.
        """
        for joined in (o.value for o in overrides if o.key == "feature" and "+" in o.value):
            parts = [{f"/feature@parts.{part}": part} for part in joined.split("+")]
            ConfigStore.instance().store(joined, {"defaults": [COMBINED, *parts]}, "feature")
        name = name or self.app.config_name
        words = [each.for_hydra() for each in overrides if self._is_composed(each)]
        if (name, *words) not in self._composed:
            self._composed[name, *words] = self._loader.load_configuration(name, words, RunMode.RUN)
        return self._composed[name, *words]

    def _as_today(self, choices: dict[str, str]) -> Any:
        """The config that a stored run's options give today, without those that no longer exist."""
        known = [
            Override("", group, name)
            if {*name.split("+")} <= {*options.options(group, self.app.folders)}
            else Override("~", group, "null")
            for group, name in choices.items()
            if group in GROUPS
        ]
        return OmegaConf.to_container(self._compose(known, "config"))

    def _settings(self, overrides: Sequence[Override], number: int) -> Settings:
        config, stored = copy.deepcopy(self._compose(overrides)), self._stored
        own = [each for each in overrides if not each.is_for_hydra]
        choices, sources = options.chosen(config.hydra), config.hydra.runtime.config_sources
        folders = [Path(source.path) for source in sources if source.schema == "file"]
        preset_keys = values.keys_set_by_user(choices.get("experiment"), folders)
        values.check_shape(config, choices)
        values.apply_when(config, choices, preset_keys)
        choices |= {k: v for k, v in stored.choices.items() if choices.get(k) in (None, STORED)}
        unknown = values.apply_typed([o for o in own if not self._is_composed(o)], config, choices)
        uri = OmegaConf.select(config, "tracking.uri", throw_on_resolution_failure=False)
        if safe := values.without_login(uri):
            values.apply_typed([safe], config, choices)
            own = [safe if each.key in values.URI_KEYS else each for each in own]
        with as_running_job(config, own, number, multirun=self.multirun) as self._folder:
            settings = resolve(config, choices, own, preset_keys + stored.set_by_user, unknown)
        settings.notes += stored.notes + options.shadowed(choices, folders)
        for part in ("launcher", "sweeper"):
            if settings.hydra.pop(part) != OmegaConf.to_container(self.master.hydra[part]):
                settings.notes.append(f"Hydra ignores the hydra.{part} of an option that is swept.")
        return settings
