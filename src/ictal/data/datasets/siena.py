"""`dataset=siena`: the Siena Scalp EEG Database (Detti 2020), for seizure detection."""

import csv
import functools
from collections import defaultdict
from dataclasses import dataclass
from importlib.resources import files as resources
from pathlib import Path
from typing import ClassVar

from ictal.base.cache import Cache
from ictal.base.errors import IctalError, some
from ictal.data.datasets.base import Index
from ictal.data.datasets.physionet import PhysioNet
from ictal.data.datasets.seizure_corpus import SeizureCorpus
from ictal.data.signal.channels import TEN_TWENTY
from ictal.data.signal.montage import available_channels

# Most patients have ten more electrodes, but the corpus lists only 20 EEG channels for PN10.
_ELECTRODES = tuple(name for name in TEN_TWENTY if name not in ("A1", "A2"))


@functools.cache
def seizure_table() -> dict[str, list[tuple[float, float]]]:
    """Return the start and stop of each seizure in seconds, by lower-case file name."""
    lines = (resources(__package__) / "siena_seizures.csv").read_text("utf-8").splitlines()
    seizures = defaultdict(list)
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        onset = float(row["onset"])
        seizures[Path(row["path"]).name.lower()].append((onset, onset + float(row["duration"])))
    return dict(seizures)


@dataclass(frozen=True)
class Siena(SeizureCorpus):
    """The Siena Scalp EEG Database, or any part of it (``dataset=siena``).

    It has 141 hours of scalp EEG from 14 adults, at 512 Hz, with 47 seizures. Download it with
    ``ictal fetch siena``, and keep the files' names. The seizure times come from a table in ictal,
    because the corpus lists them in prose, with typing mistakes.

    Parameters
    ----------
    root : str or Path, optional
        The folder with ``PN00/``, ``PN01/`` and so on. By default it is ``$SIENA_ROOT``, or else
        the folder to which ``ictal fetch siena`` downloads.
    channels : sequence of str or "all", optional
        The channels to use. By default these are the 19 electrodes of the 10-20 system, without any
        that a file lacks.
    task, duration, per_seizure, gap, seed, hop, train_spans, join
        How the recordings are turned into samples, as in `Recordings`.
    unit, on_error, rename
        As in `Manifest`.
    sfreq : float, optional
        Inherited from `SeizureCorpus`. It is not needed, because the files state their rate.

    Notes
    -----
    Source: Detti 2020, Siena Scalp EEG Database, PhysioNet, doi:10.13026/5d4a-j060 (CC BY 4.0).

    Examples
    --------
    The seizure times, in seconds, can be looked up without the recordings:

    >>> from pathlib import Path
    >>> from ictal.data import Siena
    >>> file = Path("PN00/PN00-1.edf")
    >>> Siena().patient(file), Siena().seizures(file)
    ('PN00', [(1143.0, 1213.0)])
    """

    root: str | Path | None = None

    physionet: ClassVar[PhysioNet] = PhysioNet(
        name="siena",
        title="Siena Scalp EEG Database",
        place="siena-scalp-eeg/1.0.0",
        terms="Creative Commons Attribution 4.0 (CC BY 4.0)",
        citation="Detti 2020, Siena Scalp EEG Database, PhysioNet, doi:10.13026/5d4a-j060",
        size="22 GB",
        n_recordings=41,
        patient_folder=r"PN\d+",
        with_seizures=lambda _: seizure_table(),
    )

    def locate(self, cache: Cache) -> Path:
        return self.physionet.locate(self.root)

    def patient(self, path: Path) -> str:
        return path.stem.partition("-")[0].upper()

    def seizures(self, path: Path) -> list[tuple[float, float]]:
        if (seizures := seizure_table().get(path.name.lower())) is None:
            raise IctalError(
                "the corpus has no file of this name, so its seizures are unknown. Keep "
                "PhysioNet's names, such as PN00-1.edf."
            )
        return seizures

    def index(self, root: Path, files: list[str]) -> Index:
        index = super().index(root, files)
        known = [file for file in files if Path(file).name.lower() in seizure_table()]
        if known:
            self.physionet.mark_part(index, known, {self.patient(Path(file)) for file in known})
        if self.channels is None:
            self._choose_electrodes(index)
        return index

    def _choose_electrodes(self, index: Index) -> None:
        """Use the 10-20 electrodes, so that every part of the corpus has the same channels."""
        shared = list(_ELECTRODES)
        for span in {span.file: span for span in index.spans}.values():
            shared = available_channels(self.open(span), shared)
        index.channels = shared or None
        if shared and (lacking := [name for name in _ELECTRODES if name not in shared]):
            index.notes.append(
                f"Using {len(shared)} of the {len(_ELECTRODES)} electrodes of the 10-20 system, "
                f"since some files lack {some(lacking, 12)}."
            )
