"""`dataset=chbmit`: the CHB-MIT Scalp EEG Database (Guttag 2010), for seizure detection."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from ictal.base.cache import Cache
from ictal.base.errors import IctalError, blaming, counted, some
from ictal.data.annotations.marks import Mark, checked_mark
from ictal.data.annotations.seizures import Events
from ictal.data.annotations.vocabulary import Meaning
from ictal.data.datasets.base import Index, Span, origin
from ictal.data.datasets.cutting import SEIZURE, JoiningCorpus
from ictal.data.datasets.joining import Joiner
from ictal.data.datasets.physionet import PhysioNet
from ictal.data.io.files import walk
from ictal.data.io.tables import at_line
from ictal.data.io.text import Numbers, read_text
from ictal.data.signal.channels import TCP_LONGITUDINAL

_SAME_PERSON = {"chb21": "chb01"}
_SUMMARY = "summary.txt"
_MARKED = ".seizures"  # the corpus has such a file beside each recording with a seizure
_LISTS_ONLY_SEIZURES = "chb24"


def _with_seizures(summaries: list[Path]) -> set[str]:
    """Return the names of the recordings for which the summary files list a seizure."""
    names = set()
    for path in summaries:
        with blaming(path):
            names |= {name for name, seizures in read_summary(path).items() if seizures}
    return names


@dataclass(frozen=True)
class Chbmit(JoiningCorpus):
    """The CHB-MIT Scalp EEG Database, or any part of it (``dataset=chbmit``).

    It has 686 files of scalp EEG at 256 Hz. Download it with ``ictal fetch chbmit``. The seizure
    times are read from the ``chbNN-summary.txt`` files. The cases chb01 and chb21 are the same
    person, and count as one patient.

    Parameters
    ----------
    root : str or Path, optional
        The folder with ``chb01/``, ``chb02/`` and so on. By default it is ``$CHBMIT_ROOT``, or else
        the folder to which ``ictal fetch chbmit`` downloads.
    channels : sequence of str or "all", optional
        The channels to use. By default these are the 16 bipolar channels that the corpus shares
        with the TCP montage of TUSZ.
    task, duration, per_seizure, gap, seed, hop, train_spans, join
        How the recordings are turned into samples, as in `Recordings`.
    unit, on_error, rename
        As in `Manifest`.

    Notes
    -----
    Source: Guttag 2010, CHB-MIT Scalp EEG Database, PhysioNet, doi:10.13026/C2K01R (ODC-By 1.0).

    Examples
    --------
    One simulated file in the corpus's layout stands in for the download:

    >>> from pathlib import Path
    >>> import ictal
    >>> from ictal.data import simulate
    >>> edf = next(simulate("simulated", patients=1, recordings=1, seizures=0).rglob("*.edf"))
    >>> Path("chbmit/chb21").mkdir(parents=True)
    >>> _ = edf.rename("chbmit/chb21/chb21_01.edf")
    >>> _ = Path("chbmit/chb21/chb21-summary.txt").write_text('''File Name: chb21_01.edf
    ... Number of Seizures in File: 1
    ... Seizure Start Time: 70 seconds
    ... Seizure End Time: 78 seconds''')
    >>> table = ictal.extract_features("dataset=chbmit", "dataset.root=chbmit", "feature=hjorth")
    >>> table.groupby(["patient", "label"]).size().to_dict()
    {('chb01', 'background'): 2, ('chb01', 'seizure'): 2}
    """

    root: str | Path | None = None

    physionet: ClassVar[PhysioNet] = PhysioNet(
        name="chbmit",
        title="CHB-MIT Scalp EEG Database",
        place="chbmit/1.0.0",
        terms="Open Data Commons Attribution License 1.0 (ODC-By)",
        citation="Guttag 2010, CHB-MIT Scalp EEG Database, PhysioNet, doi:10.13026/C2K01R",
        size="46 GB",
        n_recordings=686,
        patient_folder=r"chb\d+",
        with_seizures=_with_seizures,
        annotation_files=(_SUMMARY,),
        same_person=_SAME_PERSON,
    )

    def locate(self, cache: Cache) -> Path:
        return self.physionet.locate(self.root)

    def files(self, root: Path) -> list[str]:
        return walk(root, (".edf", _SUMMARY, _MARKED))

    def index(self, root: Path, files: list[str]) -> Index:
        index = Index(self.task, channels=TCP_LONGITUDINAL)
        edfs = [file for file in files if file.lower().endswith(".edf")]
        if not edfs:
            raise IctalError(f"dataset.root: there are no EDF files (chb01_01.edf) under {root}.")
        listed: dict[str, list[Mark]] = {}
        for file in (file for file in files if file.lower().endswith(_SUMMARY)):
            with index.trying(file):
                listed |= read_summary(Path(file))
        if quiet := _unlisted_without_seizures(files, listed):
            listed |= {name: [] for name in quiet}
            index.notes.append(
                f"The summary of {_LISTS_ONLY_SEIZURES} lists only its files with seizures, so "
                f"there is none in {counted(len(quiet), 'file')}: {some(quiet, 3)}."
            )
        sources = []
        for file in edfs:
            with index.trying(file):
                name = Path(file).name.lower()
                case = re.match(r"chb\d+", name)
                if name not in listed or case is None:
                    raise IctalError("no chbNN-summary.txt lists it, so its seizures are unknown.")
                sources.append(origin(file, _SAME_PERSON.get(case[0], case[0])))

        def events(source: Span, *_: object) -> Events:
            return {Meaning.SEIZURE: listed[Path(source.path).name.lower()]}

        recordings = Joiner(self, index, events, None).annotate(sources, self.joined_hours)
        if absent := sorted(set(listed) - {Path(file).name.lower() for file in edfs}):
            seizures = sum(len(listed[name]) for name in absent)
            index.notes.append(
                f"The summaries list {counted(len(absent), 'more file')}, with "
                f"{counted(seizures, 'seizure')}, not found here: {some(absent, 3)}."
            )
        if sources:
            self.physionet.mark_part(index, edfs, {source.patient for source in sources})
        self.add_detection_spans(index, recordings)
        return index


def _unlisted_without_seizures(files: list[str], listed: Collection[str]) -> list[str]:
    """Find the files that the summary of chb24 omits, since it lists only those with seizures."""
    if not any(name.startswith(_LISTS_ONLY_SEIZURES) for name in listed):
        return []
    names = {Path(file).name.lower() for file in files}
    own = (name for name in names if re.fullmatch(rf"{_LISTS_ONLY_SEIZURES}_\d+\.edf", name))
    return sorted(name for name in own if name not in listed and name + _MARKED not in names)


def read_summary(path: Path) -> dict[str, list[Mark]]:
    """Read the seizures of each file from a summary, by the file's name in lower case."""
    blocks: dict[str, list[tuple[int, str, str]]] = {}
    block: list[tuple[int, str, str]] = []
    for line, text in enumerate(read_text(path)[0].lower().split("\n"), 1):
        key, _, value = (" ".join(part.split()) for part in text.partition(":"))
        if key == "file name":
            if value in blocks:
                raise IctalError(f"line {line}: {value} is listed twice.")
            block = blocks[value] = []
        elif "seizure" in key and value:
            block.append((line, key, value))
    if not blocks:
        raise IctalError("it has no 'File Name:' line, so it is not a CHB-MIT summary.")
    return {name: _seizures(name, block) for name, block in blocks.items()}


def _seizures(name: str, block: list[tuple[int, str, str]]) -> list[Mark]:
    counts: list[float] = []
    times: dict[str, list[float]] = {"start": [], "end": []}
    for line, key, value in block:
        with at_line(line):
            if edge := re.fullmatch(r"seizure (?:\d+ )?(start|end) time", key):
                seconds = re.sub(r" ?s(ec(onds?)?)?$", "", value)
                times[edge[1]].append(Numbers().seconds(seconds, "the time"))
            elif key.startswith("number of seizures"):
                counts.append(Numbers().number(value, "the number of seizures"))
    if not counts == [len(times["start"])] == [len(times["end"])]:
        raise IctalError(
            f"for {name}, the number of seizures ({some(f'{n:g}' for n in counts) or 'missing'}) "
            f"does not match its {len(times['start'])} start and {len(times['end'])} end times."
        )
    return [checked_mark(a, b, SEIZURE) for a, b in zip(times["start"], times["end"], strict=True)]
