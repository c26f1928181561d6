import csv

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictal.base import spreadsheet
from ictal.base.spreadsheet import read_csv, write_csv


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1"])
def test_a_formula_is_written_as_text(tmp_path, text):
    write_csv(pd.DataFrame({text: [text], "score": [-0.5]}), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [[f"'{text}", "score"], [f"'{text}", "-0.5"]]


@settings(derandomize=True, database=None, max_examples=60, deadline=None)
@given(st.lists(st.text("'=+-@ ,\"\n07NAé", max_size=5), min_size=1))
def test_any_text_comes_back_as_it_was(tmp_path_factory, texts):
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    write_csv(pd.DataFrame({"label": [*texts, "007", "NA"], "score": 0.25}), path)
    table = read_csv(path, ["label"])
    assert list(table["label"]) == [*texts, "007", "NA"]
    assert set(table["score"]) == {0.25}


def test_a_long_table_goes_in_parts_that_do_not_show(tmp_path, monkeypatch):
    table = pd.DataFrame({"label": ["a", "=b", "007", "", "'=b"], "score": [1, 2, 3, 4, 0.5]})
    write_csv(table, tmp_path / "whole.csv")
    monkeypatch.setattr(spreadsheet, "_ROWS_AT_ONCE", 2)
    for _ in range(2):
        write_csv(table.astype({"label": "category"}), tmp_path / "parts.csv")
    assert (tmp_path / "parts.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
    pd.testing.assert_frame_equal(read_csv(tmp_path / "parts.csv", ["label"]), table)


def test_a_table_without_rows_keeps_its_header(tmp_path):
    write_csv(pd.DataFrame(columns=["label", "score"]), tmp_path / "t.csv")
    assert read_csv(tmp_path / "t.csv", ["label"]).to_dict("list") == {"label": [], "score": []}


def test_repeating_text_reads_the_same_as_categories_whichever_part_first_holds_it(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("ictal.base.spreadsheet._ROWS_AT_ONCE", 2)
    names = ["b", "007", "=1+1", "NA", "", "'=1+1", "7", "é", "b"]
    table = pd.DataFrame({"one": names, "other": sorted(names), "n": range(len(names))})
    write_csv(table, tmp_path / "t.csv")
    read = read_csv(tmp_path / "t.csv", ["one", "other"], ["one", "other"])
    assert read.to_dict("list") == table.to_dict("list")
    assert (read["one"] == read["other"]).equals(table["one"] == table["other"])
    assert read["one"].sort_values().tolist() == sorted(names)
