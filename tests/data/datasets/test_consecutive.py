import datetime as dt
import random

import edfio
import mne
import numpy as np
import pytest

from ictal.data import Bids, Chbmit, Preprocess, Recordings, load, open_recording
from ictal.data.datasets.base import open_span, pieces_of
from ictal.data.io.consecutive import FileTiming, chains_of, notes_on_order
from tests.data.making import (
    NAMES,
    eeg,
    index_of,
    read_span,
    says,
    seizures_in,
    write_edf,
    write_noise,
    write_table,
)

START = dt.datetime(2024, 3, 1, 23, 57)


def write_run(folder, count=3, names="{}.edf", dated=True, notes=None, late=0):
    """Files of 120 s, of which the second runs past midnight."""
    for number in range(count):
        began = START + dt.timedelta(seconds=(120 + late) * number)
        header = {"recording": edfio.Recording(startdate=began.date())} if dated else {}
        own = (notes or {}).get(number, [])
        path = folder / names.format(number + 1)
        write_noise(path, seed=number, notes=own, starttime=began.time(), **header)


def whole(folder, rows, header="path patient onset duration", task="continuous", **settings):
    return index_of(Recordings(write_table(folder / "t.csv", header, rows), task=task, **settings))


def quiet(*numbers, patient="c"):
    return [(f"{number}.edf", patient, "", "") for number in numbers]


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(
    "rows",
    [
        [("2.edf", "c", 100, 50), *quiet(3)],
        [("2.edf", "c", 100, 20), ("3.edf", "c", 0, 30)],
        [("2.edf", "c", 100, 19.2), ("3.edf", "c", 0.5, 29.5)],
    ],
)
def test_a_seizure_that_runs_into_the_next_file_is_one(tmp_path, rows, dated):
    write_run(tmp_path, dated=dated)
    index = whole(tmp_path, quiet(1) + rows)
    assert seizures_in(index) == {"1": [(220, 270)]}
    assert says(index.notes, "3 files follow one another", "1.edf to 3.edf")
    assert seizures_in(whole(tmp_path, quiet(1) + rows, join=0)) == {"1": [], "2": [(100, 150)]}
    cut = whole(tmp_path, quiet(1) + rows, task="detect").spans
    assert {span.seizure for span in cut if span.label == "seizure"} == {"2/seizure1"}


def test_markers_and_times_of_day_reach_into_the_next_file(tmp_path):
    write_run(tmp_path, notes={1: [(100, None, "Sz start")], 2: [(30, None, "Sz end")]})
    files = [(f"{number}.edf",) for number in (1, 2, 3)]
    assert seizures_in(whole(tmp_path, files, "path")) == {"1": [(220, 270)]}
    write_run(tmp_path, notes={0: [(100, None, "Sz start")], 2: [(30, None, "Sz end")]})
    assert seizures_in(whole(tmp_path, files, "path", join=0)) == {"1": [(100, 270)]}
    rows = [*quiet(1, 3), ("2.edf", "c", "00:00:40", "00:01:30")]
    index = whole(tmp_path, rows, "path patient start stop", times="clock")
    assert seizures_in(index) == {"1": [(220, 270)]}


def test_joined_files_read_as_one_file_would(tmp_path):
    write_run(tmp_path, notes={2: [(5, 10, "BAD_lead"), (50, 20, "BAD_ACQ_SKIP")]})
    (span,) = whole(tmp_path, quiet(1, 2, 3)).spans
    assert pieces_of(span) == [
        (str(tmp_path / f"{n + 1}.edf"), 120 * n, 120 * n + 120) for n in range(3)
    ]
    joined, signal = open_span(span), np.hstack([eeg(seed, times=1200) for seed in range(3)])
    assert (joined.started, joined.stretches) == (START, [(0, 290), (310, 360)])
    assert joined.annotations()[0] == (245, 255, "BAD_lead")
    one, preprocess = (
        open_recording(write_edf(tmp_path / "a.edf", signal, sfreq=10)),
        Preprocess(highpass=1),
    )
    for start, stop in np.sort(np.random.default_rng(0).uniform(0, 270, (10, 2))):
        ours, theirs = (
            read_span(each, NAMES, start, stop + 1, preprocess) for each in (joined, one)
        )
        np.testing.assert_array_equal(ours, theirs)


def test_a_change_in_a_later_file_changes_the_data(tmp_path, cache):
    write_run(tmp_path)
    table = write_table(
        tmp_path / "t.csv", "path patient onset duration", [("1.edf", "c", 9, 20), *quiet(2, 3)]
    )
    before = load(Recordings(table, task="continuous"), Preprocess(), cache)
    content = bytearray((tmp_path / "2.edf").read_bytes())
    content[1280] ^= 1
    (tmp_path / "2.edf").write_bytes(content)
    after = load(Recordings(table, task="continuous"), Preprocess(), cache)
    assert before.recordings[0].content != after.recordings[0].content


