"""Composing each job's config with Hydra: options, then the preset, then the user's values."""

import copy
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml
from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ictal.components import leaves
from ictal.config import options, presets
from ictal.config.overrides import Override, expand
from ictal.config.settings import Settings, resolve
from ictal.errors import IctalError, suggest


class Composer:
    def __init__(self, config_dir: Path | None = None) -> None:
        if not version.getbase() or not version.base_at_least("1.2"):
            version.setbase("1.3")
        setup_globals()
        self.folders = options.folders(config_dir)
        search_path = create_config_search_path(f"file://{self.folders[0]}")
        for folder in self.folders[1:]:
            search_path.prepend("user", f"file://{folder}", SearchPathQuery(provider="schema"))
            # A user's options name classes in modules that lie beside their conf/.
            if str(folder.parent) not in sys.path:
                sys.path.append(str(folder.parent))
        self.loader = ConfigLoaderImpl(search_path)
        self._composed: dict[tuple[str, ...], DictConfig] = {}

    def jobs(self, arguments: Sequence[str], *, multirun: bool) -> list[Settings]:
        jobs = expand(arguments, self.loader)
        self.first = self.compose(jobs[0])  # has the settings of Hydra, which all jobs share
        hydra = self.first.hydra
        if multirun or hydra.mode == RunMode.MULTIRUN:
            typed = {override.key for override in jobs[0]}
            stored = (hydra.sweeper.get("params") or {}).items()
            extra = [f"{key}={value}" for key, value in stored if key.lstrip("+") not in typed]
            jobs = expand([*extra, *arguments], self.loader) if extra else jobs
        elif swept := [override.key for override in jobs[0] if override.swept]:
            raise IctalError(
                f"{swept[0]} has several values. Add -m to sweep over them, or write a list as "
                "[a,b]."
            )
        for override in jobs[0]:
            if override.swept and (override.is_for_hydra or override.key == "workers"):
                raise IctalError(f"{override.key} holds for the whole sweep. Give it one value.")
        return [self._settings(overrides) for overrides in jobs]

    def hydra_as_yaml(self) -> str:
        return OmegaConf.to_yaml(OmegaConf.masked_copy(self.first, "hydra"))

    def compose(self, overrides: list[Override]) -> DictConfig:
        """The chosen options and Hydra's own settings, before any value is overridden."""
        arguments = tuple(
            argument
            for override in overrides
            if override.chooses_option or override.is_for_hydra
            for argument in self._for_hydra(override, overrides)
        )
        if arguments not in self._composed:
            try:
                self._composed[arguments] = self.loader.load_configuration(
                    "config", list(arguments), RunMode.RUN
                )
            except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
                cause = " ".join(str(error).split("Config search path")[0].split())
                if "submitit" in cause and not find_spec("submitit"):
                    cause = "Slurm needs the `slurm` extra: pip install '.[slurm]' in the checkout."
                raise IctalError(f"Cannot compose the config. {cause}") from error
        return self._composed[arguments]

    def _for_hydra(self, override: Override, overrides: list[Override]) -> list[str]:
        key, value = override.key, override.value
        if key == "feature" and len(parts := _feature_parts(value)) > 1:
            for part in parts:
                self._check_option(key, part)
            added = [f"+feature@feature.parts.{part}={part}" for part in parts]
            return [f"feature={options.COMBINED}", *added]
        if key == "cv.dataset":
            self._check_option("dataset", value)
            wanted = any(other.key == "cv" and other.value == "external" for other in overrides)
            return [f"+dataset@cv.dataset={value}"] if wanted else []
        if key == "experiment" and value in ("null", "none"):
            return []
        if key in options.GROUPS:
            value = _feature_parts(value)[0] if key == "feature" else value
            self._check_option(key, value)
            return [f"{key}='{value}'"]
        return [str(override)]

    def _check_option(self, group: str, option: str) -> None:
        known = options.options(group, self.folders)
        if option not in known:
            fix = suggest(option, known)
            if any((folder / group / f"{option}.yml").exists() for folder in self.folders):
                fix = f"Rename {option}.yml to {option}.yaml."
            raise IctalError(f"{group}={option} is not an option. {fix}")

    def _settings(self, overrides: list[Override]) -> Settings:
        composed = self.compose(overrides)
        chosen = composed.hydra.runtime.choices
        choices = {group: chosen[group] for group in options.GROUPS if chosen.get(group)}
        parts = [key.rpartition(".")[2] for key in chosen if key.startswith("feature@feature.")]
        if choices["feature"] == options.COMBINED:
            choices["feature"] = "+".join(p for p in composed.feature.parts if p in parts)
        if external := chosen.get("dataset@cv.dataset"):
            choices["cv.dataset"] = external

        config = copy.deepcopy(
            OmegaConf.masked_copy(composed, [str(key) for key in composed if key != "hydra"])
        )
        _check_shape(config, choices)
        from_preset = presets.keys_set_by_user(choices.get("experiment"), self.folders)
        presets.apply_when(config, choices, from_preset)
        OmegaConf.set_struct(config, True)
        own = [override for override in overrides if not override.is_for_hydra]
        unknown = _apply_values(config, own, choices)
        settings = resolve(config, choices, own, from_preset)
        settings.unused.update(unknown)
        settings.notes += [
            f"{path} is not used: a built-in option has that name. Rename the file."
            for group, option in choices.items()
            for path in options.shadowed(group, option, self.folders)
        ]
        settings.notes += [
            f"{path} is not used. Put your settings in a preset, conf/experiment/NAME.yaml."
            for path in options.shadowed("", "config", self.folders)
        ]
        return settings


