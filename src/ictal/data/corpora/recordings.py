"""A lab's own long recordings, with a table of their seizures."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from ictal.cache import Cache
from ictal.data.corpora.corpus import Index, Span
from ictal.data.corpora.cutting import SEIZURE, AnnotatedCorpus
from ictal.data.corpora.listing import FILE_COLUMNS, Listing, read_rows, whole_file
from ictal.data.corpora.marks import Annotated, Mark, checked_mark
from ictal.data.formats.opening import open_recording
from ictal.data.formats.tables import Row
from ictal.data.formats.text import Numbers
from ictal.data.messages import blaming
from ictal.errors import IctalError

_LISTING = Listing(
    "table",
    "RECORDINGS_ROOT",
    required=("path",),
    columns=(*FILE_COLUMNS, "start", "stop", "duration"),
)


@dataclass(frozen=True)
class Recordings(AnnotatedCorpus):
    root: str | Path | None = None

    def locate(self, cache: Cache) -> Path:
        return _LISTING.locate(self.root)

    def files(self, root: Path) -> list[str]:
        return _LISTING.files(root)

    def index(self, root: Path, files: list[str]) -> Index:
        with blaming(root):
            table = _LISTING.read(root)
            if "start" not in table.columns:
                raise IctalError("it needs the columns onset and duration, or start and stop.")
            numbers = table.numbers("start", "stop", "duration", "sfreq")
            rows = read_rows(
                table, lambda _, row: (whole_file(row, root, numbers), _seizures(row, numbers))
            )
        seizures: dict[Span, list[Mark]] = defaultdict(list)
        for source, marks in rows:
            seizures[replace(source, recording=source.recording or Path(source.path).stem)] += marks
        index = Index(self.task, notes=table.notes)
        recordings = []
        for source, marks in seizures.items():
            with index.trying(source.file):
                opened = open_recording(source.path, sfreq=source.sfreq, unit=source.unit)
                recordings.append(Annotated.of(source, opened, marks))
        self.add_detection_spans(index, recordings)
        return index


def _seizures(row: Row, numbers: Numbers) -> list[Mark]:
    if not any(row.get(column) for column in ("start", "stop", "duration")):
        return []
    start = numbers.seconds(row["start"], "start")
    if row.get("stop"):
        return [checked_mark(start, numbers.seconds(row["stop"], "stop"), SEIZURE)]
    length = numbers.seconds(row.get("duration", ""), "duration")
    return [checked_mark(start, start + length, SEIZURE)]
