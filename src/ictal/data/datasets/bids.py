"""`dataset=bids`: a BIDS dataset whose events files annotate seizures.

The readers of `events.json` and `events.tsv` come first, and then the dataset class.
"""

import contextlib
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ictal.base.cache import Cache
from ictal.base.errors import IctalError, counted, parsing, some, within
from ictal.base.settings import require_choice
from ictal.data.annotations.marks import Mark
from ictal.data.annotations.seizures import EventReader, Events, FileAnnotations
from ictal.data.annotations.vocabulary import Meaning, Vocabulary, checked_events, is_doubtful
from ictal.data.datasets.base import Index, Span, given_root, origin
from ictal.data.datasets.cutting import JoiningCorpus
from ictal.data.datasets.joining import Joiner
from ictal.data.io.bids import EVENTS, SCANS, SESSIONS, Sidecars, acq_time
from ictal.data.io.files import walk
from ictal.data.io.opening import with_companions
from ictal.data.io.tables import at_line, read_table
from ictal.data.io.text import read_text
from ictal.data.signal.recording import Recording

_KIND_COLUMNS = ("eventtype", "event_type", "trial_type", "value")
_MISSING = ("", "n/a", "nan")
_USUAL_WORDS = Vocabulary()
Levels = Mapping[str, Mapping[str, str]]  # what each code means, by column


class Legends:
    """Reads the `Levels` in `events.json` files, which explain the codes in an events table."""

    def __init__(self) -> None:
        self._sidecars = Sidecars("events.json")
        self._read: dict[str, Levels] = {}
        self._faults: set[str] = set()

    def near(self, recordings: Iterable[str]) -> set[str]:
        return self._sidecars.near(recordings)

    def levels(self, recording: str) -> Levels:
        """Return the levels that apply to a recording. A nearer file overrides a general one."""
        levels: dict[str, Mapping[str, str]] = {}
        try:
            for file in reversed(self._sidecars.applicable(recording)):
                if file not in self._read:
                    with within(file), parsing("JSON"):
                        self._read[file] = _read_levels(Path(file))
                levels |= self._read[file]
        except IctalError as error:
            self._faults.add(str(error))  # not an error, because most events need no levels
            return {}
        return levels

    def notes(self) -> list[str]:
        faults = some(sorted(self._faults), 3)
        return [f"The Levels of an events.json are not used: {faults}"] if faults else []


def _read_levels(path: Path) -> Levels:
    return {
        column.lower(): {
            code.lower(): str(says.get("Description", "") if isinstance(says, dict) else says)
            for code, says in entry["Levels"].items()
        }
        for column, entry in json.loads(read_text(path)[0]).items()
        if isinstance(entry, dict) and isinstance(entry.get("Levels"), dict)
    }


def read_events(
    path: Path, vocabulary: Vocabulary = _USUAL_WORDS, levels: Levels | None = None
) -> list[Mark]:
    """Read every row of an events table. An onset of `n/a` is NaN, and such a duration is 0."""
    table = read_table(path, ("onset", "duration"), words=vocabulary.events or ())
    columns = [name for name in _KIND_COLUMNS if name in table.columns]
    if table.rows and not columns:
        raise IctalError("it needs a column eventType, trial_type or value.")
    numbers, levels = table.numbers("onset", "duration"), levels or {}
    marks = []
    for line, row in table.rows:
        with at_line(line):
            if not any(row[column] for column in columns):
                raise IctalError(f"the {columns[0]} cell is empty.")
            onset, duration = (
                missing if row[name].lower() in _MISSING else numbers.seconds(row[name], name)
                for name, missing in (("onset", math.nan), ("duration", 0.0))
            )
            cells = [_explained(row[c].lower(), levels.get(c, {}), vocabulary) for c in columns]
            marks.append(Mark(onset, onset + duration, _kind(cells, vocabulary)))
    return marks


def _explained(cell: str, levels: Mapping[str, str], vocabulary: Vocabulary) -> str:
    """Replace a code that has no known meaning by its description, if that has one."""
    says = levels.get(cell, levels.get(cell.removesuffix(".0"), "")).strip().lower()
    return says if says and not vocabulary.meaning(cell) and vocabulary.meaning(says) else cell


