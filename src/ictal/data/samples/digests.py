"""Computes a digest of each file in a dataset, which a run stores in its data.json.

With these digests, later commands recognise a file that a run has used or sealed, even if it has
been renamed.
"""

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
    """The digest of each file, by name. It is empty for a file that is flat or unreadable."""

    used: dict[str, str] = field(default_factory=dict)
    sealed: dict[str, str] = field(default_factory=dict)
    divided: list[str] = field(default_factory=list)  # digests of files that are partly sealed

    def as_stored(self) -> dict[str, Any]:
        """Return the entries for a run's data.json."""
        return dict(zip(_KEYS, (self.used, self.sealed, self.divided), strict=True))

    @classmethod
    def stored_in(cls, summary: Mapping[str, Any]) -> "Digests | None":
        """Read the digests from a run's data.json, or return None if an old run has none."""
        return cls(*(summary[key] for key in _KEYS)) if _KEYS[0] in summary else None


def of_dataset(rows: Rows, sealed: Sequence[Span], known: Mapping[str, str]) -> Digests:
    """Compute the digests of the used and sealed files. `known` has those already computed."""
    used = spans_by_name(rows)
    names = file_names({span.file for span in sealed})
    apart = {names[span.file]: span for span in sealed}
    in_use = {span.file for span in used.values()}
    divided = of_files({name: span for name, span in apart.items() if span.file in in_use}, known)
    return Digests(of_files(used, known), of_files(apart, known), sorted(divided.values()))


def spans_by_name(rows: Rows) -> dict[str, Span]:
    """Return one span for each file in `rows`, by the file's name."""
    return {name: span_of(row) for name, row in {row["file"]: row for row in rows}.items()}


def of_files(spans: Mapping[str, Span], known: Mapping[str, str]) -> dict[str, str]:
    """Compute the digest of each span's file, unless `known` has it under its path.

    In a joined recording called NAME, the later files are called NAME+1, NAME+2 and so on.
    """
    digests = {}
    for first, span in sorted(spans.items()):
        for number, path in enumerate([span.path, *span.following]):
            name = f"{first}+{number}" if number else first
            piece, digests[name] = replace(span, path=path, following=()), ""
            # A sealed file may be damaged. That is reported by `ictal confirm`, and not here.
            with contextlib.suppress(IctalError, OSError):
                alone = not span.following and known.get(span.file)
                digests[name] = alone or digest_of(open_span(piece))
    return digests


def span_of(row: Mapping[str, Any]) -> Span:
    """Rebuild the span from a row of the checked samples."""
    return Span(**{each.name: row[each.name] for each in fields(Span)})
