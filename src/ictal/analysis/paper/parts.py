"""The parts of a stored run, read from its config as plain values. No class is imported."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import yaml

from ictal.analysis.paper.citations import Citations
from ictal.analysis.paper.prose import Cite, Text, ToFill, cited, listed
from ictal.base.errors import IctalError
from ictal.base.settings import leaves, targets
from ictal.tracking.record import Result
from ictal.tracking.stored_run import StoredRun

KNOWN_PACKAGES = ("ictal.", "sklearn.")


@dataclass
class Part:
    """It remembers which settings were read, so that a description can list all the others."""

    group: str
    option: str
    settings: Mapping[str, Any]
    citations: Citations
    _told: set[str] = field(default_factory=set)

    def __bool__(self) -> bool:
        return bool(self.settings)

    @property
    def target(self) -> str:
        return str(self.settings.get("_target_", ""))

    @property
    def kind(self) -> str:
        """The name of its class. Empty for a user's own, which may have the name of one of ours."""
        return self.target.rpartition(".")[2] if self.target.startswith(KNOWN_PACKAGES) else ""

    def tell(self, key: str, default: Any = None) -> Any:
        """A setting that the description covers. An earlier release may have lacked it."""
        self._told.add(key)
        return self.settings.get(key, default)

    def skip(self, *keys: str) -> None:
        """For settings that have no effect on this run."""
        self._told.update(keys)

    def inner(self, key: str) -> "Part":
        return Part(self.group, self.option, self.tell(key) or {}, self.citations)

    def other_settings(self) -> list[str]:
        return [
            f"{key} = {shown(value)}"
            for key, value in leaves(self.settings)
            if value is not None
            and key != "_target_"
            and not key.endswith("_partial_")
            and not self._told & {key, key.partition(".")[0]}
        ]

    def rest(self) -> Text:
        """Ends a description, so that no setting is passed over in silence."""
        others = self.other_settings()
        return [f"Further settings: {', '.join(others)}."] if others else []

    def described(self, descriptions: Mapping[str, Callable[["Part"], Text]], role: str) -> Text:
        """By the description of its class. One that has none is named, and left to the author."""
        keys = self.citations.of_option(self.group, self.option, own=True)
        if describe := descriptions.get(self.kind):
            text = [*describe(self), *self.rest()]
            if keys and Cite(tuple(keys)) not in text:  # the user's option, of one of our classes
                text += cited(f"The {role} {self.option} has been described before.", *keys)
            return text
        others = self.other_settings()
        words = f"The {role} was {self.option} ({self.target or 'its class is not stored'})"
        words += f", with {listed(others)}." if others else "."
        request = f"describe the {role} {self.option}{'' if keys else ', and cite its source'}."
        return [*cited(words, *keys), ToFill(request)]


def shown(value: Any) -> str:
    if isinstance(value, Mapping):
        inner = [
            f"{k} = {shown(v)}" for k, v in value.items() if k not in ("_target_", "_partial_")
        ]
        return f"{value.get('_target_', '')}({', '.join(inner)})"
    if isinstance(value, list):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


@dataclass(frozen=True)
class Stored:
    """A run with its config, which is empty if that file is lost."""

    result: Result
    config: Mapping[str, Any]
    citations: Citations

    @classmethod
    def read(cls, stored: StoredRun, result: Result, citations: Citations) -> "Stored":
        try:
            config = yaml.safe_load(stored.read("config.yaml"))
        except (IctalError, yaml.YAMLError):
            config = None
        return cls(result, config if isinstance(config, dict) else {}, citations)

    def part(self, group: str) -> Part:
        """Such as `model`, or `cv.dataset`. Without a config, the run's params stand in for it."""
        params = self.result.run.params
        option, settings = params.get(group, "none"), self.config
        for key in group.split("."):
            settings = settings.get(key) or {}
        if not self.config and option != "none":
            own = {k: v for k, v in params.items() if k.startswith(f"{group}.") and v != "null"}
            settings = {"_target_": ""} | {k.removeprefix(f"{group}."): v for k, v in own.items()}
        return Part(group.rpartition(".")[2], option, settings, self.citations)

    def classes(self) -> Iterator[str]:
        """The dotted names of all that the run built."""
        return targets({key: value for key, value in self.config.items() if key != "preset"})

    @property
    def tests_recordings(self) -> bool:
        return "events" in self.result.data
