"""Reading `key=value` arguments and expanding a sweep."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from ictal.config.options import COMBINED, GROUPS
from ictal.errors import IctalError
from ictal.tracking.address import public_uri

PATH_KEYS = ("dataset.root", "cv.dataset.root", "cache.dir")
_TEXT_KEYS = (*PATH_KEYS, "tracking.uri", "tracking.experiment")


@dataclass(frozen=True)
class Override:
    prefix: str  # Hydra's +, ++ or ~
    key: str
    value: str  # in Hydra's grammar
    swept: bool = False

    def __str__(self) -> str:
        return f"{self.prefix}{self.key}={self.value}"

    @property
    def chooses_option(self) -> bool:
        return self.key in (*GROUPS, "cv.dataset") or "@" in self.key or "/" in self.key

    @property
    def is_for_hydra(self) -> bool:
        return self.key.startswith(("hydra.", "hydra/"))


def quoted(text: str) -> str:
    """`text` as a value that Hydra's grammar takes literally."""
    if re.fullmatch(r"[A-Za-z_/][\w./-]*|\.[./][\w./-]*", text, re.ASCII):
        return text
    return QuotedString(text, Quote.single).with_quotes()


def expand(arguments: Sequence[str], loader: ConfigLoader) -> list[list[Override]]:
    """The overrides of each job."""
    parser = OverridesParser.create(config_loader=loader)
    axes: dict[str, list[Override]] = {}
    for argument in arguments:
        axis = _axis(argument, parser)
        key = axis[0].key
        if key in axes:
            raise IctalError(
                f"{key} is given twice. Keep one, or sweep over both with -m {key}=A,B."
            )
        axes[key] = axis
    return [list(job) for job in itertools.product(*axes.values())]


def _axis(argument: str, parser: OverridesParser) -> list[Override]:
    match = re.fullmatch(r"(\+\+|\+|~|)([\w./@-]+)(?:=(.*))?", argument, re.DOTALL)
    if not match or (match[3] is None and match[1] != "~"):
        raise IctalError(
            f"Cannot read the argument {argument.partition('=')[0]!r}. Write key=value, with no "
            "space around = or after a comma."
        )
    prefix, key, value = match[1], match[2], "null" if match[3] is None else match[3]
    if key in GROUPS:
        prefix = ""  # Every group has a default, so `+experiment=x` can only mean `experiment=x`.
    if key == "tracking.uri" and "://" in value:
        # From here on, no config or log can hold the credentials.
        value = public_uri(value.strip("'\""))
    if key in _TEXT_KEYS and value != "null" and not value.startswith(("'", '"')):
        several = key in PATH_KEYS and "," in value and not Path(value).expanduser().exists()
        value = ",".join(quoted(text) for text in (value.split(",") if several else [value]))
    try:
        parsed = parser.parse_overrides([f"{key}={value}"])[0]
        if not parsed.is_sweep_override():
            return [Override(prefix, key, parsed.get_value_element_as_str())]
        values = [value for value in parsed.sweep_string_iterator() if value != COMBINED]
    except HydraException as error:
        raise IctalError(
            f"{key}: cannot read the value {value!r}. Write a,b or range(a,b) for a sweep and "
            f"[a,b] for a list, and quote text with special characters: \"{key}='...'\"."
        ) from error
    if not values:
        raise IctalError(f"{key}={value} matches nothing. Give at least one value.")
    return [Override(prefix, key, value, swept=len(values) > 1) for value in values]
