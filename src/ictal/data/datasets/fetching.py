"""Downloads a corpus on PhysioNet, or a part of it, into a folder, and verifies its checksums.

`ictal fetch` calls `LocalCopy.plan` to find out which files are missing, and then downloads them.
"""

import contextlib
import json
import logging
import math
import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from ictal.base.errors import IctalError, blaming, some, suggest
from ictal.base.progress import track
from ictal.data.datasets.physionet import PhysioNet
from ictal.data.io.download import DownloadError, Progress, Server, bytes_held, sha256_of

log = logging.getLogger(__name__)

FEWEST_PATIENTS = 5  # one for each fold of cv=patient
_CHECKSUMS, _RECORDS = "SHA256SUMS.txt", "RECORDS"
_MEMO = ".ictal-fetch.json"  # stores the address and file sizes, so later calls work offline
_LINE = re.compile(r"([0-9a-fA-F]{64})\s+\*?(?:\./)?(.+)")


@dataclass(frozen=True)
class Plan:
    """The result of comparing a request with the files in the local folder."""

    recordings: list[str]  # all the recordings that were requested
    missing: dict[str, int | None]  # the files to download, with their size in bytes if known


class LocalCopy:
    """A local folder with a copy of a corpus.

    Files are named as in the corpus's checksum list, such as `PN00/PN00-1.edf`.
    """

    def __init__(self, corpus: PhysioNet, folder: Path, server: Server) -> None:
        self.corpus, self.folder, self._server = corpus, folder, server
        self._checksums: dict[str, str] = {}
        self._sizes: dict[str, int | None] = {}  # by checksum
        self._found: dict[str, str] = {}  # the checksums of the files on disk
        self._is_online = False

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Lock the folder, because two downloads would append to the same partial files."""
        lock = FileLock(self.folder / ".ictal-fetch.lock", blocking=False)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise IctalError(
                f"Another `ictal fetch` is writing to {self.folder}. Wait until it ends."
            ) from None
        except OSError as error:
            raise IctalError(
                f"{self.folder} cannot be used as a folder ({error.strerror}). Choose another "
                "with --to."
            ) from None
        try:
            yield
        finally:
            lock.release()

    def plan(self, patients: Sequence[str], small: bool) -> Plan:
        """Find the files to download for `--patients` and `--small`.

        The server is contacted only if the folder does not already contain all requested files.
        """
        self._require_no_other_corpus()
        with contextlib.suppress(ValueError, OSError, KeyError, TypeError):
            memo = json.loads((self.folder / _MEMO).read_bytes())
            self._sizes = {key: int(size) for key, size in dict(memo["sizes"]).items() if size}
            self._checksums = read_checksums(self.folder / _CHECKSUMS)
            if memo["url"] == self._server.address:
                with contextlib.suppress(IctalError):
                    if not (plan := self._plan(patients, small)).missing:
                        return plan
        self._is_online = True
        self._fetch_lists()
        try:
            return self._plan(patients, small)
        finally:
            memo = {"url": self._server.address, "sizes": self._sizes}
            with contextlib.suppress(OSError):
                (self.folder / _MEMO).write_text(json.dumps(memo))

    def bytes_left(self, plan: Plan) -> dict[str, int]:
        """Return the bytes still to download for each missing file, allowing for partial files."""
        sizes = plan.missing.items()
        return {name: max((size or 0) - bytes_held(self.folder / name), 0) for name, size in sizes}

    def require_space(self, needed: int) -> None:
        """Raise an error if the disk has fewer than `needed` bytes free."""
        if needed > (free := shutil.disk_usage(self.folder).free):
            raise IctalError(
                f"The download needs {in_units(needed)}, but {self.folder} has only "
                f"{in_units(free)} free. Free some space, choose another disk with --to, or fetch "
                "less with --small or --patients."
            )

    def download(self, name: str, progress: Progress = lambda _: None) -> None:
        """Download one file. An existing file with a wrong checksum is kept under a hidden name."""
        path, checksum = self.folder / name, self._checksums[name]
        received = self._online().receive(name, path, checksum, progress)
        if path.is_file():  # it may be damaged, but it may also contain the user's corrections
            kept = path.with_name(f".{path.name}.replaced")
            path.replace(kept)
            log.warning("%s did not match its checksum. It is kept as %s.", name, kept)
        received.replace(path)
        self._found[name] = checksum

    def _online(self) -> Server:
        if not self._is_online:
            raise DownloadError("The local folder is incomplete, so the server must be asked.")
        return self._server

    def _require_no_other_corpus(self) -> None:
        try:
            names = read_checksums(self.folder / _CHECKSUMS)
        except IctalError:
            return
        if not any(map(self.corpus.is_recording, names)):
            raise IctalError(
                f"{self.folder} contains another corpus, whose {_CHECKSUMS} would be overwritten. "
                "Choose another folder with --to."
            )

    def _fetch_lists(self) -> None:
        path, source = self.folder / _CHECKSUMS, f"{self._server.address}/{_CHECKSUMS}"
        received = self._server.receive(_CHECKSUMS, path, None)
        try:
            self._checksums = read_checksums(received, source)
            if not any(map(self.corpus.is_recording, self._checksums)):
                raise IctalError(f"{source} lists no recording of the {self.corpus.title}.")
            received.replace(path)
        except IctalError as error:
            received.unlink()
            raise DownloadError(str(error)) from None
        if _RECORDS not in self._checksums:
            self._server.receive(_RECORDS, self.folder / _RECORDS, None).replace(
                self.folder / _RECORDS
            )
        self._fetch_now([_RECORDS] * (_RECORDS in self._checksums))
        records = (line.removeprefix("./") for line in _lines(self.folder / _RECORDS))
        if unlisted := [name for name in records if name and name not in self._checksums]:
            raise DownloadError(
                f"{_RECORDS} names {some(map(repr, unlisted), 3)}, for which {source} has no "
                "checksum."
            )

    def _plan(self, patients: Sequence[str], small: bool) -> Plan:
        recordings = sorted(filter(self.corpus.is_recording, self._checksums))
        if patients:
            folders = _find_patients(patients, sorted({_folder(name) for name in recordings}))
            recordings = [name for name in recordings if _folder(name) in folders]
        if small:
            recordings = self._smallest(recordings, None if patients else FEWEST_PATIENTS)
        others = sorted(name for name in self._checksums if self._goes_with(name, recordings))
        # Annotations come first, so that every recording that has arrived can be used.
        missing = self._missing([*others, *recordings])
        return Plan(recordings, self._sizes_of(missing))

    def _goes_with(self, name: str, recordings: list[str]) -> bool:
        """Whether the file is about the corpus, these recordings or their patients."""
        if self.corpus.is_recording(name):
            return False
        if self.corpus.is_recording(described := name.rpartition(".")[0]):
            return described in recordings
        is_a_patients = re.fullmatch(self.corpus.patient_folder, _folder(name))
        return not is_a_patients or _folder(name) in map(_folder, recordings)

    def _smallest(self, recordings: list[str], count: int | None) -> list[str]:
        """Take each patient's smallest recording with a seizure, and keep the `count` smallest."""
        folders = {_folder(name) for name in recordings}
        lists = [
            name
            for name in sorted(self._checksums)
            if name.endswith(self.corpus.annotation_files) and _folder(name) in folders
        ]
        self._fetch_now(lists)
        marked = self.corpus.with_seizures([self.folder / name for name in lists])
        sizes = self._sizes_of([name for name in recordings if Path(name).name.lower() in marked])
        by_person: dict[str, str] = {}
        for name in sorted(sizes, key=lambda name: sizes[name] or math.inf):
            by_person.setdefault(self.corpus.same_person.get(_folder(name), _folder(name)), name)
        if not by_person:
            raise DownloadError(f"{self._server.address} has no recording with a known seizure.")
        return sorted(list(by_person.values())[:count])

    def _fetch_now(self, names: list[str]) -> None:
        for name in self._missing(names):
            self.download(name)

    def _missing(self, names: list[str]) -> list[str]:
        unread = [n for n in names if n not in self._found and (self.folder / n).is_file()]
        for name in track(unread, "Checking files", len(unread)):
            with blaming(self.folder / name):
                self._found[name] = sha256_of(self.folder / name)
        return [name for name in names if self._found.get(name) != self._checksums[name]]

    def _sizes_of(self, names: list[str]) -> dict[str, int | None]:
        unknown = [name for name in names if self._checksums[name] not in self._sizes]
        for name in track(unknown, "Asking for sizes", len(unknown)):
            self._sizes[self._checksums[name]] = self._online().size(name)
        return {name: self._sizes[self._checksums[name]] for name in names}


