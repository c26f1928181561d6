"""A lab's own labelled spans, listed in a table."""

import contextlib
from dataclasses import dataclass, replace
from pathlib import Path

from ictal.base.cache import Cache
from ictal.base.errors import FileError, IctalError, blaming, counted, some
from ictal.base.settings import require_choice, require_positive
from ictal.data.annotations.times import CLOCK, ELAPSED, ClockTime, elapsed, read_time
from ictal.data.datasets.base import Corpus, Index, Span
from ictal.data.datasets.file_table import Listing, read_rows, require_filled, whole_file
from ictal.data.io.tables import Row, Table
from ictal.data.io.text import Numbers
from ictal.data.signal.channels import canonical

_LISTING = Listing(
    "manifest",
    "MANIFEST_ROOT",
    required=("path", "label"),
    columns=(
        *("path", "label", "patient", "split", "channel", "recording", "seizure"),
        *("start", "stop", "sfreq", "unit"),
    ),
)


@dataclass(frozen=True)
class Manifest(Corpus):
    root: str | Path | None = None
    times: str = ELAPSED

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("dataset.times", self.times, (ELAPSED, CLOCK))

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
            index = Index(root.stem, notes=table.notes)
            numbers = table.numbers("sfreq", *("start", "stop") * (self.times != CLOCK))
            index.spans = read_rows(table, lambda _, row: self._span(row, root, numbers, index))
        index.notes += self._half_empty(table, index.spans)
        return index

    def _span(self, row: Row, root: Path, numbers: Numbers, index: Index) -> Span:
        require_filled(row, "label", "channel")
        span = replace(
            whole_file(row, root, numbers),
            label=row["label"],
            seizure=row.get("seizure", ""),
            channel=canonical(row["channel"], scalp=False) if "channel" in row else None,
        )
        start, stop = (
            read_time(row[edge], edge, numbers, self.times) if row.get(edge) else None
            for edge in ("start", "stop")
        )
        if isinstance(start, ClockTime) or isinstance(stop, ClockTime):
            try:
                recording = self.open(span)
            except FileError as error:
                index.problems[error.file] = error.reason
                return span
            start = None if start is None else elapsed(start, recording)
            stop = None if stop is None else elapsed(stop, recording, after=start)
        start = start or 0.0
        require_positive("start", start, zero=True)
        if stop is not None and stop <= start:
            raise IctalError(f"stop ({stop:g} s) must come after start ({start:g} s).")
        return replace(span, start=start, stop=stop)

    def _half_empty(self, table: Table, spans: list[Span]) -> list[str]:
        """Both times empty is plainly the whole file, but one of them may have been forgotten."""
        if not {"start", "stop"} <= {*table.columns}:
            return []
        found = []
        for (line, row), span in zip(table.rows, spans, strict=True):
            if bool(row["start"]) != bool(row["stop"]):
                with contextlib.suppress(FileError):  # which is reported with the other files'
                    length = (span.stop or self.open(span).duration) - span.start
                    empty = "stop" if row["start"] else "start"
                    found.append(f"line {line} has no {empty} and lasts {length:.10g} s")
        if not found:
            return []
        return [
            f"One time is empty in {counted(len(found), 'row')} of the manifest, so the span runs "
            f"from the start or to the end of the file: {some(found, 12)}. Fill in both times."
        ]
