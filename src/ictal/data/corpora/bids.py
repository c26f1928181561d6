"""BIDS datasets with SzCORE or plain events, for seizure detection."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ictal.cache import Cache
from ictal.data.formats.bids_sidecars import EVENTS, Sidecars
from ictal.data.formats.files import walk
from ictal.data.formats.opening import with_companions
from ictal.data.index.annotated import Annotated, origin
from ictal.data.index.corpus import Index, given_root
from ictal.data.index.cutting import AnnotatedCorpus
from ictal.data.marks.bids_events import Legends, read_events
from ictal.data.marks.events import EventReader
from ictal.data.marks.vocabulary import Meaning, Vocabulary, checked_events
from ictal.data.messages import counted, some, within
from ictal.errors import IctalError
from ictal.running.progress import track
from ictal.settings.checks import require_choice

_RECORDINGS = tuple(
    f"_{kind}.{suffix}" for kind in ("eeg", "ieeg") for suffix in ("edf", "bdf", "vhdr", "set")
)
_OTHER_FORMATS = {".mefd": "MEF3", ".nwb": "Neurodata Without Borders", ".fif": "FIF"}
_SEIZURE_FREE = "seizure_free"


@dataclass(frozen=True)
class Bids(AnnotatedCorpus):
    root: str | Path | None = None
    events: Sequence[str] | None = None
    without_events: str = "error"

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("dataset.without_events", self.without_events, ("error", _SEIZURE_FREE))
        object.__setattr__(self, "events", checked_events(self.events))

    def locate(self, cache: Cache) -> Path:
        root = given_root(self.root, "BIDS_ROOT")
        if root is None:
            raise IctalError(
                "dataset=bids has no corpus. Set BIDS_ROOT or dataset.root to the folder that "
                "holds sub-*."
            )
        return root

    def files(self, root: Path) -> list[str]:
        top = len(str(root))
        found = with_companions(
            file
            for file in walk(root, (f"_{EVENTS}", *_RECORDINGS))
            if not re.search(r"[/\\](derivatives|sourcedata)[/\\]", file[top:])
        )
        return sorted({*found, *Sidecars(EVENTS).near(found), *Legends().near(found)})

    def index(self, root: Path, files: list[str]) -> Index:
        index = Index(self.task)
        signals = [file for file in files if file.lower().endswith(_RECORDINGS)]
        if not signals:
            raise IctalError(f"dataset.root: there are no recordings (*_eeg.edf) under {root}.")
        sidecars, reader = Sidecars(EVENTS), EventReader(Vocabulary(self.events))
        recordings, legends = [], Legends()
        tables: dict[str, list[str]] = {}  # of each recording
        for file in track(signals, "Reading annotations", len(signals)):
            with index.trying(file):
                tables[file] = sidecars.applicable(file)
                recordings.append(self._annotate(file, tables[file], reader, legends))
        used = {table for found in tables.values() for table in found}
        for file in files:
            is_unused = file.lower().endswith(EVENTS) and file not in used
            if is_unused and Path(file).parent.name.lower() in ("eeg", "ieeg"):
                index.problems[file] = _without_recording(Path(file))
        index.notes += reader.notes() + legends.notes() + self._about_tables(tables)
        self.add_detection_spans(index, recordings)
        return index

    def _annotate(
        self, file: str, tables: list[str], reader: EventReader, legends: Legends
    ) -> Annotated:
        subject = re.match(r"sub-[^_]+", Path(file).name, re.I)
        if subject is None:
            raise IctalError("its name does not start with sub-, so it has no patient.")
        source = origin(file, subject[0])
        if tables:
            levels = legends.levels(file)
            with within(tables[0]):
                marks = reader.sort(read_events(Path(tables[0]), reader.vocabulary, levels))
            return Annotated.of(source, self.open(source), *marks)
        if self.without_events != _SEIZURE_FREE:
            raise IctalError(
                f"it has no annotation file (*_{EVENTS}). Add one, or set "
                f"dataset.without_events={_SEIZURE_FREE} if such recordings hold no seizure."
            )
        opened = self.open(source)
        for start, _, text in opened.annotations():
            if reader.vocabulary.meaning(text) >= Meaning.UNSURE:
                raise IctalError(
                    f"it has no *_{EVENTS}, but its own annotations have {text[:40]!r} at "
                    f"{start:g} s, so it may hold a seizure. Give it an events file."
                )
        return Annotated.of(source, opened, [])

    def _about_tables(self, tables: dict[str, list[str]]) -> list[str]:
        bare = [file for file, found in tables.items() if not found]
        heirs = [
            file
            for file, found in tables.items()
            if found and found[0].rpartition("_")[0] != file.rpartition("_")[0]
        ]
        groups = {
            "There is no events file, and so no seizure, in": bare,
            "The events are inherited from a more general file in": heirs,
        }
        return [
            f"{what} {counted(len(files), 'recording')}: {some((Path(f).name for f in files), 3)}."
            for what, files in groups.items()
            if files and (files is heirs or self.without_events == _SEIZURE_FREE)
        ]


def _without_recording(table: Path) -> str:
    stem = table.name[: -len(EVENTS)]
    for file in sorted(table.parent.iterdir()):
        is_recording = file.stem in (f"{stem}eeg", f"{stem}ieeg")
        if is_recording and (name := _OTHER_FORMATS.get(file.suffix.lower())):
            return (
                f"its recording {file.name} is in the {name} format, which dataset=bids does not "
                "read. Convert it to EDF or BrainVision."
            )
    return "its recording is missing."
