"""The parts of a stored run, such as its feature or model, as input for the methods section.

The parts are read from the run's config.yaml as plain values, so none of their classes is imported.
"""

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
    """One part of a run, such as its model: the config group, the option and its settings.

    A part records which settings a description has mentioned, so that the others can be listed
    after it.
    """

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
        """The name of the part's class, or "" if the class is not ictal's or scikit-learn's."""
        return self.target.rpartition(".")[2] if self.target.startswith(KNOWN_PACKAGES) else ""

    def tell(self, key: str, default: Any = None) -> Any:
        """Returns a setting, or `default` if the run lacks it, and records it as mentioned."""
        self._told.add(key)
        return self.settings.get(key, default)

    def skip(self, *keys: str) -> None:
        """Leaves out of the description some settings that have no effect on this run."""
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
        """Returns a sentence that lists the settings that have not been mentioned, if any."""
        others = self.other_settings()
        return [f"Further settings: {', '.join(others)}."] if others else []

    def described(self, descriptions: Mapping[str, Callable[["Part"], Text]], role: str) -> Text:
        """Describes the part with the function that `descriptions` has for its class.

        For any other class, the text gives its name and settings, and asks the author to describe
        it. `role` is what the text calls the part, such as "classifier".
        """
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
    """Formats a setting's value for the text."""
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
    """A run with the content of its config.yaml, which is empty if that file is missing."""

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
        """Returns the part in a group, such as `model`. Without a config, the params are used."""
        params = self.result.run.params
        option, settings = params.get(group, "none"), self.config
        for key in group.split("."):
            settings = settings.get(key) or {}
        if not self.config and option != "none":
            own = {k: v for k, v in params.items() if k.startswith(f"{group}.") and v != "null"}
            settings = {"_target_": ""} | {k.removeprefix(f"{group}."): v for k, v in own.items()}
        return Part(group.rpartition(".")[2], option, settings, self.citations)

    def classes(self) -> Iterator[str]:
        """Returns the dotted names of all the classes and functions that the config names."""
        return targets({key: value for key, value in self.config.items() if key != "preset"})

    @property
    def tests_recordings(self) -> bool:
        return "events" in self.result.data
