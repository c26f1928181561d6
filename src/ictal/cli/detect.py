"""The command `ictal detect`, which runs a model over EEG files and writes their alarms.

Consecutive files are joined into one recording first. With `--review` it also writes a page for
reviewing the alarms.
"""

import contextlib
import datetime
import logging
from argparse import Namespace
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ictal.analysis.review.items import Contents
from ictal.analysis.review.of_alarms import Alarms
from ictal.analysis.review.table import CorrectedTable
from ictal.base.errors import IctalError, counted, some
from ictal.base.progress import track
from ictal.cli import console
from ictal.cli.predict import headers_of, model_for_files, open_file, without_later_pieces
from ictal.data import Recording, Span
from ictal.data.io.bids import bids_place, events_name
from ictal.data.io.consecutive import MOST_HOURS, chains_of, days_of, notes_on_order
from ictal.data.io.opening import log_notes
from ictal.data.signal.recording import JoinedRecording
from ictal.predict.builtin import record_model
from ictal.predict.detections import Detections, portion
from ictal.predict.model import Model

log = logging.getLogger(__name__)


class FileDetections(NamedTuple):
    """The part of a recording's detections that falls into one of its files."""

    path: Path
    found: Detections  # in the file's own times
    started: datetime.datetime | None


class SearchedRecording(NamedTuple):
    """A recording with its detections, both as a whole and for each of its files."""

    recording: Recording
    found: Detections
    files: list[FileDetections]


def search(
    model: Model, paths: Sequence[Path], arguments: Namespace, faults: list[str]
) -> Iterator[SearchedRecording]:
    """Run the model over the files, treating consecutive files as one recording.

    If a file cannot be used, its error message is appended to `faults` and the search continues.
    """
    groups = _groups(paths, arguments)
    for group in track(groups, "Detecting", len(groups)):
        if len(group) > 1:
            with contextlib.suppress(
                IctalError
            ):  # each file is then tried alone, to name the bad one
                yield _search(model, group, arguments)
                continue
        for path in group:
            try:
                yield _search(model, [path], arguments)
            except IctalError as error:
                faults.append(str(error))


def open_files(paths: Sequence[Path], arguments: Namespace) -> Recording:
    """Open one file, or several consecutive files, as one recording, without logging."""
    if len(paths) == 1:
        return open_file(paths[0], arguments, quietly=True)
    return JoinedRecording(
        [str(path) for path in paths], lambda path: open_file(Path(path), arguments, quietly=True)
    )


def _search(model: Model, paths: list[Path], arguments: Namespace) -> SearchedRecording:
    log_notes(recording := open_files(paths, arguments))
    found = model.find(recording, arguments.channel)
    if not isinstance(recording, JoinedRecording):
        return SearchedRecording(
            recording, found, [FileDetections(paths[0], found, recording.started)]
        )
    log.warning(
        "%s to %s follow one another, so these %d files share their baseline and their alarms.",
        *(paths[0], paths[-1].name, len(paths)),
    )
    files = [
        FileDetections(Path(path), portion(found, start, stop), started)
        for (path, start, stop), started in zip(recording.pieces, recording.starts, strict=True)
    ]
    return SearchedRecording(recording, found, files)


def _groups(paths: Sequence[Path], arguments: Namespace) -> list[list[Path]]:
    """Group consecutive files, and warn about those that cannot be joined."""
    headers = headers_of(paths, arguments)
    paths = without_later_pieces(paths, headers)
    timed = [headers[path] for path in paths if path in headers]
    chains, apart = chains_of(timed)
    for note in notes_on_order(timed):
        log.warning("%s", note)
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


PAGE_SUFFIXES = (".html", ".htm")


