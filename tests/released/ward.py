"""The simulated EEG that store-2-simulated was made of. It must stay as it is."""

import numpy as np
import pandas as pd
from edfio import Edf, EdfSignal, Recording
from scipy.signal import lfilter

SFREQ = 64
CHANNELS = ["Fp1", "F7", "T3", "T5"]


def eeg(seed, rhythms):
    """Six minutes of coloured noise, with a 5 Hz rhythm in each (onset, duration)."""
    seconds = np.arange(360 * SFREQ) / SFREQ
    noise = np.random.RandomState(seed).normal(0, 10, (len(CHANNELS), len(seconds)))
    signal = lfilter([1], [1, -0.8], noise)
    for onset, duration in rhythms:
        during = (seconds >= onset) & (seconds < onset + duration)
        signal += 40 * during * np.sin(2 * np.pi * 5 * seconds + np.arange(len(CHANNELS))[:, None])
    return signal


def write(folder):
    """P3 has a rhythm that is not marked. Patients share the names of their files."""
    rows = []
    for patient in range(5):
        seizure = (60 + 11 * patient, 30)
        signal = eeg(patient, [seizure] + [(280, 25)] * (patient == 3))
        signals = [
            EdfSignal(row, SFREQ, label=name, physical_dimension="uV", physical_range=(-400, 400))
            for row, name in zip(signal, CHANNELS, strict=True)
        ]
        (folder / f"P{patient}").mkdir(parents=True)
        Edf(signals, recording=Recording(equipment_code="ictal-simulated")).write(
            folder / f"P{patient}" / "night.edf"
        )
        rows.append((f"P{patient}/night.edf", f"P{patient}", *seizure))
    table = pd.DataFrame(rows, columns=["path", "patient", "onset", "duration"])
    table.to_csv(folder / "ward.csv", index=False)
