"""The order in which cv=chronological takes a patient's files, from their headers and tables."""

import datetime as dt
import os
from pathlib import Path

import edfio
import pytest

from ictal.data import Bids, Preprocess, Recordings, load, open_recording
from ictal.data.io.consecutive import FileTiming, chains_of
from ictal.evaluate.chronological import as_listed, by_start
from tests.data.making import index_of, says, write_noise, write_table

SESSIONS = ["screening", "baseline", "week1", "followup"]


def write(path, seed, start):
    began = dt.datetime.fromisoformat(start)
    dated = edfio.Recording(startdate=began.date())
    return write_noise(path, seed=seed, recording=dated, starttime=began.time())


def in_order(data):
    listed = as_listed(data.recordings)
    return [each.source.recording for each in by_start(listed) or listed]


@pytest.mark.parametrize(
    ("starts", "expected"),
    [
        (["2016-01-01T19", "2016-01-01T23", "2016-01-01T03", "2016-01-01T07"], "1234"),
        (["2017-01-01T19", "2016-01-01T23"], "12"),
        (["2024-03-01T19", "1985-01-01T00", "2024-03-02T19"], "123"),
        (["2024-01-02T10", "2024-01-01T10", "2023-12-31T10"], "321"),  # a real New Year
    ],
)
def test_anonymised_dates_tell_no_order(tmp_path, cache, starts, expected):
    files = [write(tmp_path / f"{n}.edf", n, start) for n, start in enumerate(starts, 1)]
    rows = [(file.name, "a", 50, 20) for file in files]
    table = write_table(tmp_path / "t.csv", "path patient onset duration", rows)
    data = load(Recordings(table, task="continuous"), Preprocess(), cache)
    assert "".join(in_order(data)) == expected


@pytest.mark.skipif("ICTAL_TEST_DATA" not in os.environ, reason="needs real EEG")
def test_the_dates_of_siena_neither_order_nor_join_its_files(tmp_path, cache):
    folder = Path(os.environ["ICTAL_TEST_DATA"], "siena")
    files = sorted(folder.glob("headers/PN00-*.edf"))
    table = write_table(
        tmp_path / "t.csv", "path patient onset duration", [(f, "a", 0, 1) for f in files]
    )
    data = load(Recordings(table, task="continuous", duration=1, gap=0), Preprocess(), cache)
    assert in_order(data) == [f"PN00-{number}" for number in range(1, 6)]
    # With their true lengths, as the headers come with two seconds of each.
    timed = [
        FileTiming.of(open_recording(file), "a")._replace(duration=seconds)
        for file, seconds in zip(files, [2625, 2302, 2509, 2102, 2143], strict=True)
    ]
    assert len(chains_of(timed)[0]) == 5


def write_scan(root, session, seed, start, acq_time=None, run=1):
    folder, stem = root / f"sub-01/ses-{session}", f"sub-01_ses-{session}"
    name = f"eeg/{stem}_run-{run}"
    write(folder / f"{name}_eeg.edf", seed, start)
    write_table(folder / f"{name}_events.tsv", "onset duration eventType", [(50, 20, "sz")])
    if acq_time:
        table = folder / f"{stem}_scans.tsv"
        before = table.read_text() if run > 1 else "filename\tacq_time\n"
        table.write_text(f"{before}{name}_eeg.edf\t{acq_time}\n")


def sessions_in(root, cache):
    data = load(Bids(root, task="continuous"), Preprocess(), cache)
    return [name.split("_")[1].removeprefix("ses-") for name in in_order(data)], data.notes


@pytest.mark.parametrize(
    ("header", "acq_time"),
    [
        ("1985-01-01T00", "2024-03-0{day}T10:00:00"),
        ("2025-06-0{back}T12", "1924-03-0{day}T10:00:00.000000Z"),  # dated by their export
        ("1985-01-01T00", "1925-01-01T0{day}:00:00"),
        ("1985-01-01T00", "2024-03-01T12:00:00+0{back}:00"),
    ],
)
def test_sessions_follow_their_scans_tables(tmp_path, cache, header, acq_time):
    for day, session in enumerate(SESSIONS, 1):
        times = (text.format(day=day, back=9 - day) for text in (header, acq_time))
        write_scan(tmp_path, session, day, *times)
    assert sessions_in(tmp_path, cache)[0] == SESSIONS


def test_sessions_follow_the_sessions_table_and_a_faulty_time_is_named(tmp_path, cache):
    for day, session in enumerate(SESSIONS, 1):
        write_scan(tmp_path, session, day, "1985-01-01T00", "n/a")
    table = tmp_path / "sub-01/sub-01_sessions.tsv"
    rows = [(f"ses-{name}", f"2024-03-0{day}T10:00:00") for day, name in enumerate(SESSIONS, 1)]
    write_table(table, "session_id acq_time", rows)
    assert sessions_in(tmp_path, cache)[0] == SESSIONS
    write_table(table, "session_id acq_time", [*rows[:3], ("ses-followup", "Monday")])
    order, notes = sessions_in(tmp_path, cache)
    assert order == sorted(SESSIONS)
    assert says(notes, "sessions.tsv cannot be used", "line 5", "'Monday'")
    write_scan(tmp_path, "week1", 3, "1985-01-01T00", "3/3/24")
    assert says(sessions_in(tmp_path, cache)[1], "scans.tsv cannot be used", "'3/3/24'")


@pytest.mark.parametrize(
    ("headers", "acq_times", "resumed"),
    [
        (["00:00:00", "00:00:00"], ["10:00:00", "10:02:07"], [127]),
        (["10:00:00", "10:02:07"], ["10:00:00", "10:02:07"], [127]),
        (["10:00:20", "10:02:20"], ["10:00:00", "10:02:30"], []),  # the headers are exact
    ],
)
def test_a_scans_table_dates_the_files_that_are_joined(tmp_path, headers, acq_times, resumed):
    for run, (header, acq_time) in enumerate(zip(headers, acq_times, strict=True), 1):
        write_scan(tmp_path, "a", run, f"1985-01-01T{header}", f"2024-03-01T{acq_time}", run)
    (joined,) = index_of(corpus := Bids(tmp_path, task="continuous")).annotated.values()
    assert [start for start, _ in joined.stretches[1:]] == resumed
    assert corpus.open(joined.origin).stretches == list(joined.stretches)
