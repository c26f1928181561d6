"""What every dataset gives the loader: labelled spans of files, or annotated recordings."""

import contextlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Protocol

from ictal.base.cache import Cache
from ictal.base.errors import FileError, IctalError, blaming
from ictal.base.settings import as_names, is_name, require_choice, require_positive
from ictal.data.annotations.marks import ROUNDING, Event, Mark, merge
from ictal.data.io.files import stamp
from ictal.data.io.opening import open_quietly, with_companions
from ictal.data.signal.channels import canonical
from ictal.data.signal.gaps import picks_of
from ictal.data.signal.intervals import Stretch, subtract
from ictal.data.signal.recording import JoinedRecording, Recording
from ictal.data.signal.units import check_unit


@dataclass(frozen=True)
class Span:
    """One sample: a stretch of a file and its label."""

    path: str | Path
    label: str
    patient: str = ""
    start: float = 0.0
    stop: float | None = None  # None: the end of the file
    recording: str = ""  # by default the file's name
    seizure: str = ""  # by default shared by the recording's spans with this label
    split: str = ""  # train, dev or eval, for cv=official
    channel: str | None = None  # where each sample is one channel, and not always the same
    sfreq: float | None = None  # of a plain array
    unit: str | None = None  # overrides the file's own
    member: str | None = None  # of the zip at `path`
    rename: Sequence[tuple[str, str]] = ()  # old and new names of channels
    following: Sequence[str] = ()  # the files that go on from `path`, whose times count on

    @property
    def file(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)


def open_span(span: Span) -> Recording:
    """The one way in which a dataset's file is opened."""

    def open_file(path: str) -> Recording:
        return open_quietly(
            Path(path), span.sfreq, span.unit, span.member, rename=dict(span.rename)
        )

    first = str(span.path)
    paths = [first, *span.following]
    recording = JoinedRecording(paths, open_file) if span.following else open_file(first)
    recording.answers_to_old_names = False
    return recording


def pieces_of(span: Span) -> list[tuple[str, float, float]]:
    """Each file of the span's recording, with the seconds at which it starts and stops there."""
    recording = open_span(span)
    if isinstance(recording, JoinedRecording):
        return recording.pieces
    return [(str(span.path), 0.0, recording.duration)]


@dataclass(frozen=True)
class AnnotatedRecording:
    origin: Span  # the file, patient, recording and split
    stretches: tuple[Stretch, ...]
    content: bytes  # a few samples, by which a copy under another name is known
    seizures: list[Event]
    others: tuple[Mark, ...] = ()  # artefacts and the like: no seizure, but unfit for training
    unsure: tuple[Mark, ...] = ()  # may be a seizure, so neither trained on nor scored

    @classmethod
    def of(
        cls,
        origin: Span,
        recording: Recording,
        seizures: list[Mark],
        others: Iterable[Mark] = (),
        unsure: Iterable[Mark] = (),
    ) -> "AnnotatedRecording":
        require_inside(seizures, recording.duration, recording.duration)
        pick = (recording.eeg or [0])[0]
        length = round(recording.parts[0].stop * recording.channels[pick].sfreq)
        content = recording.read_part([pick], 0, max(length - 32, 0), length).tobytes()
        bare = cls(origin, tuple(recording.stretches), content, [])
        return bare.marked(recording.duration, seizures, others, unsure)

    def marked(
        self, end: float, seizures: Iterable[Mark], others: Iterable[Mark], unsure: Iterable[Mark]
    ) -> "AnnotatedRecording":
        events = merge(_before(end, seizures))
        doubtful = tuple(_outside(events, _before(end, unsure)))
        return replace(self, seizures=events, others=tuple(others), unsure=doubtful)

    def span(self, label: str, start: float, stop: float, event: str, **more: Any) -> Span:
        return replace(
            self.origin,
            label=label,
            start=round(start, 6),
            stop=round(stop, 6),
            seizure=f"{self.origin.recording}/{event}",
            **more,
        )


