"""Applying single values to a job's config, after Hydra has merged its options.

`composer` calls `apply_when` for the preset's conditional values, and then `apply_typed` for the
values on the command line, which therefore take priority.
"""

from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf

from ictal.base.errors import IctalError, suggest
from ictal.base.settings import leaves
from ictal.experiment.config.options import BUILT_IN, GROUPS, PRESET_HEADER, STORED, own_in_place_of
from ictal.experiment.config.overrides import Override, quoted
from ictal.experiment.config.settings import SHARED, TOP_LEVEL
from ictal.tracking.store.address import private_uri, public_uri

_WHEN = "preset.when needs three levels, as in `when: {cv: {patient: {folds: 3}}}`."


def keys_set_by_user(name: str | None, searched: list[Path]) -> list[str]:
    """The keys that the preset `name` sets, if the user wrote it. A built-in preset gives none."""
    file = f"experiment/{name}.yaml"
    first = next(filter(Path.is_file, (folder / file for folder in searched)), None)
    if (path := own_in_place_of(file, searched) or first) is None or path.is_relative_to(BUILT_IN):
        return []
    written: Any = OmegaConf.to_container(OmegaConf.load(path))
    own = {k: v for k, v in written.items() if k not in ("defaults", "preset", "hydra")}
    return [key for key, _ in leaves(own)]


def apply_when(config: DictConfig, choices: dict[str, str], settled: list[str]) -> None:
    """Applies the values under `preset.when.<group>.<options>` for the options that were chosen.

    The keys in `settled` keep the values that they have.
    """
    written: Any = OmegaConf.to_container(config)
    for group, by_options in _section(_section(written.get("preset", {})).get("when", {})).items():
        if group not in (*GROUPS, "cv.dataset"):
            raise IctalError(f"preset.when.{group}: that is not a group. {_WHEN}")
        for names, values in _section(by_options).items():
            applies = any(
                _is_chosen(name.strip(), group, config, choices) for name in str(names).split(",")
            )
            for key, value in _section(values).items():
                path = f"{group}.{key}"
                if applies and not any(f"{own}.".startswith(f"{path}.") for own in settled):
                    OmegaConf.update(config, path, value, merge=False, force_add=True)


def _is_chosen(name: str, group: str, config: DictConfig, choices: dict[str, str]) -> bool:
    """Whether `name` is the group's option, or an ictal class that the option's class extends."""
    if not name.startswith("ictal.") or choices.get(group) in (None, STORED):
        return choices.get(group) == name
    try:
        base = resolve_name(name)
    except (ImportError, AttributeError, ValueError):
        base = None
    if not isinstance(base, type):
        raise IctalError(f"preset.when.{group}: {name} is not a class. Check the name.")
    try:
        return issubclass(resolve_name(OmegaConf.select(config, f"{group}._target_")), base)
    except Exception:  # The error is reported later, when the option is built.
        return False


