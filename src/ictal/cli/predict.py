"""The command `ictal predict`, and the helpers for opening files that `ictal detect` also uses."""

import contextlib
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from ictal.api import load_model
from ictal.base.errors import IctalError, some
from ictal.base.progress import track
from ictal.base.spreadsheet import write_csv
from ictal.cli import console
from ictal.data import Recording, open_recording
from ictal.data.io.consecutive import FileTiming, later_pieces
from ictal.data.io.opening import open_quietly
from ictal.predict.model import Model


def predict(arguments: Namespace) -> None:
    """Classify the spans of each file with a stored model, and write the predictions as CSV."""
    output = arguments.output
    if output:
        console.check_output(output, (".csv",))
    model = model_for_files(arguments)
    may_be_split = [path for path in arguments.files if ".fif" in path.name.lower()]
    paths = without_later_pieces(arguments.files, headers_of(may_be_split, arguments))
    counts: Counter[str] = Counter()
    with contextlib.ExitStack() as stack:
        target: IO[str] = sys.stdout
        if output:
            partial = stack.enter_context(console.replacing(output))
            target = stack.enter_context(partial.open("w", encoding="utf-8", newline=""))
        for path in track(paths, "Predicting", len(paths)):
            recording = open_file(path, arguments)
            for table in model.stream(
                recording, arguments.start, arguments.stop, arguments.channel
            ):
                table.insert(0, "path", str(path))
                write_csv(table, target, header=not counts)
                counts.update(table["predicted"])
    summary = ", ".join(f"{count} {label}" for label, count in sorted(counts.items()))
    console.say(
        f"Classified {counts.total()} span(s): {summary}." + f" Wrote {output}." * bool(output)
    )


def model_for_files(arguments: Namespace) -> Model:
    """Check that the input files exist, and then load the model, which is the slower step."""
    output = arguments.output
    for path in arguments.files:
        if not path.exists():
            raise IctalError(f"{path} does not exist. Correct the path.")
        if path.is_dir() and not path.suffix:
            raise IctalError(f"{path} is a folder. Name its files, as in {path / '*.edf'}.")
        if output and output.exists() and output.samefile(path):
            raise IctalError(f"-o {output} is also an input. Write to another file.")
    model = load_model(
        arguments.model, tracking_uri=arguments.tracking_uri, trust_code=arguments.trust_code
    )
    if model.description["simulated"]:
        console.note("The model was trained on simulated data.")
    return model


def open_file(path: Path, arguments: Namespace, quietly: bool = False) -> Recording:
    """Open an EEG file with the command's `--sfreq`, `--unit` and `--channels`."""
    names = [name.strip() for name in arguments.channels.split(",")] if arguments.channels else None
    opener = open_quietly if quietly else open_recording
    return opener(path, sfreq=arguments.sfreq, unit=arguments.unit, channels=names)


def headers_of(paths: Sequence[Path], arguments: Namespace) -> dict[Path, FileTiming]:
    """Read the headers, if there are several files, to find out which files belong together.

    A damaged file is left out here. Its error is raised when the file is used.
    """
    headers = {}
    for path in track(paths, "Reading headers", len(paths)) if len(paths) > 1 else ():
        with contextlib.suppress(IctalError):
            headers[path] = FileTiming.of(open_file(path, arguments, quietly=True))
    return headers


def without_later_pieces(paths: Sequence[Path], headers: dict[Path, FileTiming]) -> list[Path]:
    """Drop the later pieces of split files, because they are read together with the first piece."""
    later = later_pieces({str(path): header.files for path, header in headers.items()})
    if later:
        console.note(f"The later pieces of a split file are read with its first: {some(later, 3)}.")
    return [path for path in paths if str(path) not in later]