def read_checksums(path: Path, source: str | None = None) -> dict[str, str]:
    """Read the SHA-256 of each file, by name. `source` is the list's name in error messages."""
    checksums = {}
    with blaming(source or path):
        for number, line in enumerate(_lines(path), 1):
            if not line:
                continue
            if not (found := _LINE.fullmatch(line)):
                raise IctalError(f"line {number} is not a checksum followed by a file's name.")
            if {"", ".", ".."} & {*found[2].split("/")} or re.search(r"[\\:\0-\x1f]", found[2]):
                raise IctalError(f"line {number}: {found[2]!r} is not a name inside the corpus.")
            checksums[found[2]] = found[1].lower()
    checksums.pop(_CHECKSUMS, None)  # a list cannot contain its own checksum
    return checksums


def _lines(path: Path) -> list[str]:
    return [line.strip() for line in path.read_text("utf-8-sig", "replace").splitlines()]


def _folder(name: str) -> str:
    return name.partition("/")[0]


def _find_patients(wanted: Sequence[str], known: list[str]) -> set[str]:
    by_lower_case = {name.lower(): name for name in known}
    if unknown := [name for name in wanted if name.lower() not in by_lower_case]:
        raise IctalError(
            f"--patients: the corpus has no patient {some(unknown)}. {suggest('', known)}"
        )
    return {by_lower_case[name.lower()] for name in wanted}


def in_units(size: float) -> str:
    """Format a number of bytes in kB, MB or GB."""
    if size >= 1e9:
        return f"{size / 1e9:.1f} GB"
    return f"{size / 1e6:.0f} MB" if size >= 1e6 else f"{math.ceil(size / 1e3)} kB"
