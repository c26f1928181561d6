import shutil

import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import Preprocess, Tuh, load
from ictal.data.signal.channels import TCP
from ictal.evaluate import Official
from ictal.evaluate.folds import planned
from tests.data.making import RAW, says, write_scalp

HEADER = """# version = csv_v1.0.0
# duration = 60.00 secs
#
channel,start_time,stop_time,label,confidence
"""
FIRST = """F7-T3,5.2500,12.0000,cpsz,1.0000
FP1-F7,5.2500,11.0000,cpsz,1.0000
T3-T5,6.0000,14.5000,cpsz,1.0000
FP1-F7,20.0000,21.0000,fnsz,1.0000
FP1-F7,21.0000,60.0000,bckg,1.0000
"""
SECOND = """A1-T3,2.0000,9.0000,gnsz,1.0000
T3-C3,2.0000,9.0000,gnsz,1.0000
T3-C3,9.0000,15.0000,tcsz,1.0000
C3-CZ,17.0000,23.0000,mysz,1.0000
"""
A = "edf/train/aaaaabcd/s012_2014/01_tcp_ar/aaaaabcd_s012_t001"
B = "edf/eval/aaaaabce/s003_2015_08_24/03_tcp_ar_a/aaaaabce_s003_t000"


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "v2.0.3"
    write_scalp(root / f"{A}.edf", 0)
    write_scalp(root / f"{B}.EDF", 1, sfreq=200, without=("A1", "A2", "FZ", "PZ"))
    (root / f"{A}.csv").write_text(HEADER + FIRST)
    (root / f"{B}.csv").write_text(HEADER + SECOND)
    (root / A).with_name("._aaaaabcd_s012_t001.edf").write_bytes(b"\0\5\26\7")
    return root


def spans(data):
    return data.samples[["label", "start", "stop"]].to_numpy().tolist()


def test_onset3_takes_the_channels_on_which_a_seizure_starts(root, cache, tmp_path):
    data = load(Tuh(root), Preprocess(100), cache)
    assert list(data.samples["sample"]) == [
        "aaaaabcd_s012_t001@5.25-9.25/F7-T3",
        "aaaaabcd_s012_t001@5.25-9.25/FP1-F7",
        "aaaaabce_s003_t000@2-6/T3-C3",
    ]
    assert data.samples[["patient", "label", "split"]].to_numpy().tolist()[1:] == [
        ["aaaaabcd", "CPSZ", "train"],
        ["aaaaabce", "EGSZ", "eval"],
    ]
    assert data.samples["seizure"].nunique() == 2
    assert (data.channels, data.channel_choices, data.simulated) == (("EEG",), TCP, False)
    electrodes = write_scalp(tmp_path / "same.edf", 0)
    expected = (electrodes["F7"] - electrodes["T3"])[525:925]
    np.testing.assert_array_equal(next(data.signals()), [expected])
    assert says(
        data.notes, "1 seizure shorter", "1 seizure of type MYSZ", "1 onset channel", "1 event that"
    )


def test_type7_takes_whole_events_at_250_hz(root, cache):
    data = load(Tuh(root / "edf", task="type7", gap=3), Preprocess(), cache)
    assert spans(data) == [["CPSZ", 5.25, 14.5], ["GNSZ", 2, 9], ["TCSZ", 9, 15]]
    assert [signal.shape for signal in data.signals([1, 2])] == [(20, 1750), (20, 1500)]
    assert data.samples["seizure"][1] == data.samples["seizure"][2]
    assert says(data.notes, "dataset.gap has no effect")


def test_type4_background_is_as_long_as_a_seizure(root, cache):
    samples = load(Tuh(root, task="type4"), Preprocess(), cache).samples
    lengths = samples.groupby("label")["n_times"].agg(set)
    assert list(lengths.index) == ["GNSZ", "TCSZ", "background"]
    assert lengths["background"] <= lengths["GNSZ"] | lengths["TCSZ"]


