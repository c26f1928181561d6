"""A seeded, simulated corpus in the layout of TUSZ."""

import shutil
import string
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ictal.data.marks.intervals import Mark
from ictal.data.signal.channels import TCP, TEN_TWENTY
from ictal.data.simulator.artefacts import add_artefacts
from ictal.data.simulator.synthesis import Traits, background_eeg, seizure_eeg
from ictal.data.simulator.writing import write_csv, write_edf, write_tse_and_lbl
from ictal.errors import IctalError
from ictal.running.progress import track
from ictal.settings.checks import require_choice, require_whole

RELEASES = ("v2", "v1.5.2")
# Each pair goes to one patient at 400 Hz and to one at another rate, so the rate tells nothing.
_TYPES = (
    *[("tcsz", "fnsz"), ("cpsz", "gnsz"), ("tcsz", "tnsz"), ("cpsz", "spsz"), ("fnsz", "absz")],
    *[("tcsz", "gnsz"), ("cpsz", "absz"), ("fnsz", "spsz"), ("tcsz", "cpsz"), ("gnsz", "tnsz")],
    *[("tcsz", "absz"), ("cpsz", "fnsz"), ("spsz", "tnsz")],
)
_OTHER_RATES = (250, 256, 250, 512, 256, 250, 256)
# By place in the cycle of patients, chosen so that every split has every class.
_HELD_OUT = dict.fromkeys((3, 7, 19, 20, 22), "dev") | dict.fromkeys((5, 10, 12, 15), "eval")
_MONTAGES = ("01_tcp_ar", "01_tcp_ar", "02_tcp_le", "01_tcp_ar", "01_tcp_ar", "03_tcp_ar_a")
_ROOM_PER_SEIZURE = 8  # seconds, at the least


@dataclass(frozen=True)
class _Plan:
    seed: int
    duration: int
    release: str
    artefacts: bool

    def write(self, top: Path, patient: int, session: int, seizures: range) -> None:
        traits = Traits.draw(np.random.default_rng([self.seed, 0, patient]))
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
    pause, length = random.uniform(3, 7), random.uniform(6, 14)
    squeeze = min(room / (pause + length + 0.5), 1.0)
    start = round(after + max(pause * squeeze - 1, 0.5), 1)
    return start, round(start + max(length * squeeze, 4.5), 1)


def _anywhere(random: np.random.Generator, after: float, room: float) -> tuple[float, float]:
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
) -> Path:
    """Writes a simulated corpus into `directory`, which must be new or empty.

    Each patient has `recordings` files of `duration` seconds. `seizures` is the total, by default
    two a file. They come early in a file, so a longer `duration` keeps the same seizures. With
    `artefacts` the files are like long monitoring: their seizures last longer and come at any time.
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
    # Hidden until it is whole, so that an interrupted corpus is never read.
    partial = root / ".simulating"
    try:
        if root.exists() and (not root.is_dir() or set(root.iterdir()) - {partial}):
            raise IctalError(f"{root} already holds files. Simulate into a new or empty folder.")
        shutil.rmtree(partial, ignore_errors=True)
        plan = _Plan(seed, duration, release, artefacts)
        for file in track(range(files), "Simulating", files):
            numbers = range(file * total // files, (file + 1) * total // files)
            plan.write(partial, *divmod(file, recordings), numbers)
        partial.rename(root / "edf")
    except OSError as error:
        raise IctalError(f"Cannot write to {root}: {error.strerror}.") from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return root
