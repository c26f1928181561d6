import datetime
import os
import random
import re
import subprocess
import sys

import mne
import numpy as np
import openpyxl
import pytest

from ictal.base.errors import IctalError
from ictal.data import Preprocess, Recordings, load
from tests.data.making import (
    NAMES,
    eeg,
    index_of,
    patch,
    says,
    seizures_in,
    times_of,
    write_edf,
    write_noise,
    write_table,
)

CLEAN = "path,patient,onset,duration\né/a.edf,007,10.5,20\né/a.edf,007,70,8.25\nb.edf,8,,\n"
EXPECTED = {"a": [(10.5, 30.5), (70, 78.25)], "b": []}
BY_END = CLEAN.replace(",20", ",30.5").replace("8.25", "78.25")


@pytest.fixture
def table(tmp_path):
    write_noise(tmp_path / "é/a.edf", starttime=datetime.time(23, 59))
    write_noise(tmp_path / "b.edf", seed=1)
    return tmp_path / "seizures.csv"


def whole(table, text=None, **settings):
    if text is not None:
        table.write_text(text, encoding="utf-8")
    return index_of(Recordings(table, task="continuous", **settings))


def fault(table, text=None, **settings):
    """The message, whether it is about the table or about one file."""
    try:
        return " ".join(whole(table, text, **settings).problems.values())
    except IctalError as error:
        return str(error)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".5", ",5").replace(".25", ",25"),
        "Our study\n\n" + CLEAN.replace(",", "\t").replace("/", "\\"),
        CLEAN.replace("path,patient,onset,duration", "File,Subject,Onset (s),Duration [s]"),
        CLEAN.replace(",,", ",n/a,N/A"),
        CLEAN.replace(",70,", ",0:01:10,") + CLEAN.splitlines()[1],
        BY_END.replace("onset,duration", "start,stop"),
        BY_END.replace("onset,duration", "Seizure start time,Seizure end time"),
        CLEAN.replace("duration", "duration,end").replace(",20", ",20,30.5"),
        CLEAN.replace("duration", "duration,label").replace(",,", ",0,120,bckg"),
    ],
    ids=lambda text: None,
)
def test_every_way_of_writing_the_table_reads_the_same(table, text):
    assert seizures_in(whole(table, text)) == EXPECTED


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",20", ",", "line 2: the seizure has no end or duration"),
        (",70", ",", "line 3: the seizure has no onset"),
        (",70", ",-1", "line 3: onset=-1"),
        (",70", ",1:10", "line 3: the onset '1:10' is ambiguous"),
        (",70", ",00.00.10", "line 3: .*dataset.times=clock"),
        (",70", ",119", "line 3: the seizure from 119 to 127.25 s runs past the end"),
        ("8,,", "8,0,0", "line 4: a seizure cannot run from 0 to 0 s"),
        ("007,70", "9,70", "line 3: its patient differs from that of line 2"),
        ("duration", "length", "needs the columns onset and duration"),
        ("onset,duration", "from,to", "it has from, to"),
        ("duration", "duration (min)", "duration"),
        ("b.edf", "c.edf", "no such file"),
        ("duration\né/a.edf,007,10.5,20", "duration,end\né/a.edf,007,10.5,20,40", "by its end"),
        ("duration\né/a.edf,007,10.5,20", "duration,label\né/a.edf,007,10.5,20,calm", "'calm'"),
    ],
)
def test_a_doubtful_table_is_refused(table, old, new, message):
    assert re.search(message, fault(table, CLEAN.replace(old, new)))


@pytest.mark.slow
def test_an_accented_name_under_an_ascii_locale_gets_advice(table):
    script = "from ictal.data import open_recording; open_recording('\\xe9/a.edf')"
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-c", script]
    result = subprocess.run(command, cwd=table.parent, env=plain, capture_output=True, text=True)
    assert "FileError" in result.stderr
    assert "Set PYTHONUTF8=1" in result.stderr


def test_a_row_without_times_beside_seizures_of_the_same_file_is_pointed_out(table):
    assert says(whole(table, CLEAN + "é/a.edf,007,,\n").notes, "lines 5 have no times")


def test_samples_come_from_arrays_with_their_rate_unit_and_split(tmp_path, cache):
    for day in (1, 2):
        (tmp_path / f"day{day}").mkdir()
        np.save(tmp_path / f"day{day}/eeg.npy", eeg(day) / 1000)
    rows = [("day1/eeg.npy", 10, "mV", "train", 60, 4), ("day2/eeg.npy", 10, "mV", "test", "", "")]
    table = write_table(tmp_path / "t.csv", "path sfreq unit split onset duration", rows)
    data = load(Recordings(table), Preprocess(), cache)
    assert list(data.samples["recording"]) == ["day1/eeg.npy"] * 2 + ["day2/eeg.npy"]
    assert list(data.samples["split"]) == ["train", "train", "eval"]
    seizure = data.samples.index[data.samples["label"] == "seizure"]
    np.testing.assert_allclose(next(data.signals(seizure)), eeg(1)[:, 600:640])


