import warnings

import edfio
import numpy as np
import pyedflib
import pytest

from ictal.base.errors import IctalError
from ictal.data import Preprocess, open_recording
from tests.data.making import (
    NAMES,
    RAW,
    eeg,
    load_lab,
    patch,
    read_span,
    read_whole,
    says,
    write_edf,
    write_montages,
    write_with_gap,
)

UNITS_AT = 256 + 3 * 96


@pytest.fixture
def file(tmp_path):
    return write_edf(tmp_path / "a.edf", eeg())


def test_every_public_file_gives_edfios_samples_or_a_reason(real_data):
    compared = 0
    for path in sorted([*real_data.glob("edf/*/*.?df"), *real_data.glob("chbmit/clips/*")]):
        if "Hypnogram" in path.name:
            with pytest.raises(IctalError, match="only annotations, and no EEG channel"):
                open_recording(path)
            continue
        with warnings.catch_warnings(action="ignore"):
            other = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
        recording = open_recording(path)
        assert recording.labels == other.labels
        assert recording.duration == pytest.approx(other.duration)
        for pick, signal in enumerate(other.signals):
            expected = signal.data[5:] * {"V": 1e6}.get(signal.physical_dimension, 1)
            assert recording.channels[pick].sfreq == pytest.approx(signal.sampling_frequency)
            values = recording.read([pick], 0, 5, len(signal.data))[0]
            np.testing.assert_allclose(values, expected, rtol=1e-9, atol=1e-6)
        compared += 1
    assert compared == 13


def test_bdf_written_by_pyedflib(tmp_path):
    headers = pyedflib.highlevel.make_signal_headers(
        NAMES, sample_frequency=100, digital_min=-(2**23), digital_max=2**23 - 1
    )
    path = tmp_path / "a.bdf"
    pyedflib.highlevel.write_edf(str(path), eeg(), headers)
    expected = pyedflib.highlevel.read_edf(str(path))[0]
    np.testing.assert_allclose(read_whole(path), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("at", "content"),
    [
        (168, b"00.00.0025:61:99"),
        (168, b"30:12:99        "),
        (8, "Müller, José".encode("latin-1")),
        (236, b"-1      "),
        (244, b"1,0\0\0\0\0\0"),
        (256, b"EEG Fp1-Ref\0\0\0\0\0"),
        (UNITS_AT, "µV".encode("latin-1")),
        (UNITS_AT, "μV".encode()),
        (UNITS_AT, b"UV"),
    ],
)
def test_untidy_headers_read_like_a_clean_one(file, at, content):
    np.testing.assert_array_equal(read_whole(patch(file, at, content)), eeg())


def test_an_interrupted_recorder_leaves_whole_records(file):
    file.write_bytes(patch(file, 236, b"-1      ").read_bytes()[:-7])
    np.testing.assert_array_equal(read_whole(file), eeg()[:, :900])


@pytest.mark.parametrize(("unit", "scale"), [("mV", 1e-3), ("V", 1e-6)])
def test_units_give_the_same_microvolts(tmp_path, unit, scale):
    stated = write_edf(tmp_path / "A.EDF", eeg(), unit=unit, scale=scale)
    np.testing.assert_allclose(read_whole(stated), eeg(), atol=1e-9)
    wrong = write_edf(tmp_path / "b.edf", eeg(), unit="uV", scale=scale)
    np.testing.assert_allclose(read_whole(wrong, unit=unit), eeg(), atol=1e-9)


def test_channels_keep_their_own_rates(tmp_path):
    slow, fast = (50 * np.sin(2 * np.pi * np.arange(10 * rate) / rate) for rate in (100, 200))
    signal = [slow, 3 * fast, np.arange(10)]
    recording = open_recording(
        write_edf(tmp_path / "a.edf", signal, ["C3", "C4", "IBI"], [100, 200, 1])
    )
    assert read_span(recording, ["C3"], 0, 10, RAW).shape == (1, 1000)
    difference = read_span(recording, ["C4-C3"], 2, 8, Preprocess(100))
    np.testing.assert_allclose(difference[0], 2 * slow[200:800], atol=1.5)
    with pytest.raises(IctalError, match=r"100\.0, 200\.0 Hz"):
        read_span(recording, ["C4-C3"], 2, 8, RAW)


def test_a_repeated_name_is_read_only_if_both_channels_agree(tmp_path):
    a, b, c = eeg()
    path = write_edf(
        tmp_path / "a.edf", [a, c, a, b, c, b], ["T8-P8", "-", "T8-P8", "C3", "C3", "-"]
    )
    assert open_recording(path).eeg_names == ("T4-T6", "C3")
    np.testing.assert_array_equal(read_whole(path, ["T4-T6"]), [a])
    with pytest.raises(IctalError, match="two channels named C3 have different signals"):
        read_whole(path, ["C3"])


def test_a_gap_does_not_shift_later_times(tmp_path):
    signal = eeg(times=2000)
    recording = open_recording(write_with_gap(tmp_path / "a.edf", signal, after=7, lost=50))
    assert recording.stretches == [(0, 7), (57, 70)]
    np.testing.assert_array_equal(read_span(recording, NAMES, 58, 60, RAW), signal[:, 800:1000])
    for start, stop in [(5, 58), (20, 24), (6, 8)]:
        with pytest.raises(IctalError, match="gap in the recording, from 7 to 57 s"):
            read_span(recording, NAMES, start, stop, RAW)


@pytest.mark.parametrize(
    ("at", "content", "message"),
    [
        (236, b"99999999", "promises 99999999 records and the file has 10"),
        (252, b"9999", "past the limit of 2,048"),
        (0, b"<html>", "does not start with an EDF or BDF header"),
        (244, b"abc", "record duration is 'abc'"),
        (192, b"EDF+D", "gives no times"),
    ],
)
def test_damaged_headers_are_refused(file, at, content, message):
    with pytest.raises(IctalError, match=f"a.edf: .*{message}"):
        open_recording(patch(file, at, content))


@pytest.mark.parametrize("lost_bytes", [1, 7 * 60])
def test_a_short_file_gives_its_whole_records_and_nothing_past_them(tmp_path, cache, lost_bytes):
    table, file = write_montages(tmp_path, NAMES), tmp_path / "p0.edf"
    intact = list(load_lab(table, cache).signals())
    file.write_bytes(file.read_bytes()[:-lost_bytes])
    data = load_lab(table, cache)
    np.testing.assert_array_equal(list(data.signals()), intact)
    assert says(data.notes, "truncated", "p0.edf")
    table.write_text(table.read_text().replace("8,12", "8,20"))
    with pytest.raises(IctalError, match=r"ends past its end\. It is truncated"):
        load_lab(table, cache)