def require_inside(seizures: Iterable[Mark], room: float, end: float) -> None:
    """`room` reaches past the `end` of a file where others follow it."""
    for mark in seizures:
        if mark.stop > room + ROUNDING:
            raise IctalError(
                f"a seizure is annotated from {mark.start:g} to {mark.stop:g} s, past the end "
                f"of the file at {end:g} s. Check that the file is whole."
            )


def _before(end: float, marks: Iterable[Mark]) -> list[Mark]:
    return [mark._replace(stop=min(mark.stop, end)) for mark in marks if mark.start < end]


def _outside(events: Iterable[Event], marks: list[Mark]) -> list[Mark]:
    """What is left of `marks`, since a doubt does not undo a seizure that is known."""
    if not (known := [(event.start, event.stop) for event in events]):
        return marks
    left = [(mark, part) for mark in marks for part in subtract([mark[:2]], known)]
    return sorted(mark._replace(start=start, stop=stop) for mark, (start, stop) in left)


def origin(file: str, patient: str, split: str = "") -> Span:
    return Span(file, "", patient=patient, recording=Path(file).stem, split=split)


ALL_CHANNELS = ("ALL",)


class Dataset(Protocol):
    """A dataset from outside the package. It may also have the settings of `Corpus`."""

    def spans(self) -> Iterable[Span]: ...


@dataclass
class Index:
    task: str
    spans: list[Span] = field(default_factory=list)
    channels: Sequence[str] | None = None  # the dataset's default; None: those the files share
    problems: dict[str, str] = field(default_factory=dict)  # reason by file
    notes: list[str] = field(default_factory=list)
    annotated: dict[str, AnnotatedRecording] = field(
        default_factory=dict
    )  # whole recordings, by file
    listed: Mapping[str, int] = field(default_factory=dict)  # each file's place in a table
    # Of a table from `ictal review`: the patients who were sealed, and each file's verdicts.
    sealed: set[str] = field(default_factory=set)
    verdicts: Mapping[str, list[Mark]] = field(default_factory=dict)
    part: str = ""  # which part of a published corpus this is; empty for all of it

    @contextlib.contextmanager
    def trying(self, file: str | Path) -> Iterator[None]:
        """Records a damaged file and goes on, so that all of them are listed at once."""
        try:
            with blaming(file):
                yield
        except FileError as error:
            self.problems.setdefault(error.file, error.reason)


@dataclass(frozen=True, kw_only=True)
class Corpus(ABC):
    """The settings and steps that the built-in datasets share."""

    channels: Sequence[str] | None = None  # or "all"
    unit: str | None = None
    on_error: str = "stop"
    rename: Mapping[str, str] | None = None

    default_sfreq: ClassVar[float | None] = None

    def __post_init__(self) -> None:
        require_choice("dataset.on_error", self.on_error, ("stop", "skip"))
        check_unit("dataset.unit", self.unit)
        if self.channels is not None:
            # Whether T7 is another name for T3 is known only once the files are open.
            names = as_names("dataset.channels", self.channels)
            object.__setattr__(self, "channels", spell_channels(names, scalp=False))
        if self.rename is not None:
            object.__setattr__(self, "rename", _checked_rename(self.rename))

    @property
    def named_channels(self) -> Sequence[str] | None:
        """`channels`, if it lists any by name."""
        return None if self.channels == ALL_CHANNELS else self.channels

    def settled(self, span: Span) -> Span:
        """The span with the settings that apply to every file."""
        rename = tuple(self.rename.items()) if self.rename else span.rename
        return replace(span, unit=span.unit or self.unit, rename=rename)

    def open(self, span: Span) -> Recording:
        """Where the channels are named, the others make no gaps."""
        recording = open_span(self.settled(span))
        if self.named_channels:
            recording.use(picks_of(recording, self.named_channels, None))
        return recording

    @abstractmethod
    def locate(self, cache: Cache) -> Path:
        """Where the corpus is, after fetching or writing it if need be."""

    @abstractmethod
    def files(self, root: Path) -> list[str]:
        """Every file on which the samples depend. Called on each load, so it must be quick."""

    def state(self, root: Path, files: list[str]) -> Any:
        """What changes whenever the index would. It is part of the cached index's key."""
        return [stamp(file) for file in files]

    @abstractmethod
    def index(self, root: Path, files: list[str]) -> Index: ...