def test_without_times_the_marks_are_the_files_own(table):
    write_noise(table.with_name("c.edf"), notes=[(5, None, "Eyes closed"), (70, 20, "Seizure")])
    info = mne.create_info(list(NAMES), 10, "eeg")
    raw = mne.io.RawArray(eeg() * 1e-6, info, first_samp=70, verbose="error")
    raw.set_annotations(mne.Annotations([70, 90], 0, ["SZ start", "SZ end"]))
    raw.save(table.with_name("d_raw.fif"), verbose="error")
    index = whole(table, "path\nb.edf\nc.edf\nd_raw.fif\n")
    assert seizures_in(index) == {"b": [], "c": [(70, 90)], "d_raw": [(70, 90)]}
    assert says(index.notes, "no annotation in 1 file (b.edf)")
    assert says(index.notes, "eyes closed (1)", "count as background")
    assert says(whole(table, events=["crise"]).notes, "No event is a seizure", "dataset.events")


@pytest.mark.parametrize(
    ("start", "stop", "expected"),
    [
        ("00.00.30", "00.00.50", (90, 110)),
        ("23:59:50", "0:00:10.5", (50, 70.5)),
        ("11:59:00 PM", "12:01:00 am", (0, 120)),
        ("24:00:30", "24:00.50", (90, 110)),
        ("1985-01-01 23:59:10", "1985-01-02T00:00:10", (10, 70)),
    ],
)
def test_times_of_day_run_across_midnight(table, start, stop, expected):
    text = f"path,start,stop\né/a.edf,{start},{stop}\n"
    assert seizures_in(whole(table, text, times="clock")) == {"a": [expected]}


@pytest.mark.parametrize("seed", range(10))
def test_any_time_of_day_is_placed_as_datetime_places_it(tmp_path, seed):
    chance = random.Random(seed)
    began = datetime.datetime(2001, 2, 3, 23, 58) + datetime.timedelta(0, chance.randrange(200))
    write_noise(tmp_path / "a.edf", starttime=began.time())
    times = tuple(sorted(chance.sample(range(121), 2)))
    form = chance.choice(["%H:%M:%S", "%H.%M.%S", "%I:%M:%S %p"])
    cells = [(began + datetime.timedelta(0, each)).strftime(form) for each in times]
    table = write_table(tmp_path / "t.csv", "path start stop", [("a.edf", *cells)])
    assert seizures_in(whole(table, times="clock")) == {"a": [times]}


@pytest.mark.parametrize(
    ("start", "stop", "message"),
    [
        ("00.00.30", "01.00.50", "line 2: 01.00.50 lies outside .* from 23:59:00 to 00:01:00"),
        ("23:58:59", "23:59:30", "line 2: 23:58:59 lies outside"),
        ("00:00:30", "00:00:20", "line 2: 00:00:20 lies outside"),
        ("2020-01-01 23:59:10", "23:59:30", "from 1985-01-01 23:59:00"),
        ("23:59", "00:01", "'23:59' is not a time of day"),
        ("90", "110", "'90' is not a time of day"),
    ],
)
def test_a_time_of_day_that_does_not_fit_is_refused_with_its_line(table, start, stop, message):
    text = f"path,start,stop\né/a.edf,{start},{stop}\n"
    assert re.search(message, fault(table, text, times="clock"))


def test_a_time_of_day_needs_the_start_time_but_a_date_only_past_24_hours(tmp_path):
    file = write_edf(tmp_path / "a.edf", eeg(0, 1, 1000), ["C3"], 0.01, data_record_duration=100)
    table, text = tmp_path / "t.csv", "path,onset,duration\na.edf,{},20\n"
    assert "comes more than once" in fault(table, text.format("01:00:00"), times="clock")
    index = whole(table, text.format("1985-01-02 01:00:00"), times="clock")
    assert seizures_in(index) == {"a": [(90_000, 90_020)]}
    patch(file, 168, b"00.00.00")
    assert seizures_in(whole(table, text.format("5:00:00"), times="clock"))["a"][0][0] == 18_000
    patch(file, 176, b"xx.xx.xx")
    assert "does not say when it started" in fault(table, times="clock")


def test_sienas_typing_mistake_is_the_only_fault_in_its_list(real_data, tmp_path):
    text = (real_data / "annotations/Seizures-list-PN00.txt").read_text()
    rows = []
    for name, block in re.findall(r"File name: (\S+)(.*?)(?=Seizure n|\Z)", text, re.S):
        began, ended, start, stop = re.findall(r"\d\d\.\d\d\.\d\d", block)
        began, ended = (datetime.datetime.strptime(time, "%H.%M.%S") for time in (began, ended))
        signal = eeg(0, 1, (ended - began).seconds)
        write_edf(tmp_path / name, signal, ["C3"], 1, starttime=began.time())
        rows.append((name, start, stop))
    index = whole(write_table(tmp_path / "t.csv", "path start stop", rows), times="clock")
    assert len(index.problems) == 1
    assert says(index.problems.values(), "line 4: 19.29.29 lies outside")
    lengths = [each.seizures[0].stop - each.seizures[0].start for each in index.annotated.values()]
    assert lengths == [70, 54, 74, 67]


