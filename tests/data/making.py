"""Small real files for the tests."""

import edfio
import numpy as np

from ictal.data import Manifest, Preprocess, load, open_recording
from ictal.data.signal.channels import TEN_TWENTY
from ictal.data.signal.reading import read_excerpt

RAW = Preprocess(sfreq=None)
NAMES = ("FP1", "F7", "T3")
SCALP = tuple(name for name in TEN_TWENTY if "A" not in name)
HEADBOX = [f"EEG {name}-Ref" for name in SCALP] + [f"POL X{number}" for number in range(1, 21)]


def eeg(seed=0, channels=3, times=1000):
    """Whole microvolts, which every format stores exactly."""
    return np.random.default_rng(seed).integers(-90, 90, (channels, times)).astype(float)


def write_edf(path, signal, labels=NAMES, sfreq=100, unit="uV", scale=1.0, plus=False, **header):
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
    edfio.Edf(signals, **({"annotations": [] if plus else None} | header)).write(path)
    return path


def write_noise(path, labels=NAMES, seed=0, seconds=120, notes=None, **header):
    """At 10 Hz, which is quick. `notes` are (onset, duration, text)."""
    if notes is not None:
        header["annotations"] = [edfio.EdfAnnotation(*note) for note in notes]
    return write_edf(path, eeg(seed, len(labels), 10 * seconds), labels, 10, **header)


def write_table(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    delimiter = "\t" if path.suffix == ".tsv" else ","
    lines = [delimiter.join(map(str, row)) for row in [header.split(), *rows]]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_montages(folder, *montages):
    """A manifest with a calm span and a seizure in one file for each list of labels."""
    rows = []
    for number, labels in enumerate(montages):
        write_noise(folder / f"p{number}.edf", labels, number, seconds=20)
        rows += [(f"p{number}.edf", number, *span) for span in [("calm", 0, 4), ("seizure", 8, 12)]]
    return write_table(folder / "lab.csv", "path patient label start stop", rows)


def index_of(corpus):
    root = corpus.locate(None)
    return corpus.index(root, corpus.files(root))


def times_of(marks):
    return [(mark.start, mark.stop) for mark in marks]


def seizures_in(index):
    """The times of the seizures by recording, in an index of whole recordings."""
    assert index.problems == {}
    return {each.origin.recording: times_of(each.seizures) for each in index.annotated.values()}


def write_scalp(path, seed=0, seconds=60, sfreq=100, without=()):
    names = [name for name in TEN_TWENTY if name not in without]
    signal = eeg(seed, len(names), seconds * sfreq)
    write_edf(path, signal, [f"EEG {name}-REF" for name in names], sfreq)
    return dict(zip(names, signal, strict=True))


def write_with_gap(path, signal, after, lost):
    """An EDF+D file in which `lost` seconds are missing after the first `after`."""
    records = np.arange(signal.shape[1] // 100)
    return write_with_stamps(path, signal, records + lost * (records >= after))


def write_with_stamps(path, signal, stamps):
    """An EDF+D file at 100 Hz, whose records of one second begin at `stamps`."""
    room = [edfio.EdfAnnotation(0, None, "room for longer stamps")]
    content = bytearray(write_edf(path, signal, annotations=room).read_bytes())
    content[192:197] = b"EDF+D"
    size = (len(content) - 1280) // len(stamps)
    for record, stamp in enumerate(stamps):
        at = 1280 + record * size + 600
        content[at : at + size - 600] = (b"+%.10g\x14\x14" % stamp).ljust(size - 600, b"\0")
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
