import logging

import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import Bids, Manifest, Preprocess, load, open_recording
from tests.data.making import (
    HEADBOX,
    SCALP,
    eeg,
    load_lab,
    says,
    write_montages,
    write_noise,
    write_table,
)

DEPTH = [f"{shaft}{number}" for shaft in "ABTP" for number in range(1, 9)]
GRID = ["G1", "G2", "G3", "X1"]


def first_sample(channels, seed=0):
    return eeg(seed, channels, 200)[:, :40]


def test_auxiliary_inputs_are_left_out_and_named_however_many(tmp_path, cache):
    table = write_montages(tmp_path, HEADBOX, HEADBOX)
    data = load_lab(table, cache)
    assert data.channels == SCALP
    np.testing.assert_array_equal(next(data.signals()), first_sample(39)[:19])
    assert says(data.notes, "Using 19 EEG channels", "X1, X2", "X20", "dataset.channels=all")
    assert len(load_lab(table, cache, channels="all").channels) == 39


def test_an_unusual_spelling_can_be_named(tmp_path, cache):
    table = write_montages(tmp_path, ["Fp1_REF", "F7_REF", "Wrist"])
    assert load_lab(table, cache).channels == ("F7_REF", "FP1_REF")
    data = load_lab(table, cache, channels=["Fp1_REF"])
    np.testing.assert_array_equal(next(data.signals()), first_sample(3)[:1])


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        (["left", "right", "Lead1"], "No electrode is recognised in LEAD1, LEFT, RIGHT"),
        ([f"{name}{n}" for name in ("LA", "LOC") for n in range(1, 5)], "LOC4 are named like"),
    ],
)
def test_channels_that_are_only_taken_for_eeg_get_a_notice(tmp_path, cache, labels, words):
    table = write_montages(tmp_path, labels)
    assert says(load_lab(table, cache).notes, words, "dataset.channels")
    assert not says(load_lab(table, cache, channels=labels).notes, words)


def test_ears_and_mastoids_are_one_reference(tmp_path, cache):
    montages = [[f"{e}-{ref}{2 - int(e[1]) // 4}" for e in ("F3", "F4", "C3")] for ref in "AMM"]
    data = load_lab(write_montages(tmp_path, *montages), cache)
    assert (data.channels, data.notes) == (("C3-A2", "F3-A2", "F4-A1"), [])
    np.testing.assert_array_equal(next(data.signals([2])), first_sample(3, 1)[[2, 0, 1]])
    assert "C3-M2" in load_lab(write_montages(tmp_path, montages[1]), cache).channels


def test_contacts_keep_their_own_names(tmp_path, cache):
    table = write_montages(tmp_path, DEPTH, DEPTH)
    assert sorted(load_lab(table, cache).channels) == sorted(DEPTH)
    data = load_lab(table, cache, channels=["T7", "T3"])
    np.testing.assert_array_equal(next(data.signals()), first_sample(32)[[22, 18]])
    with pytest.raises(IctalError, match="lacks the channels T3"):
        load_lab(write_montages(tmp_path, DEPTH[:16] + DEPTH[20:24]), cache, channels=["T3"])


def test_on_the_scalp_t3_and_t7_are_one_channel(tmp_path, cache):
    with pytest.raises(IctalError, match=r"dataset.channels=\[T3,T7\] names a channel twice"):
        load_lab(write_montages(tmp_path, SCALP), cache, channels=["T3", "T7"])


def test_contacts_that_look_like_scalp_names_are_all_used_with_a_notice(tmp_path, cache):
    labels = ["A1", "A2", "A3", "A4", "C1", "C2", "C3", "C4", "F1", "F2", "H1", "H2", "H3"]
    data = load_lab(table := write_montages(tmp_path, labels), cache)
    assert says(data.notes, "all 13 channels", "dataset.channels=all")
    assert (
        sorted(data.channels) == sorted(load_lab(table, cache, channels="all").channels) == labels
    )


