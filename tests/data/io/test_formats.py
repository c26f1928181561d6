import h5py
import mne
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from ictal.base.errors import IctalError
from ictal.data import from_raw, open_recording
from tests.data.making import NAMES, RAW, eeg, load_lab, read_span, read_whole, write_edf

SIGNAL = eeg(times=200) / 4
NUMBERED = ["CH1", "CH2", "CH3"]


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npy", np.save),
        ("a.mat", lambda path, x: savemat(path, {"x": x, "age": 31})),
        ("a.mat", lambda path, x: savemat(path, {"clip": {"data": x, "fs": 100}})),
        ("a.TXT", np.savetxt),
        ("a.csv", lambda path, x: np.savetxt(path, x, delimiter=",", header="My recording")),
        ("a.csv", lambda path, x: pd.DataFrame(x).to_csv(path)),
        ("a.csv", lambda path, x: pd.DataFrame(x).to_csv(path, index=False)),
        ("a.csv", lambda p, x: pd.DataFrame(x).to_csv(p, sep=";", decimal=",", encoding="utf-16")),
    ],
)
def test_arrays_in_either_orientation(tmp_path, name, save, turn):
    save(tmp_path / name, turn(SIGNAL))
    recording = open_recording(tmp_path / name, sfreq=100)
    assert len(recording.eeg) == 3
    np.testing.assert_array_equal(read_span(recording, recording.eeg_names, 0, 2, RAW), SIGNAL)


def test_arrays_carry_channel_names_and_a_time_column_is_not_a_channel(tmp_path):
    frame = pd.DataFrame(
        SIGNAL.T, columns=NAMES, index=pd.Index(np.arange(200) / 100, name="t (s)")
    )
    frame.to_csv(tmp_path / "a.csv")
    frame.T.to_csv(tmp_path / "b.tsv", sep="\t", header=False)
    np.savetxt(tmp_path / "c.txt", SIGNAL.T, header=" ".join(NAMES))
    savemat(tmp_path / "d.mat", {"x": SIGNAL, "channels": np.array(NAMES, object)})
    for name in ("a.csv", "b.tsv", "c.txt", "d.mat"):
        assert open_recording(tmp_path / name, sfreq=100).eeg_names == NAMES
        np.testing.assert_array_equal(read_whole(tmp_path / name, sfreq=100), SIGNAL)
    frame.to_csv(tmp_path / "e.csv", header=False)
    np.testing.assert_array_equal(read_whole(tmp_path / "e.csv", NUMBERED, sfreq=100), SIGNAL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,5\n2,25\n3,5\n", "decimal comma, or two channels"),
        ("1,200\t987\n2,300\t-45\n5\t6\n", "thousands separators"),
        ("1.5,,3\n4,5,6\n7,8,9\n1,2,3\n", "cannot be read as a table of numbers"),
        ("C3,C4\n#DIV/0!,1.5\n2,3\n4,5\n6,7\n", "DIV/0"),
        ("C3,C4\nmV,mV\n1.5,2\n3,4\n5,6\n", "row of units"),
        ("C3,C4,CZ\n1.5,2,\n3,4,\n5,6,\n", "3 names, but its rows 2 values"),
        ("1 2\n3 4\n", "square"),
        ("", "no numbers"),
    ],
)
def test_ambiguous_text_is_refused(tmp_path, text, message):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(IctalError, match=message):
        open_recording(tmp_path / "a.txt", sfreq=100)


def test_ambiguous_arrays_and_rates_are_refused(tmp_path):
    savemat(tmp_path / "a.mat", {"left": SIGNAL, "right": SIGNAL})
    np.save(tmp_path / "b.npy", SIGNAL)
    np.save(tmp_path / "c.npy", np.array([{}], object))
    write_edf(tmp_path / "d.edf", eeg())
    (tmp_path / "e.docx").write_text("notes")
    for name, sfreq, message in [
        ("a.mat", 100, "has left, right"),
        ("b.npy", None, "Give sfreq"),
        ("c.npy", 100, "cannot be read as a NumPy array"),
        ("d.edf", 250, "given as 250 Hz, but the file says 100 Hz"),
        ("e.docx", None, "cannot be read as a recording"),
        ("f.edf", None, "no such file"),
    ]:
        with pytest.raises(IctalError, match=f"{name}: .*{message}"):
            open_recording(tmp_path / name, sfreq=sfreq)


