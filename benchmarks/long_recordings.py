"""Days of simulated EEG. Simulating is slow, so a part is repeated, each time with new noise."""

import shutil
import tempfile
from pathlib import Path

import edfio
import numpy as np

from ictal.data import simulate

_RECORD_COUNT = slice(236, 244)  # of an EDF header
_NOISE = 20  # digital steps either way, which is 2 µV
_NOT_ON_THE_SCALP = ("EEG A1", "EEG A2", "EEG EKG", "IBI")


def scalp_recordings(folder: Path, *seconds: int) -> list[Path]:
    """A file of 19 channels at 256 Hz for each length, with artefacts and seizures."""
    with tempfile.TemporaryDirectory() as scratch:
        corpus = simulate(scratch, patients=4, recordings=1, duration=900, artefacts=True)
        files = map(edfio.read_edf, sorted(corpus.rglob("*.edf")))
        edf = next(edf for edf in files if edf.signals[0].sampling_frequency == 256)
        edf.drop_signals([label for label in edf.labels if label.startswith(_NOT_ON_THE_SCALP)])
        assert edf.num_signals == 19
        edf.write(source := corpus / "source.edf")
        return [_repeat(source, folder / f"{length}s.edf", length, seed=0) for length in seconds]


def add_sessions(corpus: Path, sessions: int) -> None:
    """Gives each patient of a simulated corpus, who has one session, that many in all."""
    for patient, source in enumerate(sorted(corpus.rglob("*.edf"))):
        seconds = round(edfio.read_edf(source).duration)
        for session in range(2, sessions + 1):
            target = corpus / str(source.relative_to(corpus)).replace("s001_", f"s{session:03}_")
            target.parent.mkdir(parents=True)
            _repeat(source, target, seconds, seed=patient * sessions + session)
            for suffix in (".csv", ".csv_bi"):
                shutil.copyfile(source.with_suffix(suffix), target.with_suffix(suffix))


def _repeat(source: Path, target: Path, seconds: int, seed: int) -> Path:
    edf, random = edfio.read_edf(source), np.random.default_rng(seed)
    assert edf.data_record_duration == 1
    with source.open("rb") as file:
        header = bytearray(file.read(edf.bytes_in_header_record))
        records = np.fromfile(file, "<i2").reshape(edf.num_data_records, -1)
    records = records.clip(-(2**15) + _NOISE, 2**15 - 1 - _NOISE)
    header[_RECORD_COUNT] = b"%-8d" % seconds
    with target.open("wb") as file:
        file.write(header)
        for done in range(0, seconds, len(records)):
            part = records[: seconds - done]
            file.write((part + random.integers(-_NOISE, _NOISE + 1, part.shape, "i2")).data)
    return target
