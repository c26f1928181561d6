"""A recording is known by its signal."""

import shutil

import mne
import numpy as np
import pytest
from edfio import Edf, EdfSignal, Patient
from scipy.signal import butter, lfilter, resample_poly, sosfiltfilt

from ictal.data import from_array, open_recording
from ictal.data.signal.digest import digest_of, matching
from tests.app import write_edf

NAMES = ["Fp1", "F7", "T3", "T5", "O1", "Fp2", "F8", "T4"]
SFREQ = 256


def eeg(seed, seconds=130.5, channels=8):
    noise = np.random.RandomState(seed).normal(0, 10, (channels, int(seconds * SFREQ)))
    return lfilter([1], [1, -0.9], noise)


def digest(signal, sfreq=SFREQ):
    return digest_of(from_array(signal, NAMES[: len(signal)], sfreq))


def test_a_digest_stays_what_stored_runs_hold():
    assert digest(eeg(0, 30)) == "d6d91c3e72a82ce2a8e96515c6b3-a3da320f572a3574183d5adda554"


def test_a_copy_under_other_names_has_the_same_digest(tmp_path):
    write_edf(tmp_path / "a.edf", eeg(0, 30), SFREQ, NAMES)
    content = shutil.copyfile(tmp_path / "a.edf", tmp_path / "b.edf").read_bytes()
    (tmp_path / "b.edf").write_bytes(content[:8] + b"S01 X X X".ljust(80) + content[88:])
    renamed = open_recording(tmp_path / "b.edf", rename={"Fp1": "ECG"}, unit="mV")
    assert digest_of(renamed) == digest_of(open_recording(tmp_path / "a.edf")) != ""


def test_it_is_known_in_other_formats(tmp_path):
    signal = eeg(1)
    info = mne.create_info(NAMES, SFREQ, "eeg")
    mne.io.RawArray(signal * 1e-6, info, verbose="error").save(tmp_path / "a_raw.fif")
    np.save(tmp_path / "a.npy", signal.astype(np.float32))
    np.savetxt(tmp_path / "a.csv", signal.T, "%.0f", ",", header=",".join(NAMES), comments="")
    # As an export leaves it: coarse steps, a padded end, another order, and one more input.
    padded = np.pad(signal, [(0, 0), (0, SFREQ // 2)])
    rows = [*zip(NAMES, padded, strict=True), ("ECG", eeg(2, 131)[0])][::-1]
    signals = [EdfSignal(row, SFREQ, label=name, physical_range=(-9e3, 9e3)) for name, row in rows]
    Edf(signals, patient=Patient(code="S01")).write(tmp_path / "a.edf")
    found = [digest_of(open_recording(path, sfreq=SFREQ)) for path in tmp_path.iterdir()]
    assert len(found) == 4
    assert matching([*found, digest(eeg(3))], [digest(signal)]) == set(found)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("channels", [1, 8])
def test_it_is_known_after_ordinary_processing(seed, channels):
    signal = eeg(seed, channels=channels)
    bandpass = butter(4, [0.5, 40], "bandpass", fs=SFREQ, output="sos")
    found = {
        digest(5000 - 3 * signal),
        digest(sosfiltfilt(bandpass, signal)),
        digest(resample_poly(signal, 1, 2, axis=1), SFREQ / 2),
        digest(signal[:, : 10 * SFREQ]),
        digest(np.pad(signal, [(0, 0), (8 * SFREQ, 900 * SFREQ)])),
    }
    assert matching(found, [digest(signal)]) == found


def hum(seed):
    seconds = np.arange(30 * SFREQ) / SFREQ
    return eeg(seed, 30, 2) + 500 * np.sin(2 * np.pi * np.array([[50], [5]]) * seconds)


ALIKE = {
    "a common rhythm and hum": hum,
    "zeros first": lambda seed: np.pad(eeg(seed, 6, 2), [(0, 0), (130 * SFREQ, 0)]),
    "zeros last": lambda seed: np.pad(eeg(seed, 0.5, 2), [(0, 0), (0, 130 * SFREQ)]),
    "a dead channel": lambda seed: eeg(seed, 4, 2) * [[0], [1]],
    "a common calibration": lambda seed: np.hstack([eeg(999, 10, 2), eeg(seed, 20, 2)]),
    "one second": lambda seed: eeg(seed, 1, 1),
    "a moment": lambda seed: eeg(seed, 0.25, 1),
}


@pytest.mark.parametrize("make", ALIKE.values(), ids=ALIKE)
def test_unrelated_files_differ_whatever_they_share(make):
    digests = [digest(make(seed)) for seed in range(40)]
    assert matching(digests[:21], digests[20:]) == {digests[20]}


def test_a_flat_file_is_like_no_other():
    assert digest(np.full((2, 60 * SFREQ), 7.0)) == ""
    assert matching([""], ["", digest(eeg(0))]) == set() == matching([digest(eeg(0))], [])


def test_no_two_real_clips_are_taken_for_one(real_data):
    files = sorted((real_data / "chbmit_cuts").glob("*.edf"))
    digests = [digest_of(open_recording(file)) for file in files]
    assert len(digests) > 10
    for number, own in enumerate(digests):
        assert matching(digests, [own]) == {own}, files[number]
