"""Days of simulated EEG. Simulating is slow, so a part is repeated, each time with new noise."""

import re
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
from scipy.signal import resample_poly

from ictal.data import simulate

_RECORDING, _START, _RECORD_COUNT = slice(88, 168), slice(168, 184), slice(236, 244)  # in EDF
_PATIENTS = 10
_FEW_CHANNELS = ("EEG F7", "EEG T3", "EEG F8", "EEG T4")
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


def ward(folder: Path, *hours: int) -> list[Path]:
    """For each number of hours, a table of ten patients' one-hour files, 4 channels at 128 Hz.

    The files of every second patient follow each other, so they join into long recordings.
    """
    rows: dict[int, list[tuple]] = {total: [] for total in hours}
    with tempfile.TemporaryDirectory() as scratch:
        corpus = simulate(scratch, patients=_PATIENTS, recordings=1, duration=3600, artefacts=True)
        for patient, source in enumerate(sorted(corpus.rglob("*.edf"))):
            _keep_few_channels(source)
            marks = pd.read_csv(source.with_suffix(".csv_bi"), comment="#").query("label == 'seiz'")
            times = marks[["start_time", "stop_time"]].to_numpy().tolist() or [["", ""]]
            for hour in range(max(hours) // _PATIENTS):
                started = datetime(2020, 1, 1) + timedelta(hours=hour * (1 + patient % 2))
                file = folder / f"p{patient}_{hour:03}.edf"
                _repeat(source, file, 3600, patient * max(hours) + hour, started)
                for total in (total for total in hours if hour < total // _PATIENTS):
                    rows[total] += [(file.name, f"p{patient}", *each) for each in times]
    tables = [folder / f"{total}_hours.csv" for total in hours]
    for table, own in zip(tables, rows.values(), strict=True):
        pd.DataFrame(own, columns=["path", "patient", "start", "stop"]).to_csv(table, index=False)
    return tables


def _keep_few_channels(file: Path) -> None:
    edf = edfio.read_edf(file)
    kept = [signal for signal in edf.signals if signal.label.startswith(_FEW_CHANNELS)]
    edf.drop_signals([label for label in edf.labels if not label.startswith(_FEW_CHANNELS)])
    for signal in kept:
        slower = resample_poly(signal.data, 128, round(signal.sampling_frequency))
        clipped = slower.clip(*signal.physical_range)
        signal.update_data(clipped, keep_physical_range=True, sampling_frequency=128)
    edf.write(file)


def _repeat(
    source: Path, target: Path, seconds: int, seed: int, started: datetime | None = None
) -> Path:
    edf, random = edfio.read_edf(source), np.random.default_rng(seed)
    assert edf.data_record_duration == 1
    with source.open("rb") as file:
        header = bytearray(file.read(edf.bytes_in_header_record))
        records = np.fromfile(file, "<i2").reshape(edf.num_data_records, -1)
    records = records.clip(-(2**15) + _NOISE, 2**15 - 1 - _NOISE)
    header[_RECORD_COUNT] = b"%-8d" % seconds
    if started:
        header[_START] = f"{started:%d.%m.%y%H.%M.%S}".encode()
        date = f"Startdate {started:%d-%b-%Y}".encode()
        field = re.sub(rb"Startdate \S+", date[:10] + date[10:].upper(), header[_RECORDING])
        header[_RECORDING] = field.ljust(80)[:80]
    with target.open("wb") as file:
        file.write(header)
        for done in range(0, seconds, len(records)):
            part = records[: seconds - done]
            file.write((part + random.integers(-_NOISE, _NOISE + 1, part.shape, "i2")).data)
    return target
