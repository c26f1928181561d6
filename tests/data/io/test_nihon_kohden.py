import struct
from pathlib import Path

import mne
import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import open_recording
from tests.data.making import RAW, eeg, read_span, says

DEVICE = b"EEG-1100C V01.00"
SIGNAL = eeg(times=3000)
NAMES = ("FP1", "F7", "CZ")
ELECTRODES = (0, 10, 17)


def write(path, *blocks):
    """Each block has its time of day, its first and last second of SIGNAL, and its electrodes."""
    content = bytearray(0x1800)
    content[:16] = content[0x81:0x91] = DEVICE
    content[0x91], content[0x411], content[0x17FE] = 1, len(blocks), 1
    struct.pack_into("<I", content, 0x92, 0x400)
    for number, (clock, start, stop, electrodes) in enumerate(blocks):
        struct.pack_into("<I", content, 0x412 + 20 * number, len(content))
        began = bytes.fromhex(f"240301{clock}" if clock else "00" * 6)
        content += struct.pack("<20x6sHI6xB", began, 0xC064, 10 * (stop - start), len(electrodes))
        content += b"".join(struct.pack("B9x", each) for each in electrodes)
        steps = SIGNAL[: len(electrodes), 100 * start : 100 * stop] * 10.24 + 0x8000
        content += np.vstack([steps, steps[0]]).T.round().astype("<u2").tobytes()  # and a marker
    path.write_bytes(content)
    return path


def write_log(path, text):
    content = bytearray(0x414)
    content[:16] = content[0x401:0x411] = DEVICE
    content[0x91] = content[0x412] = 1
    struct.pack_into("<I", content, 0x92, 0x400)
    path.write_bytes(content + text.ljust(20, b"\0") + b"000025".ljust(25, b"0"))


def in_blocks(path, *clocks):
    return write(path, *((at, 10 * n, 10 * n + 10, ELECTRODES) for n, at in enumerate(clocks)))


@pytest.mark.parametrize("clocks", [("220000", "220010", "220021"), ("", "", "")])
def test_any_part_of_several_blocks_can_be_read(tmp_path, clocks):
    path = in_blocks(tmp_path / "a.EEG", *clocks)
    recording, whole = open_recording(path), mne.io.read_raw_nihon(path, verbose="error").get_data()
    assert (recording.stretches, recording.eeg_names) == ([(0, 30)], NAMES)
    assert bool(recording.resumptions()) == (not clocks[0])
    np.testing.assert_allclose(whole * 1e6, SIGNAL, atol=0.1)
    for first, last in np.sort(np.random.default_rng(0).integers(0, 3001, (20, 2))):
        np.testing.assert_allclose(
            recording.read([0, 1, 2], 0, first, last), whole[:, first:last] * 1e6
        )


def test_the_time_between_two_blocks_is_a_gap(tmp_path):
    write_log(tmp_path / "a.LOG", b"Sz start")
    recording = open_recording(in_blocks(tmp_path / "a.EEG", "220000", "220010", "220220"))
    assert (recording.stretches, recording.resumptions()) == ([(0, 20), (140, 150)], [])
    assert (145, 145, "Sz start") in recording.annotations()
    assert says(recording.notes, "paused for 120 s")
    np.testing.assert_allclose(
        read_span(recording, NAMES, 141, 150, RAW), SIGNAL[:, 2100:], atol=0.1
    )


def test_blocks_that_differ_are_named(tmp_path):
    path = write(tmp_path / "a.EEG", ("220000", 0, 10, ELECTRODES), ("220010", 10, 20, (0, 10)))
    with pytest.raises(IctalError, match=r"block 1 has 3 channels at 100 Hz, block 2 has 2.*EDF"):
        open_recording(path)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_the_log_and_the_names_are_read_in_any_letter_case_and_encoding(tmp_path, case, encoding):
    write_log(tmp_path / case("a.log"), "Début de crise".encode(encoding))
    (tmp_path / case("a.21e")).write_text("[ELECTRODE]\n0000=AF3\n")
    recording = open_recording(write(tmp_path / case("a.eeg"), ("220000", 0, 30, ELECTRODES)))
    assert recording.labels[0] == "AF3"
    assert recording.annotations() == [(25, 25, "Début de crise")]


def test_no_link_is_needed_where_letter_case_is_ignored(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("A required privilege is not held by the client")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    path = in_blocks(tmp_path / "A.EEG", "220000")
    if not (tmp_path / "A.eeg").exists():
        with pytest.raises(IctalError, match=r"Rename A\.EEG to A\.eeg\.$"):
            open_recording(path)
        (tmp_path / "A.eeg").hardlink_to(path)  # one file under both names, as on Windows
    np.testing.assert_allclose(
        read_span(open_recording(path), NAMES, 0, 10, RAW), SIGNAL[:, :1000], atol=0.1
    )