def write_subjects(root, montages, bad=()):
    for number, labels in enumerate(montages):
        stem = root / f"sub-{number}/ieeg/sub-{number}_task-a"
        write_noise(stem.with_name(f"{stem.name}_ieeg.edf"), labels, number)
        if bad:
            rows = [
                (name, "ECG" if name == "X1" else "ECOG", "bad" if name in bad[number] else "good")
                for name in labels
            ]
            write_table(stem.with_name(f"{stem.name}_channels.tsv"), "name type status", rows)
    write_table(root / "task-a_events.tsv", "onset duration trial_type", [(70, 20, "sz")])
    return root


def test_a_channels_table_is_believed(tmp_path, cache, caplog):
    data = load(Bids(write_subjects(tmp_path, [GRID] * 2, [["G1"]] * 2)), Preprocess(), cache)
    assert data.channels == ("G2", "G3")
    assert says(data.notes, "not G1 (marked bad), X1")
    with caplog.at_level(logging.WARNING):
        assert open_recording(next(tmp_path.rglob("*.edf"))).eeg_names == ("G2", "G3")
    assert "marked bad are not used: G1" in caplog.text


def test_an_inherited_channels_table_is_watched_under_a_manifest_too(tmp_path, cache):
    file = write_noise(tmp_path / "sub-1/eeg/sub-1_task-a_eeg.edf", ["C3", "C4", "Ear", "O1"])
    table = write_table(tmp_path / "m.csv", "path label stop", [(file, "x", 4), (file, "y", 5)])
    assert load_lab(table, cache).channels == ("C3", "C4", "O1")
    write_table(tmp_path / "task-a_channels.tsv", "name type", [("ear", "EEG"), ("O1", "EOG")])
    assert load_lab(table, cache).channels == ("C3", "C4", "EAR")


def test_what_is_odd_in_a_channels_table_is_pointed_out(tmp_path):
    file = write_noise(tmp_path / "sub-1_eeg.edf", ["C3", "X1", "POL X2", "EKG"])
    rows = [(name, "EEG", "noisy") for name in ("C3", "X1", "POL X2", "EKG")]
    write_table(tmp_path / "sub-1_channels.tsv", "name type status", rows)
    recording = open_recording(file)
    assert recording.eeg_names == ("C3", "X1")
    assert says(recording.notes, "gives X1 the type EEG")
    assert says(recording.notes, "'noisy'", "read as good")


def test_a_channel_that_is_bad_in_some_files_does_not_stop_the_run(tmp_path, cache):
    root = write_subjects(tmp_path, [GRID] * 3, [["G1"], [], []])
    data = load(Bids(root), Preprocess(), cache)
    assert data.channels == ("G2", "G3")
    assert says(data.notes, "some mark them bad: G1", "feature=broad")
    pooled = load(Bids(root), Preprocess(), cache, pooled=True)
    widths = dict(zip(pooled.samples["patient"], map(len, pooled.signals()), strict=True))
    assert widths == {"sub-0": 2, "sub-1": 3, "sub-2": 3}
    with pytest.raises(IctalError, match=r"1 file cannot(?s:.*)G1 marked bad.*feature=broad"):
        load(Bids(root, channels=["G1", "G2"]), Preprocess(), cache)


def test_the_last_good_channels_of_two_files_are_not_one_channel(tmp_path, cache):
    root = write_subjects(tmp_path, [["G1", "G2"]] * 2, [["G1"], ["G2"]])
    with pytest.raises(IctalError, match=r"G1 marked bad.*feature=broad"):
        load(Bids(root), Preprocess(), cache)
    assert load(Bids(root), Preprocess(), cache, pooled=True).channels == ("G1", "G2")
    with pytest.raises(IctalError, match=r"G1 marked bad, which leaves none of the channels"):
        load(Bids(root, channels=["G1"]), Preprocess(), cache, pooled=True)


