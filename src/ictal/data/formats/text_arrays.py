"""Signals in text files: in columns or rows, with or without names, times and a title."""

import re
from itertools import groupby

import numpy as np

from ictal.data.formats.arrays import Array, by_channel
from ictal.data.formats.stamps import Stamps
from ictal.data.formats.text import decode
from ictal.data.formats.text_rows import (
    COMMENT,
    NUMBER,
    cells_of,
    is_numbering,
    numbers_in,
    shape_of,
)
from ictal.data.formats.time_columns import Axis, find_axes
from ictal.data.messages import parsing, some
from ictal.data.signal.channels import is_scalp
from ictal.data.signal.units import microvolts_per
from ictal.errors import IctalError

_RATE = re.compile(r"sampl(?:e|ing)[ _]?(?:rate|frequency)\W{1,4}(\d+(?:\.\d+)?) ?Hz", re.I)
_BLANK = " \t,;\xa0"
_MOST_SPACERS = 2  # rows of empty cells, one after the other; more are samples that were lost


def parse_text(content: bytes) -> Array:
    """Numbers, with an optional title, and channel names above the columns or before the rows."""
    if not content.translate(None, b"-0123456789\r\n") and content.strip():
        with parsing("a column of numbers"):  # the commonest form, read ten times as fast
            return Array(np.array(content.split(), dtype=float)[None])
    every = [line for line in decode(content)[0].split("\n") if line.strip(" \xa0")]
    while every and (every[-1].startswith(COMMENT) or not every[-1].strip(_BLANK)):
        every.pop()
    if not (lines := [line for line in every if line.strip(_BLANK)]):
        raise IctalError("it holds no numbers.")
    stamps = Stamps(with_commas=bool(re.search(r"[;\t]", lines[-1])))
    delimiter, width, top = shape_of(lines, stamps)
    notes: list[str] = []
    if delimiter and top and (idle := _idle_columns(lines[top - 1], lines[-1], delimiter, width)):
        notes.append(f"The columns {some(idle)} are mostly empty, and are not read")
        every = [delimiter.join(line.split(delimiter)[:width]) for line in every]
        lines = [line for line in every if line.strip(_BLANK)]
    header, body = _header(lines[:top], delimiter, width), lines[top:]
    stamped = stamps.columns(body[0], delimiter)
    if stamped and not delimiter and len(header) == width + 1:  # a date and a time make one stamp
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
    """Headsets end each row with cells for events, which are empty until one happens."""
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
    """pandas writes NaN as an empty cell, and people leave rows empty to space a table."""
    body, spacers = [], 0
    for is_filled, group in groupby(lines, lambda line: bool(line.strip(_BLANK))):
        rows = list(group)
        if is_filled or len(rows) > _MOST_SPACERS:
            body += rows if is_filled else [delimiter.join(["nan"] * width)] * len(rows)
        else:
            spacers += len(rows)
    return body, ["Single rows of empty cells are passed over"] * bool(spacers)
