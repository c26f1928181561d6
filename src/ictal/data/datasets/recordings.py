"""A lab's own long recordings, with their seizures in a table or in their own annotations."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ictal.base.cache import Cache
from ictal.base.errors import blaming, counted, some, within
from ictal.base.settings import require_choice
from ictal.data.annotations.seizures import EventReader, Events, FileAnnotations
from ictal.data.annotations.times import CLOCK, ELAPSED
from ictal.data.annotations.vocabulary import Vocabulary, checked_events
from ictal.data.datasets.base import Index, Span
from ictal.data.datasets.cutting import JoiningCorpus
from ictal.data.datasets.joining import Joiner
from ictal.data.datasets.seizure_table import LISTING, SeizureTable
from ictal.data.signal.recording import Recording


@dataclass(frozen=True)
class Recordings(JoiningCorpus):
    root: str | Path | None = None
    times: str = ELAPSED
    events: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("dataset.times", self.times, (ELAPSED, CLOCK))
        object.__setattr__(self, "events", checked_events(self.events))

    def locate(self, cache: Cache) -> Path:
        return LISTING.locate(self.root)

    def files(self, root: Path) -> list[str]:
        return LISTING.files(root, self.events or ())

    def index(self, root: Path, files: list[str]) -> Index:
        reader = EventReader(Vocabulary(self.events))
        with blaming(root):
            table = SeizureTable(root, self.times, reader)
        index = Index(self.task, notes=table.notes, listed=table.lines)
        index.sealed, index.verdicts = table.sealed, table.verdicts
        own, bare = FileAnnotations(self.events), []

        def annotations(source: Span, opened: Recording, _: float) -> Events:
            if not (marks := own.of(opened)):
                bare.append(Path(source.path).name)
            return reader.by_meaning(marks)

        if table.has_times:
            joiner = Joiner(self, index, table.events, reader, lambda _: within(str(root)))
        else:
            joiner = Joiner(self, index, annotations, reader, has_own_marks=True)
        recordings = joiner.annotate(table.sources, self.joined_hours)
        index.notes += own.notes()
        if reader.seen or not table.has_times:
            index.notes += reader.word_notes()
        index.notes += reader.time_notes()
        if bare:
            index.notes.append(
                f"The table has no times, and there is no annotation in "
                f"{counted(len(bare), 'file')} ({some(bare, 3)}), so that is all background."
            )
        self.add_detection_spans(index, recordings)
        return index