@pytest.mark.parametrize(
    ("name", "files", "seizures"),
    [("chbmit_cuts", 43, 43), ("chbmit_cuts_22ch", 28, 16), ("healthy", 36, 0)],
)
def test_real_tables(real_data, name, files, seizures):
    found = seizures_in(whole(real_data / name / "events.csv"))
    assert (len(found), sum(map(len, found.values()))) == (files, seizures)


@pytest.mark.parametrize(
    ("column", "rows", "unsure", "note"),
    [
        ("label", ["10,1,sz start", "30,1,sz end"], [], ""),
        ("label", ["10,,sz start", "30,0,sz end"], [], ""),
        ("description", ["10,0,Sz start", "30,0,Sz end"], [], "column description"),
        ("label", ["10,20,sz", "50,0,possible seizure"], [(50, 120)], "possible seizure (1)"),
        ("label", ["10,20,sz", "50,5,"], [(50, 55)], "lines 3 have no label"),
        ("label", ["10,20,", "50,5,artifact"], [], "lines 2 have no label"),
        ("description", ["10,20,seizure", "50,5,eyes closed"], [(50, 55)], "eyes closed (1)"),
        ("type", ["10,20,focal", "50,5,artifact"], [], "artifact (1)"),
        ("seizure", ["10,20,1", "50,5,0"], [], "0 (1) as background"),
        ("seizure", ["50,5,no", "10,20,yes"], [], "no (1) as background"),
        ("seizure", ["50,5,0", "10,20,1"], [(50, 55)], "0 (1) as possible"),
        ("seizure", ["10,10,1", "20,10,2"], [], "seizure are not used"),
        ("type", ["10,10,absence", "20,10,focal"], [], "type are not used"),
        ("description", ["10,10,hidden by artifact", "20,10,seizure ends in sleep"], [], ""),
    ],
)
def test_the_words_of_a_row_say_what_it_is(table, column, rows, unsure, note):
    index = whole(table, f"path,onset,duration,{column}\n" + "".join(f"b.edf,{r}\n" for r in rows))
    assert seizures_in(index) == {"b": [(10, 30)]}
    assert [times_of(each.unsure) for each in index.annotated.values()] == [unsure]
    assert not note or says(index.notes, note)


def test_markers_need_no_column_of_durations_but_each_needs_its_end(table):
    text = "path,onset,label\nb.edf,10,sz start\n"
    assert seizures_in(whole(table, text + "b.edf,30,sz end\n")) == {"b": [(10, 30)]}
    assert "seizures.csv: the annotation 'sz start' at 10 s has no end" in fault(table, text)


def test_a_formula_without_its_value_is_refused_only_where_it_is_needed(table):
    book, path = openpyxl.Workbook(), table.with_suffix(".xlsx")
    for row in [("path", "start", "stop", "length"), ("b.edf", 10, 30, "=C2-B2")]:
        book.active.append(row)
    book.active["C3"] = "=SUM(C2:C2)"
    book.save(path)
    assert seizures_in(whole(path)) == {"b": [(10, 30)]}
    book.active["B2"], book.active["C2"] = "=5*2", "=5*6"
    book.save(path)
    assert "line 2: the start is a formula" in fault(path)


def write_brainvision(folder, *markers):
    eeg(0, 1, 4000).astype("<f4").tofile(folder / "v.eeg")
    (folder / "v.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=v.eeg\n"
        "MarkerFile=v.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=1\n"
        "SamplingInterval=100000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
        "[Channel Infos]\nCh1=Fp1,,1,uV\n"
    )
    lines = enumerate(["New Segment,,1,1,0,20240101100000000000", *markers], 1)
    (folder / "v.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        + "".join(f"Mk{number}={line}\n" for number, line in lines)
    )


def test_brainvision_markers_are_read_without_their_type(table):
    write_brainvision(table.parent, "Comment,Seizure,1001,300,0")
    for events in (None, ["seizure"], ["Comment/Seizure"]):
        assert seizures_in(whole(table, "path\nv.vhdr\n", events=events)) == {"v": [(100, 130)]}
    write_brainvision(table.parent, "Comment,Seizure,1001,1,0")
    assert "at 100 s has no duration" in fault(table)


def test_times_of_day_allow_for_the_pauses_of_a_brainvision_file(table):
    write_brainvision(table.parent, "New Segment,,2001,1,0,20240101100500000000")
    text = "path,start,stop\nv.vhdr,10:01:00,10:03:20\nv.vhdr,10:05:10,10:08:20\n"
    assert seizures_in(whole(table, text, times="clock")) == {"v": [(60, 200), (210, 400)]}
    assert "10:04:00 lies in a pause" in fault(table, text.replace("3:20", "4:00"), times="clock")
    write_brainvision(table.parent, "New Segment,,2001,1,0,20240101100100000000")
    assert "clock is set back at 200 s" in fault(table, text, times="clock")


def test_a_date_that_does_not_fit_may_be_anonymised(table):
    text = "path,onset,duration\né/a.edf,2024-03-01 23:59:10,20\n"
    assert "anonymised, leave the date out" in fault(table, text, times="clock")