class AlarmReview:
    """Collects alarms and writes the page of `--review`. Without that flag it does nothing."""

    def __init__(self, arguments: Namespace) -> None:
        self._arguments, self._alarms = arguments, Alarms()
        try:
            if arguments.review:
                console.check_output(arguments.review, PAGE_SUFFIXES)
        except IctalError as error:
            raise IctalError(str(error).replace("-o", "--review", 1)) from None

    def add(self, recording: Recording, found: Detections, paths: Sequence[Path]) -> None:
        if (given := self._arguments).review:
            source = Span(paths[0], "", sfreq=given.sfreq, unit=given.unit)
            self._alarms.add(source, recording, found, partial(open_files, paths, given))

    def write(self, model: Model, faults: Sequence[str]) -> None:
        given, alarms = self._arguments, self._alarms
        if alarms.table.files:
            contents = alarms.contents(given.model, model.description["simulated"], faults)
            write_page(given.review, contents, alarms.table)


def write_page(path: Path, contents: Contents, table: CorrectedTable | None) -> None:
    """Write a review page, and beside it the annotations of any sealed patients."""
    from ictal.analysis.review import page

    # The name is unique to the run, so another run's page cannot overwrite a file that is in use.
    withheld = path.with_name(f"sealed_{contents.key[:8]}.csv")
    rendered = page.render(contents, table, withheld)
    if table and table.withheld:
        with console.replacing(withheld) as file:
            table.write_withheld(file)
    with console.replacing(path) as file:
        file.write_text(rendered.html, encoding="utf-8")
    for note in rendered.notes:
        console.note(note)
    console.say(f"{rendered.summary} Wrote {path}, which contains EEG and patients' ids.")
    if table and table.withheld:
        console.say(
            f"Keep {withheld}: the page's table takes the sealed patients' annotations from it."
        )


def detect(arguments: Namespace) -> int:
    """Run `ictal detect`. Returns the exit status, which is 1 if any file could not be used."""
    targets = _targets(arguments.files, arguments.output, arguments.bids)
    page = AlarmReview(arguments)
    model = model_for_files(arguments)
    model.require_detector()
    target_of = {path: target for target, path in targets.items()}
    faults: list[str] = []
    done = seizures = seconds = 0
    for recording, found, files in search(model, list(target_of), arguments, faults):
        for path, own, started in files:
            target = target_of[path]
            target.parent.mkdir(parents=True, exist_ok=True)
            with console.replacing(target) as file:
                file.write_text(own.as_szcore(started), encoding="utf-8")
            record_model(target, arguments.model)
            if arguments.plot:
                from ictal.tracking.artifacts.timelines import of_detection

                simulated = recording.simulated or model.description["simulated"]
                with console.replacing(target.with_suffix(".png")) as file:
                    file.write_bytes(of_detection(path.name, own, simulated))
        page.add(recording, found, [each.path for each in files])
        done += len(files)
        seizures, seconds = seizures + len(found.events), seconds + len(found.course.seconds)
    if done:
        console.say(
            f"{counted(seizures, 'alarm')} in {seconds / 3600:.2f} h of {counted(done, 'file')}. "
            f"Wrote {arguments.output}."
        )
    page.write(model, faults)
    for fault in faults:
        console.error(fault)
    return int(bool(faults))


def _targets(files: list[Path], output: Path, bids: bool) -> dict[Path, Path]:
    """Map each events file that will be written to its EEG file."""
    if output.suffix.lower() in (".tsv", ".csv", ".txt") and not output.is_dir():
        if len(files) > 1 or bids:
            raise IctalError(f"-o {output}: an events file is for one recording. Name a folder.")
        console.check_output(output, (".tsv",))
        return {output: files[0]}
    if output.exists() and not output.is_dir():
        raise IctalError(f"-o {output}: it is a file. Name a folder, or a .tsv for one recording.")
    targets: dict[Path, Path] = {}
    for path in files:
        target = output / (bids_place if bids else events_name)(path)
        if targets.setdefault(target, path) != path:
            raise IctalError(
                f"{targets[target]} and {path} would both be written to {target}. Detect them "
                "into separate folders."
            )
        if (bids or target.exists()) and target.parent.resolve() == path.parent.resolve():
            raise IctalError(
                f"-o {output}: {target} may contain the recording's annotations. "
                "Write to another folder."
            )
    return targets
