"""A lab's own long recordings, with their seizures in a table or in their own annotations."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ictal.cache import Cache
from ictal.data.index.annotated import Annotated
from ictal.data.index.corpus import Index
from ictal.data.index.cutting import AnnotatedCorpus
from ictal.data.listings.seizure_table import LISTING, SeizureTable
from ictal.data.marks.events import EventReader
from ictal.data.marks.intervals import Mark
from ictal.data.marks.times import CLOCK, ELAPSED
from ictal.data.marks.vocabulary import Vocabulary, checked_events
from ictal.data.messages import blaming, counted, some
from ictal.running.progress import track
from ictal.settings.checks import require_choice


@dataclass(frozen=True)
class Recordings(AnnotatedCorpus):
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
        return LISTING.files(root)

    def index(self, root: Path, files: list[str]) -> Index:
        reader = EventReader(Vocabulary(self.events))
        with blaming(root):
            table = SeizureTable(root, self.times, reader)
        index = Index(self.task, notes=table.notes)
        recordings, bare = [], []
        for source in track(table.sources, "Reading annotations", len(table.sources)):
            with index.trying(source.file):
                opened = self.open(source)
                if table.has_times:
                    marks = table.marks(source, opened)
                else:
                    found = opened.annotations()
                    marks = reader.sort([Mark(a, b, text.lower()) for a, b, text in found])
                    bare += [Path(source.path).name] * (not found)
                recordings.append(Annotated.of(source, opened, *marks))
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
