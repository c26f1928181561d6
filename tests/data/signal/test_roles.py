import random

import mne
import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import Preprocess, available_channels, from_array, from_raw, open_recording
from ictal.data.signal.channels import canonical, renamed
from tests.data.making import RAW, SCALP, eeg, read_span, write_edf

INPUTS = ["POL E", "POL $A1", "POL $TP9", "OSAT", "PR", "TRIG", "Pleth", "Chest", "AUX 2", "EP Cz"]
INPUTS += [f"{name}{number}" for name in ("POL X", "DC", "POL NR", "BP") for number in range(1, 13)]


def numbered(letters, count, first=1):
    return [f"{name}{number}" for name in letters.split() for number in range(first, count + 1)]


def recording_of(labels):
    return from_array(eeg(0, len(labels), 300), labels, 100)


@pytest.mark.parametrize(
    ("electrodes", "rest"),
    [
        (
            [*SCALP],
            numbered("Y IN Ch", 30) + numbered("C", 64, 33) + [str(n) for n in range(20, 33)],
        ),
        ([*SCALP, "T1", "T2", "TP9", "TP10", "FT9", "FT10"], ["POL PAT", "POL TECH", "SP1"]),
        (["C3-A2", "C4-A1"], numbered("IN", 20)),
        (["AF7", "AF8", "TP9", "TP10"], ["Marker0", "Right AUX", "Gain", "left", "right"]),
        (["Cz"], []),
        (["BTEleft SD", "CROSStop SD"], ["ECG SD", "X1"]),
        (numbered("A B T P", 8), ["EKG1", "Sensor"]),
        (["EEG left", "EEG right"], ["Sensor1", "wrist", "POL tibia"]),
        (["EEG A1-Ref", "EEG A2-Ref", "POL A3", *numbered("POL_LH", 6)], []),
        (numbered("A C", 4) + numbered("F", 2) + numbered("H", 3), []),
        ([*numbered("LA LH RH X", 6), "Fz", "Cz"], []),
        ([*numbered("E", 128), "Cz"], []),
        ([f"{name}_REF" for name in SCALP], ["Wrist L", "Pg1", "O2 sat", "C3_imp"]),
        ([f"{name} (ref)" for name in SCALP], ["Wrist L", "Pg1"]),
        (["Fp1/F7", "F7/T3", "EEG T3_T5", "C3 [µV]", "EEG.AF3", "C4-(A1+A2)"], ["Wrist"]),
        (["C3A2", "C4A1"], ["LAT", "RAT", "PTAF"]),
        (numbered("Ch", 8), numbered("Accel Mag", 3) + numbered("ACC", 6)),
        (numbered("LA LH", 8), ["MKR1+", "DELT1", "TIB1", "Erg1", *numbered("DEL", 4)]),
        (["EEG", "EEG(sec)"], ["H.R.", "OX stat", "Wrist"]),
        (
            [f"EXG Channel {number}" for number in range(8)],
            [f"{name} Channel {number}" for name in ("Accel", "Analog") for number in range(3)],
        ),
        ([*SCALP, *numbered("LA LH RA", 8)], numbered("Chan Poly AC", 8) + numbered("C", 64, 33)),
        ([*SCALP], numbered("LAT RAT", 4) + numbered("S U V", 3)),
        (numbered("LA LOC ACC Temp SPO", 8), ["ROC1", "LA1 EMG", *numbered("EMG TRIG", 8)]),
    ],
    ids=lambda labels: labels[0] if labels else "none",
)
def test_no_number_of_inputs_in_any_order_changes_what_is_eeg(electrodes, rest):
    chance = random.Random(0)
    for count in (0, 1, 5, 25, len(INPUTS)):
        labels = electrodes + rest + chance.sample(INPUTS, count)
        chance.shuffle(labels)
        assert {labels[pick] for pick in recording_of(labels).eeg} == set(electrodes)


@pytest.mark.parametrize("name", ["biosemi64", "biosemi256", "easycap-M1", "GSN-HydroCel-129"])
def test_every_electrode_of_a_standard_cap_is_eeg(name):
    labels = mne.channels.make_standard_montage(name).ch_names
    assert len(recording_of([*labels, "Status", "POL X1"]).eeg_names) == len(labels)


def test_an_unusual_spelling_stays_the_name_that_stored_models_know():
    recording = recording_of(["Fp1_REF", "T7 (ref)", "Fp1/F7", "C3A2", "Wrist"])
    names = ("FP1_REF", "T7 (REF)", "FP1/F7", "C3A2", "WRIST")
    assert recording.eeg_names == names[:4]
    signal = eeg(0, 5, 300)
    read = read_span(recording, names, 0, 3, Preprocess(sfreq=None, reference="average"))
    np.testing.assert_allclose(read, signal - signal.mean(axis=0), atol=1e-9)