def spell_channels(names: Sequence[str], scalp: bool) -> tuple[str, ...]:
    spelt = tuple(canonical(name, scalp) for name in names)
    if len(set(spelt)) < len(spelt):
        raise IctalError(f"dataset.channels=[{','.join(names)}] names a channel twice.")
    return spelt


def _checked_rename(rename: Any) -> dict[str, str]:
    is_map = isinstance(rename, Mapping)
    if not is_map or not all(map(is_name, [*rename.keys(), *rename.values()])):
        raise IctalError(
            f"dataset.rename={rename} must map old names to new ones, as in "
            "'dataset.rename={X1:T1,X2:T2}', or be null."
        )
    return {str(old): str(new) for old, new in rename.items()}


def given_root(root: Any, variable: str = "") -> Path | None:
    """`dataset.root`, else the environment variable, which must exist if it is set."""
    if isinstance(root, bool) or not isinstance(root, str | int | os.PathLike | None):
        raise IctalError(f"dataset.root={root} must be a path.")
    chosen = os.environ.get(variable) if root is None else str(root)
    if not chosen:
        return None
    path = Path(os.path.abspath(Path(chosen).expanduser()))  # noqa: PTH100 (keeps links)
    if stamp(path) is None:
        source = f"${variable}" if root is None else "dataset.root"
        raise IctalError(f"{source} is {path}, which does not exist. Correct the path.")
    return path


_TEXT_FIELDS = ("label", "patient", "recording", "seizure", "split")


@dataclass(frozen=True, kw_only=True)
class UserDataset(Corpus):
    task: str
    spans: tuple[Span, ...]

    def locate(self, cache: Cache) -> Path:
        return Path()

    def files(self, root: Path) -> list[str]:
        return with_companions(str(span.path) for span in self.spans)

    def index(self, root: Path, files: list[str]) -> Index:
        return Index(self.task, list(self.spans))


def as_corpus(dataset: Corpus | Dataset) -> Corpus:
    if isinstance(dataset, Corpus):
        return dataset
    name = type(dataset).__name__
    if not callable(getattr(dataset, "spans", None)):
        raise IctalError(f"dataset: {name} needs a method spans() that yields ictal.data.Span.")
    spans = tuple(_checked(span, name) for span in dataset.spans())
    if len({bool(span.patient) for span in spans}) > 1:
        raise IctalError(f"dataset: {name} gives a patient for some spans only. Give one for all.")
    if len({span.channel is None for span in spans}) > 1:
        raise IctalError(f"dataset: {name} gives a channel for some spans only. Give one for all.")
    keys = [key for key in ("channels", "unit", "on_error", "rename") if hasattr(dataset, key)]
    settings = {key: getattr(dataset, key) for key in keys}
    return UserDataset(task=str(getattr(dataset, "task", name.lower())), spans=spans, **settings)


def _checked(span: Span, name: str) -> Span:
    if not isinstance(span, Span):
        raise IctalError(f"dataset: {name}.spans() gave {span!r}, not an ictal.data.Span.")
    require_positive(f"dataset: {span.file}: start", span.start, zero=True)
    require_positive(f"dataset: {span.file}: stop", span.stop, optional=True)
    texts: dict = {key: getattr(span, key) for key in _TEXT_FIELDS}
    texts = {key: "" if value is None else str(value) for key, value in texts.items()}
    return replace(span, path=Path(span.path).expanduser().absolute(), **texts)
