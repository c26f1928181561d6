"""Parsing the `key=value` arguments of a command, which Hydra calls overrides.

ictal accepts a little more than Hydra's grammar does, such as unquoted paths and non-ASCII text.
`read` converts the arguments to that grammar and expands the sweeps. `composer` calls it.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from ictal.base.errors import IctalError
from ictal.experiment.config.options import COMBINED, GROUPS, STORED
from ictal.tracking.store.address import private_uri, public_uri

PATH_KEYS = ("dataset.root", "cv.dataset.root", "cache.dir")
USE_A_TUNER = "To search a model's settings, use a tuner, such as tuner=tpe."
_TEXT_KEYS = (*PATH_KEYS, "tracking.uri", "tracking.experiment")
_EXTERNAL = "dataset@cv.dataset"  # Hydra's spelling of cv.dataset


@dataclass(frozen=True)
class Override:
    """One key with one value. An argument that sweeps gives an `Override` for each value."""

    prefix: str  # Hydra's +, ++ or ~
    key: str
    value: str  # in Hydra's grammar
    swept: bool = False
    as_typed: str = ""  # the value as it was spelt, or the whole sweep

    def __str__(self) -> str:
        whole = self.prefix == "~" and self.value == "null"
        return f"~{self.key}" if whole else f"{self.prefix}{self.key}={self.value}"

    @property
    def is_for_hydra(self) -> bool:
        """Whether it configures Hydra itself, and not the experiment."""
        return self.key.startswith(("hydra.", "hydra/"))

    def for_hydra(self) -> str:
        """The argument as it must be written for Hydra."""
        if self.key == "cv.dataset":
            return f"+{_EXTERNAL}={self.value}"
        if self.key not in GROUPS or self.prefix or (self.swept and self.value == self.as_typed):
            return str(self)
        if self.key == "experiment" and self.value in ("null", "none"):
            return "experiment=[]"
        return f"{self.key}={quoted(self.value)}"


def quoted(text: str) -> str:
    """Quotes `text` if necessary, so that Hydra reads it as plain text."""
    if re.fullmatch(r"[A-Za-z_/][\w./+-]*|\.[./][\w./-]*", text, re.ASCII) and text != "null":
        return text
    return QuotedString(text, Quote.single).with_quotes()


def read(arguments: Sequence[str], loader: ConfigLoader | None) -> dict[str, list[Override]]:
    """Parses the arguments. Returns, for each key, one override for each value that it takes."""
    parser = OverridesParser.create(config_loader=loader)
    axes: dict[str, list[Override]] = {}
    for argument in arguments:
        prefix, key, value = _split(argument)
        if key in axes:
            raise IctalError(
                f"{key} is given twice. Keep one, or sweep over both with -m {key}=A,B."
            )
        values, spelt = _values(key, value, parser)
        axes[key] = [Override(prefix, key, each, len(values) > 1, spelt) for each in values]
    return axes


def sweeper_params(sweeper: Any) -> list[str]:
    """The arguments that `hydra.sweeper.params` adds. Refuses any sweeper but Hydra's basic one."""
    if not sweeper._target_.endswith(".BasicSweeper"):
        raise IctalError(f"hydra/sweeper cannot be changed. {USE_A_TUNER}")
    params = sweeper.params or {}
    if (uri := params.get("tracking.uri")) and private_uri(public_uri(uri)) != public_uri(uri):
        raise IctalError("Move tracking.uri out of hydra.sweeper.params, which Hydra saves.")
    return [f"{key}={value}" for key, value in params.items()]


def check_sweep(axes: dict[str, list[Override]], *, multirun: bool) -> None:
    """Refuses several values for a key without `-m`, or for a key that cannot be swept."""
    for key, (first, *others) in axes.items():
        if others and not multirun:
            fix = "Add -m to sweep over them, or write a list as [a,b]."
            raise IctalError(f"{key} has several values. {fix}")
        if others and (key == "workers" or first.is_for_hydra):
            raise IctalError(f"{key} applies to the whole sweep. Give it one value.")


def _split(argument: str) -> tuple[str, str, str]:
    """Splits an argument into its prefix, its key, and its value in Hydra's grammar."""
    match = re.fullmatch(r"(\+\+|\+|~|)([\w./@-]+)(?:=(.*))?", argument, re.DOTALL)
    if not match or (match[3] is None and match[1] != "~"):
        raise IctalError(
            f"Cannot read the argument {argument.partition('=')[0]!r}. Write key=value, with no "
            "space around = or after a comma."
        )
    prefix, key, value = match[1], match[2], "null" if match[3] is None else match[3]
    key = "cv.dataset" if key == _EXTERNAL else key
    if key in (*GROUPS, "cv.dataset") and prefix != "~":
        prefix = ""  # Every group has a default, so `+experiment=x` can only mean `experiment=x`.
    if key == "tracking.uri" and "://" in value and "${" not in value:
        # Removing the credentials this early keeps them out of every config and log.
        value = public_uri(value.strip("'\""))
    if key in _TEXT_KEYS and value != "null" and not value.startswith(("'", '"')):
        several = key in PATH_KEYS and "${" not in value and not Path(value).expanduser().exists()
        value = ",".join(quoted(text) for text in (value.split(",") if several else [value]))
    return prefix, key, _with_quoted_words(value)


def _with_quoted_words(value: str) -> str:
    """Quotes non-ASCII words. Hydra requires that, and the shell removes the user's own quotes."""

    def word(found: re.Match[str]) -> str:
        text = found[0]
        return text if text.isascii() or text[0] in "'\"" else quoted(text.strip())

    if "${" in value:
        return value
    ends = r",\[\]{}:" if value.startswith("{") else r",\[\]"
    return re.sub(rf"""(['"])(?:\\.|(?!\1).)*\1|[^\s{ends}][^{ends}]*""", word, value)


def _values(key: str, value: str, parser: OverridesParser) -> tuple[list[str], str]:
    """The values that an argument sweeps over, and the text to record as `Override.as_typed`."""
    try:
        parsed = parser.parse_overrides([f"{key}={value}"])[0]
        if parsed.is_interval_sweep():
            raise IctalError(f"{key}={value}: a sweep takes a,b or range(a,b). {USE_A_TUNER}")
        sweeps = parsed.is_sweep_override()
        values = (
            [*parsed.sweep_string_iterator()] if sweeps else [parsed.get_value_element_as_str()]
        )
    except HydraException as error:
        raise IctalError(
            f"{key}: cannot read the value {value!r}. Write a,b or range(a,b) for a sweep and "
            f"[a,b] for a list, and quote text with special characters: \"{key}='...'\"."
        ) from error
    if key in GROUPS:
        if value.startswith("glob("):
            values = [name for name in values if name not in (COMBINED, STORED) and "+" not in name]
        # `a+b` and `[a,b]` both combine features.
        parts = (re.split("[+,]", each.strip("[]'\"").replace("\\", "")) for each in values)
        values = ["+".join(dict.fromkeys(names)) or "null" for names in parts]
    if not values:
        raise IctalError(f"{key}={value} matches nothing. Give at least one value.")
    return values, values[0] if len(values) == 1 and (sweeps or key in GROUPS) else value