def test_a_shaft_beside_a_whole_head_takes_no_scalp_names():
    labels = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "Cz", "Fz", "T5", *numbered("P LA LH", 12)]
    assert len(recording_of(labels).eeg_names) == len(labels)
    assert "T3" in recording_of([*labels[:8], "T7", *numbered("A B H", 8)]).eeg_names


def test_inputs_are_eeg_where_there_is_nothing_else():
    assert recording_of(["X1", "X2", "ECG"]).eeg_names == ("X1", "X2")


def test_a_unit_that_is_no_voltage_shows_another_signal(tmp_path):
    file = write_edf(tmp_path / "a.edf", eeg(), ["left", "right", "finger"])
    file.write_bytes(file.read_bytes().replace(b"uV      -", b"%       -"))
    assert open_recording(file).eeg_names == ("LEFT", "RIGHT")


def raw_of(kinds):
    info = mne.create_info(list(kinds), 100, list(kinds.values()))
    return mne.io.RawArray(eeg(0, len(kinds)) * 1e-6, info, verbose="error")


def test_mnes_types_are_believed():
    assert from_raw(raw_of({"C3": "eeg", "C4": "misc", "O1": "emg"})).eeg_names == ("C3",)
    assert from_raw(raw_of({"C3": "misc", "C4": "misc"})).eeg_names == ("C3", "C4")
    contacts = dict.fromkeys(["T3", "T7", "ACC1"], "seeg")
    assert from_raw(raw_of(contacts | {"EKG": "seeg"})).eeg_names == tuple(contacts)
    inputs = dict.fromkeys(["TRIG", "DC1", "POL DC01", "$A1"], "seeg")
    assert from_raw(raw_of(contacts | inputs)).eeg_names == tuple(contacts)


def test_nothing_is_derived_from_a_bad_channel():
    raw = raw_of(dict.fromkeys(["FP1", "F7", "T3"], "eeg"))
    raw.info["bads"] = ["F7"]
    recording = from_raw(raw)
    assert available_channels(recording, ["FP1", "F7", "FP1-F7", "FP1-T3"]) == ["FP1", "FP1-T3"]
    with pytest.raises(IctalError, match=r"cannot give FP1-F7.* F7 marked bad.*feature=broad"):
        read_span(recording, ["FP1-F7"], 0, 1, RAW)
    raw.info["bads"] = raw.ch_names
    with pytest.raises(IctalError, match=r"no EEG channel, only FP1 \(marked bad\).*the marks\.$"):
        read_span(from_raw(raw), ["FP1", "F7"], 0, 1, RAW)


@pytest.mark.parametrize(
    ("labels", "wanted", "rows"),
    [
        (numbered("T", 8), ["T3", "T7"], [2, 6]),
        (["T7", "C3"], ["T3", "T7"], [0, 0]),
        (["C3-M2", "C4-A1"], ["C3-A2", "C4-M1"], [0, 1]),
        (["C3", "A1", "M1"], ["M1", "A1"], [2, 1]),
        (["P7-01", "P8-02"], ["T5-O1", "T6-O2"], [0, 1]),
        (["C3", "O1", "01"], ["O1", "01"], [1, 2]),
        # As models of the first release name these contacts.
        (numbered("P H", 8), ["T5", "T6", "H1"], [6, 7, 8]),
    ],
)
def test_another_name_is_tried_only_where_it_means_the_same_electrode(labels, wanted, rows):
    signal = read_span(recording_of(labels), wanted, 0, 3, RAW)
    np.testing.assert_array_equal(signal, eeg(0, len(labels), 300)[rows])


def test_contacts_and_numbers_take_no_scalp_names():
    assert available_channels(recording_of(numbered("M H", 4)), ["A1"]) == []
    assert available_channels(recording_of(["01", "02", "03"]), ["O1"]) == []
    assert recording_of(["C3-01", "C4-02", "Cz-03"]).eeg_names == ("C3", "C4", "CZ")


@pytest.mark.parametrize(
    ("label", "names", "expected"),
    [
        ("POL X1-Ref", {"x1": "T1"}, "T1"),
        ("POL $A1", {"$A1": "A1"}, "A1"),
        ("C3-LM", {"LM": "A1"}, "C3-A1"),
        ("BTEleft SD", {"bteleft sd": "T3-T5"}, "T3-T5"),
        ("C3", {"C3": "C4", "C4": "C3"}, "C4"),
        ("X10", {"X1": "T1"}, "X10"),
    ],
)
def test_renaming(label, names, expected):
    assert canonical(renamed(label, names)) == expected


def test_a_renamed_electrode_keeps_its_reference():
    recording = recording_of(["EEG X1-LE", "EEG F7-LE"])
    recording.rename({"X1": "FP1"})
    assert available_channels(recording, ["FP1-F7"]) == ["FP1-F7"]
