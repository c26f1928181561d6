"""Small real files for the tests."""

import edfio
import numpy as np

from ictal.data import Manifest, Preprocess, load, open_recording
from ictal.data.signal.channels import TEN_TWENTY
from ictal.data.signal.reading import read_excerpt

RAW = Preprocess(sfreq=None)
NAMES = ("FP1", "F7", "T3")


def eeg(seed=0, channels=3, times=1000):
    """Whole microvolts, which every format stores exactly."""
    return np.random.default_rng(seed).integers(-90, 90, (channels, times)).astype(float)


def write_edf(path, signal, labels=NAMES, sfreq=100, unit="uV", scale=1.0, plus=False):
    path.parent.mkdir(parents=True, exist_ok=True)
    rates = np.broadcast_to(sfreq, len(labels)).tolist()
    signals = [
        edfio.EdfSignal(
            np.asarray(row, float) * scale,
            rate,
            label=label,
            physical_dimension=unit,
            physical_range=(round(-20000 * scale, 6), round(20000 * scale, 6)),
            digital_range=(-20000, 20000),
        )
        for row, label, rate in zip(signal, labels, rates, strict=True)
    ]
    edfio.Edf(signals, annotations=[] if plus else None).write(path)
    return path


def write_scalp(path, seed=0, seconds=60, sfreq=100, without=()):
    names = [name for name in TEN_TWENTY if name not in without]
    signal = eeg(seed, len(names), seconds * sfreq)
    write_edf(path, signal, [f"EEG {name}-REF" for name in names], sfreq)
    return dict(zip(names, signal, strict=True))


def write_with_gap(path, signal, after, lost):
    """An EDF+D file in which `lost` seconds are missing after the first `after`."""
    content = bytearray(write_edf(path, signal, plus=True).read_bytes())
    content[192:197] = b"EDF+D"
    n_records = signal.shape[1] // 100
    size = (len(content) - 1280) // n_records
    for record in range(after, n_records):
        stamp = b"+%d\x14\x14" % (record + lost)
        at = 1280 + record * size + 600
        content[at : at + size - 600] = stamp.ljust(size - 600, b"\0")
    assert len(content) == path.stat().st_size
    path.write_bytes(content)
    return path


def patch(path, old, new):
    """Overwrites `old`, which is an offset or the bytes to find."""
    content = bytearray(path.read_bytes())
    for at in [old] if isinstance(old, int) else [content.index(old)]:
        content[at : at + len(new)] = new
    path.write_bytes(content)
    return path


def read_whole(path, channels=NAMES, **options):
    recording = open_recording(path, **options)
    return read_span(recording, channels, 0, recording.duration, RAW)


def write_lab(folder, count=4):
    """Files r0.edf... of patients p0, p0, p1, p1..., alternately calm and seizure."""
    lines = ["path,patient,label"]
    for number in range(count):
        write_edf(folder / f"r{number}.edf", eeg(number))
        lines.append(f"r{number}.edf,p{number // 2},{('calm', 'seizure')[number % 2]}")
    (folder / "lab.csv").write_text("\n".join(lines) + "\n")
    return folder / "lab.csv"


def load_lab(table, cache, preprocess=None, **settings):
    return load(Manifest(table, **settings), preprocess or Preprocess(), cache)


def says(notes, *words):
    return any(all(word in note for word in words) for note in notes)


def read_span(recording, channels, start, stop, preprocess):
    return read_excerpt(recording, channels, start, stop, preprocess).preprocessed(preprocess)
