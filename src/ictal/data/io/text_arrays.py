"""Reads EEG from text files such as CSV. `opening` calls `parse_text`.

The channels may be in columns or in rows. Channel names, a time column and title lines are all
optional, and the delimiter and the decimal mark are inferred.
"""

import csv
import io
import re
from itertools import groupby

import numpy as np

from ictal.base.errors import IctalError, parsing, some
from ictal.data.io.arrays import Array, by_channel
from ictal.data.io.text import decode
from ictal.data.io.time_columns import Axis, Stamps, find_axes
from ictal.data.signal.channels import is_scalp
from ictal.data.signal.units import microvolts_per

NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)", re.I)
COMMENT = ("#", "%")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_TITLE_WITHIN = 100  # the first row of numbers must be within this many lines


def shape_of(lines: list[str], stamps: Stamps) -> tuple[str | None, int, int]:
    """Infer the delimiter, the number of cells in a row, and the number of lines above the data."""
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
    raise IctalError("it has no rows of numbers.")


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
    """Split a line into cells. A `delimiter` of None means white space."""
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    with parsing("a table of numbers"):
        cells = next(csv.reader([line.rstrip(f" {delimiter}")], delimiter=delimiter))
    return [cell.strip() for cell in cells]


def is_numbering(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on, the default column names of pandas."""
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
    """Parse lines of numbers into a 2D array. If the header's `width` is given, empty is NaN."""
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
    """Write `nan` into the empty cells of a line, or strip its trailing delimiters."""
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


_RATE = re.compile(r"sampl(?:e|ing)[ _]?(?:rate|frequency)\W{1,4}(\d+(?:\.\d+)?) ?Hz", re.I)
_BLANK = " \t,;\xa0"
_MOST_SPACERS = 2  # more empty rows in a row than this are lost samples, and not spacing


def parse_text(content: bytes) -> Array:
    """Parse a text file's bytes into a signal, with its channel names and times if any."""
    if not content.translate(None, b"-0123456789\r\n") and content.strip():
        # The commonest form, which this reads ten times as fast.
        with parsing("a column of numbers"):
            return Array(np.array(content.split(), dtype=float)[None])
    every = [line for line in decode(content)[0].split("\n") if line.strip(" \xa0")]
    while every and (every[-1].startswith(COMMENT) or not every[-1].strip(_BLANK)):
        every.pop()
    if not (lines := [line for line in every if line.strip(_BLANK)]):
        raise IctalError("it contains no numbers.")
    stamps = Stamps(with_commas=bool(re.search(r"[;\t]", lines[-1])))
    delimiter, width, top = shape_of(lines, stamps)
    notes: list[str] = []
    if delimiter and top and (idle := _idle_columns(lines[top - 1], lines[-1], delimiter, width)):
        notes.append(f"The columns {some(idle)} are mostly empty, and are not read")
        every = [delimiter.join(line.split(delimiter)[:width]) for line in every]
        lines = [line for line in every if line.strip(_BLANK)]
    header, body = _header(lines[:top], delimiter, width), lines[top:]
    stamped = stamps.columns(body[0], delimiter)
    if stamped and not delimiter and len(header) == width + 1:  # a date and a time are one stamp
        del header[stamped[0]]
    if delimiter and len(header) == width and len(every) > len(lines) and not stamped:
        body, spaced = _with_lost_rows(every[every.index(lines[top - 1]) + 1 :], delimiter, width)
        notes += spaced
    axis = None
    if stamped:
        seconds, began = stamps.read(body)
        axis = Axis(seconds, 1.0, began=began) if seconds.any() else None
        body = [stamps.blanked(line, delimiter) for line in body]
    signal, labels = _signal(header, body, delimiter, width, bool(stamped))
    signal, labels = _without(stamped, signal, labels)
    rows, own_axis = find_axes(signal, labels)
    rate = _RATE.search("\n".join(lines[:top]))
    titled = float(rate[1]) if rate else None
    return Array(*_without(rows, signal, labels), None, axis or own_axis, notes, titled)


def _idle_columns(header: str, row: str, delimiter: str, width: int) -> list[str]:
    """Name the trailing columns that are empty. Headsets write these for occasional events."""
    is_aligned = header.count(delimiter) == row.count(delimiter)
    names = cells_of(header, delimiter)[width:]
    return names if is_aligned and width > 1 and not any(map(is_scalp, names)) else []


def _header(title: list[str], delimiter: str | None, width: int) -> list[str]:
    header = cells_of(title[-1].lstrip("#% "), delimiter) if title else []
    if delimiter and len(header) > width > 1:
        raise IctalError(f"its header has {len(header)} names, but its rows {width} values.")
    if len(title) > 1 and all(microvolts_per(cell.strip("[]()")) for cell in header[1:] or header):
        raise IctalError(
            f"it has a row of units ({some(header, 3)}). Remove it, and set dataset.unit."
        )
    return header


def _signal(
    header: list[str], body: list[str], delimiter: str | None, width: int, in_columns: bool
) -> tuple[np.ndarray, list[str] | None]:
    """Return the signal as (channels, times), and the channel names if there are any."""
    has_row_names = header[:1] == [""] or not NUMBER.fullmatch(cells_of(body[0], delimiter)[0])
    if has_row_names and width > len(body) and not in_columns:
        labels = [cells_of(line, delimiter)[0] for line in body]
        signal = numbers_in([line.split(delimiter, 1)[-1] for line in body], delimiter)
    elif len(header) == width and (in_columns or width <= len(body)):
        labels, signal = header, numbers_in(body, delimiter, width).T
    else:
        values = numbers_in(body, delimiter)
        labels, signal = [], values.T if in_columns else by_channel(values)
    return signal, None if not labels or is_numbering(labels) else labels


def _without(
    rows: list[int], signal: np.ndarray, labels: list[str] | None
) -> tuple[np.ndarray, list[str] | None]:
    kept = labels and [label for row, label in enumerate(labels) if row not in rows]
    signal = np.delete(signal, rows, axis=0) if rows else signal
    return signal, None if is_numbering(kept or []) else kept


def _with_lost_rows(lines: list[str], delimiter: str, width: int) -> tuple[list[str], list[str]]:
    """Turn long runs of empty rows into NaN, and drop short runs, which are only spacing."""
    body, spacers = [], 0
    for is_filled, group in groupby(lines, lambda line: bool(line.strip(_BLANK))):
        rows = list(group)
        if is_filled or len(rows) > _MOST_SPACERS:
            body += rows if is_filled else [delimiter.join(["nan"] * width)] * len(rows)
        else:
            spacers += len(rows)
    return body, ["Single rows of empty cells are ignored"] * bool(spacers)
