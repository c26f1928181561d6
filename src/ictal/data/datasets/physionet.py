"""The description of an open corpus on PhysioNet: its address, its terms and its local folder.

`Siena` and `Chbmit` each have one, and `ictal fetch` uses it to download them.
"""

import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from platformdirs import user_data_path

from ictal.base.errors import IctalError, some
from ictal.data.datasets.base import Index, given_root

_PUBLISHED = "https://physionet.org/files"


@dataclass(frozen=True, kw_only=True)
class PhysioNet:
    """Describes a corpus on PhysioNet that has a folder of EDF files for each patient.

    `ictal fetch` can download every dataset class that has one as its attribute `physionet`.
    """

    name: str  # as in `dataset=NAME`
    title: str
    place: str  # its path below PhysioNet's files/
    terms: str
    citation: str
    size: str  # of the whole corpus, in words
    n_recordings: int
    patient_folder: str  # a regular expression for the names of the patients' folders
    # Reads the annotation files, and returns the lower-case names of the recordings with seizures.
    with_seizures: Callable[[list[Path]], Collection[str]]
    annotation_files: tuple[str, ...] = ()  # the endings of the files that `with_seizures` needs
    same_person: Mapping[str, str] = field(default_factory=dict)  # folders of one patient

    @property
    def variable(self) -> str:
        return f"{self.name.upper()}_ROOT"

    @property
    def url(self) -> str:
        return f"{(os.environ.get('ICTAL_MIRROR') or _PUBLISHED).rstrip('/')}/{self.place}"

    @property
    def folder(self) -> Path:
        """The default download folder. It is outside the cache, so it is never pruned."""
        data = os.environ.get("ICTAL_DATA") or user_data_path("ictal", appauthor=False)
        return Path(data).expanduser().absolute() / self.name

    def is_recording(self, name: str) -> bool:
        return bool(re.fullmatch(rf"(?:{self.patient_folder})/[^/]+\.edf", name))

    def locate(self, root: Any) -> Path:
        """Return `dataset.root`, or else the environment variable's path, or else `folder`."""
        if given := given_root(root, self.variable):
            return given
        if not any(self.folder.glob("*/*.edf")):
            raise IctalError(
                f"dataset={self.name} has no corpus. Download a part of it with `ictal fetch "
                f"{self.name} --small`, or all {self.size} with `ictal fetch {self.name}`. If you "
                f"have a copy, set dataset.root or {self.variable} to its folder."
            )
        return self.folder

    def mark_part(self, index: Index, recordings: Sequence[str], patients: Collection[str]) -> None:
        """If some recordings of the corpus are absent, record in the index which part this is."""
        count = len({Path(file).name.lower() for file in recordings})
        if count < self.n_recordings:
            index.part = f"{count} of {self.n_recordings} files: {some(sorted(patients), 6)}"
            index.notes.append(
                f"This is a part of the {self.title} ({index.part}). Its scores are not ranked "
                "with those of the whole corpus, or of another part."
            )
