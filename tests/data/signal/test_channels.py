import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import Preprocess, available_channels, from_array
from ictal.data.signal.channels import TCP, TEN_TWENTY, canonical, in_order, may_be_eeg
from tests.data.making import RAW, eeg, read_span


@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        ("FP1", ["EEG Fp1-Ref", "EEG FP1-LE", " fp1 ", "Fp1.", "Fp1-Avg", "EEG_Fp1", "Fp1-Ref-0"]),
        ("T3", ["T7", "EEG T7-REF", "POL T3", "T7-0", "EEGT3"]),
        ("T4-T6", ["T8-P8", "EEG t8 - p8", "T8-P8-1", "EEG T4-EEG T6", "T4–T6"]),
        ("EEG", ["EEG", "eeg"]),
        ("LA-1", ["LA-1"]),
    ],
)
def test_spellings_of_one_channel(name, spellings):
    assert {canonical(spelling) for spelling in spellings} == {name}


def test_other_signals_and_dummies_are_not_eeg():
    others = ["-", ".", "--0", "", "EEG EKG1-REF", "PHOTIC-REF", "IBI", "Status", "LOC-ROC", "SpO2"]
    assert not any(map(may_be_eeg, others))
    assert all(map(may_be_eeg, [*TCP, *TEN_TWENTY, "BTEleft SD", "LAH1", "12"]))


def test_order_is_anatomical_then_numeric():
    assert in_order(["CH10", "O1", "CH2", "FP1"]) == ("FP1", "O1", "CH2", "CH10")


def test_bipolar_channels_come_from_referential_ones_in_any_order():
    signal = eeg()
    recording = from_array(signal, ["t7", "EEG Fp1-Ref", "F7"], 100)
    derived = read_span(recording, ["FP1-F7", "F7-T3"], 0, 10, RAW)
    np.testing.assert_array_equal(derived, [signal[1] - signal[2], signal[2] - signal[0]])


def test_bipolar_channels_are_reversed_and_chained():
    a, b = eeg(channels=2)
    recording = from_array([a, b], ["FP1-F7", "F7-T7"], 100)
    np.testing.assert_array_equal(
        read_span(recording, ["F7-FP1", "FP1-T3"], 0, 10, RAW), [-a, a + b]
    )
    assert available_channels(recording, ["FP1", "T3-F7", "T3-T5"]) == ["T3-F7"]


def test_electrodes_on_different_references_are_not_subtracted():
    recording = from_array(eeg(channels=2), ["FP1-A1", "FP2-A2"], 100)
    assert available_channels(recording, ["FP1-FP2"]) == []


@pytest.mark.parametrize("reference", ["average", "f7"])
def test_a_new_reference_is_the_same_from_referential_and_bipolar_files(reference):
    signal, names = eeg(), ["FP1", "F7", "T3"]
    expected = signal - (signal.mean(axis=0) if reference == "average" else signal[1])
    bipolar = from_array(-np.diff(signal, axis=0), ["FP1-F7", "F7-T3"], 100)
    for recording in (from_array(signal, names, 100), bipolar):
        result = read_span(recording, names, 0, 10, Preprocess(reference=reference))
        np.testing.assert_allclose(result, expected, atol=1e-9)


def test_missing_channels_are_named_beside_those_held():
    recording = from_array(eeg(), ["FP1", "F7", "ECG"], 100)
    with pytest.raises(IctalError, match=r"lacks the channels F7-T3\. It has FP1, F7\."):
        read_span(recording, ["FP1-F7", "F7-T3"], 0, 1, RAW)
    with pytest.raises(IctalError, match="one EEG channel is needed"):
        read_span(recording, ["EEG"], 0, 1, RAW)


def test_the_only_eeg_channel_is_taken_whatever_its_name():
    signal = eeg(channels=2)
    recording = from_array(signal, ["ECG", "hippocampus"], 100)
    np.testing.assert_array_equal(read_span(recording, ["EEG"], 0, 10, RAW), signal[1:])
