"""`dataset=bonn`: the Bonn EEG segments (Andrzejak et al. 2001), read from zips or folders."""

import hashlib
import logging
import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from filelock import FileLock

from ictal.base.cache import Cache
from ictal.base.errors import IctalError, some
from ictal.data.datasets.base import Corpus, Index, Span, given_root
from ictal.data.io.files import unzip, walk
from ictal.data.io.opening import open_recording
from ictal.data.signal.channels import ANY_CHANNEL

log = logging.getLogger(__name__)

_SFREQ = 173.61
_SAMPLES = 4097
_SEGMENTS = 100  # in each set
_SETS = {"Z": "A", "O": "B", "N": "C", "F": "D", "S": "E"}
_SEGMENT = re.compile(r"([ZONFS])\d{3}\.TXT")
URL = "https://www.ukbonn.de/site/assets/files"
ARCHIVES = {
    "A": ("21874/z.zip", "dd7dd53b84fdbdfde16915c608b8333e926112944861aab933f1b76cedb8ad05"),
    "B": ("21872/o.zip", "82b806f39aa04bf010640154dc1bbd548fc8defc2f267653070aaf09129e72da"),
    "C": ("21871/n.zip", "98ab85976b5cc8e0b77cc4d4f76a98c6457ea58184751f6f4141a8c30ff5a2c1"),
    "D": ("21870/f.zip", "f6cc5a5ce9bcb1f16a00cbfde7bb501cd7fe3874b549118182501aa3d509d578"),
    "E": ("21875/s.zip", "befda5a0f352e3bd222b2a8dafa715eb4dc6337ac2bf7a050de62a467615fc3a"),
}
_TERMS = (
    "Downloading the Bonn EEG data from %s. It is for research and education only. Cite "
    "Andrzejak et al. 2001, Phys Rev E 64, 061907 (doi:10.34810/data490)."
)


