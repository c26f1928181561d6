"""Long simulated recordings with a table of their seizures."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tests.app import write_edf

SFREQ = 64
ELECTRODES = ["Fp1", "F7", "T3", "T5"]


def ward_eeg(seed, seconds, rhythms=(), channels=4, sfreq=SFREQ):
    """Coloured noise at a gain of its own, with a 5 Hz rhythm in each (onset, duration)."""
    rng = np.random.default_rng(seed)
    eeg = lfilter([1], [1, -0.8], rng.normal(0, 10, (channels, seconds * sfreq)))
    times = np.arange(eeg.shape[1]) / sfreq
    for onset, duration in rhythms:
        during = (times >= onset) & (times < onset + duration)
        eeg += 60 * during * np.sin(2 * np.pi * 5 * times + np.arange(channels)[:, None])
    return eeg * np.exp(rng.uniform(-1, 1.5))


def pink_eeg(seed, seconds, sfreq=128, channels=4, seizures=()):
    """1/f noise of 25 µV, with a sharp 3 Hz discharge in each (start, stop)."""
    rng, count = np.random.default_rng(seed), round(seconds * sfreq)
    slope = np.maximum(np.fft.rfftfreq(count, 1 / sfreq), 1) ** 0.9
    eeg = np.fft.irfft(np.fft.rfft(rng.normal(size=(channels, count))) / slope, count)
    eeg *= 25 / eeg.std()
    times = np.arange(count) / sfreq
    for start, stop in seizures:
        during = (times >= start) & (times < stop)
        phase = 2 * np.pi * 3 * times[during] + rng.uniform(0, 2 * np.pi, (channels, 1))
        sizes = {1: 120, 2: 60, 5: 20, 6: 15}
        eeg[:, during] += sum(size * np.sin(n * phase) for n, size in sizes.items())
    return eeg


def write_ward(folder, patients=5, seconds=420):
    """A file each. Patient 1 has a rhythm that is not marked, and 2 a mark without a rhythm."""
    folder.mkdir(exist_ok=True)
    rows = []
    for patient in range(patients):
        seizures = [(50.5 + 9 * patient, 30)]
        rhythms = seizures + [(300, 25)] * (patient == 1)
        seizures = seizures + [(330, 20)] * (patient == 2)
        write_edf(
            folder / f"w{patient}.edf", ward_eeg(patient, seconds, rhythms), SFREQ, ELECTRODES
        )
        rows += [(f"w{patient}.edf", f"P{patient}", *seizure) for seizure in seizures]
    table = pd.DataFrame(rows, columns=["path", "patient", "onset", "duration"])
    table.to_csv(folder / "ward.csv", index=False)
    return folder / "ward.csv"


def detector_on(table):
    return [
        "experiment=detector",
        "dataset=recordings",
        f"dataset.root={table}",
        "diagnostics=false",
    ]
