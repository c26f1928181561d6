"""A lab's own labelled spans, listed in a table."""

from dataclasses import dataclass, replace
from pathlib import Path

from ictal.cache import Cache
from ictal.checks import require_positive
from ictal.data.corpora.corpus import Corpus, Index, Span
from ictal.data.corpora.listing import FILE_COLUMNS, Listing, read_rows, require_filled, whole_file
from ictal.data.formats.tables import Row
from ictal.data.formats.text import Numbers
from ictal.data.messages import blaming
from ictal.data.signal.channels import canonical
from ictal.errors import IctalError

_LISTING = Listing(
    "manifest",
    "MANIFEST_ROOT",
    required=("path", "label"),
    columns=(*FILE_COLUMNS, "label", "channel", "seizure", "start", "stop"),
)


@dataclass(frozen=True)
class Manifest(Corpus):
    root: str | Path | None = None

    def locate(self, cache: Cache) -> Path:
        return _LISTING.locate(self.root)

    def files(self, root: Path) -> list[str]:
        return _LISTING.files(root)

    def index(self, root: Path, files: list[str]) -> Index:
        with blaming(root):
            table = _LISTING.read(root)
            if {"start", "duration"} <= {*table.columns} and "stop" not in table.columns:
                raise IctalError(
                    "it has start and duration. Give the end of each span in a column stop."
                )
            if "channel" in table.columns and self.channels:
                raise IctalError("it has a channel column, so dataset.channels must be null.")
            numbers = table.numbers("start", "stop", "sfreq")
            spans = read_rows(table, lambda _, row: _span(row, root, numbers))
            return Index(root.stem, spans, notes=table.notes)


def _span(row: Row, root: Path, numbers: Numbers) -> Span:
    source = whole_file(row, root, numbers)
    require_filled(row, "label", "channel")
    start = numbers.seconds(row["start"], "start") if row.get("start") else 0.0
    stop = numbers.seconds(row["stop"], "stop") if row.get("stop") else None
    require_positive("start", start, zero=True)
    if stop is not None and stop <= start:
        raise IctalError(f"stop ({stop:g} s) must come after start ({start:g} s).")
    return replace(
        source,
        label=row["label"],
        start=start,
        stop=stop,
        seizure=row.get("seizure", ""),
        channel=canonical(row["channel"]) if "channel" in row else None,
    )
