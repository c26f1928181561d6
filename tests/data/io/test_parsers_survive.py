"""Whatever is done to a file, each parser ends in a result or in our own error."""

import os
import random

import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import Manifest, Preprocess, Recordings, open_recording
from ictal.data.annotations.seizures import EventReader
from ictal.data.annotations.vocabulary import Vocabulary
from ictal.data.datasets.bids import read_events
from ictal.data.datasets.chbmit import read_summary
from ictal.data.datasets.tuh import read_marks
from tests.data.making import eeg, index_of, read_span, write_noise, write_with_gap

ROUNDS = int(os.environ.get("ICTAL_FUZZ_ROUNDS", "200"))
TOKENS = [
    *(text.encode() for text in ('"', ",", ";", "\t", "\n", "\r", "\0", "#", ":", "=", "-", " ")),
    *(text.encode() for text in ("0", "-1", "nan", "inf", "1e99", "1e-9", "9" * 30, "²", "٣", "[")),
    *(b"\xff\xfe", b"\x81", b"PK\x03\x04", b"../", b"~x/", b"x" * 300),
]


def mutate(content, chance, in_place):
    content = bytearray(content)
    for _ in range(chance.randint(1, 3)):
        at, token = chance.randrange(len(content) + 1), chance.choice(TOKENS)
        if chance.random() < 0.1:
            del content[at:]
        elif in_place:
            content[at % 1280 : at % 1280 + len(token[:8])] = token[:8]
        else:
            content[at : at + chance.randint(0, 8)] = token * chance.randint(0, 1)
    return bytes(content)


def read_manifest(path):
    return Manifest().index(path, Manifest().files(path)).spans


def read_seizure_table(path, times="elapsed"):
    if not path.with_name("a.edf").exists():
        write_noise(path.with_name("a.edf"))
    index = index_of(Recordings(path, times=times, task="continuous"))
    for recording in index.annotated.values():
        assert all(0 <= each.start < each.stop <= 120 for each in recording.seizures)


def read_channels_table(path):
    recording = path.with_name("sub-1_eeg.edf")
    try:
        opened = open_recording(recording if recording.exists() else write_noise(recording))
    except IctalError as error:
        pytest.fail(f"The recording is refused with its table: {error}")
    if any("cannot be used" in note for note in opened.notes):
        raise IctalError("the table is refused.")
    return opened.eeg_names


def read_sorted_events(path):
    for marks in EventReader(Vocabulary()).sort(read_events(path)):
        assert all(0 <= mark.start <= mark.stop for mark in marks)


def read_signal(path):
    recording = open_recording(path, sfreq=None if path.suffix in (".edf", ".lay") else 100)
    stop = recording.stretches[0].stop
    assert recording.started is None or recording.start_time == recording.started.time()
    recording.annotations()
    signal = read_span(recording, recording.eeg_names or ["EEG"], 0, min(stop, 2), Preprocess())
    assert np.isfinite(signal).all()


def read_layout(path):
    eeg(channels=2).T.astype("<i2").tofile(path.with_suffix(".dat"))
    read_signal(path)


CASES = {
    "lab.csv": (
        read_manifest,
        "path,label,start,stop,sfreq\na.npy,x,0:00:01,2.5,100\nb.npy,y,,,9\n",
    ),
    "a.csv": (read_marks, "# v\nchannel,start_time,stop_time,label\nFP1-F7,1.5,9.25,cpsz\n"),
    "a.tse": (read_marks, "version = tse_v1.0.0\n\n0.0 1.5 bckg 1.0\n1.5 9.25 cpsz 1.0\n"),
    "a.lbl": (
        read_marks,
        "version = lbl_v1.0.0\nmontage = 0, FP1-F7: A -- B\nsymbols[0] = {0: 'bckg', 1: 'cpsz'}\n"
        "label = {0, 0, 1.5, 9.25, 0, [0.0, 1.0]}\n",
    ),
    "a_events.tsv": (
        read_sorted_events,
        "onset\tduration\teventType\n1.5\t9\tsz\n20\tn/a\timpd\n30\t0\tsz start\n41\t0\tsz end\n",
    ),
    "seizures.csv": (
        read_seizure_table,
        "path,onset,duration,label\na.edf,1.5,9,sz\na.edf,20,5,\n",
    ),
    "clock.csv": (
        lambda path: read_seizure_table(path, "clock"),
        "path,start,stop\na.edf,00.00.30,0:00:50\na.edf,1985-01-01 00:01:00,12:01:10 AM\n",
    ),
    "sub-1_channels.tsv": (
        read_channels_table,
        "name\ttype\tstatus\nFP1\tEEG\tbad\nF7\tECG\tn/a\n",
    ),
    "summary.txt": (
        read_summary,
        "File Name: a.edf\nNumber of Seizures in File: 1\nSeizure Start Time: 1 seconds\n"
        "Seizure End Time: 9 seconds\n",
    ),
    "table.txt": (read_signal, "C3,C4\n1.5,2\n-3,4.25\n5,6\n7,8\n"),
    "column.txt": (read_signal, "12\r\n-3\r\n45\r\n6\r\n"),
    "a.lay": (
        read_layout,
        "[FileInfo]\nFile=a.dat\nSamplingRate=100\nHeaderLength=0\nCalibration=0.2\n"
        "WaveformCount=2\nDataType=0\n[Patient]\nTestDate=2024.03.01\nTestTime=22:00:00\n"
        "[ChannelMap]\nC3=1\nC4=2\n[SampleTimes]\n0=79200\n500=79300.5\n[Comments]\n6,2,0,0,sz\n",
    ),
    "a.edf": (read_signal, None),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CASES)
def test_a_mutated_file_gives_a_result_or_our_error(tmp_path, name):
    (read, text), path = CASES[name], tmp_path / name
    clean = text.encode() if text else write_with_gap(path, eeg(), 4, 3).read_bytes()
    path.write_bytes(clean)
    read(path)
    chance, refused = random.Random(name), 0
    for _ in range(ROUNDS):
        path.write_bytes(mutate(clean, chance, in_place=text is None))
        try:
            read(path)
        except IctalError:
            refused += 1
    assert 0 < refused < ROUNDS
