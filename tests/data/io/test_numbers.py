import pytest

from ictal.base.errors import IctalError
from ictal.data.io.text import Numbers


@pytest.mark.parametrize("cells", [["1,300", "1,068.25", "9.125"], ["1.300", "1.068,25", "9,125"]])
def test_a_cell_with_both_marks_shows_which_one_separates_thousands(cells):
    numbers = Numbers.like(cells)
    assert [numbers.number(cell, "it") for cell in cells] == [1300, 1068.25, 9.125]


@pytest.mark.parametrize("others", [["59.5"], ["1,068.25", "59,5"]])
def test_without_such_a_cell_or_against_another_it_is_not_guessed(others):
    with pytest.raises(IctalError, match="thousands separator"):
        Numbers.like(["1,300", *others]).number("1,300", "it")
