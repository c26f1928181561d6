import datetime
import unicodedata
import zipfile

import numpy as np
import openpyxl
import pytest

from ictal.base.errors import IctalError
from ictal.data import limits
from tests.data.making import eeg, load_lab, says, write_edf, write_lab, write_noise, write_table

CLEAN = """path,patient,label,start,stop
séance 1/a.edf,007,seizure,1.5,4.25
séance 1/a.edf,007,NA,5,7
b.edf,7,seizure,0,2.5
b.edf,7,None,3,6
"""
EXPECTED = [
    ["007", "seizure", 1.5, 4.25],
    ["007", "NA", 5.0, 7.0],
    ["7", "seizure", 0.0, 2.5],
    ["7", "None", 3.0, 6.0],
]
SEMICOLONS = CLEAN.replace(",", ";").replace(".5", ",5").replace(".25", ",25")


@pytest.fixture
def table(tmp_path):
    write_edf(tmp_path / "séance 1" / "a.edf", eeg(0))
    write_edf(tmp_path / "b.edf", eeg(1))
    return tmp_path / "lab.csv"


def rows(data):
    return data.samples[["patient", "label", "start", "stop"]].to_numpy().tolist()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(
            text.encode()
            for text in (
                CLEAN.replace(",", "\t"),
                CLEAN.replace("\n", "\r\n"),
                CLEAN.replace("\n", "\r"),
                SEMICOLONS,
                "sep=;\n" + SEMICOLONS,
                "Our study, 2024\n\n" + CLEAN,
                CLEAN.replace("\n", "\n,,,,\n\n"),
                CLEAN.replace("\n", ",,\n"),
                CLEAN.replace("path,patient,label", " Path , PATIENT ID,Label"),
                CLEAN.replace(",", " , "),
                CLEAN.replace("/", "\\"),
                CLEAN.replace("b.edf", "B.EDF"),
                CLEAN.replace("1.5,4.25", '0:00:01.5,"00:00:04,25"'),
                CLEAN.replace("007,seizure", "007,Seizure "),
                unicodedata.normalize("NFD", CLEAN),
                "\n".join(CLEAN.splitlines()[:1] + CLEAN.splitlines()[:0:-1]),
            )
        ),
    ],
    ids=lambda content: None,
)
def test_every_way_of_saving_reads_the_same(table, cache, content):
    table.write_bytes(content)
    data = load_lab(table, cache)
    assert rows(data) == EXPECTED
    np.testing.assert_array_equal(next(data.signals()), eeg(0)[:, 150:425])


def test_what_was_interpreted_is_said(table, cache):
    text = CLEAN.replace("007,seizure", "007,Seizure").replace("stop", "stop,age")
    table.write_bytes(text.encode("cp1252"))
    notes = load_lab(table, cache).notes
    assert says(notes, "'Seizure', 'seizure'", "read as one")
    assert says(notes, "007 and 7", "treated as different")
    assert says(notes, "Windows-1252")
    assert says(notes, "age", "not used")


def test_labels_that_look_alike_are_pointed_out(table, cache):
    table.write_text(CLEAN.replace("NA", "seizure."), encoding="utf-8")
    assert says(load_lab(table, cache).notes, "seizure and seizure.", "treated as different")


def test_a_mix_of_encodings_is_refused(table, cache):
    table.write_bytes(CLEAN.encode().replace(b"None", b"N\xf6ne"))
    with pytest.raises(IctalError, match="one known encoding"):
        load_lab(table, cache)


def test_excel_cells_are_read_as_shown(table, cache):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet()
    for row in [
        ["Our study"],
        [],
        ["Path", "Patient", "Label", "Start", "Stop"],
        ["séance 1\\a.edf", 7, "seizure", 1.5, datetime.time(0, 0, 4, 250_000)],
        ["séance 1\\a.edf", "007", "NA", datetime.timedelta(seconds=5), 7],
        ["b.edf", 7.0, "seizure", None, 2.5],
        ["b.edf", 7, "None", 3, 6],
    ]:
        sheet.append(row)
    sheet["B4"].number_format = "000"
    book.save(table.with_suffix(".xlsx"))
    assert rows(load_lab(table.with_suffix(".xlsx"), cache)) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("7,None", ",None", "line 5: the patient cell is empty"),
        ("NA,", ",", "line 3: the label cell is empty"),
        ("1.5,4.25", "1,5,4,25", "line 2 has more cells than the header"),
        ("4.25", '"4,250"', "'4,250' may contain a decimal mark or a thousands separator"),
        ("4.25", "1:30", "'1:30' is ambiguous"),
        ("4.25", "soon", "'soon' is not a number"),
        ("5,7", "7,5", "must come after start"),
        ("1.5", "-1", "start=-1"),
        ("patient", "patiant", "Did you mean patient"),
        ("label", "kind", "needs a header with the columns path, label"),
        ("stop", "duration", "column stop"),
        ("start", "Label", "two columns named label"),
        ("007,NA", '007,"NA', "quote that is never closed"),
    ],
)
def test_an_ambiguous_table_names_the_cause(table, cache, old, new, message):
    table.write_text(CLEAN.replace(old, new), encoding="utf-8")
    with pytest.raises(IctalError, match=f"lab.csv: .*{message}"):
        load_lab(table, cache)


