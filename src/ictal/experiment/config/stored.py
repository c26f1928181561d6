"""Repeating a run from the config file that it stored.

Each section of the file becomes an option named `stored`, and is composed with today's config.yaml.
So keys that were added after the file was written get their defaults, and an override such as
`model=knn` replaces a section in the usual way.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf

from ictal.base.settings import leaves
from ictal.experiment.config.options import BUILT_IN, GROUPS, STORED, chosen
from ictal.experiment.config.overrides import read
from ictal.experiment.config.settings import SHARED
from ictal.tracking.store.address import public_uri

# Takes the option chosen for each group, and returns the config that these options give today.
Compose = Callable[[dict[str, str]], Any]


@dataclass
class StoredConfig:
    """The config file of an earlier run. `path` is None if the command does not repeat a run."""

    path: Path | None
    choices: dict[str, str] = field(default_factory=dict)
    set_by_user: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def find(cls, folders: list[Path], name: str) -> "StoredConfig":
        """Looks up the config `name`. It is a stored one if it has `dataset` but no `defaults`."""
        path = next(filter(Path.is_file, (folder / f"{name}.yaml" for folder in folders)), None)
        values = _read(path) if path else {}
        return cls(path if "dataset" in values and "defaults" not in values else None)

    def register(self, compose: Compose, typed: Collection[str]) -> None:
        """Registers the file with Hydra as the config `stored`.

        `typed` lists the keys that the command sets on top of the file.
        """
        if not self.path:
            return
        values, defaults = _read(self.path), _read(BUILT_IN / "config.yaml")
        self.choices = values.pop("choices", None) or _choices_beside(self.path, compose)
        tracking = values["tracking"] = defaults["tracking"] | values.get("tracking", {})
        if tracking["uri"] and "tracking.uri" not in typed:
            uri = public_uri(tracking["uri"])
            self.notes.append(f"The stored tracking.uri={uri} is used only if you type it.")
        tracking["uri"] = None
        values |= {key: defaults[key] for key in ("force", "workers", "cache")}
        if "experiment" in typed:
            values.pop("preset", None)
        if "cv.dataset" in typed:
            values["cv"]["dataset"] = None
        values["alarm"] = defaults["alarm"] | values.get("alarm", {})
        changed = [k for k, v in values.get("alarm", {}).items() if v != defaults["alarm"].get(k)]
        self.set_by_user = [f"alarm.{key}" for key in changed if key != "search"]

        today = compose(self.choices)
        # A file from before `serve` existed takes the value from today's version of its preset,
        # which preserves what that preset did at the time.
        values.setdefault("serve", today.get("serve"))
        config = _linked(defaults | values, today)
        for entry in config["defaults"]:
            if isinstance(entry, dict) and (group := next(iter(entry))) in config:
                ConfigStore.instance().store(STORED, config.pop(group), group)
                entry[group] = STORED
        ConfigStore.instance().store(STORED, config)


def _linked(values: dict[str, Any], today: dict[str, Any]) -> Any:
    """Restores references such as `${window}`, which the stored file has as plain values.

    An override of `window` then reaches the feature, as it did in the original run. A reference is
    restored only if it gives the stored value.
    """
    config, links = OmegaConf.create(values), dict(leaves(today))
    for key, value in leaves({group: values.get(group) or {} for group in GROUPS}):
        name = key.rpartition(".")[2]
        link = links.get(key, f"${{{name}}}")  # The default is for options not found here.
        if name in SHARED and str(link).startswith("${"):
            OmegaConf.update(config, key, link)
            if OmegaConf.select(config, key, throw_on_resolution_failure=False) != value:
                OmegaConf.update(config, key, value)
    return OmegaConf.to_container(config)


def _choices_beside(path: Path, compose: Compose) -> dict[str, str]:
    """The options of a run whose stored config does not name them, from the files beside it.

    Release 0.1.0 did not name them in `.hydra/config.yaml`, and its hydra.yaml names those of the
    sweep's first job. So the job's own overrides.yaml is applied on top of those.
    """
    hydra, overrides = path.with_name("hydra.yaml"), path.with_name("overrides.yaml")
    if not (hydra.is_file() and overrides.is_file()):
        return {}
    first = chosen(_read(hydra)["hydra"])
    words = [w for w in _read(overrides) if w.partition("=")[0] in (*GROUPS, "cv.dataset")]
    typed = {key: axis[0].value for key, axis in read(words, None).items()}
    if typed.get("experiment") != first.get("experiment"):
        first = chosen(compose(typed)["hydra"])
    return first | typed


def _read(path: Path) -> Any:
    return OmegaConf.to_container(OmegaConf.load(path))
