import datetime as dt

import mne
import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import Recordings, open_recording
from ictal.data.signal.sources import from_raw
from tests.data.making import NAMES, RAW, eeg, index_of, read_span, says, seizures_in, write_table

SIGNAL = eeg(times=6000)
START = dt.datetime(2024, 3, 1, 23, 59)
LAYOUT = """[FileInfo]
File=a.dat
FileType=Interleaved
SamplingRate=100
HeaderLength=0
Calibration=0.2
WaveformCount=3
DataType=0
[Patient]
First=
Last=Doe
Sex=m
Hand=r
ID=1
BirthDate=01/02/80
TestDate=2024.03.01
TestTime=23:59:00
[ChannelMap]
Fp1-Ref=1
F7-Ref=2
T3-Ref=3
[SampleTimes]
0=86340.000
[Comments]
40.000,10.000,0,100,Crise, généralisée
"""


def write(folder, old="", new="", encoding="utf-8", kind="<i2"):
    assert old in LAYOUT
    (5 * SIGNAL).T.astype(kind).tofile(folder / "a.dat")
    (folder / "a.lay").write_bytes(LAYOUT.replace(old, new).encode(encoding))
    return folder / "a.lay"


def stamped(folder, stamps):
    return write(folder, "0=86340.000", "\n".join(stamps.split()))


@pytest.mark.parametrize(("code", "kind"), [(0, "<i2"), (7, "<i4")])
def test_a_plain_file_reads_exactly_as_in_mne(tmp_path, code, kind):
    path = write(tmp_path, "DataType=0", f"DataType={code}", kind=kind)
    ours, theirs = open_recording(path), from_raw(mne.io.read_raw_persyst(path, verbose="error"))
    for name in ("channels", "parts", "started", "subject"):
        assert getattr(ours, name) == getattr(theirs, name)
    assert ours.annotations() == theirs.annotations()
    np.testing.assert_array_equal(*(each.read([2, 0], 0, 17, 6000) for each in (ours, theirs)))


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("File=a.dat", "File=D:\\EEG\\a.dat", "utf-8"),
        ("File=a.dat", "File=\\\\server\\eeg\\A.DAT", "utf-8"),
        ("BirthDate=01/02/80", "BirthDate=", "utf-8"),
        ("Sex=m\nHand=r\nID=1\nBirthDate=01/02/80\n", "", "utf-8"),
        ("2024.03.01", "03/01/2024", "utf-8"),
        ("2024.03.01", "2024/03/01", "utf-8"),
        ("Calibration=0.2", "calibration = 0,2", "utf-8"),
        ("Fp1-Ref=1\nF7-Ref=2", "F7-Ref=2\nFp1-Ref=1", "utf-8"),
        ("[SampleTimes]\n0=86340.000\n", "[Montage]\nfree text\n", "utf-8"),
        *(("\n", "\r\n", encoding) for encoding in ("cp1252", "utf-8-sig", "utf-16")),
    ],
)
def test_a_layout_reads_the_same_however_it_was_saved(tmp_path, old, new, encoding):
    recording = open_recording(write(tmp_path, old, new, encoding))
    assert (recording.stretches, recording.started, recording.notes) == ([(0, 60)], START, [])
    assert recording.annotations() == [(40, 50, "Crise, généralisée")]
    np.testing.assert_allclose(read_span(recording, NAMES, 0, 60, RAW), SIGNAL)


def test_a_renamed_pair_and_comments_past_the_end_get_a_notice(tmp_path):
    recording = open_recording(write(tmp_path, "File=a.dat", "File=Jane Doe.dat"))
    np.testing.assert_allclose(read_span(recording, NAMES, 0, 60, RAW), SIGNAL)
    assert says(recording.notes, "the layout's own name is read")
    recording = open_recording(write(tmp_path, "40.000", "400.000"))
    assert (recording.annotations(), says(recording.notes, "1 comment outside")) == ([], True)


def test_the_word_for_a_seizure_is_found_in_any_code_page(tmp_path):
    write(tmp_path, "Crise, généralisée", "приступ", "cp1251")
    table = write_table(tmp_path / "t.csv", "path", [("a.lay",)])
    index = index_of(Recordings(table, task="continuous", events=["приступ"]))
    assert seizures_in(index) == {"a": [(40, 50)]}


@pytest.mark.parametrize("resumed", [86_480, 80])  # past midnight, counted on or anew
def test_a_pause_is_a_gap_that_moves_later_comments(tmp_path, resumed):
    recording = open_recording(stamped(tmp_path, f"0=86340 1000=86350.02 2000={resumed}.02"))
    assert recording.stretches == [(0, 20), (140, 180)]
    assert [each[:2] for each in recording.annotations()] == [(160, 170)]
    assert says(recording.notes, "paused for 120 s", "at 20 s")
    np.testing.assert_allclose(read_span(recording, NAMES, 5, 20, RAW), SIGNAL[:, 500:2000])
    np.testing.assert_allclose(read_span(recording, NAMES, 141, 180, RAW), SIGNAL[:, 2100:])
    table = write_table(tmp_path / "t.csv", "path start stop", [("a.lay", "0:01:40", "0:01:50")])
    assert seizures_in(index_of(Recordings(table, "clock", task="continuous"))) == {
        "a": [(160, 170)]
    }


@pytest.mark.parametrize(
    ("sample", "times"), [(4000, (45, 55)), (4500, (40, 55)), (5000, (40, 50))]
)
def test_a_comment_at_a_pause_stays_with_its_samples(tmp_path, sample, times):
    path = stamped(tmp_path, f"0=100 {sample}={105 + sample / 100}")
    assert open_recording(path).annotations()[0][:2] == times


@pytest.mark.parametrize(
    "stamps",
    ["0=100 1050=111 2050=120", "0=100.00 1000=110.04 2000=119.98", "0=100 9000=500"],
)
def test_rounded_stamps_and_those_past_a_clips_end_make_no_gap(tmp_path, stamps):
    recording = open_recording(stamped(tmp_path, stamps))
    assert (recording.stretches, recording.notes, recording.resumptions()) == ([(0, 60)], [], [])


def test_a_clock_that_is_set_back_makes_later_times_of_day_unknown(tmp_path):
    recording = open_recording(stamped(tmp_path, "0=10780 2000=7200"))
    assert (recording.stretches, recording.resumptions()) == ([(0, 60)], [(20, None)])
    assert says(recording.notes, "set back", "20 s")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Interleaved", "NihonKohden", "describes a file of the type NihonKohden"),
        ("DataType=0", "DataType=4", "DataType=4"),
        ("SamplingRate=100\n", "", "SamplingRate is ''"),
        ("T3-Ref=3\n", "", "names 2 channels, but it has 3"),
        ("0=86340.000", "0=noon", "SampleTimes"),
        ("40.000,10.000,0,100,", "", "comment 'Crise"),
        ("[FileInfo]", "", "no Persyst layout"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, old, new, message):
    with pytest.raises(IctalError, match=message):
        open_recording(write(tmp_path, old, new)).check_annotations()


def test_missing_samples_are_named(tmp_path):
    write(tmp_path, "a.dat", "D:\\b.dat").with_suffix(".dat").unlink()
    with pytest.raises(IctalError, match=r"its samples are in b\.dat"):
        open_recording(tmp_path / "a.lay")
