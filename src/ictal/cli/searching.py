"""The files of `ictal detect` as recordings, and what was found in each file."""

import contextlib
import datetime
import logging
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ictal.cli.predict import headers_of, open_file, without_later_pieces
from ictal.data import Recording
from ictal.data.formats.consecutive import MOST_HOURS, chains_of, days_of
from ictal.data.formats.opening import log_notes
from ictal.data.messages import some
from ictal.data.signal.joined import JoinedRecording
from ictal.errors import IctalError
from ictal.predict.found import Found
from ictal.predict.model import Model
from ictal.predict.portions import portion
from ictal.running.progress import track

log = logging.getLogger(__name__)


class InFile(NamedTuple):
    path: Path
    found: Found  # in the file's own times
    started: datetime.datetime | None


class Searched(NamedTuple):
    recording: Recording
    found: Found
    files: list[InFile]


def search(
    model: Model, paths: Sequence[Path], arguments: Namespace, faults: list[str]
) -> Iterator[Searched]:
    """Consecutive files are searched as one. One that cannot be used goes to `faults`."""
    groups = _groups(paths, arguments)
    for group in track(groups, "Detecting", len(groups)):
        if len(group) > 1:
            with contextlib.suppress(IctalError):  # then each file is tried, and blamed, alone
                yield _search(model, group, arguments)
                continue
        for path in group:
            try:
                yield _search(model, [path], arguments)
            except IctalError as error:
                faults.append(str(error))


def open_files(paths: Sequence[Path], arguments: Namespace) -> Recording:
    """One file, or several that follow one another. Nothing is logged."""
    if len(paths) == 1:
        return open_file(paths[0], arguments, quietly=True)
    return JoinedRecording(
        [str(path) for path in paths], lambda path: open_file(Path(path), arguments, quietly=True)
    )


def _search(model: Model, paths: list[Path], arguments: Namespace) -> Searched:
    log_notes(recording := open_files(paths, arguments))
    found = model.find(recording, arguments.channel)
    if not isinstance(recording, JoinedRecording):
        return Searched(recording, found, [InFile(paths[0], found, recording.started)])
    log.warning(
        "%s to %s follow one another, so these %d files share their baseline and their alarms.",
        *(paths[0], paths[-1].name, len(paths)),
    )
    files = [
        InFile(Path(path), portion(found, start, stop), started)
        for (path, start, stop), started in zip(recording.pieces, recording.starts, strict=True)
    ]
    return Searched(recording, found, files)


def _groups(paths: Sequence[Path], arguments: Namespace) -> list[list[Path]]:
    headers = headers_of(paths, arguments)
    paths = without_later_pieces(paths, headers)
    chains, apart = chains_of([headers[path] for path in paths if path in headers])
    if apart:
        log.warning(
            "Some files follow one another but differ in their channels, so they share no "
            "baseline or alarm: %s.",
            some((f"{first} and {second}" for first, second in apart), 3),
        )
    groups = [[path] for path in paths if path not in headers] + [
        [Path(each.path) for each in chain[day]]
        for chain in chains
        for day in days_of([each.duration for each in chain], MOST_HOURS)
    ]
    places = {path: place for place, path in enumerate(paths)}
    return sorted(groups, key=lambda group: places[group[0]])