def test_sizes_past_the_limits_are_refused_unread(table, cache):
    with table.open("wb") as file:
        file.truncate(limits.TABLE_BYTES + 1)
    with pytest.raises(IctalError, match="past the limit of 50 MB"):
        load_lab(table, cache)
    with zipfile.ZipFile(table, "w") as archive:
        archive.writestr("sheet.xml", "x")
        archive.infolist()[0].file_size = limits.UNPACKED_BYTES + 1
    with pytest.raises(IctalError, match=r"unpacked.*past the limit of 200 MB"):
        load_lab(table, cache)


def test_numbers_that_restart_for_each_patient_are_different_groups(tmp_path, cache):
    table = write_lab(tmp_path)
    lines = table.read_text().splitlines()
    table.write_text("\n".join([lines[0] + ",recording,seizure", *(f"{x},1,1" for x in lines[1:])]))
    samples = load_lab(table, cache).samples
    assert list(samples["recording"]) == list(samples["seizure"]) == ["p0/1"] * 2 + ["p1/1"] * 2


def test_a_row_can_choose_its_channel_rate_unit_and_split(tmp_path, cache):
    np.save(tmp_path / "a.npy", eeg() / 1000)
    (tmp_path / "lab.csv").write_text(
        "path,label,channel,sfreq,unit,split\na.npy,x,ch1,100,mV,Train\na.npy,y,ch3,100,mV,test\n"
    )
    data = load_lab(tmp_path / "lab.csv", cache)
    assert (data.channels, data.channel_choices) == (("EEG",), ("CH1", "CH3"))
    assert list(data.samples["split"]) == ["train", "eval"]
    np.testing.assert_allclose(np.vstack(list(data.signals())), eeg()[[0, 2]])


@pytest.mark.slow
def test_the_siena_clips_load_as_they_are(real_data, cache):
    data = load_lab(real_data / "siena_clips" / "manifest.csv", cache)
    assert (len(data.samples), data.samples["patient"].nunique()) == (689, 10)
    assert (len(data.channels), data.sfreq, data.simulated) == (17, 500, False)
    assert next(data.signals()).shape == (17, 2500)
    assert (data.samples["flat_channels"] > 0).sum() == 8


@pytest.mark.parametrize("header", ["Start [s],Stop [s]", "Start (sec),End(s)", "onset,offset"])
def test_time_columns_may_state_their_unit(table, cache, header):
    table.write_text(CLEAN.replace("start,stop", header))
    assert rows(load_lab(table, cache)) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("start,stop", "Start [ms],End [ms]", "Name it start if it holds seconds"),
        (",7,None", ",N/A,None", "line 5: 'N/A' is not a patient"),
    ],
)
def test_what_would_change_the_samples_in_silence_is_refused(table, cache, old, new, message):
    table.write_text(CLEAN.replace(old, new))
    with pytest.raises(IctalError, match=message):
        load_lab(table, cache)


def test_one_file_under_two_patients_is_reported(table, cache):
    table.write_text(CLEAN.replace("007", "12").replace(",7,None", ",7.0,None"))
    notes = " ".join(load_lab(table, cache).notes)
    assert "The patients 7 and 7.0 look alike, but are treated as different" in notes
    assert "Several patients are named for one file: b.edf (7, 7.0)" in notes


def test_one_empty_time_is_pointed_out_with_the_length_that_results(tmp_path, cache):
    write_noise(tmp_path / "a.edf")
    rows = [("a.edf", "x", 90, ""), ("a.edf", "y", "", 110), ("a.edf", "y", "", "")]
    notes = load_lab(write_table(tmp_path / "m.csv", "path label start stop", rows), cache).notes
    assert says(
        notes, "2 rows", "line 2 has no stop and lasts 30 s", "3 has no start and lasts 110"
    )
    assert not says(notes, "line 4")


@pytest.mark.parametrize(
    ("value", "shown_as", "seconds"),
    [
        (datetime.time(1, 30), "h:mm", None),
        (datetime.time(1, 30), "[$-409]h:mm AM/PM", None),
        (datetime.time(1, 30), "mm:ss", None),
        (datetime.timedelta(hours=1, minutes=30), "[h]:mm", None),
        (datetime.time(0, 1), "h:mm:ss", 60),
        (datetime.time(0, 1), "mm:ss", 60),
        (datetime.time(0, 1, 30), "h:mm", 90),
    ],
)
def test_a_spreadsheets_time_needs_its_seconds(tmp_path, cache, value, shown_as, seconds):
    write_noise(tmp_path / "a.edf")
    book = openpyxl.Workbook()
    for row in [("path", "label", "start", "stop"), ("a.edf", "x", 0, 4), ("a.edf", "y", 5, value)]:
        book.active.append(row)
    book.active["D3"].number_format = shown_as
    book.save(tmp_path / "m.xlsx")
    if seconds:
        assert load_lab(tmp_path / "m.xlsx", cache).samples["stop"].max() == seconds
    else:
        with pytest.raises(IctalError, match="line 3: stop '1:30' is ambiguous"):
            load_lab(tmp_path / "m.xlsx", cache)


def test_a_manifest_takes_times_of_day(tmp_path, cache):
    write_noise(tmp_path / "a.edf", starttime=datetime.time(23, 59))
    spans = [("a.edf", "x", "23:59:50", "00:00:10"), ("a.edf", "y", "00.00.30", "00.00.50")]
    table = write_table(tmp_path / "m.csv", "path label start stop", spans)
    assert rows(load_lab(table, cache, times="clock")) == [["", "x", 50, 70], ["", "y", 90, 110]]