def _kind(cells: list[str], vocabulary: Vocabulary) -> str:
    """Combine a row's type columns into one text, such as `seizure onset` from two cells.

    If one column names a seizure and another contradicts or doubts it, the result is a possible
    seizure.
    """
    cells = [cell for cell in cells if cell not in _MISSING] or ["n/a"]
    kind = max(cells, key=vocabulary.meaning)
    if vocabulary.meaning(kind) == Meaning.SEIZURE:
        before = map(vocabulary.meaning, cells[: cells.index(kind)])
        is_denied = {Meaning.BACKGROUND, Meaning.AVOIDED} & {*before}
        if is_denied or any(is_doubtful(cell) for cell in cells if cell != kind):
            return f"seizure? ({' / '.join(cells)})"
    edges = [cell for cell in cells if cell.isalpha() and vocabulary.wording(cell).edge]
    joined = kind if vocabulary.wording(kind).edge else " ".join([kind, *edges[:1]])
    return joined if vocabulary.meaning(joined) == vocabulary.meaning(kind) else kind


_RECORDINGS = tuple(
    f"_{kind}.{suffix}" for kind in ("eeg", "ieeg") for suffix in ("edf", "bdf", "vhdr", "set")
)
_OTHER_FORMATS = {
    **{".mefd": "MEF3", ".nwb": "Neurodata Without Borders", ".fif": "FIF", ".mff": "EGI"},
    **{".cnt": "CNT", ".gdf": "GDF", ".trc": "Micromed", ".lay": "Persyst", ".xdf": "XDF"},
    **{".cdt": "Curry", ".mat": "MATLAB", ".eeg": "Nihon Kohden", ".e": "Nicolet"},
}
_UNREAD = tuple(f"_{kind}{suffix}" for kind in ("eeg", "ieeg") for suffix in _OTHER_FORMATS)
_SEIZURE_FREE = "seizure_free"


@dataclass(frozen=True)
class Bids(JoiningCorpus):
    """A BIDS dataset of EEG or intracranial EEG with annotated seizures (``dataset=bids``).

    The recordings are the ``_eeg`` and ``_ieeg`` files in EDF, BDF, BrainVision or EEGLAB format,
    and each subject is a patient. The seizures are read from the column ``eventType`` (as in
    SzCORE), ``trial_type`` or ``value`` of the ``_events.tsv`` files.

    Parameters
    ----------
    root : str or Path, optional
        The folder that contains ``sub-*``, or one subject's folder. By default it is
        ``$BIDS_ROOT``.
    events : sequence of str, optional
        The event types that mean a seizure. By default they are ``sz``, ``sz_*``, ``seiz``,
        ``seizure`` and ``ictal``.
    without_events : {"error", "seizure_free"}, default "error"
        Whether a recording without an events file counts as damaged, or as free of seizures.
    task, duration, per_seizure, gap, seed, hop, train_spans, join
        How the recordings are turned into samples, as in `Recordings`.
    channels, unit, on_error, rename
        As in `Manifest`.

    Examples
    --------
    A dataset of one simulated recording:

    >>> from pathlib import Path
    >>> import ictal
    >>> from ictal.data import simulate
    >>> edf = next(simulate("simulated", patients=1, recordings=1, seizures=0).rglob("*.edf"))
    >>> folder = Path("bids/sub-01/eeg")
    >>> folder.mkdir(parents=True)
    >>> _ = edf.rename(folder / "sub-01_task-rest_eeg.edf")
    >>> events = "onset\\tduration\\teventType\\n70\\t8\\tsz\\n"
    >>> _ = (folder / "sub-01_task-rest_events.tsv").write_text(events)
    >>> table = ictal.extract_features("dataset=bids", "dataset.root=bids", "feature=hjorth")
    >>> table.groupby(["patient", "label"]).size().to_dict()
    {('sub-01', 'background'): 2, ('sub-01', 'seizure'): 2}
    """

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
                "contains sub-*."
            )
        return root

    def files(self, root: Path) -> list[str]:
        top = len(str(root))
        listed = [
            file
            for file in walk(root, (f"_{EVENTS}", *_RECORDINGS, *_UNREAD))
            if not re.search(r"[/\\](derivatives|sourcedata)[/\\]", file[top:])
        ]
        found = with_companions(file for file in listed if not file.lower().endswith(_UNREAD))
        tables = (each.near(found) for each in (Sidecars(EVENTS), Sidecars(SESSIONS), Legends()))
        return sorted({*listed, *found}.union(*tables))

    def index(self, root: Path, files: list[str]) -> Index:
        index = Index(self.task)
        signals = [file for file in files if file.lower().endswith(_RECORDINGS)]
        index.notes += _about_unread(files, signals)
        if not signals:
            lacking = f"dataset.root: there are no recordings (*_eeg.edf) under {root}."
            raise IctalError(" ".join([lacking, *index.notes]))
        sidecars, reader = Sidecars(EVENTS), EventReader(Vocabulary(self.events))
        sources, legends = [], Legends()
        tables: dict[str, list[str]] = {}  # the events tables of each recording
        for file in signals:
            with index.trying(file):
                tables[file] = sidecars.applicable(file)
                if (subject := re.match(r"sub-[^_]+", Path(file).name, re.I)) is None:
                    raise IctalError("its name does not start with sub-, so it has no patient.")
                sources.append(origin(file, subject[0]))

        index.listed = _places_in_time(sources, index.notes)

        def events(source: Span, opened: Recording, _: float) -> Events:
            return self._events(opened, tables[source.file], reader, legends)

        def blame(source: Span) -> contextlib.AbstractContextManager:
            return (
                within(tables[source.file][0]) if tables[source.file] else contextlib.nullcontext()
            )

        recordings = Joiner(self, index, events, reader, blame).annotate(sources, self.joined_hours)
        used = {table for found in tables.values() for table in found}
        for file in files:
            is_unused = file.lower().endswith(EVENTS) and file not in used
            if is_unused and Path(file).parent.name.lower() in ("eeg", "ieeg"):
                index.problems[file] = _without_recording(Path(file))
        index.notes += reader.notes() + legends.notes() + self._about_tables(tables)
        self.add_detection_spans(index, recordings)
        return index

    def _events(
        self, opened: Recording, tables: list[str], reader: EventReader, legends: Legends
    ) -> Events:
        if tables:
            levels = legends.levels(opened.name)
            with within(tables[0]):
                return reader.by_meaning(read_events(Path(tables[0]), reader.vocabulary, levels))
        if self.without_events != _SEIZURE_FREE:
            raise IctalError(
                f"it has no annotation file (*_{EVENTS}). Add one, or set "
                f"dataset.without_events={_SEIZURE_FREE} if such recordings have no seizure."
            )
        for start, _, text in FileAnnotations(self.events).annotations(opened):
            if reader.vocabulary.meaning(text) >= Meaning.UNSURE:
                raise IctalError(
                    f"it has no *_{EVENTS}, but its own annotations have {text[:40]!r} at "
                    f"{start:g} s, so it may contain a seizure. Give it an events file."
                )
        return reader.by_meaning([])

    def _about_tables(self, tables: dict[str, list[str]]) -> list[str]:
        bare = [file for file, found in tables.items() if not found]
        inheriting = [
            file
            for file, found in tables.items()
            if found and found[0].rpartition("_")[0] != file.rpartition("_")[0]
        ]
        groups = {
            "There is no events file, and so no seizure, in": bare,
            "The events are inherited from a more general file in": inheriting,
        }
        return [
            f"{what} {counted(len(files), 'recording')}: {some((Path(f).name for f in files), 3)}."
            for what, files in groups.items()
            if files and (files is inheriting or self.without_events == _SEIZURE_FREE)
        ]