def test_mne_volts_become_microvolts(tmp_path):
    info = mne.create_info([*NAMES, "X"], 100, ["eeg"] * 3 + ["ecg"])
    raw = mne.io.RawArray(
        np.vstack([SIGNAL, SIGNAL[0]]) * 1e-6, info, first_samp=70, verbose="error"
    )
    raw.save(tmp_path / "a_raw.fif", fmt="double", verbose="error")
    (tmp_path / "B.FIF").write_bytes((tmp_path / "a_raw.fif").read_bytes())
    for recording in (from_raw(raw), *map(open_recording, tmp_path.iterdir())):
        assert recording.eeg_names == NAMES
        np.testing.assert_allclose(read_span(recording, NAMES, 1, 2, RAW), SIGNAL[:, 100:])


def write_brainvision(header, signal):
    signal.T.astype("<f4").tofile(header.with_suffix(".eeg"))
    channels = "\n".join(f"Ch{n}={name},,1,µV" for n, name in enumerate(NAMES, 1))
    header.write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        f"DataFile={header.stem}.eeg\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        "NumberOfChannels=3\nSamplingInterval=10000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        f"[Channel Infos]\n{channels}\n",
        encoding="utf-8",
    )


def test_brainvision_is_read_and_its_data_file_is_watched(tmp_path, cache):
    write_brainvision(tmp_path / "a.vhdr", SIGNAL)
    write_brainvision(tmp_path / "B.VHDR", -SIGNAL)
    (tmp_path / "lab.csv").write_text("path,label\na.vhdr,x\nB.VHDR,y\n")
    np.testing.assert_allclose(
        list(load_lab(tmp_path / "lab.csv", cache).signals()), [-SIGNAL, SIGNAL]
    )
    (2 * SIGNAL).T.astype("<f4").tofile(tmp_path / "a.eeg")
    np.testing.assert_allclose(next(load_lab(tmp_path / "lab.csv", cache).signals([1])), 2 * SIGNAL)


def write_matlab_73(path, variables):
    """HDF5 as MATLAB lays it out: transposed, with text as UTF-16 and cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                put(item, field, inner)
        elif isinstance(value, tuple):
            held = group.file.require_group("#refs#")
            cells = [[put(held, f"{name}{n}", cell).ref] for n, cell in enumerate(value)]
            item, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            item, kind = group.create_dataset(name, data=codes), "char"
            item.attrs["MATLAB_int_decode"] = np.int32(2)
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T * 1.0), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize("in_struct", [False, True])
def test_matlab_73(tmp_path, turn, in_struct):
    variables = {"data": turn(SIGNAL), "Fs": 100, "labels": NAMES, "who": "x", "t": np.arange(200)}
    path = write_matlab_73(tmp_path / "a.mat", {"clip": variables} if in_struct else variables)
    np.testing.assert_array_equal(read_whole(path), SIGNAL)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(IctalError, match="cannot be read as a MATLAB file"):
        open_recording(path)


def test_the_rows_of_a_bare_array_can_be_named(tmp_path):
    np.save(tmp_path / "a.npy", SIGNAL)
    np.savetxt(tmp_path / "timed.txt", np.vstack([np.arange(200), SIGNAL]).T)
    for name in ("a.npy", "timed.txt"):
        recording = open_recording(tmp_path / name, sfreq=100, channels=NAMES[::-1])
        np.testing.assert_array_equal(read_span(recording, NAMES, 0, 2, RAW), SIGNAL[::-1])
    with pytest.raises(IctalError, match="3 rows but 2 channel names"):
        open_recording(tmp_path / "a.npy", sfreq=100, channels=NAMES[:2])
    with pytest.raises(IctalError, match="names its own channels"):
        open_recording(write_edf(tmp_path / "a.edf", eeg()), channels=NAMES[::-1])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.TRC", "Micromed.*export it as EDF"),
        ("a.e", "Nicolet.*export it as EDF"),
        ("a.erd", "Natus.*export it as EDF"),
        ("a.xyz", "no reader knows this .xyz file.*export it as EDF"),
        ("a.cnt", "export it as EDF"),
        ("b.vmrk", "Name b.vhdr"),
    ],
)
def test_a_format_that_is_not_read_gets_advice(tmp_path, name, message):
    (tmp_path / name).write_bytes(bytes(4096))
    (tmp_path / "b.vhdr").touch()
    with pytest.raises(IctalError, match=message) as error:
        open_recording(tmp_path / name)
    assert "read_raw" not in str(error.value)
