"""`ictal predict`, and what it shares with `ictal detect`."""

import contextlib
import sys
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import IO

from ictal.api import load_model
from ictal.cli import console
from ictal.data import Recording, open_recording
from ictal.errors import IctalError
from ictal.predict.model import Model
from ictal.running.progress import track
from ictal.text.spreadsheet import write_csv


def predict(arguments: Namespace) -> None:
    output = arguments.output
    if output:
        console.check_output(output, (".csv",))
    model = model_for_files(arguments)
    counts: Counter[str] = Counter()
    with contextlib.ExitStack() as stack:
        target: IO[str] = sys.stdout
        if output:
            partial = stack.enter_context(console.replacing(output))
            target = stack.enter_context(partial.open("w", encoding="utf-8", newline=""))
        for path in track(arguments.files, "Predicting", len(arguments.files)):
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
    """Checks the files' names first, as that is quicker than fetching a model."""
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


def open_file(path: Path, arguments: Namespace) -> Recording:
    names = [name.strip() for name in arguments.channels.split(",")] if arguments.channels else None
    return open_recording(path, sfreq=arguments.sfreq, unit=arguments.unit, channels=names)
