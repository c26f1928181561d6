"""Plain arrays in .npy and text files. The longer axis is time."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ictal.data.formats.text import decode
from ictal.data.messages import parsing, some
from ictal.data.signal.channels import default_names
from ictal.data.signal.units import microvolts_per
from ictal.errors import IctalError

AXIS_NAME = re.compile(r"|(t|time|times|timestamps?|seconds|samples?|index)([ _]*[(\[_].*)?", re.I)
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)", re.I)
_COMMENT = ("#", "%")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_TIME = "TIME"
_TITLE_WITHIN = 100  # lines


class Array(NamedTuple):
    signal: np.ndarray  # (channels, times)
    labels: list[str] | None = None
    sfreq: float | None = None

    def named(self, channels: Sequence[str]) -> "Array":
        """With `channels` as the names of its rows, unless it has names of its own."""
        if self.labels == [_TIME, *default_names(len(self.signal) - 1)]:
            return self._replace(signal=self.signal[1:], labels=list(channels))
        return self if self.labels else self._replace(labels=list(channels))


def read_npy(path: Path) -> Array:
    with parsing("a NumPy array of numbers"):
        return Array(by_channel(np.lib.format.open_memmap(path, mode="r")))


def parse_text(content: bytes) -> Array:
    """Numbers, with an optional title, and channel names above the columns or before the rows."""
    if not content.translate(None, b"-0123456789\r\n") and content.strip():
        with parsing("a column of numbers"):  # the commonest form, read ten times as fast
            return Array(np.array(content.split(), dtype=float)[None])
    lines = [line for line in decode(content)[0].split("\n") if line.strip(" \t,;\xa0")]
    while lines and lines[-1].startswith(_COMMENT):
        lines.pop()
    if not lines:
        raise IctalError("it holds no numbers.")
    delimiter = _delimiter(lines[-_TITLE_WITHIN:])
    width = len(_cells(lines[-1], delimiter))
    top = next(
        (at for at, line in enumerate(lines[:_TITLE_WITHIN]) if _is_data(line, delimiter, width)),
        None,
    )
    if top is None:
        raise IctalError("it holds no rows of numbers.")
    header = _cells(lines[top - 1].lstrip("#% "), delimiter) if top else []
    if delimiter and len(header) > width > 1:
        raise IctalError(f"its header has {len(header)} names, but its rows {width} values.")
    if top > 1 and all(microvolts_per(cell.strip("[]()")) for cell in header[1:] or header):
        raise IctalError(
            f"it has a row of units ({some(header, 3)}). Remove it, and set dataset.unit."
        )
    body, labels = lines[top:], None
    has_row_names = header[:1] == [""] or not _NUMBER.fullmatch(_cells(body[0], delimiter)[0])
    if has_row_names and width > len(body):
        labels = [_cells(line, delimiter)[0] for line in body]
        signal = _numbers([line.split(delimiter, 1)[-1] for line in body], delimiter)
    elif len(header) == width <= len(body):
        labels, signal = header, _numbers(body, delimiter).T
    else:
        signal = by_channel(_numbers(body, delimiter))
    return _with_time_named(signal, None if _is_numbering(labels or []) else labels)


def _delimiter(lines: list[str]) -> str | None:
    for delimiter in ";\t":
        if delimiter in lines[-1].strip():
            return delimiter
    if "," not in lines[-1] or re.search(r"\d +[-+\d]", lines[-1]):
        return None
    if all(re.fullmatch(r"[+-]?\d+(,\d+)?", line.strip()) for line in lines):
        raise IctalError(
            f"{lines[-1].strip()!r} may be one number with a decimal comma, or two channels. "
            "Use decimal points, or tabs between channels."
        )
    return ","


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    with parsing("a table of numbers"):
        cells = next(csv.reader([line.rstrip(f" {delimiter}")], delimiter=delimiter))
    return [cell.strip() for cell in cells]


def _is_numbering(cells: list[str]) -> bool:
    """Whether these are the names 0, 1, 2... that pandas gives."""
    numbers = cells[1:] if cells[:1] == [""] else cells
    return bool(numbers) and numbers == [str(number) for number in range(len(numbers))]


def _is_data(line: str, delimiter: str | None, width: int) -> bool:
    cells = _cells(line, delimiter)
    is_comment = line.startswith(_COMMENT) and not _SPREADSHEET_ERROR.match(line)
    if is_comment or (_is_numbering(cells) and (width > 2 or not cells[0])):
        return False
    numbers = sum(bool(_NUMBER.fullmatch(c) or _SPREADSHEET_ERROR.match(c)) for c in cells)
    return numbers == len(cells) or (2 * numbers >= width and len(cells) == width)


def _numbers(lines: list[str], delimiter: str | None) -> np.ndarray:
    if delimiter:
        lines = [line.rstrip(f" {delimiter}") for line in lines]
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


def _may_group_thousands(text: str) -> bool:
    return not re.search(r",(?!\d{3}(?!\d))|(?<!\d)0,", text) and bool(
        re.search(r"(?<![\d,])\d+(?![\d,])", text)
    )


def _with_time_named(signal: np.ndarray, labels: list[str] | None) -> Array:
    """Names a first column that counts time or samples, which would pass for a channel."""
    steps = np.diff(signal[0]) if np.isfinite(signal[0]).all() else np.empty(0)
    is_ramp = len(steps) > 8 and 0 < steps.max() <= 2.001 * steps.min()
    if len(signal) > 1 and (AXIS_NAME.fullmatch(labels[0]) if labels else is_ramp):
        labels = [_TIME, *(labels[1:] if labels else default_names(len(signal) - 1))]
    return Array(signal, labels)


def by_channel(values: np.ndarray) -> np.ndarray:
    values = np.atleast_2d(np.squeeze(values))
    if values.ndim == 2 and len(values) == values.shape[1] > 1:
        raise IctalError(f"it is square, {values.shape}, so time cannot be told from channels.")
    return values.T if len(values) > values.shape[-1] else values
