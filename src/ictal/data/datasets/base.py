"""The base class of all datasets, `Corpus`, and the types that a dataset gives to the loader.

A dataset returns an `Index`, which lists labelled spans (`Span`) or whole recordings with their
seizures (`AnnotatedRecording`). `ictal.data.samples.loading` calls it.
"""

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
    """A labelled stretch of one EEG file, which becomes one sample of a dataset.

    To add a dataset of clips, write a class whose method ``spans()`` yields these objects, and name
    it as ``_target_`` in a file ``conf/dataset/NAME.yaml``. Creating a span does not open its file.

    Parameters
    ----------
    path : str or Path
        The EEG file, in any format that ictal reads.
    label : str
        The class, such as ``"seizure"``.
    patient : str, default ""
        The patient's id. Give one for every span of a dataset, or for none. Without patient ids,
        folds are grouped by recording.
    start : float, default 0.0
        The start, in seconds from the beginning of the file.
    stop : float, optional
        The end, in seconds from the beginning of the file. By default it is the end of the file.
    recording : str, default ""
        An id shared by the spans that were cut from one recording. By default it is the file's
        name.
    seizure : str, default ""
        An id shared by the spans of one event, which ``cv=seizure`` keeps together. By default, all
        spans with the same recording and label are one event.
    split : {"", "train", "dev", "eval"}, default ""
        The split that the span belongs to under ``cv=official``.
    channel : str, optional
        The one channel to read, for a dataset in which each sample is a single channel and the
        channel varies. Give one for every span, or for none.
    sfreq : float, optional
        The sampling rate in Hz, for a plain array that does not state it.
    unit : {"uV", "mV", "V", "nV"}, optional
        The unit of the signal, which overrides the unit that the file states.
    member : str, optional
        The name of a text file inside the zip archive at `path`.
    rename : sequence of (str, str), default ()
        Pairs of an old and a new channel name.
    following : sequence of str, default ()
        Files that continue the recording in `path`, in order. Times are still counted from the
        beginning of `path`.

    Examples
    --------
    >>> from ictal.data import Span
    >>> class Clips:
    ...     def spans(self):
    ...         yield Span("anna.edf", "seizure", patient="007", start=750, stop=760)
    ...         yield Span("anna.edf", "background", patient="007", start=60, stop=70)
    >>> [(span.label, span.stop - span.start) for span in Clips().spans()]
    [('seizure', 10), ('background', 10)]
    """

    path: str | Path
    label: str
    patient: str = ""
    start: float = 0.0
    stop: float | None = None
    recording: str = ""
    seizure: str = ""
    split: str = ""
    channel: str | None = None
    sfreq: float | None = None
    unit: str | None = None
    member: str | None = None
    rename: Sequence[tuple[str, str]] = ()
    following: Sequence[str] = ()

    @property
    def file(self) -> str:
        """The path as text, followed by the member's name if the file is inside a zip."""
        return f"{self.path}/{self.member}" if self.member else str(self.path)


def open_span(span: Span) -> Recording:
    """Open the recording that contains a span. All files of a dataset are opened through here."""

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
    """List the files of the span's recording, each with its start and stop in seconds."""
    recording = open_span(span)
    if isinstance(recording, JoinedRecording):
        return recording.pieces
    return [(str(span.path), 0.0, recording.duration)]


@dataclass(frozen=True)
class AnnotatedRecording:
    """A whole recording with its seizures and its other annotations, without the signal."""

    origin: Span  # the file, patient, recording and split
    stretches: tuple[Stretch, ...]  # the times that have a signal, so without the gaps
    content: bytes  # a few signal values, which identify a copy under another name
    seizures: list[Event]
    others: tuple[Mark, ...] = ()  # artefacts and similar: not seizures, but not used for training
    unsure: tuple[Mark, ...] = ()  # possible seizures, which are neither trained on nor scored

    @classmethod
    def of(
        cls,
        origin: Span,
        recording: Recording,
        seizures: list[Mark],
        others: Iterable[Mark] = (),
        unsure: Iterable[Mark] = (),
    ) -> "AnnotatedRecording":
        """Describe an open recording. A seizure past its end is an error."""
        require_inside(seizures, recording.duration, recording.duration)
        pick = (recording.eeg or [0])[0]
        length = round(recording.parts[0].stop * recording.channels[pick].sfreq)
        content = recording.read_part([pick], 0, max(length - 32, 0), length).tobytes()
        bare = cls(origin, tuple(recording.stretches), content, [])
        return bare.marked(recording.duration, seizures, others, unsure)

    def marked(
        self, end: float, seizures: Iterable[Mark], others: Iterable[Mark], unsure: Iterable[Mark]
    ) -> "AnnotatedRecording":
        """Return a copy with these annotations, cut off at `end` seconds.

        Seizures that overlap are merged, and their time is removed from the possible seizures.
        """
        events = merge(_before(end, seizures))
        doubtful = tuple(_outside(events, _before(end, unsure)))
        return replace(self, seizures=events, others=tuple(others), unsure=doubtful)

    def span(self, label: str, start: float, stop: float, event: str, **more: Any) -> Span:
        """Make a span of this recording. Spans with the same `event` form one seizure group."""
        return replace(
            self.origin,
            label=label,
            start=round(start, 6),
            stop=round(stop, 6),
            seizure=f"{self.origin.recording}/{event}",
            **more,
        )


