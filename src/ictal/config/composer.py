"""Each job's settings: Hydra composes the options, then come `preset.when` and the typed values."""

import copy
import itertools
import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from ictal.config import options, presets, values
from ictal.config.app import App, as_running_job, own_version_base
from ictal.config.options import COMBINED, GROUPS, STORED
from ictal.config.overrides import Override, check_sweep, quoted, read, sweeper_params
from ictal.config.settings import TOP_LEVEL, Settings, resolve
from ictal.config.stored import Stored
from ictal.errors import IctalError

_OWN_FOLDER = re.compile(r"\$\{hydra:(runtime\.output_dir|run\.dir|sweep\.dir)")


class Composer:
    """`jobs` also leaves the `arguments` for `app.main`. The `unswept` ones give `master`."""

    def __init__(
        self, config_dir: Path | None = None, config_path: Path | None = None, name: str = "config"
    ) -> None:
        self.app = App(options.folders(config_dir, config_path), name.removesuffix(".yaml"))
        with self.app.errors():
            self._stored = Stored.find(self.app.folders, self.app.config_name)
        if self._stored.path:
            self.app = App(options.folders(config_dir), STORED)
        # A user's options name classes in modules that lie beside their conf/.
        beside = [str(folder.parent) for folder in self.app.folders if folder != options.BUILT_IN]
        sys.path += [folder for folder in beside if folder not in sys.path]
        self._loader = self.app.loader()
        self._composed: dict[tuple[str, ...], DictConfig] = {}

    @own_version_base()
    def jobs(self, arguments: Sequence[str], *, multirun: bool) -> list[Settings]:
        with self.app.errors():
            axes = read(arguments, self._loader)
            self._searchpath = [str(each) for each in axes.get("hydra.searchpath", [])]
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
            # The job must be told the very folder that Hydra will make a moment later.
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
        """Whether it chooses an option or is a setting of Hydra's."""
        key, name = override.key, self.app.config_name
        if override.is_for_hydra or key in (*GROUPS, "cv.dataset") or "@" in key:
            return True
        if key in TOP_LEVEL or "." in key:  # Asking Hydra takes time.
            return False
        found = self._loader.get_group_options(key, config_name=name, overrides=self._searchpath)
        return bool(found)

    def _compose(self, overrides: Sequence[Override], name: str | None = None) -> DictConfig:
        """Jobs that differ in values alone share this, as it takes longer than checking a job."""
        for joined in (o.value for o in overrides if o.key == "feature" and "+" in o.value):
            parts = [{f"/feature@parts.{part}": part} for part in joined.split("+")]
            ConfigStore.instance().store(joined, {"defaults": [COMBINED, *parts]}, "feature")
        name = name or self.app.config_name
        words = [each.for_hydra() for each in overrides if self._is_composed(each)]
        if (name, *words) not in self._composed:
            self._composed[name, *words] = self._loader.load_configuration(name, words, RunMode.RUN)
        return self._composed[name, *words]

    def _as_today(self, choices: dict[str, str]) -> Any:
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
        preset_keys = presets.keys_set_by_user(choices.get("experiment"), folders)
        values.check_shape(config, choices)
        presets.apply_when(config, choices, preset_keys)
        choices |= {k: v for k, v in stored.choices.items() if choices.get(k) in (None, STORED)}
        unknown = values.apply([o for o in own if not self._is_composed(o)], config, choices)
        uri = OmegaConf.select(config, "tracking.uri", throw_on_resolution_failure=False)
        if safe := values.without_login(uri):
            values.apply([safe], config, choices)
            own = [safe if each.key in values.URI_KEYS else each for each in own]
        with as_running_job(config, own, number, multirun=self.multirun) as self._folder:
            settings = resolve(config, choices, own, preset_keys + stored.set_by_user, unknown)
        settings.notes += stored.notes + options.shadowed(choices, folders)
        for part in ("launcher", "sweeper"):
            if settings.hydra.pop(part) != OmegaConf.to_container(self.master.hydra[part]):
                settings.notes.append(f"Hydra ignores the hydra.{part} of an option that is swept.")
        return settings
