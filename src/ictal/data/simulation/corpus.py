"""Writes a reproducible, simulated corpus in the layout of TUSZ.

`ictal simulate` calls `simulate`. `Demo` (`dataset=demo`) keeps such a corpus in the cache and
reads it.
"""

import contextlib
import shutil
import string
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from ictal.base.cache import Cache, fingerprint, reader_version
from ictal.base.errors import IctalError
from ictal.base.progress import track
from ictal.base.settings import require_choice, require_whole
from ictal.data.annotations.marks import Mark, merge
from ictal.data.datasets.cutting import CONTINUOUS
from ictal.data.datasets.tuh import SYMBOLS, TuszLayout
from ictal.data.io.edf import SIMULATED_MARK
from ictal.data.io.files import stamp, walk
from ictal.data.signal.channels import TCP, TEN_TWENTY
from ictal.data.simulation.signals import PatientTraits, add_artefacts, background_eeg, seizure_eeg
from ictal.data.simulation.ward import ARTEFACTS, FAULTS, roughen

_RANGE = (-3276.8, 3276.7)  # µV, which makes one digital step 0.1 µV


def write_edf(path: Path, signals: dict[str, tuple[np.ndarray, float]]) -> None:
    """Write an EDF file flagged as simulated. `signals` maps labels to (microvolts, rate in Hz)."""
    import edfio

    edfio.Edf(
        [
            edfio.EdfSignal(
                np.clip(values, *_RANGE),
                sfreq,
                label=label,
                physical_dimension="uV",
                physical_range=_RANGE,
            )
            for label, (values, sfreq) in signals.items()
        ],
        patient=edfio.Patient(code=path.stem.split("_")[0], name="simulated"),
        recording=edfio.Recording(equipment_code=SIMULATED_MARK),
    ).write(path)


def write_csv(edf: Path, marks: list[Mark], duration: float) -> None:
    """Write the .csv and .csv_bi annotation files of TUSZ v2 beside an EDF file."""
    terms = [Mark(event.start, event.stop, "seiz", "TERM") for event in merge(marks)]
    for suffix, rows, channel in ((".csv", marks, "FP1-F7"), (".csv_bi", terms, "TERM")):
        _write(
            edf.with_suffix(suffix),
            "# version = csv_v1.0.0",
            f"# bname = {edf.stem}",
            f"# duration = {duration:.2f} secs",
            "# montage_file = nedc_eas_default_montage.txt",
            "# simulated",
            "channel,start_time,stop_time,label,confidence",
            *(
                f"{mark.channel},{mark.start:.4f},{mark.stop:.4f},{mark.kind},1.0000"
                for mark in rows or [Mark(0, duration, "bckg", channel)]
            ),
        )


def write_tse_and_lbl(
    edf: Path, marks: list[Mark], duration: float, montage: list[str], reference: str
) -> None:
    """Write the .tse and .lbl annotation files of TUSZ v1.5.2 beside an EDF file."""
    for ending, rows in (("", marks), ("_bi", [mark._replace(kind="seiz") for mark in marks])):
        terms = [Mark(event.start, event.stop, event.marks[0].kind) for event in merge(rows)]
        _write(
            edf.with_suffix(f".tse{ending}"),
            "version = tse_v1.0.0",
            "",
            *(f"{m.start:.4f} {m.stop:.4f} {m.kind} 1.0000" for m in _covering(terms, duration)),
        )
        _write(
            edf.with_suffix(f".lbl{ending}"),
            "version = lbl_v1.0.0",
            *(
                f"montage = {number}, {name}: "
                + " --  ".join(f"EEG {electrode}-{reference}" for electrode in name.split("-"))
                for number, name in enumerate(montage)
            ),
            "number_of_levels = 1",
            "level[0] = 1",
            f"symbols[0] = {dict(enumerate(SYMBOLS))}",
            *(
                f"label = {{0, 0, {mark.start:.4f}, {mark.stop:.4f}, {number}, "
                f"{[float(symbol == mark.kind) for symbol in SYMBOLS]}}}"
                for number, name in enumerate(montage)
                for mark in _covering([row for row in rows if row.channel == name], duration)
            ),
        )


def _covering(marks: list[Mark], duration: float) -> list[Mark]:
    """The annotations, with background annotations filling the time between them."""
    rows, end = [], 0.0
    for mark in sorted(marks):
        rows += [Mark(end, mark.start, "bckg"), mark]
        end = mark.stop
    return [row for row in [*rows, Mark(end, duration, "bckg")] if row.start < row.stop]


def _write(path: Path, *lines: str) -> None:
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


