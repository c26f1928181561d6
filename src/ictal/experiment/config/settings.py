"""One job's final settings, and which of them have an effect on the job.

`resolve` builds `Settings` from a composed config, and marks the keys that this job ignores, such
as `model.search` without a tuner. Those marks are used to refuse an override that has no effect, to
merge jobs that are the same, and to log only the settings that matter.
"""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ictal.base.errors import IctalError, suggest
from ictal.base.settings import (
    leaves,
    require_choice,
    require_flag,
    require_positive,
    require_whole,
)
from ictal.experiment.config.options import GROUPS
from ictal.experiment.config.overrides import PATH_KEYS, Override
from ictal.tracking.store.address import public_uri

# Top-level keys that have an effect only if an option refers to them, as in `window: ${window}`.
SHARED = ("window", "overlap", "level", "kernel", "wavelet", "aggregate")
# Top-level keys that say how and where a job runs, not what it computes.
RUNTIME = ("force", "workers", "diagnostics", "tracking", "cache")
# Top-level keys that a run records only where they are set.
_OPTIONAL = ("seal", "serve")
_ALWAYS_USED = (*RUNTIME, "seed", *_OPTIONAL, "alarm")
TOP_LEVEL = (*SHARED, *_ALWAYS_USED)

_REFERENCE = re.compile(r"\$\{(?:oc\.select:)?\s*(\w+)\s*[,.}]")


@dataclass
class Settings:
    """The config of one job as plain dictionaries, with a record of where its values came from."""

    values: dict[str, Any]
    written: dict[str, Any]  # the values before `${...}` is resolved
    hydra: dict[str, Any]  # Hydra's own settings for this job
    choices: dict[str, str]  # the option of each group
    overrides: list[Override]
    from_preset: list[str]  # the keys that the user's own preset sets
    unknown: dict[str, str]  # for each typed key that this job does not have, the advice to give
    unused: dict[str, str] = field(default_factory=dict)  # for each ignored key, the reason
    notes: list[str] = field(default_factory=list)

    @cached_property
    def sources(self) -> dict[str, str]:
        """For each dotted key that refers to a top-level key with `${...}`, that top-level key."""
        found = ((key, _REFERENCE.search(str(value))) for key, value in leaves(self.written))
        return {key: match[1] for key, match in found if match}

    @property
    def number(self) -> int:
        """The job's place in its sweep."""
        return int(self.hydra["job"]["num"])

    @property
    def set_by_user(self) -> list[str]:
        """The keys that were typed on the command line or set in the user's own preset."""
        return [*(override.key for override in self.overrides), *self.from_preset]

    def why_unused(self, key: str) -> str | None:
        """Why `key` has no effect on this job and what to do about it, or None if it is used."""
        for unused, reason in (self.unknown | self.unused).items():
            if key == unused or key.startswith(f"{unused}."):
                return reason
        if key.partition(".")[0] in (*self.choices, *GROUPS, *_ALWAYS_USED):
            return None
        if key.partition(".")[0] in ("choices", "preset"):
            return "that name is reserved by ictal. Choose another."
        if key not in (*SHARED, *self.from_preset):  # The user added this key with +.
            return None
        followers = [path for path, source in self.sources.items() if source == key]
        reasons = [self.why_unused(path) for path in followers]
        if reasons:
            return None if None in reasons else reasons[0]
        if rivals := [own for own in self.set_by_user if own.endswith(f".{key}")]:
            return f"{rivals[0]} is set too, and takes its place. Keep one of the two."
        if key == "kernel":
            return (
                f"model={self.choices['model']} does not follow `kernel`. Use model=svm "
                "(or ls_svm, qp_svm), which does."
            )
        if key in SHARED:
            return f"feature={self.choices['feature']} does not follow `{key}`. Leave it out."
        return f"no option refers to it. {suggest(key, TOP_LEVEL)}"

    def used(self) -> dict[str, Any]:
        """Every setting that affects the result or that the user added, by dotted key."""
        parts = {
            key: value
            for group in (*GROUPS, "alarm")
            for key, value in leaves(self.values.get(group) or {}, f"{group}.")
            if not self.why_unused(key) and not (group == "alarm" and value is None)
        }
        shared = {}
        for name in SHARED:
            followers = [key for key in parts if self.sources.get(key) == name]
            distinct = {repr(parts[key]) for key in followers}
            if len(distinct) == 1:
                shared[name] = parts[followers[0]]
                parts = {key: value for key, value in parts.items() if key not in followers}
        given = {key: self.values[key] for key in _OPTIONAL if self.values[key] is not None}
        ours = (*GROUPS, *TOP_LEVEL, "preset")
        added = dict(leaves({key: value for key, value in self.values.items() if key not in ours}))
        return {**self.choices, **shared, "seed": self.values["seed"], **given, **parts, **added}

    @property
    def store(self) -> tuple[str, str | None]:
        """The tracking URI, without credentials, and the cache folder."""
        return public_uri(self.values["tracking"]["uri"]), self.values["cache"]["dir"]

    def as_yaml(self, package: str | None = None, *, resolve: bool = False) -> str:
        """The config as YAML: all of it with references resolved, or only the section `package`.

        A section is shown as Hydra's `--cfg job` shows it, and is resolved only with `resolve`.
        """
        if package:
            whole = OmegaConf.create(self.values if resolve else self.written)
            if (part := OmegaConf.select(whole, package)) is None:
                raise IctalError(f"There is no {package}. {suggest(package, self.values)}")
            if not OmegaConf.is_config(part):
                return f"{part}\n"
            return f"# @package {package}\n{OmegaConf.to_yaml(part)}"
        used = self.used()
        shared = {name: used[name] for name in SHARED if name in used}
        rest = {key: value for key, value in self.values.items() if key not in SHARED}
        return OmegaConf.to_yaml({"choices": self.choices, **shared, **rest})


