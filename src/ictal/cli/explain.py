"""The command `ictal explain`, which shows what a run's models rely on."""

import shutil
import tempfile
from argparse import Namespace
from pathlib import Path

from ictal.analysis import leader
from ictal.base.errors import IctalError
from ictal.cli import console
from ictal.cli.results import selection
from ictal.experiment import explain as explaining
from ictal.tracking.artifacts.explanation import FOLDER, TAG, TITLES
from ictal.tracking.artifacts.explanation_figures import save_figures
from ictal.tracking.stored_run import StoredRun


def explain(arguments: Namespace) -> None:
    """Explains the best or the named run, stores the results with it, and prints a summary."""
    output = arguments.output
    if output and (file := next(filter(Path.is_file, [output, *output.parents]), None)):
        raise IctalError(f"-o {output}: {file} is a file. Name a folder.")
    store, ranking = leader.best(
        arguments.tracking_uri, selection(arguments), allow_leaky=False, by=arguments.by
    )
    stored, run = StoredRun(store, ranking.leader.run), ranking.leader.run
    store.check_writable()
    console.say(f"Explaining run {run.id[:8]} ({run.name}).")
    found = explaining.explain(stored, ranking, arguments.root, arguments.trust_code)
    if not found.tables:
        raise IctalError(
            f"Run {run.id[:8]} was made outside ictal, so only its calibration can be shown, and "
            "it has no probabilities. Give `ictal score` a score_CLASS column from 0 to 1 for each "
            "class, or name another run with --run."
        )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        found.figures = [file.stem for file in save_figures(found, folder)]
        found.write(folder)
        stored.add(folder, FOLDER, {TAG: "true"})
        if output:
            output.mkdir(parents=True, exist_ok=True)
            for file in folder.iterdir():
                shutil.copyfile(file, output / file.name)
    for note in found.notes:
        console.note(note)
    print(f"Run {run.id[:8]} ({run.name}){f': {found.caution}' * bool(found.caution)}")
    for key, sentences in found.sentences.items():
        print(f"\n{TITLES[key]}", *sentences, sep="\n  ")
    copied = f", and copied to {output}" * bool(output)
    print(f"\nThe tables and figures are stored with the run, under {FOLDER}/{copied}.")
