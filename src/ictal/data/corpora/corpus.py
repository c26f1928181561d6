"""What a dataset tells the loader: labelled spans of files."""

import contextlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from ictal.cache import Cache
from ictal.checks import require_choice
from ictal.data.formats.files import stamp
from ictal.data.messages import FileError, blaming
from ictal.data.signal.channels import canonical
from ictal.data.signal.units import check_unit
from ictal.errors import IctalError

if TYPE_CHECKING:
    from ictal.data.corpora.marks import Annotated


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

    @property
    def file(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)


class Dataset(Protocol):
    """A dataset from outside the package. It may also have `channels`, `unit` and `on_error`."""

    def spans(self) -> Iterable[Span]: ...


@dataclass
class Index:
    task: str
    spans: list[Span] = field(default_factory=list)
    channels: Sequence[str] | None = None  # the dataset's default; None: those the files share
    problems: dict[str, str] = field(default_factory=dict)  # reason by file
    notes: list[str] = field(default_factory=list)
    annotated: dict[str, "Annotated"] = field(default_factory=dict)  # whole recordings, by file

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

    channels: Sequence[str] | None = None
    unit: str | None = None
    on_error: str = "stop"

    default_sfreq: ClassVar[float | None] = None

    def __post_init__(self) -> None:
        require_choice("dataset.on_error", self.on_error, ("stop", "skip"))
        check_unit("dataset.unit", self.unit)
        if self.channels is not None:
            names = tuple(map(canonical, as_names("dataset.channels", self.channels)))
            if len(set(names)) < len(names):
                raise IctalError(f"dataset.channels={self.channels} names a channel twice.")
            object.__setattr__(self, "channels", names)

    @abstractmethod
    def locate(self, cache: Cache) -> Path:
        """Where the corpus is, after fetching or writing it if need be."""

    @abstractmethod
    def files(self, root: Path) -> list[str]:
        """Every file on which the samples depend. Called on each load, so it must be quick."""

    @abstractmethod
    def index(self, root: Path, files: list[str]) -> Index: ...


def as_names(key: str, value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not (
        isinstance(names, list | tuple)
        and names
        and all(type(name) in (str, int) and str(name).strip() for name in names)
    ):
        raise IctalError(f"{key}={value} must be a list of names, such as [first,second], or null.")
    return [str(name) for name in names]


def given_root(root: Any, variable: str) -> Path | None:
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
