"""What the review page's table asks of the reader: an included table, and verdicts."""

import pytest

from ictal.base.errors import IctalError
from ictal.data import Recordings
from ictal.data.samples import sealing
from tests.data.making import index_of, write_noise

HEADER = "path,patient,onset,duration,label,verdict\n"
OPEN = HEADER + "a.edf,A,10,20,seizure,\nkept/sealed.csv,,,,include table,\n"
SEALED = HEADER + (
    "../b.edf,B,10.125,20,seizure,\n../b.edf,B,50,5,artefact,\n"
    "../b.edf,B,70,5,possible seizure,\n../c.edf,C,,,,\n"
)


@pytest.fixture
def read(tmp_path):
    for seed, name in enumerate("abc"):
        write_noise(tmp_path / f"{name}.edf", seed=seed)
    (tmp_path / "kept").mkdir()

    def read(text=OPEN, sealed=SEALED):
        (tmp_path / "table.csv").write_text(text)
        (tmp_path / "kept/sealed.csv").write_text(sealed)
        return index_of(Recordings(tmp_path / "table.csv", task="continuous"))

    return read


def marks_in(index):
    return {
        each.origin.recording: [
            [(mark.start, mark.stop) for mark in marks]
            for marks in (each.seizures, each.others, each.unsure)
        ]
        for each in index.annotated.values()
    }


def test_each_included_row_keeps_its_own_label(read):
    assert marks_in(read()) == {
        "a": [[(10, 30)], [], []],
        "b": [[(10.125, 30.125)], [(50, 55)], [(70, 75)]],
        "c": [[], [], []],
    }


def test_a_table_saved_with_decimal_commas_includes_one_with_points(read):
    marks = marks_in(read(OPEN.replace(",", ";").replace(";10;", ";10,25;")))
    assert [marks["a"][0], marks["b"][0]] == [[(10.25, 30.25)], [(10.125, 30.125)]]


def test_included_files_keep_their_order(read):
    index = read(sealed=HEADER + "../c.edf,B,,,,\n../b.edf,B,,,,\n")
    assert [file[-5] for file in sorted(index.listed, key=index.listed.get)] == ["a", "c", "b"]


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_any_share_seals_the_included_patients(read, share):
    assert sealing.choose(share, [read()]) == {"B": ["b"], "C": ["c"]}
    assert sealing.choose(["A"], [read()]) == {"A": ["a"]}
    assert sealing.choose(None, [read()]) == {}


def test_a_verdict_lapses_when_its_label_is_changed(read):
    rows = "a.edf,A,10,5,background,Artifact.\na.edf,A,30,5,seizure,artefact\n"
    index = read(HEADER + rows)
    assert [*index.verdicts.values()] == [[(10, 15, "artefact", "")]]
    assert any("lines 3 the verdict disagrees with the label" in note for note in index.notes)


def test_a_fault_is_named_by_its_line_in_the_included_table(read):
    with pytest.raises(IctalError, match=r"line 3 of sealed\.csv: the onset 'x' is not a number"):
        read(sealed=SEALED.replace(",50,", ",x,"))
    with pytest.raises(IctalError, match=r"line 3: sealed\.csv: it needs a header"):
        read(sealed="")
    with pytest.raises(IctalError, match=r"sealed\.csv: it has no rows"):  # the seal would move
        read(sealed=HEADER)


def test_a_brief_possible_seizure_lasts_as_long_as_a_reviewed_table_says(read):
    rows = [f"a.edf,A,{times},possible seizure,\n" for times in ("10,0.5", "10.25,1", "40,0.25")]
    assert marks_in(read(HEADER + "".join(rows)))["a"][2] == [(10, 11.25), (40, 40.25)]
    # In any other table it is a marker, which starts a longer time.
    unreviewed = HEADER.replace("verdict", "note") + rows[0]
    assert marks_in(read(unreviewed))["a"][2][0][1] > 60
