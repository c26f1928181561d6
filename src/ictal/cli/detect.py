"""`ictal detect`."""

from argparse import Namespace
from pathlib import Path

from ictal.cli import console
from ictal.cli.predict import model_for_files
from ictal.cli.reviewing import Reviewing
from ictal.cli.searching import search
from ictal.data.marks.event_files import bids_place, events_name
from ictal.data.messages import counted
from ictal.errors import IctalError


def detect(arguments: Namespace) -> int:
    """A file that cannot be used is named, and the others go on."""
    targets = _targets(arguments.files, arguments.output, arguments.bids)
    page = Reviewing(arguments)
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
            if arguments.plot:
                from ictal.artifacts.timelines import of_detection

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
    """The recording of each events file to write."""
    if output.suffix.lower() in (".tsv", ".csv", ".txt") and not output.is_dir():
        if len(files) > 1 or bids:
            raise IctalError(f"-o {output}: an events file holds one recording. Name a folder.")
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
            raise IctalError(f"-o {output}: {target} may hold its marks. Write to another folder.")
    return targets