def test_detection_background_is_seeded_and_far_from_every_seizure(root, cache):
    def background(**settings):
        samples = load(Tuh(root, task="detect", gap=10, **settings), Preprocess(), cache).samples
        return samples[samples["label"] == "background"]

    drawn = background()
    assert drawn.groupby("patient")["start"].min().ge([31, 33]).all()
    assert drawn.groupby("patient").size().tolist() == [2, 4]
    assert drawn["seizure"].is_unique
    assert set(background(seed=1)["sample"]) != set(drawn["sample"])
    assert set(background(only_sfreq=200)["sample"]) == set(drawn["sample"][2:])


def test_a_copy_of_a_quiet_recording_is_found(root, cache):
    for name in ("aaaaaccc_s001_t000", "aaaaaddd_s001_t000"):
        write_scalp(root / f"{name}.edf", 5)
        (root / f"{name}.csv_bi").write_text(HEADER + "TERM,0.0000,60.0000,bckg,1.0000\n")
    samples = load(Tuh(root, task="detect"), Preprocess(), cache).samples
    copies = samples[samples["signal"].duplicated(keep=False)]
    assert list(copies["patient"]) == ["aaaaaccc", "aaaaaddd"]


@pytest.mark.parametrize(
    "content",
    [
        (HEADER + FIRST).replace("\n", "\r\n").encode("utf-16"),
        (HEADER + FIRST).replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        (HEADER + FIRST).upper().replace(",", ", ").replace("T3", "T7").encode(),
        (HEADER + FIRST).replace("5.2500", "0:00:05.25").replace("\n", ",,\n\n").encode(),
    ],
    ids=["utf16", "semicolons", "case", "clock"],
)
def test_a_resaved_annotation_gives_the_same_data(root, cache, content):
    clean = load(Tuh(root), Preprocess(), cache)
    (root / f"{A}.csv").write_bytes(content)
    assert load(Tuh(root), Preprocess(), cache).digest == clean.digest


def test_v1_annotations(root, cache):
    (root / f"{A}.csv").unlink()
    (root / f"{A}.tse").write_text(
        "version = tse_v1.0.0\n\n0.0000 5.2500 bckg 1.0000\n5.2500 14.5000 cpsz 1.0000\n"
    )
    (root / f"{A}.lbl").write_text(
        "version = lbl_v1.0.0\n\n"
        "montage = 0, FP1-F7: EEG FP1-REF --  EEG F7-REF\n"
        "montage = 1, F7-T3: EEG F7-REF --  EEG T3-REF\n"
        "number_of_levels = 1\nlevel[0] = 1\n"
        "symbols[0] = {0: '(null)', 1: 'bckg', 2: 'cpsz'}\n"
        "label = {0, 0, 0.0000, 6.0000, 0, [0.0, 1.0, 0.0]};\n"
        "label = {0, 0, 6.0000, 14.5000, 0, [0.0, 0.0, 1.0]};\n"
        "label = {0, 0, 5.2500, 12.0000, 1, [0.0, 0.0, 1.0]}\n"
    )
    onsets = load(Tuh(root), Preprocess(), cache).samples["sample"]
    assert list(onsets[:-1]) == ["aaaaabcd_s012_t001@5.25-9.25/F7-T3"]
    assert spans(load(Tuh(root, task="type7"), Preprocess(), cache))[0] == ["CPSZ", 5.25, 14.5]


def test_an_edited_annotation_is_noticed(root, cache):
    assert "CPSZ" in set(load(Tuh(root), Preprocess(), cache).samples["label"])
    (root / f"{A}.csv").write_text(HEADER + FIRST.replace("cpsz", "tcsz"))
    assert set(load(Tuh(root), Preprocess(), cache).samples["label"]) == {"TCSZ", "EGSZ"}