RELEASES = ("v2", "v1.5.2")
# Each pair of seizure types goes to one patient at 400 Hz and to one at another rate, so that the
# sampling rate does not reveal the type.
_TYPES = (
    *[("tcsz", "fnsz"), ("cpsz", "gnsz"), ("tcsz", "tnsz"), ("cpsz", "spsz"), ("fnsz", "absz")],
    *[("tcsz", "gnsz"), ("cpsz", "absz"), ("fnsz", "spsz"), ("tcsz", "cpsz"), ("gnsz", "tnsz")],
    *[("tcsz", "absz"), ("cpsz", "fnsz"), ("spsz", "tnsz")],
)
_OTHER_RATES = (250, 256, 250, 512, 256, 250, 256)
# The split by patient number, repeating every 26, chosen so that every split has every class.
_HELD_OUT = dict.fromkeys((3, 7, 19, 20, 22), "dev") | dict.fromkeys((5, 10, 12, 15), "eval")
_MONTAGES = ("01_tcp_ar", "01_tcp_ar", "02_tcp_le", "01_tcp_ar", "01_tcp_ar", "03_tcp_ar_a")
_ROOM_PER_SEIZURE = 8  # seconds, at the least


@dataclass(frozen=True)
class _Plan:
    seed: int
    duration: int
    release: str
    artefacts: bool
    ward: bool

    def write(self, top: Path, patient: int, session: int, seizures: range) -> None:
        traits = PatientTraits.draw(np.random.default_rng([self.seed, 0, patient]))
        noise, random = np.random.default_rng([self.seed, 1, patient, session]).spawn(2)
        sfreq = _OTHER_RATES[patient // 2 % len(_OTHER_RATES)] if patient % 2 else 400
        folder = _MONTAGES[(patient // 2 + 2 * session) % len(_MONTAGES)]
        reference = "LE" if "_le" in folder else "REF"
        absent = {"A1", "A2"} if folder.endswith("_a") else set()
        montage = [name for name in TCP if not absent & set(name.split("-"))]
        eeg = background_eeg(noise, traits, self.duration * sfreq, sfreq)
        if self.artefacts:
            add_artefacts(
                eeg, np.random.default_rng([self.seed, 2, patient, session]), traits, sfreq
            )
        marks, end = [], 0.0
        room = self.duration / max(len(seizures), 1)
        for turn, number in enumerate(seizures):
            kind = _TYPES[patient // 2 % len(_TYPES)][number % 2]
            start, end = (
                _anywhere(random, turn * room, room) if self.artefacts else _soon(random, end, room)
            )
            first, last = round(start * sfreq), round(end * sfreq)
            discharge, arrivals = seizure_eeg(random, traits, kind, last - first, sfreq)
            eeg[:, first:last] += discharge
            for name in montage:
                if delays := [arrivals[e] for e in name.split("-") if e in arrivals]:
                    marks.append(Mark(start + min(delays), end, kind, name))
        if self.ward:
            self._roughen(eeg, sfreq, patient, session)
        ears = eeg[[TEN_TWENTY.index("A1"), TEN_TWENTY.index("A2")]]
        eeg -= (ears if reference == "LE" else eeg).mean(axis=0)
        signals: dict[str, tuple[np.ndarray, float]] = {
            f"EEG {TEN_TWENTY[row]}-{reference}": (eeg[row], sfreq)
            for row in random.permutation(len(TEN_TWENTY))
            if TEN_TWENTY[row] not in absent
        }
        beats = np.arange(eeg.shape[1]) % round(0.8 * sfreq) < 0.03 * sfreq
        signals[f"EEG EKG1-{reference}"] = (400.0 * beats, sfreq)
        signals["IBI"] = (np.zeros(self.duration), 1)
        path = top / self._path(patient, session + 1, folder)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_edf(path, signals)
        if self.release == "v2":
            write_csv(path, marks, self.duration)
        else:
            write_tse_and_lbl(path, marks, self.duration, montage, reference)

    def _roughen(self, eeg: np.ndarray, sfreq: float, patient: int, session: int) -> None:
        """Add one episode of each rhythmic artefact, and one fault, whose kind varies by file."""
        random = np.random.default_rng([self.seed, 3, patient, session])
        for kind in ARTEFACTS:
            roughen(eeg, kind, random.uniform(0.1, 0.8) * self.duration, sfreq, random)
        fault = FAULTS[(patient + session) % len(FAULTS)]
        roughen(eeg, fault, min(0.1 * self.duration, 120), sfreq, random)

    def _path(self, patient: int, session: int, montage: str) -> str:
        split = _HELD_OUT.get(patient % (2 * len(_TYPES)), "train")
        if self.release == "v2":
            digits = (patient // 26**place % 26 for place in range(4, -1, -1))
            name = "sim" + "".join(string.ascii_lowercase[digit] for digit in digits)
            folder = f"{split}/{name}/s{session:03}_2000/{montage}"
        else:
            name, split = f"9{patient:07}", split.replace("eval", "dev")
            folder = f"{split}/{montage}/{name[3:6]}/{name}/s{session:03}_2000_01_01"
        return f"{folder}/{name}_s{session:03}_t000.edf"


def _soon(random: np.random.Generator, after: float, room: float) -> tuple[float, float]:
    """The start and end of a short seizure that begins a few seconds after `after`."""
    pause, length = random.uniform(3, 7), random.uniform(6, 14)
    squeeze = min(room / (pause + length + 0.5), 1.0)
    start = round(after + max(pause * squeeze - 1, 0.5), 1)
    return start, round(start + max(length * squeeze, 4.5), 1)


def _anywhere(random: np.random.Generator, after: float, room: float) -> tuple[float, float]:
    """The start and end of a longer seizure, at a random time in the next `room` seconds."""
    length = min(random.uniform(15, 60), max(room / 3, 4.5))
    start = round(after + random.uniform(0.15, 0.85) * (room - length), 1)
    return start, round(start + length, 1)


def simulate(
    directory: str | Path,
    *,
    patients: int = 26,
    recordings: int = 2,
    duration: int = 90,
    seizures: int | None = None,
    seed: int = 0,
    release: str = "v2",
    artefacts: bool = False,
    ward: bool = False,
) -> Path:
    """Write a simulated corpus into `directory`, which must be new or empty.

    Each patient has `recordings` files of `duration` seconds. `seizures` is the total number, by
    default two per file. They come early in a file, so a longer `duration` keeps the same seizures.

    With `artefacts` the files resemble long-term monitoring: they contain artefacts and sleep, and
    their seizures last longer and come at any time. `ward` also adds chewing, tooth brushing and
    patting, and either a loud or dead start or a change of gain.
    """
    require_whole("patients", patients, 1, 100_000)
    require_whole("recordings", recordings, 1, 999)
    require_whole("duration", duration, _ROOM_PER_SEIZURE, 7200)
    require_whole("seed", seed, 0)
    require_choice("release", release, RELEASES)
    files, most = patients * recordings, duration // _ROOM_PER_SEIZURE
    total = files * min(2, most) if seizures is None else seizures
    require_whole("seizures", total, 0, files * most)
    root = Path(directory).expanduser().absolute()
    # The corpus is hidden until it is complete, so that an interrupted one is never read.
    partial = root / ".simulating"
    try:
        if root.exists() and (not root.is_dir() or set(root.iterdir()) - {partial}):
            raise IctalError(f"{root} already holds files. Simulate into a new or empty folder.")
        shutil.rmtree(partial, ignore_errors=True)
        plan = _Plan(seed, duration, release, artefacts or ward, ward)
        for file in track(range(files), "Simulating", files):
            numbers = range(file * total // files, (file + 1) * total // files)
            plan.write(partial, *divmod(file, recordings), numbers)
        partial.rename(root / "edf")
    except OSError as error:
        raise IctalError(f"Cannot write to {root}: {error.strerror}.") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return root


_LONG: dict[str, Any] = {"patients": 8, "recordings": 1, "duration": 900, "seizures": 8}


@dataclass(frozen=True)
class Demo(TuszLayout):
    """A small simulated corpus in the layout of TUSZ, for trying ictal (``dataset=demo``).

    It has 26 simulated patients, each with two recordings of 90 s and four seizures of two types.
    Under ``task="continuous"`` it has eight recordings of 15 minutes instead, with artefacts and
    one seizure each. The files are written into the cache on first use. Runs on them are tagged
    ``simulated``, and their scores say nothing about real EEG.

    Parameters
    ----------
    task, only_sfreq, longest, channels
        As in `Tuh`. The default task is ``"onset3"``.
    duration, per_seizure, gap, seed, hop, train_spans
        As in `Recordings`. `seed` chooses the background clips, and does not change the signals.
    unit, on_error, rename
        As in `Manifest`.

    Examples
    --------
    The overrides ``dataset=demo dataset.task=detect dataset.duration=2`` build this object:

    >>> from ictal.data import Demo
    >>> demo = Demo(task="detect", duration=2)
    >>> demo.task, demo.duration, demo.default_sfreq
    ('detect', 2, 250.0)
    """

    def locate(self, cache: Cache) -> Path:
        """The corpus's folder in the cache. It is written again if it is missing or changed."""
        is_long = self.task == CONTINUOUS
        root = cache.folder("demo") / f"{reader_version()}{'-long' * is_long}"
        state_file = root.with_suffix(".state_file")
        if _is_intact(root, state_file):
            return root
        try:
            root.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with FileLock(root.with_suffix(".lock")):
                if not _is_intact(root, state_file):
                    shutil.rmtree(root, ignore_errors=True)
                    state_file.write_bytes(
                        _state(
                            simulate(root, artefacts=True, **_LONG) if is_long else simulate(root)
                        )
                    )
        except OSError as error:
            raise IctalError(
                f"cache.dir: the demo corpus cannot be written to {cache.directory} "
                f"({error.strerror}). Set cache.dir to another folder."
            ) from None
        return root


def _state(root: Path) -> bytes:
    stamps = [(stamp(file) or ())[:2] for file in walk(root, ("",))]
    return fingerprint(stamps).encode()


def _is_intact(root: Path, state_file: Path) -> bool:
    with contextlib.suppress(OSError, IctalError):
        return state_file.read_bytes() == _state(root)
    return False