@dataclass(frozen=True)
class Bonn(Corpus):
    """The 500 single-channel EEG segments of the University of Bonn (``dataset=bonn``).

    There are five sets, A to E, of 100 segments each. A segment has 4,097 values at 173.61 Hz, and
    set E contains the seizures. The first letter of a file's name (Z, O, N, F or S) gives its set.
    The data has no patient ids, so its scores may not apply to new patients.

    Parameters
    ----------
    root : str or Path, optional
        A folder with the five zips or the unpacked text files. By default it is ``$BONN_ROOT``. If
        that is not set either, the zips are downloaded into the cache.
    task : str, default "ABCD-E"
        The classes, as groups of sets separated by hyphens, such as ``"A-E"`` or ``"AB-CD-E"``.
        Each group's letters are its label.
    url : str, optional
        The address to download from. By default it is the website of the University Hospital Bonn.
    channels, unit, on_error, rename
        As in `Manifest`.

    Notes
    -----
    Source: Andrzejak et al. 2001, Phys Rev E 64, 061907 (doi:10.34810/data490). The data is for
    research and education only.

    Examples
    --------
    Three files of random noise stand in for the download:

    >>> from pathlib import Path
    >>> import numpy as np
    >>> import ictal
    >>> Path("bonn").mkdir()
    >>> random = np.random.default_rng(0)
    >>> for name in ("Z001", "O001", "S001"):
    ...     np.savetxt(f"bonn/{name}.txt", random.integers(-99, 99, 4097), fmt="%d")
    >>> data = ["dataset=bonn", "dataset.root=bonn", "dataset.task=AB-E"]
    >>> table = ictal.extract_features(*data, "feature=hjorth")
    >>> table[["recording", "label"]].values.tolist()
    [['O001', 'AB'], ['S001', 'E'], ['Z001', 'AB']]
    """

    root: str | Path | None = None
    task: str = "ABCD-E"
    url: str = URL

    def __post_init__(self) -> None:
        super().__post_init__()
        task = str(self.task).upper().translate(str.maketrans(_SETS))
        letters = task.replace("-", "")
        if not re.fullmatch(r"[A-E]+(-[A-E]+)+", task) or len(set(letters)) < len(letters):
            raise IctalError(
                f"dataset.task={self.task} must be two or more groups of the sets A to E, each "
                "set at most once, such as A-E, ABCD-E or AB-CD-E."
            )
        object.__setattr__(self, "task", task)

    @property
    def _labels(self) -> dict[str, str]:
        return {letter: group for group in self.task.split("-") for letter in group}

    def locate(self, cache: Cache) -> Path:
        return given_root(self.root, "BONN_ROOT") or self._download(cache.folder("bonn"))

    def files(self, root: Path) -> list[str]:
        return walk(root, (".txt", ".zip")) if root.is_dir() else [str(root)]

    def index(self, root: Path, files: list[str]) -> Index:
        index = Index(self.task, channels=[ANY_CHANNEL])
        copies = defaultdict(list)
        for file in files:
            with index.trying(file):
                members = unzip(Path(file)) if file.lower().endswith(".zip") else [None]
                for member in members:
                    name = PurePosixPath((member or file).replace("\\", "/")).name.upper()
                    if _SEGMENT.fullmatch(name) and (label := self._labels.get(_SETS[name[0]])):
                        span = Span(file, label, recording=name[:4], sfreq=_SFREQ, member=member)
                        copies[span.recording].append(span)
        for spans in copies.values():
            with index.trying(spans[0].file):
                _check_copies(spans)
                index.spans.append(spans[0])
        sizes = {s: sum(_SETS[name[0]] == s for name in copies) for s in sorted(self._labels)}
        absent = [f"{s} ({z}001.txt...)" for z, s in _SETS.items() if sizes.get(s) == 0]
        if absent and not (index.problems and self.on_error == "stop"):
            raise IctalError(
                f"dataset.root: {root} has no readable files of the Bonn sets {some(absent)}. "
                "Point it at the folder with the zips or the sets' folders."
            )
        index.notes += [
            f"Bonn set {letter} has {size} of its {_SEGMENTS} segments."
            for letter, size in sizes.items()
            if size != _SEGMENTS
        ]
        return index

    def _download(self, folder: Path) -> Path:
        """Download the zips that the task needs, unless `folder` has them with valid checksums."""

        def missing() -> list[tuple[str, str]]:
            return [
                (address, checksum)
                for address, checksum in (ARCHIVES[letter] for letter in sorted(self._labels))
                if not (file := folder / PurePosixPath(address).name).is_file()
                or hashlib.sha256(file.read_bytes()).hexdigest() != checksum
            ]

        if not missing():
            return folder
        from ictal.data.io.download import Server  # imported late, as `requests` is slow

        try:
            server = Server(str(self.url))
            log.warning(_TERMS, server.address)
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(folder / "download.lock"):
                for address, checksum in missing():
                    file = folder / PurePosixPath(address).name
                    server.receive(address, file, checksum).replace(file)
        except (OSError, IctalError) as error:
            raise IctalError(
                f"The Bonn data could not be downloaded. {str(error).rstrip('.')}. You can also "
                "get the five zips from doi:10.34810/data490, and set dataset.root to their folder."
            ) from None
        return folder


def _check_copies(spans: list[Span]) -> None:
    """Check that a segment has the right length, and that all its copies are identical.

    Copies are common, because people keep a zip beside the folder that it was unpacked to.
    """
    contents = set()
    for span in spans:
        recording = open_recording(span.path, sfreq=_SFREQ, member=span.member)
        length = round(recording.duration * _SFREQ)
        if length not in (_SAMPLES - 1, _SAMPLES):  # some public copies drop the last value
            raise IctalError(f"it has {length} values where a Bonn segment has {_SAMPLES}.")
        contents.add(recording.read([0], 0, 0, length).tobytes())
    if len(contents) > 1:
        raise IctalError(f"it differs from {spans[1].file}, of the same name. Remove one.")
