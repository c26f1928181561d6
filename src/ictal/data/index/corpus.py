"""What a dataset tells the loader: labelled spans of files."""

import contextlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Protocol

from ictal.cache import Cache
from ictal.data.formats.files import stamp
from ictal.data.index.annotated import Annotated
from ictal.data.index.span import Span, open_span
from ictal.data.messages import FileError, blaming
from ictal.data.signal.channels import canonical
from ictal.data.signal.gaps import picks_of
from ictal.data.signal.recording import Recording
from ictal.data.signal.units import check_unit
from ictal.errors import IctalError
from ictal.settings.checks import as_names, is_name, require_choice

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
    annotated: dict[str, Annotated] = field(default_factory=dict)  # whole recordings, by file
    listed: Mapping[str, int] = field(default_factory=dict)  # each file's first line in a table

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
