import numpy as np
import pytest

from ictal.data import Bids, Preprocess, load
from ictal.data.corpora.bids import read_events
from ictal.errors import IctalError
from tests.data.making import eeg, says, write_edf, write_with_gap

SZCORE = "onset\tduration\teventType\tconfidence\n"
PLAIN = "onset\tduration\ttrial_type\n"


def write_run(root, subject, events):
    stem = root / f"sub-{subject}/ses-01/eeg/sub-{subject}_ses-01_task-szMonitoring_run-01"
    edf = write_edf(stem.with_name(f"{stem.name}_eeg.edf"), eeg(int(subject), times=6000))
    stem.with_name(f"{stem.name}_events.tsv").write_text(events)
    return edf


def starts(data, label):
    return list(data.samples["start"][data.samples["label"] == label])


def test_szcore_events(tmp_path, cache):
    write_run(tmp_path, "01", SZCORE + "2.5\t9\tsz_foc_f2b\tn/a\n32\t28\timpd\tn/a\n")
    write_run(tmp_path, "02", SZCORE + "0.00\t60.00\tbckg\tn/a\n")
    write_run(tmp_path / "derivatives/cleaned", "03", SZCORE + "0\t9\tsz\t1\n")
    data = load(Bids(tmp_path, gap=5), Preprocess(), cache)
    assert list(data.samples["patient"]) == ["sub-01"] * 4 + ["sub-02"]
    assert starts(data, "seizure") == [2.5, 6.5]
    assert starts(data, "background")[:2] == [16.5, 20.5]
    assert says(data.notes, "impd (1)", "neither")


def test_plain_events_are_named_by_the_user(tmp_path, cache):
    write_run(tmp_path, "01", PLAIN + "-3\t1\tsetup\n0\t60\tsleep\n4\t4\tCrise \n9\tn/a\tbutton\n")
    with pytest.raises(IctalError, match=r"button, crise, sleep.*dataset\.events"):
        load(Bids(tmp_path), Preprocess(), cache)
    data = load(Bids(tmp_path, events=["Crise"]), Preprocess(), cache)
    assert starts(data, "seizure") == [4]
    assert says(data.notes, "sleep (1)", "count as background")


def test_a_gap_shifts_no_label_and_gives_no_sample(tmp_path, cache):
    edf = write_run(tmp_path, "01", SZCORE + "16\t42\tsz\t1\n")
    write_with_gap(edf, eeg(times=6000), after=20, lost=30)
    data = load(Bids(tmp_path, gap=0, per_seizure=9), Preprocess(), cache)
    assert starts(data, "seizure") == [16, 50, 54]
    row = data.samples.index[data.samples["start"] == 54]
    np.testing.assert_array_equal(next(data.signals(row)), eeg(times=6000)[:, 2400:2800])


def test_damage_is_listed_at_once(tmp_path, cache):
    write_run(tmp_path, "01", SZCORE + "50\t20\tsz\t1\n")
    write_run(tmp_path, "02", SZCORE + "5\tn/a\tsz\t1\n")
    write_run(tmp_path, "03", SZCORE).unlink()
    next(write_run(tmp_path, "04", SZCORE).parent.glob("*.tsv")).unlink()
    causes = "past the end.*no duration.*recording is missing.*no annotation file"
    with pytest.raises(IctalError, match=f"(?s){causes}"):
        load(Bids(tmp_path), Preprocess(), cache)


def test_real_events(real_data):
    marks = [m for path in real_data.glob("bids/*/sub-*/*/*/*.tsv") for m in read_events(path)]
    assert sum(mark.kind.startswith("sz_") for mark in marks) == 19
    first, _, _ = read_events(real_data / "bids/szcore_events.tsv")
    assert first[:2] == pytest.approx((36.89, 237.21))
