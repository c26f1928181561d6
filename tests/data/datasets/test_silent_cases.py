"""Files that could be misread without a word."""

import datetime as dt

import mne
import openpyxl
import pytest

from ictal.base.errors import IctalError
from ictal.data import Bids, from_array
from tests.data.datasets.test_recordings import whole, write_brainvision
from tests.data.making import (
    NAMES,
    eeg,
    index_of,
    patch,
    says,
    seizures_in,
    write_noise,
    write_table,
)


def by_clock(folder, name, start, stop):
    table = write_table(folder / "t.csv", "path start stop", [(name, start, stop)])
    return whole(table, times="clock")


def write_joined(path):
    info = mne.create_info(list(NAMES), 10, "eeg")
    parts = [mne.io.RawArray(eeg(times=2000) * 1e-6, info, verbose="error") for _ in range(2)]
    raw = mne.concatenate_raws(parts).set_meas_date(dt.datetime(2024, 1, 1, 10, tzinfo=dt.UTC))
    (raw.export if path.suffix == ".edf" else raw.save)(path, verbose="error")


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a_raw.fif", write_joined),
        ("a.edf", write_joined),
        (
            "a.edf",
            lambda p: write_noise(
                p, seconds=400, notes=[(200, 3, "boundary")], starttime=dt.time(10)
            ),
        ),
        ("v.vhdr", lambda path: write_brainvision(path.parent, "New Segment,,2001,1,0")),
        ("v.vhdr", lambda path: write_brainvision(path.parent, f"New Segment,,2001,1,0,{0:020}")),
        ("v.vhdr", lambda path: write_brainvision(path.parent, "Comment,BAD boundary,2001,1,0")),
    ],
)
def test_a_time_of_day_is_known_only_up_to_a_join(tmp_path, name, write):
    write(tmp_path / name)
    assert [*seizures_in(by_clock(tmp_path, name, "10:01:00", "10:03:20")).values()] == [
        [(60, 200)]
    ]
    for times in [("10:04:20", "10:05:00"), ("10:03:00", "10:03:40"), ("10:20:00", "10:21:00")]:
        problems = by_clock(tmp_path, name, *times).problems
        assert says(problems.values(), "lies past 200 s, where the file was joined or paused")


WORDS = {
    **{
        "gbk": "癫痫发作",
        "shift_jis": "発作",
        "cp1251": "Приступ",
        "big5": "癲癇",
        "euc_kr": "발작",
    },
    **{"cp1253": "Κρίση", "cp1250": "Záchvat křečí", "cp1254": "Nöbet başlar", "utf-8": "癲癇發作"},
}


def test_marks_are_found_in_any_code_page(tmp_path):
    for page, word in WORDS.items():
        blank = "Q" * len(data := f"{word} 1".encode(page))
        patch(write_noise(tmp_path / f"{page}.edf", notes=[(50, 40, blank)]), blank.encode(), data)
    table = write_table(tmp_path / "t.csv", "path", [(f"{page}.edf",) for page in WORDS])
    index = whole(table, events=list(WORDS.values()))
    assert seizures_in(index) == {page: [(50, 90)] for page in WORDS}
    assert [note for note in index.notes if "files is unknown" not in note] == []
    assert says(whole(table).notes, "code page", "dataset.events")


@pytest.mark.parametrize("page", ["gbk", "shift_jis", "cp1251"])
def test_a_table_is_read_in_the_code_page_of_its_word(tmp_path, page):
    word = WORDS[page]
    write_noise(tmp_path / f"{word}.edf")
    (tmp_path / "t.csv").write_text(f"path,onset,duration,label\n{word}.edf,5,20,{word}\n", page)
    assert seizures_in(whole(tmp_path / "t.csv", events=[word])) == {word: [(5, 25)]}


@pytest.mark.parametrize(
    ("value", "shown_as", "seconds", "is_doubted"),
    [
        (dt.time(0, 45), "mm:ss", 2700, True),
        (dt.time(0, 3), "mm:ss.0", 180, True),
        (dt.timedelta(minutes=65), "[mm]:ss", 3900, True),
        (dt.time(0, 1, 30), "mm:ss", 90, False),
        (2700, "0", 2700, False),
    ],
)
def test_a_duration_that_a_spreadsheet_made_minutes(tmp_path, value, shown_as, seconds, is_doubted):
    write_noise(tmp_path / "a.edf", NAMES[:1], seconds=4000)
    book = openpyxl.Workbook()
    for row in [("path", "onset", "duration"), ("a.edf", 10, value)]:
        book.active.append(row)
    book.active["C2"].number_format = shown_as
    book.save(tmp_path / "t.xlsx")
    index = whole(tmp_path / "t.xlsx")
    assert seizures_in(index) == {"a": [(10, 10 + seconds)]}
    assert says(index.notes, f"whole minutes: {seconds // 60} in line 2") == is_doubted


def test_bids_names_the_recordings_that_it_passes_over(tmp_path):
    (tmp_path / "sub-2/ieeg/sub-2_ieeg.mefd/a.timd").mkdir(parents=True)
    (tmp_path / "sub-2/ieeg/sub-2_run-2_ieeg.nwb").touch()
    with pytest.raises(IctalError, match=r"no recordings.*Ignored 2 recordings.*MEF3"):
        index_of(Bids(tmp_path))
    write_noise(tmp_path / "sub-1/eeg/sub-1_eeg.edf")
    (tmp_path / "sub-1/eeg/sub-1_eeg.mat").touch()
    index = index_of(Bids(tmp_path, without_events="seizure_free"))
    assert says(index.notes, "Ignored 2 recordings", "sub-2_ieeg.mefd, sub-2_run-2_ieeg.nwb")


@pytest.mark.parametrize(
    "form",
    [
        *("{}-Imp", "{}_imp", "Imp {}", "{}Imp", "EEG {} Impedance", "{} (kOhm)", "{}-Z"),
        *("Imp{}", "{}-Offset", "{} SNR"),
        *("CQ.{}", "{}-Quality", "POW.{}.Theta", "Alpha_{}"),
    ],
)
def test_numbers_about_an_electrode_are_not_eeg(form):
    electrodes = ["F7", "Cz", "T3"]
    labels = [*electrodes, *map(form.format, electrodes)]
    assert from_array(eeg(channels=6), labels, 100).eeg_names == ("F7", "CZ", "T3")


def test_names_that_only_look_so_stay_eeg():
    for labels in (
        ["IMP1", "IMP2", "CQ1", "CQ2"],
        ["Z-1", "Z-2", "Z1-Z2", "Z3"],
        ["C3-LM", "F7-Cz"],
    ):
        assert len(from_array(eeg(channels=len(labels)), labels, 100).eeg) == len(labels)


@pytest.mark.parametrize(
    ("page", "word", "start", "end"),
    [
        ("cp1251", "приступ", "Приступ: начало", "Приступ: конец"),
        ("gbk", "发作", "发作开始", "发作结束"),
        ("shift_jis", "発作", "発作開始", "発作終了"),
    ],
)
def test_a_pair_of_markers_in_a_code_page(tmp_path, page, word, start, end):
    texts = {"Q": start.encode(page), "W": end.encode(page)}
    blanks = [letter * len(data) for letter, data in texts.items()]
    path = write_noise(tmp_path / "a.edf", notes=[(50, None, blanks[0]), (90, None, blanks[1])])
    for blank, data in zip(blanks, texts.values(), strict=True):
        patch(path, blank.encode(), data)
    table = write_table(tmp_path / "t.csv", "path", [("a.edf",)])
    assert seizures_in(whole(table, events=[word])) == {"a": [(50, 90)]}