def _places_in_time(sources: Sequence[Span], notes: list[str]) -> dict[str, int]:
    """Return each file's position in time among its subject's files, by `acq_time`.

    A subject is included only if the scans or the sessions tables give a time for all its files.
    Files with the same time share a position, so that their names decide the order.
    """
    by_subject, places = defaultdict(list), dict[str, int]()
    for source in sources:
        by_subject[source.patient].append(source.file)
    for subject, files in by_subject.items():
        faults: list[str] = []  # an invalid scans table is reported when files are opened
        for kind, said in ((SCANS, []), (SESSIONS, faults)):
            times = {file: time for file in files if (time := acq_time(file, kind, said))}
            if len(times) == len(files):
                order = sorted(set(times.values()))
                places |= {file: order.index(time) for file, time in times.items()}
                break
        notes += [f"{subject}: {fault}." for fault in set(faults)]
    return places


def _about_unread(files: list[str], signals: list[str]) -> list[str]:
    """Return a warning about the recordings that are in a format that is not read."""
    read = {file.rpartition(".")[0] for file in signals}
    unread = [f for f in files if f.lower().endswith(_UNREAD) and f.rpartition(".")[0] not in read]
    if not unread:
        return []
    formats = some(sorted({_OTHER_FORMATS[Path(file).suffix.lower()] for file in unread}))
    return [
        f"Ignored {counted(len(unread), 'recording')} in a format that dataset=bids does not "
        f"read ({formats}): {some((Path(file).name for file in unread), 3)}. Convert them to EDF "
        "or BrainVision."
    ]


def _without_recording(table: Path) -> str:
    """Explain why an events table has no recording that can be read."""
    stem = table.name[: -len(EVENTS)]
    for file in sorted(table.parent.iterdir()):
        is_recording = file.stem in (f"{stem}eeg", f"{stem}ieeg")
        if is_recording and (name := _OTHER_FORMATS.get(file.suffix.lower())):
            return (
                f"its recording {file.name} is in the {name} format, which dataset=bids does not "
                "read. Convert it to EDF or BrainVision."
            )
    return "its recording is missing."
