import datetime as dt
import struct
import time
from importlib.util import find_spec

import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import open_recording
from tests.data.making import NAMES, RAW, eeg, read_span

SIGNAL = eeg()
START = dt.datetime(2024, 3, 1, 22, 0, 5)


def write_neuroscan(path, kind="<i2", promised=1000):
    setup, samples = bytearray(900 + 75 * 3), SIGNAL.T.astype(kind).tobytes()
    setup[225:243] = b"03/01/24\0\x0022:00:05"
    for form, at, value in [("<H", 370, 3), ("<H", 376, 100), ("<i", 864, promised)]:
        struct.pack_into(form, setup, at, value)
    struct.pack_into("<i", setup, 886, len(setup) + len(samples))
    for number, name in enumerate(NAMES):
        at = 900 + 75 * number
        setup[at : at + len(name)] = name.encode()
        for offset, value in [(19, number + 1), (23, number**2), (59, 204.8), (71, 1)]:
            struct.pack_into("<f", setup, at + offset, value)
    path.write_bytes(setup + samples + struct.pack("<Bll", 1, 0, 0))


def write_egi(path):
    header = struct.pack(">i6hi5hih", 4, *START.timetuple()[:6], 0, 100, 3, 1, 0, 0, 1000, 0)
    path.write_bytes(header + SIGNAL.T.astype(">f4").tobytes())


def write_nicolet(path):
    SIGNAL.T.astype("<i2").tofile(path)
    path.with_suffix(".head").write_text(
        f"start_ts={START}.000\nnum_samples=1000\nsample_freq=100\nconversion_factor=1\n"
        f"num_channels=3\nelec_names=[{','.join(NAMES)}]\n"
    )


@pytest.fixture
def far_from_greenwich():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "XYZ-9")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.raw", write_egi),
        ("a.data", write_nicolet),
        ("a.cnt", write_neuroscan),
        ("A.CNT", lambda path: write_neuroscan(path, "<i4")),
        ("a.cnt", lambda path: write_neuroscan(path, "<i2", 0)),
        ("a.cnt", lambda path: write_neuroscan(path, "<i4", 0)),
        ("a.cnt", lambda path: write_neuroscan(path, "<i2", 70_001)),
        ("a.cnt", lambda path: write_neuroscan(path, "<i4", 37)),
    ],
)
@pytest.mark.usefixtures("far_from_greenwich")
def test_formats_that_need_a_reader_of_their_own(tmp_path, name, write):
    write(tmp_path / name)
    recording = open_recording(tmp_path / name)
    assert (recording.stretches, recording.started) == ([(0, 10)], START)
    np.testing.assert_allclose(read_span(recording, recording.eeg_names, 0, 10, RAW), SIGNAL, 1e-6)


def test_ants_format_names_its_package(tmp_path):
    (tmp_path / "a.cnt").write_bytes(b"RIFF\0\0\0\0CNT " + bytes(2000))
    message = "cannot be read" if find_spec("antio") else "ANT Neuro.*pip install antio$"
    with pytest.raises(IctalError, match=message):
        open_recording(tmp_path / "a.cnt")
