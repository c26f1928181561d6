"""The command `ictal export`, which writes a stored model as a folder for `docker build`."""

import tempfile
from argparse import Namespace
from pathlib import Path

from ictal.base.errors import IctalError
from ictal.cli import console
from ictal.tracking.models.fetching import download_model
from ictal.tracking.models.submission import write_submission


def export(arguments: Namespace) -> None:
    output: Path = arguments.output
    if output.exists() and (not output.is_dir() or any(output.iterdir())):
        raise IctalError(f"-o {output}: it is not an empty folder. Name a new or empty one.")
    beside = output.absolute().parent
    beside.mkdir(parents=True, exist_ok=True)
    # The files are written to a hidden folder first, so that a failure leaves no partial output.
    with tempfile.TemporaryDirectory(prefix=".ictal-", dir=beside) as temporary:
        stored, made = Path(arguments.model), Path(temporary, "submission")
        if not stored.is_dir():
            stored = download_model(arguments.model, arguments.tracking_uri, Path(temporary))
        notes = write_submission(stored, made, trust_code=arguments.trust_code)
        output.mkdir(exist_ok=True)
        for path in made.iterdir():
            path.rename(output / path.name)
    for note in notes:
        console.note(note)
    console.say(
        f"Wrote {output}. Nothing was built or uploaded: fill in {output / 'entry.yaml'}, and run "
        "`docker build` on the folder. The model may contain feature values of its training data."
    )
