"""The values that go on top of a job's options: a preset's `when`, then those that were typed."""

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
    """The settings that the user's own preset file spells out."""
    file = f"experiment/{name}.yaml"
    first = next(filter(Path.is_file, (folder / file for folder in searched)), None)
    if (path := own_in_place_of(file, searched) or first) is None or path.is_relative_to(BUILT_IN):
        return []
    written: Any = OmegaConf.to_container(OmegaConf.load(path))
    own = {k: v for k, v in written.items() if k not in ("defaults", "preset", "hydra")}
    return [key for key, _ in leaves(own)]


def apply_when(config: DictConfig, choices: dict[str, str], settled: list[str]) -> None:
    """Sets what `preset.when.<group>.<options>` holds for the chosen options, but for `settled`."""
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
    """`name` is an option, or a class of ictal's, which stands for every option built on it."""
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
    except Exception:  # Building the option will say what is wrong with it.
        return False


def _section(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise IctalError(_WHEN)
    return value


URI_KEYS = ("tracking", "tracking.uri")


def check_shape(config: DictConfig, choices: dict[str, str]) -> None:
    """Also opens the config to new keys, and gives `~selector` the meaning of `selector=none`."""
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
                f"{key} must hold `key: value` lines. To choose an option in a preset, put "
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
    """Returns the keys that this job lacks, with advice. Another job of a sweep may have them."""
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
            # In a search, a list may replace a range.
            OmegaConf.update(config, key, value, merge=".search." not in key, force_add=True)
        elif key.partition(".")[0] in TOP_LEVEL and ".search." not in key:
            raise IctalError(f"~{key}: this key cannot be removed. Give it a value instead.")
        else:
            section, _, name = key.rpartition(".")
            del OmegaConf.select(config, section)[name]
    return unknown


def for_hydra(override: Override, config: DictConfig) -> list[str]:
    """What Hydra takes for it, as `config` lacks the keys of `preset.when` and of swept options."""
    key, value, exists = override.key, override.value, _is_among(override.key, _keys(config))
    before = OmegaConf.select(config, key, throw_on_resolution_failure=False) if exists else None
    if override.prefix == "~":
        return [] if before is None else [str(override)]
    if OmegaConf.is_config(before) and OmegaConf.is_dict(before) != value.startswith("{"):
        return [f"~{key}", f"+{key}={value}"]
    return [str(override) if override.prefix == ("" if exists else "+") else f"++{key}={value}"]


def without_login(uri: Any) -> Override | None:
    """What replaces a `tracking.uri` with a login, as Hydra saves and shows its configs."""
    if uri and private_uri(public := public_uri(str(uri))) != public:
        return Override("", "tracking.uri", quoted(public))
    return None


def _keys(config: DictConfig) -> list[str]:
    written: Any = OmegaConf.to_container(config)
    return [key for key, _ in leaves(written) if not key.startswith(("hydra.", "preset."))]


def _is_among(key: str, known: list[str]) -> bool:
    return any(f"{name}.".startswith(f"{key}.") for name in known)


def _advice(key: str, known: list[str], choices: dict[str, str]) -> str:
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