@pytest.mark.parametrize(
    ("labels", "marked", "bad"),
    [
        (["Fp1", "T3"], "T7", ("T3",)),
        (["EEG Fp1-LE", "EEG T3-LE"], "T3", ("T3",)),
        (["C3-A2", "C4-A1"], "C3-M2", ("C3-A2",)),
        (["Fp1_REF", "T3_REF"], "T7", ("T3_REF",)),
        (["H1", "H2", "H3", "T3"], "T7", ()),
        (["Fp1-F7", "F7-T3"], "T3", ()),
    ],
)
def test_a_bad_row_finds_its_channel_or_is_reported(tmp_path, labels, marked, bad):
    file = write_noise(tmp_path / "sub-1_eeg.edf", labels)
    rows = [(labels[0], "good")] * (labels[0] not in bad) + [(marked, "bad")]
    write_table(tmp_path / "sub-1_channels.tsv", "name status", rows)
    recording = open_recording(file)
    assert recording.bad_names == bad
    assert says(recording.notes, f"marks {marked} bad, but no channel") == (not bad)


@pytest.mark.parametrize(
    ("text", "bad", "words"),
    [
        ("", (), "cannot be used"),
        ("/annex/objects/MD5E-s120--0a.tsv\n", (), "cannot be used"),
        (None, (), "there is no such file"),
        ('name\tstatus\tdescription\nFP1\tgood\t"frontal\nF7\tbad\tx\n', ("F7",), "line by line"),
        ("name\tstatus\nFP1\tgood\tstray\nF7\tbad\n", ("F7",), "line by line"),
        ("label\tstatus\nF7\tbad\n", ("F7",), None),
    ],
)
def test_a_faulty_channels_table_does_not_refuse_its_recording(tmp_path, text, bad, words):
    table = tmp_path / "sub-1_channels.tsv"
    if text is None:
        table.symlink_to("not-fetched")
    else:
        table.write_text(text)
    recording = open_recording(write_noise(tmp_path / "sub-1_eeg.edf"))
    assert recording.bad_names == bad
    assert says(recording.notes, words) if words else not recording.notes


def test_rival_channels_tables_do_not_refuse_their_recording(tmp_path):
    for name in ("sub-1", "task-a"):
        write_table(tmp_path / f"{name}_channels.tsv", "name status", [("F7", "bad")])
    recording = open_recording(write_noise(tmp_path / "sub-1_task-a_eeg.edf"))
    assert says(recording.notes, "cannot be used", "several tables")


def test_wearables_are_pooled_or_renamed_as_the_message_says(tmp_path, cache):
    left, right, top = "BTEleft SD", "BTEright SD", "CROSStop SD"
    root = write_subjects(tmp_path, [[left, top], [right, top], [left, right]])
    with pytest.raises(IctalError, match=r"feature=broad.*dataset\.rename"):
        load(Bids(root), Preprocess(), cache)
    pooled = load(Bids(root), Preprocess(), cache, pooled=True)
    assert (pooled.skipped, {len(signal) for signal in pooled.signals()}) == ([], {2})


def test_renaming_comes_before_all_else(tmp_path, cache):
    table = write_montages(tmp_path, ["C3", "POL X1", "ECG"], ["C3", "T1", "left"])
    data = load_lab(table, cache, rename={"X1": "T1", "ECG": "O1", "left": "O1", "X9": "T2"})
    assert data.channels == ("C3", "O1", "T1")
    np.testing.assert_array_equal(next(data.signals()), first_sample(3)[[0, 2, 1]])
    assert data.notes == ["dataset.rename: no file has a channel X9."]


@pytest.mark.parametrize("rename", ["X1", ["X1", "T1"], {"X1": None}, {"X1": ""}])
def test_a_renaming_must_be_a_map_of_names(rename):
    with pytest.raises(IctalError, match=r"dataset\.rename=.* must map old names to new ones"):
        Manifest(rename=rename)
