"""The command `ictal fetch`, which downloads a public corpus and shows its progress."""

import os
import re
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path

from tqdm import tqdm

from ictal import data
from ictal.base.errors import IctalError, counted, suggest
from ictal.base.text import shell_words
from ictal.cli import console
from ictal.data.datasets.fetching import FEWEST_PATIENTS, LocalCopy, Plan, in_units
from ictal.data.datasets.physionet import PhysioNet
from ictal.data.io.download import BadFileError, DownloadError, Server, bytes_held
from ictal.experiment.config import options
from ictal.experiment.config.overrides import quoted

_MOST_FAILURES = 3


def fetch(arguments: Namespace) -> None:
    """Show a corpus's terms, download the missing files, and suggest a next command."""
    corpus = _corpus(arguments.corpus)
    patients = re.findall(r"[^\s,;\[\]]+", arguments.patients or "")
    if arguments.patients is not None and not patients:
        raise IctalError("--patients names no patient. List some with commas, or leave it out.")
    folder = (arguments.to or corpus.folder).expanduser().absolute()
    try:
        server = Server(corpus.url if arguments.url is None else arguments.url)
    except DownloadError as error:
        source = "$ICTAL_MIRROR" if arguments.url is None else "--url"
        raise IctalError(
            f"{source}: {error} To use a copy on disk, give its folder to a run as dataset.root."
        ) from None
    console.say(f"The {corpus.title} ({corpus.size} in all), from {server.address}")
    console.say(f"Terms: {corpus.terms}\nCite: {corpus.citation}")
    copy = LocalCopy(corpus, folder, server)
    try:
        with copy.locked():
            plan = copy.plan(patients, arguments.small)
            if plan.missing:
                _download(copy, plan)
    except DownloadError as error:
        raise IctalError(
            f"{error} Try again later, or give --url a mirror: the folder that "
            "contains the corpus's RECORDS. What was fetched is kept."
        ) from None
    _conclude(corpus, folder, plan)


def _corpus(name: str) -> PhysioNet:
    classes = (getattr(data, each) for each in data.__all__)
    known = {each.physionet.name: each.physionet for each in classes if hasattr(each, "physionet")}
    if (key := name.lower().replace("-", "")) not in known:
        raise IctalError(f"{name} is not a corpus that can be fetched. {suggest(name, known)}")
    return known[key]


def _download(copy: LocalCopy, plan: Plan) -> None:
    left = copy.bytes_left(plan)
    total, recordings = sum(left.values()), [name for name in plan.recordings if name in left]
    size = "at least " * (None in plan.missing.values()) + in_units(total)
    console.say(
        f"To download: {size}, in {counted(len(recordings), 'recording')} and "
        f"{counted(len(left) - len(recordings), 'other file')}, to {copy.folder}"
    )
    copy.require_space(total)
    failures, done = [], 0
    # The bar is hidden when the output is not a terminal, so each recording also gets a line.
    with tqdm(total=total, unit="B", unit_scale=True, leave=False, disable=None) as bar:
        for name, size_left in left.items():
            if name in recordings:
                place = f"[{recordings.index(name) + 1}/{len(recordings)}]"
                bar.write(f"{place} {name} ({in_units(size_left)})", sys.stderr)
            try:
                copy.download(name, partial(_move, bar, done - bytes_held(copy.folder / name)))
            except BadFileError as error:  # one bad file should not stop a long download
                failures.append(str(error))
                if len(failures) == _MOST_FAILURES:
                    break
            done += size_left
    if failures:
        raise DownloadError("\n  ".join(failures))


def _move(bar: tqdm, start: int, held: int) -> None:
    bar.update(start + held - bar.n)


def _conclude(corpus: PhysioNet, folder: Path, plan: Plan) -> None:
    """Print what the folder now contains, and the command that inspects it."""
    folders = {name.partition("/")[0] for name in plan.recordings}
    people = {corpus.same_person.get(name, name) for name in folders}
    what = f"{counted(len(plan.recordings), 'recording')} of {counted(len(people), 'patient')}"
    print(f"{folder} {'now' if plan.missing else 'already'} has {what}, checked by SHA-256.")
    held = [path.relative_to(folder) for path in folder.glob("*/*.edf")]
    if more := len(held) - len(plan.recordings):
        print(f"It also has {counted(more, 'other recording')}, which a run will read too.")
    everyone = {corpus.same_person.get(path.parts[0], path.parts[0]) for path in held}
    if len(everyone) < FEWEST_PATIENTS:
        console.note(f"The default of five folds by patient needs {FEWEST_PATIENTS} patients.")
    words = [f"dataset={corpus.name}"]
    if folder != corpus.folder or os.environ.get(corpus.variable):
        words.append(f"dataset.root={quoted(str(folder))}")
    if own := options.own_in_place_of(f"dataset/{corpus.name}.yaml", options.folders()):
        console.note(f"In this folder, {words[0]} is your own {own}. Rename it to use ictal's.")
    print(f"Try:\n  ictal inspect {shell_words(*words)}")
