"""The rows of numbers in a text file: their delimiter, where they begin, and their values."""

import csv
import io
import re

import numpy as np

from ictal.data.formats.stamps import Stamps
from ictal.data.messages import parsing
from ictal.errors import IctalError

NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)", re.I)
COMMENT = ("#", "%")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_TITLE_WITHIN = 100  # lines


def shape_of(lines: list[str], stamps: Stamps) -> tuple[str | None, int, int]:
    """The delimiter, the cells in a row, and the lines above the first row."""
    # Empty cells may shorten the last row.
    rows = [*lines[_TITLE_WITHIN :: len(lines) // _TITLE_WITHIN + 1], lines[-1]]
    delimiter = next((mark for mark in ";\t" if any(mark in row.strip() for row in rows)), None)
    has_stamps = stamps.blanked(lines[-1], None) != lines[-1]
    if has_stamps:
        delimiter = delimiter or ("," if "," in lines[-1] else None)
    else:
        delimiter = delimiter or _comma_or_space(lines[-_TITLE_WITHIN:])
    width = max(len(cells_of(stamps.blanked(row, delimiter), delimiter)) for row in rows)
    for top, line in enumerate(lines[:_TITLE_WITHIN]):
        blanked = stamps.blanked(line, delimiter) if has_stamps else line
        is_title = has_stamps and (blanked == line or len(blanked.split(delimiter)) < width)
        if not is_title and _is_data(blanked, delimiter, width):
            return delimiter, width, top
    raise IctalError("it holds no rows of numbers.")


def _comma_or_space(lines: list[str]) -> str | None:
    if "," not in lines[-1] or re.search(r"\d +[-+\d]", lines[-1]):
        return None
    if all(re.fullmatch(r"[+-]?\d+(,\d+)?", line.strip()) for line in lines):
        raise IctalError(
            f"{lines[-1].strip()!r} may be one number with a decimal comma, or two channels. "
            "Use decimal points, or tabs between channels."
        )
    return ","


def cells_of(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    with parsing("a table of numbers"):
        cells = next(csv.reader([line.rstrip(f" {delimiter}")], delimiter=delimiter))
    return [cell.strip() for cell in cells]


def is_numbering(cells: list[str]) -> bool:
    """Whether these are the names 0, 1, 2... that pandas gives."""
    numbers = cells[1:] if cells[:1] == [""] else cells
    return bool(numbers) and numbers == [str(number) for number in range(len(numbers))]


def _is_data(line: str, delimiter: str | None, width: int) -> bool:
    cells = cells_of(line, delimiter)
    is_comment = line.startswith(COMMENT) and not _SPREADSHEET_ERROR.match(line)
    if is_comment or (is_numbering(cells) and (width > 2 or not cells[0])):
        return False
    numbers = sum(bool(NUMBER.fullmatch(c) or _SPREADSHEET_ERROR.match(c)) for c in cells)
    filled = len(cells) - cells[1:].count("")
    return numbers == filled or (2 * numbers >= width and len(cells) == width)


def numbers_in(lines: list[str], delimiter: str | None, width: int = 0) -> np.ndarray:
    """Under a header of `width` names, an empty cell is NaN."""
    if delimiter:
        lines = [_filled(line, delimiter, width) for line in lines]
    text = "\n".join(lines).replace("−", "-")
    if delimiter != ",":
        if "," in text and "." in text:
            raise IctalError("it mixes commas and points in its numbers. Use one decimal mark.")
        if "," in text and _may_group_thousands(text):
            raise IctalError("its commas may be decimal marks or thousands separators. Use points.")
        text = text.replace(",", ".")
    with parsing("a table of numbers"):
        return np.loadtxt(
            io.StringIO(text), delimiter=delimiter, quotechar='"', comments=None, ndmin=2
        )


def _filled(line: str, delimiter: str, width: int) -> str:
    bare = line.rstrip(f" {delimiter}")
    has_empty = len(bare) < len(line) or 2 * delimiter in line or line[0] == delimiter
    if not (width and has_empty) or line.count(delimiter) < width - 1:
        return bare
    cells = [cell or "nan" for cell in bare.split(delimiter)]
    return delimiter.join(cells + ["nan"] * (width - len(cells)))


def _may_group_thousands(text: str) -> bool:
    return not re.search(r",(?!\d{3}(?!\d))|(?<!\d)0,", text) and bool(
        re.search(r"(?<![\d,])\d+(?![\d,])", text)
    )