def _feature_parts(value: str) -> list[str]:
    """`a+b` and `[a,b]` both combine features."""
    return list(dict.fromkeys(value.strip("[]'\"").replace("+", ",").split(",")))


def _check_shape(config: DictConfig, choices: dict[str, str]) -> None:
    if "experiment" in config:
        raise IctalError(
            f"experiment={choices.get('experiment')}: its file must start with the line "
            "`# @package _global_`."
        )
    for group in options.GROUPS:
        if group in config and not isinstance(config[group], DictConfig):
            raise IctalError(
                f"{group} must hold `key: value` lines. To choose an option in a preset, put "
                f"`- override /{group}: NAME` under `defaults:`."
            )


def _apply_values(
    config: DictConfig, overrides: list[Override], choices: dict[str, str]
) -> dict[str, str]:
    """Returns the keys that this job lacks, with advice. Another job of a sweep may have them."""
    parser = OverridesParser.create()
    written: Any = OmegaConf.to_container(config)
    known = [key for key, _ in leaves(written) if not key.startswith("preset.")]
    unknown = {}
    for override in overrides:
        key = override.key
        if key == "cv.dataset" and key not in choices:
            unknown[key] = "it names the test data of cv=external. Add cv=external."
        if override.chooses_option:
            continue
        exists = any(name == key or name.startswith(f"{key}.") for name in known)
        if not exists and not override.prefix.startswith("+"):
            unknown[key] = _advice(key, known, choices)
            continue
        if override.prefix == "~" and key.partition(".")[0] not in options.GROUPS:
            raise IctalError(f"~{key}: this key cannot be removed. Give it a value instead.")
        if override.value.startswith(("[", "{")) and ".search." in key:
            OmegaConf.update(config, key, None, force_add=True)  # a list may replace a range
        try:
            text = f"~{key}" if override.prefix == "~" else f"++{key}={override.value}"
            ConfigLoaderImpl._apply_overrides_to_config(parser.parse_overrides([text]), config)
        except (HydraException, OmegaConfBaseException) as error:
            raise IctalError(f"{override}: {str(error).splitlines()[0]}") from error
    return unknown


def _advice(key: str, known: list[str], choices: dict[str, str]) -> str:
    known = [name for name in known if not name.endswith("_target_")]
    group, dot, _ = key.partition(".")
    if dot and group in choices:
        own = [name for name in known if name.startswith(f"{group}.")]
        fix = suggest(key, own) if own else f"Choose another {group}."
        return f"{group}={choices[group]} has no such setting. {fix}"
    same_ending = [name for name in known if name.lower().endswith(f".{key.lower()}")]
    if same_ending:
        return f"there is no such key. Did you mean {same_ending[0]}?"
    top_level = [name for name in known if name.partition(".")[0] not in options.GROUPS]
    candidates = known if dot else top_level
    return f"there is no such key. {suggest(key, [*options.GROUPS, *candidates])}"
