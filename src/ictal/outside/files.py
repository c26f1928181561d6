"""Outside tools know single files, and times from each one's first sample."""

from collections.abc import Iterator
from typing import NamedTuple

from ictal.data.index.span import Span, pieces_of


class File(NamedTuple):
    """With the seconds of its recording at which it starts and stops."""

    path: str
    start: float
    stop: float


def files_of(source: Span) -> list[File]:
    return [File(*piece) for piece in pieces_of(source)]


def within(files: list[File], start: float, stop: float) -> Iterator[tuple[str, float, float]]:
    """These seconds of a recording, as seconds of each file that holds some of them."""
    for file in files:
        first, last = max(start, file.start) - file.start, min(stop, file.stop) - file.start
        if last - first > 1e-6:
            yield file.path, round(first, 6), round(last, 6)