def resolve(
    whole: DictConfig,
    choices: dict[str, str],
    overrides: list[Override],
    from_preset: list[str],
    unknown: dict[str, str],
) -> Settings:
    """Resolves the `${...}` references of a composed config, and marks the keys without effect.

    Paths are made absolute, the top-level keys are checked, and the tracking URI loses its login.
    """
    written: Any = OmegaConf.to_container(whole)
    written.pop("choices", None)  # A config that was copied from a stored run has this key.
    hydra, config = written.pop("hydra"), OmegaConf.create(written)
    try:
        for key in PATH_KEYS:
            if (path := OmegaConf.select(config, key)) not in (None, ""):
                OmegaConf.update(config, key, str(Path(str(path)).expanduser().absolute()))
        values: Any = OmegaConf.to_container(config, resolve=True)
    except OmegaConfBaseException as error:
        raise IctalError(
            f"{error.full_key}: {str(error).splitlines()[0]}. Set the key that it refers to, or "
            "give a default, as in ${oc.select:level,6}."
        ) from error
    _check_runtime(values)
    if uri := values["tracking"]["uri"]:
        values["tracking"]["uri"] = public_uri(str(uri))
    settings = Settings(values, written, hydra, choices, overrides, from_preset, unknown)
    _mark_unwindowed(settings)
    _mark_tuned(settings)
    _mark_alarm(settings)
    return settings


def _check_runtime(values: dict[str, Any]) -> None:
    require_whole("seed", values["seed"], 0, 2**32 - 1)
    if values["workers"] is not None:
        require_whole("workers", values["workers"], 1)
    if values["serve"] is not None:
        require_choice("serve", values["serve"], ("events", "spans"))
    for key in ("force", "diagnostics"):
        require_flag(key, values[key])
    for key, example in (("tracking", "uri"), ("cache", "dir"), ("alarm", "threshold")):
        if not isinstance(values[key], dict):
            raise IctalError(f"{key} is a section. Set one of its keys, such as {key}.{example}.")
    require_positive("cache.limit_gb", values["cache"]["limit_gb"], optional=True)


