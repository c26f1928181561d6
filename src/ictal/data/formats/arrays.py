"""Plain arrays in .npy, .mat and text files. The longer axis is time."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ictal.data.formats.text import decode
from ictal.data.limits import ARRAY_BYTES, check_size
from ictal.data.messages import parsing, some
from ictal.data.signal.channels import default_names
from ictal.data.signal.units import microvolts_per
from ictal.errors import IctalError

_RATE_NAMES = {"fs", "sfreq", "srate", "sampling_rate", "sampling_frequency", "samplingrate"}
_LABEL_NAMES = {"channels", "ch_names", "labels", "label", "channel_names"}
_AXIS_NAME = re.compile(r"|(t|time|times|timestamps?|seconds|samples?|index)([ _]*[(\[_].*)?", re.I)
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)", re.I)
_COMMENT = ("#", "%")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_TITLE_WITHIN = 100  # lines


class Array(NamedTuple):
    signal: np.ndarray  # (channels, times)
    labels: list[str] | None = None
    sfreq: float | None = None


def read_npy(path: Path) -> Array:
    with parsing("a NumPy array of numbers"):
        return Array(_by_channel(np.lib.format.open_memmap(path, mode="r")))


def read_mat(path: Path) -> Array:
    from scipy.io import loadmat, matlab, whosmat

    check_size("it", path.stat().st_size, ARRAY_BYTES)
    with parsing("a MATLAB file"), path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 2:
            raise IctalError("it is a MATLAB 7.3 file. Save it with save(..., '-v7').")
        values = sum(int(np.prod(shape, dtype=float)) for _, shape, _ in whosmat(file))
        check_size("unpacked, it", 8 * values, ARRAY_BYTES)
        variables = loadmat(file, simplify_cells=True)
    for name, value in list(variables.items()):
        if isinstance(value, dict):
            variables |= {f"{name}.{field}": inner for field, inner in value.items()}
    signals, labels, sfreq = {}, None, None
    for name, value in variables.items():
        short = name.rpartition(".")[2].lower()
        if short in _RATE_NAMES and isinstance(value, int | float):
            sfreq = float(value)
        elif not isinstance(value, np.ndarray) or value.size < 2 or _AXIS_NAME.fullmatch(short):
            continue
        elif value.dtype.kind in "iuf":
            signals[name] = value
        elif short in _LABEL_NAMES:
            labels = [str(label).strip() for label in value.flat]
    if len(signals) != 1:
        raise IctalError(
            f"it must hold one numeric array, but holds {some(signals) or 'none'}. "
            "Save the signal alone."
        )
    return Array(_by_channel(*signals.values()), labels, sfreq)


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
        signal = _by_channel(_numbers(body, delimiter))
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
    if len(signal) > 1 and (_AXIS_NAME.fullmatch(labels[0]) if labels else is_ramp):
        labels = ["TIME", *(labels[1:] if labels else default_names(len(signal) - 1))]
    return Array(signal, labels)


def _by_channel(values: np.ndarray) -> np.ndarray:
    values = np.atleast_2d(np.squeeze(values))
    if values.ndim == 2 and len(values) == values.shape[1] > 1:
        raise IctalError(f"it is square, {values.shape}, so time cannot be told from channels.")
    return values.T if len(values) > values.shape[-1] else values