def test_what_keeps_files_apart(tmp_path):
    write_run(tmp_path, 4)
    assert len(whole(tmp_path, quiet(1, 2) + quiet(3, 4, patient="d")).spans) == 2
    assert len(whole(tmp_path, quiet(1, 2, 4)).spans) == 2
    assert [len(s.following) for s in whole(tmp_path, quiet(1, 2, 3, 4), join=0.1).spans] == [2, 0]
    write_noise(tmp_path / "1.edf", NAMES[:2], starttime=START.time())
    index = whole(tmp_path, quiet(1, 2, 3, 4))
    assert len(index.spans) == 2
    assert says(index.notes, "differ in their channels", "1.edf and 2.edf")
    write_run(tmp_path, 4, late=61)
    assert len(whole(tmp_path, quiet(1, 2, 3, 4)).spans) == 4
    write_run(tmp_path, 4, late=-120)
    assert len(whole(tmp_path, quiet(1, 2, 3, 4)).spans) == 4
    (problem,) = whole(tmp_path, [("1.edf", "c", 100, 50), *quiet(2)]).problems.values()
    assert "past the end of the file at 120 s" in problem


@pytest.mark.parametrize("pause", [2, 7, 60])
def test_a_short_pause_is_a_gap_in_one_recording(tmp_path, pause):
    write_run(tmp_path, late=pause, notes={2: [(5, 10, "BAD_lead")]})
    index = whole(tmp_path, [*quiet(1, 2), ("3.edf", "c", 5, 20)])
    (span,), step = index.spans, 120 + pause
    joined, recorded = open_span(span), [(step * n, step * n + 120) for n in range(3)]
    assert [piece[1:] for piece in pieces_of(span)] == recorded
    assert joined.stretches == list(index.annotated[span.file].stretches) == recorded
    assert seizures_in(index) == {"1": [(2 * step + 5, 2 * step + 25)]}
    assert joined.annotations() == [(2 * step + 5, 2 * step + 15, "BAD_lead")]
    np.testing.assert_array_equal(
        read_span(joined, NAMES, 2 * step + 5, 2 * step + 9, Preprocess()),
        read_span(open_recording(tmp_path / "3.edf"), NAMES, 5, 9, Preprocess()),
    )
    assert not says(index.notes, "is unknown")
    assert len(whole(tmp_path, quiet(1, 2, 3), join=0).spans) == 3


@pytest.mark.parametrize("join", [None, 0])
def test_a_seizure_across_a_pause_is_one_however_it_is_marked(tmp_path, join):
    write_run(tmp_path, 2, late=7, notes={0: [(100, None, "Sz start")], 1: [(30, None, "Sz end")]})
    for rows, header, settings in [
        ([("1.edf",), ("2.edf",)], "path", {}),
        ([("1.edf", "c", 100, 157), *quiet(2)], "path patient start stop", {}),
        ([("1.edf", "c", 100, 120), ("2.edf", "c", 0, 30)], "path patient start stop", {}),
        (
            [("1.edf", "c", "23:58:40", "23:59:37"), *quiet(2)],
            "path patient start stop",
            {"times": "clock"},
        ),
    ]:
        index = whole(tmp_path, rows, header, join=join, **settings)
        assert seizures_in(index) == {"1": [(100, 157)]}
    assert seizures_in(whole(tmp_path, [("1.edf", "c", 100, 147), *quiet(2)])) == {
        "1": [(100, 247)]
    }
    assert whole(tmp_path, [("1.edf", "c", 100, 150), *quiet(2)]).problems


@pytest.mark.parametrize(
    "labels", [NAMES[::-1], ("EKG", *NAMES), tuple(f"EEG {name}" for name in NAMES)]
)
def test_files_are_joined_by_their_eeg_wherever_it_lies(tmp_path, labels):
    write_run(tmp_path)
    second = open_recording(tmp_path / "2.edf")
    rows = dict(zip(NAMES, read_span(second, NAMES, 0, 120, Preprocess()), strict=True))
    signal = np.array([rows.get(label.split()[-1], rows[NAMES[0]] / 2) for label in labels])
    header = {"recording": edfio.Recording(startdate=START.date())}
    write_edf(tmp_path / "2.edf", signal, labels, 10, starttime=second.start_time, **header)
    for numbers, start in [((1, 2, 3), 120), ((2, 3), 0)]:
        (span,) = whole(tmp_path, quiet(*numbers)).spans
        joined = open_span(span)
        assert len(joined.channels) == len(NAMES)
        np.testing.assert_allclose(
            read_span(joined, NAMES, start, start + 240, Preprocess()),
            np.hstack([eeg(seed, times=1200) for seed in (1, 2)]),
            atol=0.1,
        )


@pytest.mark.parametrize("late", [7, -120])
def test_files_whose_order_cannot_be_told_get_a_notice(tmp_path, late):
    write_run(tmp_path, dated=False, late=late)
    index = whole(tmp_path, quiet(1, 2, 3))
    assert len(index.spans) == 3
    assert says(index.notes, "order of 3 files is unknown", "1.edf, 2.edf, 3.edf")
    write_run(tmp_path, dated=False, late=600)  # on any days, these do not follow one another
    assert not says(whole(tmp_path, quiet(1, 2, 3)).notes, "is unknown")