def test_damage_is_listed_at_once(root, cache):
    annotations = {
        "late": "F7-T3,50,70,cpsz,1",
        "typo": "F7-T3,5,9,cpzs,1",
        "term": "TERM,1,9,seiz,1",
    }
    for name, row in annotations.items():
        shutil.copy(root / f"{A}.edf", root / f"{name}_s001_t000.edf")
        (root / f"{name}_s001_t000.csv").write_text(HEADER + row)
    shutil.copy(root / f"{A}.edf", root / "bare_s001_t000.edf")
    shutil.copy(root / f"{A}.csv", root / "lost_s001_t000.csv")
    with pytest.raises(IctalError, match="5 files") as error:
        load(Tuh(root), Preprocess(), cache)
    for words in [
        ("late_", "past the end"),
        ("typo_", "line 5", "Did you mean cpsz"),
        ("term_", "only TERM"),
        ("bare_", "no annotation file"),
        ("lost_", "missing"),
    ]:
        assert says(str(error.value).splitlines(), *words)
    assert len(load(Tuh(root, on_error="skip"), Preprocess(), cache).samples) == 3


def test_the_root_comes_from_the_environment_and_is_never_replaced(root, cache, monkeypatch):
    (empty := root.with_name("empty")).mkdir()
    for missing in (None, root / "absent", empty):
        with pytest.raises(IctalError, match=r"(?s)signed agreement.*ictal simulate DIR"):
            load(Tuh(missing), Preprocess(), cache)
    monkeypatch.setenv("TUSZ_ROOT", str(root / "edf" / "eval"))
    assert set(load(Tuh(task="type7"), RAW, cache).samples["split"]) == {"eval"}


def test_tang4_gives_one_clip_of_a_grouped_type_per_seizure(root, cache):
    rows = [(1, 8, "spsz"), (9, 12, "tnsz"), (12, 30, "gnsz"), (33, 36, "mysz"), (37, 41, "absz")]
    rows += [(50, 55, "gnsz")]
    text = "".join(f"FP1-F7,{start},{stop},{kind},1.0\n" for start, stop, kind in rows)
    (root / f"{A}.csv").write_text(HEADER + text)
    data = load(Tuh(root, task="tang4", longest=12), Preprocess("auto"), cache)
    assert spans(data) == [["CF", 0, 8], ["CT", 8, 20], ["AB", 36, 41], ["GN", 48, 55]]
    assert (len(data.channels), data.sfreq) == (19, 200)
    assert "1 recording without FZ or PZ; 1 seizure of type MYSZ" in " ".join(data.notes)
    assert spans(load(Tuh(root, task="tang4"), Preprocess("auto"), cache))[1] == ["CT", 8, 30]


def test_tang4_tests_no_patient_that_the_benchmark_trains_on(tmp_path, cache):
    """00001981 is one of the five, and has no clip in train here."""
    splits = {"train": ["00001027", "00000001"], "dev": ["00001027", "00001981", "00000002"]}
    files = [(split, patient) for split, patients in splits.items() for patient in patients]
    for seed, (split, patient) in enumerate(files):
        path = tmp_path / f"edf/{split}/{patient}_s00{seed}_t000.edf"
        write_scalp(path, seed, seconds=20)
        path.with_suffix(".tse").write_text("version = tse_v1.0.0\n2 8 fnsz 1\n12 18 gnsz 1\n")

    def sides(task, protocol):
        data, plan = planned(protocol, load(Tuh(tmp_path, task=task), RAW, cache), 0)
        (fold,), patients = plan.folds, data.samples["patient"]
        return set(patients[fold.train]), set(patients[fold.test]), plan.leakage, data.notes

    train, dev = map(set, splits.values())
    *found, notes = sides("tang4", Official())
    assert found == [train, {"00000002"}, "none"]
    assert says(notes, "(00001027, 00001981) are dropped from the test, with 4 samples")
    assert sides("tang4", Official("keep"))[:3] == (train, dev, "patients")
    assert sides("type7", Official())[:3] == ({"00000001"}, dev, "none")
