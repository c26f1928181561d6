"""One sample of a dataset, and the opening of its file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ictal.data.formats.opening import open_quietly
from ictal.data.signal.joined import JoinedRecording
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
