"""One sample of a dataset, and the opening of its file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ictal.data.formats.opening import open_quietly
from ictal.data.signal.recording import Recording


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

    @property
    def file(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)


def open_span(span: Span) -> Recording:
    """The one way in which a dataset's file is opened."""
    rename = dict(span.rename)
    recording = open_quietly(Path(span.path), span.sfreq, span.unit, span.member, rename=rename)
    recording.answers_to_old_names = False
    return recording
