import tarfile

import mne
import mne_bids
import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.data import Bids, Preprocess, load, open_recording
from ictal.data.annotations.seizures import EventReader
from ictal.data.annotations.vocabulary import Vocabulary
from ictal.data.datasets.bids import read_events
from tests.data.making import (
    eeg,
    index_of,
    says,
    seizures_in,
    times_of,
    write_edf,
    write_noise,
    write_table,
    write_with_gap,
)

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


@pytest.mark.slow
def test_all_of_seizeit2_holds_883_seizures(real_data, tmp_path):
    reader, counts = EventReader(Vocabulary()), []
    with tarfile.open(real_data / "annotations/seizeit2_text.tar.gz") as archive:
        for member in archive:
            if member.name.endswith("_events.tsv"):
                (tmp_path / "events.tsv").write_bytes(archive.extractfile(member).read())
                counts.append(len(reader.sort(read_events(tmp_path / "events.tsv")).seizures))
    assert (len(counts), sum(counts)) == (2850, 883)
    assert says(reader.notes(), "negative in 5 events")


def whole(root, **settings):
    return index_of(Bids(root, task="continuous", **settings))


@pytest.mark.parametrize(
    ("columns", "rows"),
    [
        ("trial_type", [(70, 0, "sz onset"), (90, 0, "sz offset")]),
        ("trial_type", [("n/a", "n/a", "note"), (70, 20, "seizure")]),
        ("value", [(70, 20, "Seizure")]),
        ("trial_type value", [(70, 20, "n/a", "seizure"), (5, 1, "n/a", "n/a")]),
        ("trial_type value", [(70, 20, "Comment", "seizure"), (5, 1, "Comment", 3)]),
        ("trial_type value", [(70, "n/a", "seizure", "onset"), (90, "n/a", "seizure", "offset")]),
    ],
)
def test_every_form_of_events_gives_the_same_seizure(tmp_path, columns, rows):
    write_noise(tmp_path / "sub-1/eeg/sub-1_task-a_eeg.edf")
    write_table(tmp_path / "sub-1/eeg/sub-1_task-a_events.tsv", f"onset duration {columns}", rows)
    assert seizures_in(whole(tmp_path)) == {"sub-1_task-a_eeg": [(70, 90)]}


def test_a_pair_of_markers_beside_an_event_gives_no_background(tmp_path, cache):
    write_run(tmp_path, "01", PLAIN + "0\t4\tsz\n10\t0\tsz onset\n52\t0\tsz offset\n")
    data = load(Bids(tmp_path, gap=0), Preprocess(), cache)
    assert starts(data, "background") == [4, 52, 56]


def test_the_nearest_events_file_whose_entities_fit_is_in_force(tmp_path):
    def events(name, onset):
        write_table(tmp_path / name, "onset duration trial_type", [(onset, 5, "sz")])

    names = ["1_ses-a_task-x_run-1", "1_ses-a_task-x_run-10", "1_ses-b_task-x", "2_ses-a_task-x"]
    for name in names:
        write_noise(tmp_path / f"sub-{name[0]}/{name[2:7]}/eeg/sub-{name}_eeg.edf")
    events("task-x_events.tsv", 40)
    events("task-y_events.tsv", 50)
    events("sub-1/sub-1_task-x_events.tsv", 30)
    events("sub-1/ses-a/eeg/sub-1_ses-a_task-x_events.tsv", 20)
    events("sub-1/ses-a/eeg/sub-1_ses-a_task-x_run-1_events.tsv", 10)
    index = whole(tmp_path)
    onsets = {name[4:-4]: times[0][0] for name, times in seizures_in(index).items()}
    assert onsets == dict(zip(names, [10, 20, 30, 40], strict=True))
    assert says(index.notes, "inherited", "3 recordings")
    assert str(tmp_path / "task-x_events.tsv") in Bids().files(tmp_path / "sub-2")
    events("ses-a_events.tsv", 60)
    assert says(whole(tmp_path).problems.values(), "ses-a_events.tsv, task-x_events.tsv")