@pytest.mark.parametrize("seed", range(20))
def test_dated_files_are_chained_by_their_pauses_whatever_their_names(seed):
    draw, files, expected, time = random.Random(seed), [], [], 80_000
    for name in map(str, draw.sample(range(1000), 40)):
        pause, duration = draw.choice([0, 0, 2, 7, 30, 60, 61, 86_400]), draw.choice([5, 30, 3600])
        if pause > 60 or not expected:
            expected.append([])
        expected[-1].append(name)
        day, clock = divmod(time + pause, 86_400)
        files.append(FileTiming(name, ("",), False, clock, 700_000 + day, duration, (), [name]))
        time += pause + duration
    assert names_in(files) == sorted(expected)
    assert not notes_on_order(files)


def test_a_fault_costs_only_its_own_file(tmp_path):
    write_run(tmp_path, 5, notes={2: [(10, None, "Sz start")], 3: [(10, 20, "seizure")]})
    index = whole(tmp_path, [(f"{number}.edf",) for number in range(1, 6)], "path")
    assert list(index.problems) == [str(tmp_path / "3.edf")]
    assert [(span.recording, len(span.following)) for span in index.spans] == [("1", 1), ("4", 1)]


def hourly(name, hour, dated, known=True):
    return FileTiming(
        name,
        ("",),
        known,
        hour % 24 * 3600,
        700_000 + hour // 24 if dated else None,
        3600,
        (),
        [name],
    )


def names_in(files):
    shuffled = random.Random(0).sample(files, len(files))
    return sorted([each.path for each in chain] for chain in chains_of(shuffled)[0])


@pytest.mark.parametrize("count", [24, 60])
def test_the_order_of_many_files(count):
    names = [f"h{number}.edf" for number in range(count)]
    assert names_in([hourly(name, 10 + at, False) for at, name in enumerate(names)]) == [names]
    names.reverse()
    assert names_in([hourly(name, 10 + at, True) for at, name in enumerate(names)]) == [names]


def test_the_beds_of_a_ward_are_not_mixed():
    for form, expected in [("bed{1}_{0}", 2), ("{0}_bed{1}", 6)]:
        files = [hourly(form.format(h, bed), h, True, False) for h in (1, 2, 3) for bed in (1, 2)]
        chains = names_in(files)
        assert len(chains) == expected
        assert bool(notes_on_order(files)) == (expected == 6)
        assert all(len({"bed1" in name for name in chain}) == 1 for chain in chains)


@pytest.mark.parametrize("pause", [0, 7])
def test_bids_and_chbmit_join_too(tmp_path, pause):
    write_run(tmp_path / "bids/sub-1/eeg", 2, "sub-1_run-{}_eeg.edf", late=pause)
    for run, row in [(1, (100, 50, "sz")), (2, (0, 120, "bckg"))]:
        events = tmp_path / f"bids/sub-1/eeg/sub-1_run-{run}_events.tsv"
        write_table(events, "onset duration eventType", [row])
    index = index_of(Bids(tmp_path / "bids", task="continuous"))
    assert seizures_in(index) == {"sub-1_run-1_eeg": [(100, 150)]}
    write_run(tmp_path / "chb01", 2, "chb01_0{}.edf", late=pause)
    block = "File Name: chb01_0{}.edf\nNumber of Seizures in File: 1\n"
    block += "Seizure Start Time: {} seconds\nSeizure End Time: {} seconds\n"
    (tmp_path / "chb01/chb01-summary.txt").write_text(
        block.format(1, 100, 120) + block.format(2, 0, 30)
    )
    assert seizures_in(index_of(Chbmit(tmp_path / "chb01", task="continuous"))) == {
        "chb01_01": [(100, 150 + pause)]
    }


def test_the_pieces_of_a_split_file_count_once(tmp_path):
    raw = mne.io.RawArray(
        eeg(times=90_000) * 1e-6, mne.create_info(list(NAMES), 100, "eeg"), verbose="error"
    )
    raw.set_annotations(mne.Annotations([400], [40], ["seizure"]))
    first, *rest = raw.save(tmp_path / "n_raw.fif", split_size="1.45MB", verbose="error")
    assert len(rest) == 2
    index = whole(tmp_path, [(path.name,) for path in (first, *rest)], "path")
    assert seizures_in(index) == {"n_raw": [(400, 440)]}
    assert index.annotated[str(first)].stretches == ((0, 900),)
    assert says(index.notes, "later pieces", "n_raw-1.fif, n_raw-2.fif")
    offset = mne.io.read_raw(rest[1], verbose="error").first_time
    index = whole(tmp_path, [(first.name, "c", "", ""), (rest[1].name, "c", 5, 10)])
    assert seizures_in(index) == {"n_raw": [(offset + 5, offset + 15)]}