def require_inside(seizures: Iterable[Mark], room: float, end: float) -> None:
    """Raise an error if a seizure ends after `room` seconds.

    `end` is the duration of the file. `room` is larger than `end` if other files continue it.
    """
    for mark in seizures:
        if mark.stop > room + ROUNDING:
            raise IctalError(
                f"a seizure is annotated from {mark.start:g} to {mark.stop:g} s, past the end "
                f"of the file at {end:g} s. Check that the file is whole."
            )


def _before(end: float, marks: Iterable[Mark]) -> list[Mark]:
    return [mark._replace(stop=min(mark.stop, end)) for mark in marks if mark.start < end]


def _outside(events: Iterable[Event], marks: list[Mark]) -> list[Mark]:
    """Remove the time of the known seizures, `events`, from the possible seizures, `marks`."""
    if not (known := [(event.start, event.stop) for event in events]):
        return marks
    left = [(mark, part) for mark in marks for part in subtract([mark[:2]], known)]
    return sorted(mark._replace(start=start, stop=stop) for mark, (start, stop) in left)


def origin(file: str, patient: str, split: str = "") -> Span:
    """Make an unlabelled span that stands for a whole file."""
    return Span(file, "", patient=patient, recording=Path(file).stem, split=split)


ALL_CHANNELS = ("ALL",)


class Dataset(Protocol):
    """The interface of a user's own dataset class, which may also have the settings of `Corpus`."""

    def spans(self) -> Iterable[Span]: ...


@dataclass
class Index:
    """What a dataset contains, as found from its annotations and headers.

    Later steps of loading add to `problems`, and to `notes`, which are the warnings for the user.
    """

    task: str
    spans: list[Span] = field(default_factory=list)
    channels: Sequence[str] | None = None  # the dataset's default; None: those that files share
    problems: dict[str, str] = field(default_factory=dict)  # why each damaged file cannot be used
    notes: list[str] = field(default_factory=list)
    annotated: dict[str, AnnotatedRecording] = field(default_factory=dict)  # by file
    listed: Mapping[str, int] = field(default_factory=dict)  # each file's position in a table
    # A table written by `ictal review` also gives the sealed patients and the reviewer's verdicts.
    sealed: set[str] = field(default_factory=set)
    verdicts: Mapping[str, list[Mark]] = field(default_factory=dict)
    part: str = ""  # which part of a published corpus this is; empty for all of it

    @contextlib.contextmanager
    def trying(self, file: str | Path) -> Iterator[None]:
        """Record an error in `problems` and continue, so that all damaged files can be listed."""
        try:
            with blaming(file):
                yield
        except FileError as error:
            self.problems.setdefault(error.file, error.reason)


@dataclass(frozen=True, kw_only=True)
class Corpus(ABC):
    """Base class of the built-in datasets.

    The loader calls `locate`, `files` and `state` on every load, and `index` only if the cache has
    no result for that state. `Manifest` describes the four settings.
    """

    channels: Sequence[str] | None = None  # or "all"
    unit: str | None = None
    on_error: str = "stop"
    rename: Mapping[str, str] | None = None

    default_sfreq: ClassVar[float | None] = None

    def __post_init__(self) -> None:
        require_choice("dataset.on_error", self.on_error, ("stop", "skip"))
        check_unit("dataset.unit", self.unit)
        if self.channels is not None:
            # Whether T7 is another name for T3 is known only once the files have been opened.
            names = as_names("dataset.channels", self.channels)
            object.__setattr__(self, "channels", spell_channels(names, scalp=False))
        if self.rename is not None:
            object.__setattr__(self, "rename", _checked_rename(self.rename))

    @property
    def named_channels(self) -> Sequence[str] | None:
        """The setting `channels` if it is a list of names, and None if it is null or `all`."""
        return None if self.channels == ALL_CHANNELS else self.channels

    def settled(self, span: Span) -> Span:
        """Return the span with the dataset's `unit` and `rename` applied."""
        rename = tuple(self.rename.items()) if self.rename else span.rename
        return replace(span, unit=span.unit or self.unit, rename=rename)

    def open(self, span: Span) -> Recording:
        """Open a span's recording. If `channels` lists names, NaN in other channels is no gap."""
        recording = open_span(self.settled(span))
        if self.named_channels:
            recording.use(picks_of(recording, self.named_channels, None))
        return recording

    @abstractmethod
    def locate(self, cache: Cache) -> Path:
        """Return the path of the corpus, after downloading or simulating it if necessary."""

    @abstractmethod
    def files(self, root: Path) -> list[str]:
        """List every file on which the samples depend. This runs on each load, so keep it quick."""

    def state(self, root: Path, files: list[str]) -> Any:
        """Return a value that changes whenever the index would, for use in the cache key."""
        return [stamp(file) for file in files]

    @abstractmethod
    def index(self, root: Path, files: list[str]) -> Index:
        """Read the annotations, and list the dataset's spans or recordings."""


def spell_channels(names: Sequence[str], scalp: bool) -> tuple[str, ...]:
    """Convert the names in `dataset.channels` to their standard spelling, and refuse duplicates."""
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
    """Return the path in `dataset.root`, or else in the environment variable, or else None.

    A path that is given but does not exist is an error.
    """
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
    """Adapts a user's `Dataset` to the interface of `Corpus`."""

    task: str
    spans: tuple[Span, ...]

    def locate(self, cache: Cache) -> Path:
        return Path()

    def files(self, root: Path) -> list[str]:
        return with_companions(str(span.path) for span in self.spans)

    def index(self, root: Path, files: list[str]) -> Index:
        return Index(self.task, list(self.spans))


def as_corpus(dataset: Corpus | Dataset) -> Corpus:
    """Return a built-in dataset unchanged, or check a user's dataset and wrap it as a `Corpus`."""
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
