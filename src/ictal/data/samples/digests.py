"""The digests of a dataset's files, by which other runs know them again."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

from ictal.base.errors import IctalError
from ictal.data.datasets.base import Span, open_span
from ictal.data.samples.checking import Rows
from ictal.data.samples.naming import file_names
from ictal.data.signal.digest import digest_of

_KEYS = ("digests", "sealed_digests", "divided_digests")


@dataclass(frozen=True)
class Digests:
    """By the files' names. A file that is flat or cannot be read has an empty one."""

    used: dict[str, str] = field(default_factory=dict)
    sealed: dict[str, str] = field(default_factory=dict)
    divided: list[str] = field(default_factory=list)  # of files with spans on both sides

    def as_stored(self) -> dict[str, Any]:
        """The keys of data.json."""
        return dict(zip(_KEYS, (self.used, self.sealed, self.divided), strict=True))

    @classmethod
    def stored_in(cls, summary: Mapping[str, Any]) -> "Digests | None":
        """None for the data.json of a run from before digests were kept."""
        return cls(*(summary[key] for key in _KEYS)) if _KEYS[0] in summary else None


def of_dataset(rows: Rows, sealed: Sequence[Span], known: Mapping[str, str]) -> Digests:
    """`known` are digests by path, of files that need not be opened again."""
    used = spans_by_name(rows)
    names = file_names({span.file for span in sealed})
    apart = {names[span.file]: span for span in sealed}
    in_use = {span.file for span in used.values()}
    divided = of_files({name: span for name, span in apart.items() if span.file in in_use}, known)
    return Digests(of_files(used, known), of_files(apart, known), sorted(divided.values()))


def spans_by_name(rows: Rows) -> dict[str, Span]:
    """One for each file."""
    return {name: span_of(row) for name, row in {row["file"]: row for row in rows}.items()}


def of_files(spans: Mapping[str, Span], known: Mapping[str, str]) -> dict[str, str]:
    """The files that follow the one called NAME are called NAME+1, NAME+2 and so on."""
    digests = {}
    for first, span in sorted(spans.items()):
        for number, path in enumerate([span.path, *span.following]):
            name = f"{first}+{number}" if number else first
            piece, digests[name] = replace(span, path=path, following=()), ""
            # A sealed file may be damaged, which is for `ictal confirm` to say.
            with contextlib.suppress(IctalError, OSError):
                alone = not span.following and known.get(span.file)
                digests[name] = alone or digest_of(open_span(piece))
    return digests


def span_of(row: Mapping[str, Any]) -> Span:
    return Span(**{each.name: row[each.name] for each in fields(Span)})