def _section(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise IctalError(_WHEN)
    return value


URI_KEYS = ("tracking", "tracking.uri")


def check_shape(config: DictConfig, choices: dict[str, str]) -> None:
    """Checks that the config has every section and top-level key that ictal needs.

    It also allows new keys to be added, and makes `~selector` mean the same as `selector=none`.
    """
    OmegaConf.set_struct(config, False)
    for group in ("baseline", "selector", "tuner"):
        config.setdefault(group, {})
    if "experiment" in config:
        raise IctalError(f"experiment={choices.get('experiment')}: {PRESET_HEADER}")
    for key in (*GROUPS[:-1], *TOP_LEVEL):
        if key not in list(config):
            fix = "A config of your own gets it from `defaults: [config, _self_]`."
            raise IctalError(f"{key} cannot be removed. {fix}")
        if key in GROUPS and not OmegaConf.is_dict(config[key]):
            raise IctalError(
                f"{key} must contain `key: value` lines. To choose an option in a preset, put "
                f"`- override /{key}: NAME` under `defaults:`."
            )


def _refuse_search_of_feature(key: str, config: DictConfig) -> None:
    name = key.removeprefix("model.search.").partition(".")[0]
    of_feature = name in (*SHARED, *config.feature) and name not in ("kernel", *config.model)
    if key.startswith("model.search.") and of_feature:
        swept = name if name in SHARED else f"feature.{name}"
        raise IctalError(
            f"{key}: a tuner searches a model's settings, and {name} is a feature's. Sweep it "
            f"instead, as in -m {swept}=A,B. The sweep ends with its effect."
        )


def apply_typed(
    overrides: list[Override], config: DictConfig, choices: dict[str, str]
) -> dict[str, str]:
    """Applies the values from the command line, and returns advice on each unknown key.

    An unknown key is not yet an error, because another job of the sweep may have it.
    """
    unknown = {}
    if "cv.dataset" in choices and not config.cv.get("_target_", "").endswith(".External"):
        config.cv.pop("dataset", None)
        del choices["cv.dataset"]
        unknown["cv.dataset"] = "it names the test data of cv=external. Add cv=external."
    known = _keys(config)
    for override in overrides:
        key = override.key
        _refuse_search_of_feature(key, config)
        if not (_is_among(key, known) or override.prefix.startswith("+")):
            unknown[key] = _advice(key, known, choices)
        elif override.prefix != "~":
            value = OverridesParser.create().parse_overrides([f"key={override.value}"])[0].value()
            # In a search space a list may replace a range, so the old value is not merged in.
            OmegaConf.update(config, key, value, merge=".search." not in key, force_add=True)
        elif key.partition(".")[0] in TOP_LEVEL and ".search." not in key:
            raise IctalError(f"~{key}: this key cannot be removed. Give it a value instead.")
        else:
            section, _, name = key.rpartition(".")
            del OmegaConf.select(config, section)[name]
    return unknown


def for_hydra(override: Override, config: DictConfig) -> list[str]:
    """Rewrites an override so that Hydra accepts it for `config`.

    `config` lacks the keys that come from `preset.when` or from swept options, and Hydra needs a
    prefix of + or ++ to set those.
    """
    key, value, exists = override.key, override.value, _is_among(override.key, _keys(config))
    before = OmegaConf.select(config, key, throw_on_resolution_failure=False) if exists else None
    if override.prefix == "~":
        return [] if before is None else [str(override)]
    if OmegaConf.is_config(before) and OmegaConf.is_dict(before) != value.startswith("{"):
        return [f"~{key}", f"+{key}={value}"]
    return [str(override) if override.prefix == ("" if exists else "+") else f"++{key}={value}"]


def without_login(uri: Any) -> Override | None:
    """An override that removes the login from `tracking.uri`, or None if the URI has no login.

    It is needed because Hydra saves and prints its configs.
    """
    if uri and private_uri(public := public_uri(str(uri))) != public:
        return Override("", "tracking.uri", quoted(public))
    return None


def _keys(config: DictConfig) -> list[str]:
    written: Any = OmegaConf.to_container(config)
    return [key for key, _ in leaves(written) if not key.startswith(("hydra.", "preset."))]


def _is_among(key: str, known: list[str]) -> bool:
    return any(f"{name}.".startswith(f"{key}.") for name in known)


def _advice(key: str, known: list[str], choices: dict[str, str]) -> str:
    """The message for an unknown key, which suggests the key that was probably meant."""
    known = [name for name in known if not name.endswith("_target_")]
    group, dot, _ = key.partition(".")
    if dot and group in choices:
        own = [name for name in known if name.startswith(f"{group}.")]
        fix = suggest(key, own) if own else f"Choose another {group}."
        return f"{group}={choices[group]} has no such setting. {fix}"
    if same_ending := [name for name in known if name.lower().endswith(f".{key.lower()}")]:
        return f"there is no such key. Did you mean {same_ending[0]}?"
    candidates = [name for name in known if dot or name.partition(".")[0] not in GROUPS]
    return f"there is no such key. {suggest(key, [*GROUPS, *candidates])} +{key}=... adds one."