def test_a_recording_without_events_is_seizure_free_only_on_request(tmp_path):
    file = write_noise(tmp_path / "sub-1/eeg/sub-1_eeg.edf")
    assert says(whole(tmp_path).problems.values(), "dataset.without_events=seizure_free")
    index = whole(tmp_path, without_events="seizure_free")
    assert seizures_in(index) == {"sub-1_eeg": []}
    assert says(index.notes, "no events file", "sub-1_eeg.edf")
    write_noise(file, notes=[(70, 20, "Seizure")])
    problems = whole(tmp_path, without_events="seizure_free").problems
    assert says(problems.values(), "'Seizure' at 70 s")


def test_a_faulty_events_file_is_blamed_on_its_recording(tmp_path):
    edf = write_run(tmp_path, "01", PLAIN + "10\t0\tSz start\n")
    assert says(
        [whole(tmp_path).problems[str(edf)]], "_events.tsv", "'sz start' at 10 s has no end"
    )


def test_a_dataset_that_mne_bids_wrote_reads_as_it_does_there(tmp_path):
    labels = ["C3", "C4", "O1", "O2", "Cz"]
    raw = mne.io.read_raw_edf(write_noise(tmp_path / "a.edf", labels), verbose="error")
    raw.set_channel_types({"O2": "emg"}, verbose="error").info["bads"] = ["C4"]
    raw.set_annotations(mne.Annotations([5, 70], [2, 20], ["BAD_move", "seizure"]))
    path = mne_bids.BIDSPath("1", "a", "rest", datatype="eeg", root=tmp_path / "bids")
    path = mne_bids.write_raw_bids(raw, path, verbose="error")
    theirs = mne_bids.read_raw_bids(path, verbose="error")
    good = theirs.pick("eeg", exclude="bads").ch_names
    assert open_recording(path.fpath).eeg_names == tuple(map(str.upper, good)) == ("C3", "O1", "CZ")
    (ours,) = whole(path.root).annotated.values()
    expected = [(each["onset"], each["onset"] + each["duration"]) for each in theirs.annotations]
    assert times_of([*ours.others, *ours.seizures]) == expected


@pytest.mark.parametrize("cells", [("bckg", "seizure"), ("artifact", "sz"), ("sz", "possible")])
def test_columns_that_disagree_make_a_possible_seizure(tmp_path, cells):
    table = write_table(tmp_path / "e.tsv", "onset duration trial_type value", [(7, 2, *cells)])
    marks = EventReader(Vocabulary()).sort(read_events(table))
    assert (marks.seizures, times_of(marks.unsure)) == ([], [(7, 9)])


def test_codes_mean_what_their_levels_say(tmp_path):
    write_noise(tmp_path / "sub-1/eeg/sub-1_task-a_eeg.edf")
    rows = [(10, 5, 1), (30, 5, "B"), (50, 5, 3)]
    write_table(tmp_path / "sub-1/eeg/sub-1_task-a_events.tsv", "onset duration value", rows)
    legend = tmp_path / "task-a_events.json"
    legend.write_text('{"value": {"Levels": {"1": "Seizure", "B": {"Description": "aura"}}}}')
    (found,) = whole(tmp_path).annotated.values()
    assert (times_of(found.seizures), times_of(found.unsure)) == ([(10, 15)], [(30, 35)])
    assert str(legend) in Bids().files(tmp_path)
    legend.write_text("{")
    index = whole(tmp_path, events=[3])
    assert seizures_in(index) == {"sub-1_task-a_eeg": [(50, 55)]}
    assert says(index.notes, "task-a_events.json", "not used")


@pytest.mark.parametrize(("suffix", "name"), [("mefd", "MEF3"), ("nwb", "Neurodata")])
def test_a_recording_in_another_format_is_named(tmp_path, suffix, name):
    write_run(tmp_path, "01", PLAIN)
    write_table(tmp_path / "sub-2/ieeg/sub-2_events.tsv", "onset duration trial_type", [])
    (tmp_path / f"sub-2/ieeg/sub-2_ieeg.{suffix}").touch()
    assert says(whole(tmp_path).problems.values(), f"sub-2_ieeg.{suffix}", name, "Convert")
