"""BIDS datasets with SzCORE or plain events, for seizure detection."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ictal.cache import Cache
from ictal.data.corpora.corpus import Index, as_names, given_root
from ictal.data.corpora.cutting import AnnotatedCorpus
from ictal.data.corpora.marks import Annotated, Mark, checked_mark, origin
from ictal.data.formats.files import walk
from ictal.data.formats.opening import open_recording, with_companions
from ictal.data.formats.tables import at_line, read_table
from ictal.data.messages import blaming, some
from ictal.errors import IctalError
from ictal.progress import track

_EVENTS = "_events.tsv"
_RECORDINGS = tuple(
    f"_{kind}.{suffix}" for kind in ("eeg", "ieeg") for suffix in ("edf", "bdf", "vhdr", "set")
)
_KIND_COLUMNS = ("eventtype", "event_type", "trial_type", "value")
_MISSING = ("", "n/a")
_SEIZURE = re.compile(r"sz([_-].*)?|seiz|seizure|ictal")
_BACKGROUND = re.compile(r"bckg|background|inter[-_ ]?ictal|non?[-_ ]?seizure|n/a")
_NOT_BACKGROUND = re.compile(r"sz|seiz|ictal|impd|art[ie]fact|^bad")


@dataclass(frozen=True)
class Bids(AnnotatedCorpus):
    root: str | Path | None = None
    events: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.events is not None:
            names = as_names("dataset.events", self.events)
            object.__setattr__(self, "events", tuple(name.strip().lower() for name in names))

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
        return with_companions(
            file
            for file in walk(root, (_EVENTS, *_RECORDINGS))
            if not re.search(r"[/\\](derivatives|sourcedata)[/\\]", file[top:])
        )

    def index(self, root: Path, files: list[str]) -> Index:
        index = Index(self.task)
        signals = [file for file in files if file.lower().endswith(_RECORDINGS)]
        if not signals:
            raise IctalError(f"dataset.root: there are no recordings (*_eeg.edf) under {root}.")
        tables = {f[: -len(_EVENTS)]: f for f in files if f.lower().endswith(_EVENTS)}
        recordings = []
        seen: Counter[str] = Counter()
        for file in track(signals, "Reading annotations", len(signals)):
            with index.trying(file):
                table = tables.get(file.rpartition("_")[0])
                subject = re.match(r"sub-[^_]+", Path(file).name, re.I)
                if subject is None:
                    raise IctalError("its name does not start with sub-, so it has no patient.")
                if table is None:
                    raise IctalError(f"it has no annotation file beside it (*{_EVENTS}).")
                with blaming(table):
                    marks = read_events(Path(table))
                    seizures, others = self._classify(marks)
                seen.update(mark.kind for mark in marks)
                source = origin(file, subject[0])
                recordings.append(Annotated.of(source, open_recording(file), seizures, others))
        for stem in tables.keys() - {file.rpartition("_")[0] for file in signals}:
            if Path(stem).parent.name.lower() in ("eeg", "ieeg"):
                index.problems[tables[stem]] = "its recording is missing."
        index.notes += self._check_kinds(seen, damaged=bool(index.problems))
        self.add_detection_spans(index, recordings)
        return index

    def _is_seizure(self, kind: str) -> bool:
        return kind in self.events if self.events else _SEIZURE.fullmatch(kind) is not None

    def _classify(self, marks: list[Mark]) -> tuple[list[Mark], list[Mark]]:
        seizures = [mark for mark in marks if self._is_seizure(mark.kind)]
        if instant := next((mark for mark in seizures if mark.stop == mark.start), None):
            raise IctalError(f"the seizure at {instant.start:g} s has no duration. Give it one.")
        return seizures, [mark for mark in marks if self._is_avoided(mark.kind)]

    def _is_avoided(self, kind: str) -> bool:
        is_plain = self._is_seizure(kind) or _BACKGROUND.fullmatch(kind)
        return not is_plain and _NOT_BACKGROUND.search(kind) is not None

    def _check_kinds(self, seen: Counter[str], damaged: bool) -> list[str]:
        if not any(map(self._is_seizure, seen)) and not damaged:
            raise IctalError(
                f"No event is a seizure; the event types are: {some(sorted(seen), 12) or 'none'}. "
                "Name those that are seizures in dataset.events."
            )
        notes = [
            f"dataset.events: there is no {kind}." for kind in self.events or () if kind not in seen
        ]
        rest = sorted(k for k in seen if not (self._is_seizure(k) or _BACKGROUND.fullmatch(k)))
        for avoided, role in ((True, "neither seizure nor background"), (False, "background")):
            if kinds := [f"{k} ({seen[k]})" for k in rest if self._is_avoided(k) == avoided]:
                notes.append(f"The events {some(kinds, 12)} count as {role}; see dataset.events.")
        return notes


def read_events(path: Path) -> list[Mark]:
    table = read_table(path, ("onset", "duration"))
    column = next((name for name in _KIND_COLUMNS if name in table.columns), None)
    if column is None:
        raise IctalError("it needs a column eventType or trial_type.")
    numbers = table.numbers("onset", "duration")
    marks = []
    for line, row in table.rows:
        with at_line(line):
            if not row[column]:
                raise IctalError(f"the {column} cell is empty.")
            onset = numbers.seconds(row["onset"], "the onset")
            is_instant = row["duration"].lower() in _MISSING
            stop = onset + (0 if is_instant else numbers.seconds(row["duration"], "the duration"))
            if stop >= 0 or stop < onset:  # BIDS allows events before the recording starts
                marks.append(checked_mark(max(onset, 0.0), stop, row[column].lower()))
    return marks
