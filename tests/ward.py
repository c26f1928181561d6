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
