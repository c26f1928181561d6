"""Writing the page of `ictal review` and of `ictal detect --review`."""

from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ictal.cli import console
from ictal.cli.searching import open_files
from ictal.data import Recording, Span
from ictal.errors import IctalError
from ictal.predict.found import Found
from ictal.predict.model import Model
from ictal.review.items import Contents
from ictal.review.of_alarms import Alarms
from ictal.review.table import Table

PAGE_SUFFIXES = (".html", ".htm")


class Reviewing:
    """What `ictal detect` does for --review, which is nothing without that flag."""

    def __init__(self, arguments: Namespace) -> None:
        self._arguments, self._alarms = arguments, Alarms()
        try:
            if arguments.review:
                console.check_output(arguments.review, PAGE_SUFFIXES)
        except IctalError as error:
            raise IctalError(str(error).replace("-o", "--review", 1)) from None

    def add(self, recording: Recording, found: Found, paths: Sequence[Path]) -> None:
        if (given := self._arguments).review:
            source = Span(paths[0], "", sfreq=given.sfreq, unit=given.unit)
            self._alarms.add(source, recording, found, partial(open_files, paths, given))

    def write(self, model: Model, faults: Sequence[str]) -> None:
        given, alarms = self._arguments, self._alarms
        if alarms.table.files:
            contents = alarms.contents(given.model, model.description["simulated"], faults)
            write_page(given.review, contents, alarms.table)


def write_page(path: Path, contents: Contents, table: Table | None) -> None:
    from ictal.review import page

    # Named after the run, so that the page of another never changes what a table includes.
    withheld = path.with_name(f"sealed_{contents.key[:8]}.csv")
    rendered = page.render(contents, table, withheld)
    if table and table.withheld:
        with console.replacing(withheld) as file:
            table.write_withheld(file)
    with console.replacing(path) as file:
        file.write_text(rendered.html, encoding="utf-8")
    for note in rendered.notes:
        console.note(note)
    console.say(f"{rendered.summary} Wrote {path}, which holds EEG and patients' ids.")
    if table and table.withheld:
        console.say(f"Keep {withheld}: the page's table takes the sealed patients' marks from it.")
