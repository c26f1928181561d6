"""An open corpus on PhysioNet: where it is published, and where the user's copy lies."""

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
    """A corpus class that has one of these as `physionet` can be fetched by `ictal fetch`.

    The corpus must have a folder for each patient, with EDF files in it.
    """

    name: str  # as in `dataset=NAME`
    title: str
    place: str  # below PhysioNet's files/
    terms: str
    citation: str
    size: str  # of the whole corpus, in words
    n_recordings: int
    patient_folder: str  # a regular expression
    # Gives the names of the recordings with seizures, in lower case, from the annotation files.
    with_seizures: Callable[[list[Path]], Collection[str]]
    annotation_files: tuple[str, ...] = ()  # how the names of those that it needs end
    same_person: Mapping[str, str] = field(default_factory=dict)

    @property
    def variable(self) -> str:
        return f"{self.name.upper()}_ROOT"

    @property
    def url(self) -> str:
        return f"{(os.environ.get('ICTAL_MIRROR') or _PUBLISHED).rstrip('/')}/{self.place}"

    @property
    def folder(self) -> Path:
        """Where it is fetched to. Unlike the cache, nothing here is ever pruned."""
        data = os.environ.get("ICTAL_DATA") or user_data_path("ictal", appauthor=False)
        return Path(data).expanduser().absolute() / self.name

    def is_recording(self, name: str) -> bool:
        return bool(re.fullmatch(rf"(?:{self.patient_folder})/[^/]+\.edf", name))

    def locate(self, root: Any) -> Path:
        """`dataset.root`, else the environment variable, else what has been fetched."""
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
        """Says in the index which part of the corpus it is, unless it is all of it."""
        count = len({Path(file).name.lower() for file in recordings})
        if count < self.n_recordings:
            index.part = f"{count} of {self.n_recordings} files: {some(sorted(patients), 6)}"
            index.notes.append(
                f"This is a part of the {self.title} ({index.part}). Its scores are not ranked "
                "with those of the whole corpus, or of another part."
            )