def _mark_unwindowed(settings: Settings) -> None:
    """Marks `overlap` and `aggregate` as unused in a feature that has no windows."""
    reason = "the feature takes the whole span as one window. Set window too, or leave it out."
    for key, value in leaves(settings.values["feature"], "feature."):
        if key.endswith(".window") and value is None:
            for sibling in ("overlap", "aggregate"):
                settings.unused[key.removesuffix("window") + sibling] = reason


def _mark_tuned(settings: Settings) -> None:
    """Marks the search space as unused without a tuner, and the searched settings with one."""
    if not settings.values.get("tuner"):
        settings.unused["model.search"] = "tuner=none searches nothing. Choose a tuner."
        return
    search = settings.values["model"].get("search") or {}
    if not search:
        settings.unused["tuner"] = (
            f"model={settings.choices['model']} has nothing to tune. Use tuner=none, or add a "
            "setting to search, such as +model.search.NAME=[1,2,3]."
        )
        settings.notes.append(f"model={settings.choices['model']} has nothing to tune.")
        settings.choices["tuner"], settings.values["tuner"] = "none", {}
    _split_search(settings, "model")


def _mark_alarm(settings: Settings) -> None:
    """Marks the `alarm` settings that have no effect on this job.

    A run on clips raises no alarms. Alarm settings that the user chose still count as used there,
    because the run's model keeps them for `ictal detect`.
    """
    values = settings.values
    trained, tested = (
        isinstance(dataset, dict) and dataset.get("task") == "continuous"
        for dataset in (values["dataset"], values["cv"].get("dataset"))
    )
    if _mark_budget(settings, trained):
        return
    if values.get("tuner") and trained:
        _split_search(settings, "alarm")
        return
    settings.unused["alarm.search"] = "it needs a tuner, and dataset.task=continuous to train on."
    if trained or tested:
        return
    if any(key.startswith("alarm.") for key in settings.set_by_user):
        settings.notes.append(
            "alarm does not change scores on clips, only what `ictal detect` finds."
        )
    else:
        settings.unused["alarm"] = "clips raise no alarms."


def _mark_budget(settings: Settings, trained_on_recordings: bool) -> bool:
    """Returns whether `alarm.budget` chooses the threshold, and marks what it makes unused.

    A threshold that the user set takes priority over the budget.
    """
    alarm, typed = settings.values["alarm"], settings.set_by_user
    if alarm.get("budget") is None:
        return False
    by_hand = [override.key for override in settings.overrides]
    if "alarm.threshold" in by_hand or ("alarm.threshold" in typed and "alarm.budget" not in typed):
        reason = "alarm.threshold is set by hand, so there is no threshold to choose."
    elif not trained_on_recordings:
        reason = "it needs dataset.task=continuous to train on."
    else:
        settings.unused["alarm.threshold"] = "alarm.budget chooses it."
        settings.unused["alarm.search"] = "alarm.budget chooses the rule. Set alarm.budget=null."
        return True
    settings.notes.append(f"alarm.budget={alarm['budget']} is not applied: {reason}")
    settings.unused["alarm.budget"], alarm["budget"] = reason, None
    return False


def _split_search(settings: Settings, section: str) -> None:
    """Removes the settings that the user set from the section's search space.

    The tuner chooses the others, so their fixed values are marked as unused.
    """
    typed, search = settings.set_by_user, settings.values[section].get("search") or {}
    for name in list(search):
        # scikit-learn's `module__width` is the setting `module.width`.
        key = f"{section}.{name if name in settings.values[section] else name.replace('__', '.')}"
        if key in typed or settings.sources.get(key) in typed:
            del search[name]
            reason = f"{name} is set by hand. Keep one of the two."
            settings.unused[f"{section}.search.{name}"] = reason
            settings.notes.append(f"{name} is set by hand, so the tuner does not search it.")
        else:
            settings.unused[key] = f"the tuner chooses {name}."
