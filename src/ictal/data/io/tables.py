"""Reads CSV, TSV and Excel tables, such as manifests and annotation files.

Every cell is read as text, so that values such as `007` and `NA` stay as they were typed.
"""

import contextlib
import csv
import datetime
import io
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ictal.base.errors import IctalError, parsing, some
from ictal.data.io.files import open_zip
from ictal.data.io.text import CODE_PAGE, Numbers, read_text
from ictal.data.limits import TABLE_BYTES, check_size

_HEADER_WITHIN = 100  # the header must be within this many rows
_UNCOMPUTED = "\0="  # stands for a formula that was saved without its value
Row = dict[str, str]
Rows = Iterator[tuple[int, list[str]]]


@dataclass
class Table:
    """The rows of a table as text, by lower-case column name."""

    columns: list[str]
    rows: list[tuple[int, Row]]  # each with its line number
    delimiter: str
    notes: list[str] = field(default_factory=list)
    # (line, column) of formulas that have no stored value, and are read as empty.
    uncomputed: list[tuple[int, str]] = field(default_factory=list)

    def numbers(self, *columns: str) -> Numbers:
        """Return a number parser that uses the decimal mark found in these columns."""
        cells = (row.get(column, "") for _, row in self.rows for column in columns)
        return Numbers.like(cells, "," if self.delimiter == ";" else ".")


@contextlib.contextmanager
def at_line(line: int) -> Iterator[None]:
    """Add the line number to any `IctalError` that is raised inside the block."""
    try:
        yield
    except IctalError as error:
        raise IctalError(f"line {line}: {error}") from None


def read_table(
    path: Path,
    required: Collection[str],
    aliases: Mapping[str, str] | None = None,
    words: Sequence[str] = (),
) -> Table:
    """Read the table whose header is the first line that names all the `required` columns.

    `aliases` maps other names of a column to its standard name. `words` are words that the table is
    expected to contain, which are used to identify its code page.
    """
    check_size("it", path.stat().st_size, TABLE_BYTES)
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"\xd0\xcf\x11\xe0":
        raise IctalError("it is an old or locked Excel file. Save it as .xlsx or CSV.")
    text, encoding = ("", "") if magic == b"PK\x03\x04" else read_text(path, words)
    delimiters = [d for d in ",;\t|" if d in text] or [","]
    if re.match(r'"[^"\n]*" "', text):  # as R's write.table saves by default
        delimiters.append(" ")
    readings = {d: _text_rows(text, d) for d in delimiters} if encoding else _sheets(path)
    tables, seen = {}, []
    for reading, rows in readings.items():
        for _, (_, cells) in zip(range(_HEADER_WITHIN), rows, strict=False):
            columns = _column_names(cells, aliases or {})
            if set(required) <= set(columns):
                tables[reading] = _table(columns, cells, rows, reading, required)
                break
            seen.append(columns)
    if not tables:
        nearest = max(seen, key=lambda names: (len({*names} & {*required}), len(names)), default=[])
        raise IctalError(
            f"it needs a header with the columns {', '.join(required)}; "
            f"found {some([name[:30] for name in nearest if name], 8) or 'nothing'}. "
            "Rename the columns that are meant."
        )
    if len(tables) > 1:
        raise IctalError(f"it contains several such tables ({some(map(repr, tables))}). Keep one.")
    (table,) = tables.values()
    if encoding == CODE_PAGE:
        table.notes.append(
            f"{path.name} is not UTF-8 and was read as Windows-1252. If accents look wrong, "
            "save it as CSV UTF-8."
        )
    return table


def _column_names(cells: list[str], aliases: Mapping[str, str]) -> list[str]:
    names = [re.sub(r"[\s_-]+", "_", cell.lower().replace(_UNCOMPUTED, "")) for cell in cells]
    return [name if aliases.get(name) in names else aliases.get(name, name) for name in names]


def _table(
    columns: list[str], header: list[str], rows: Rows, delimiter: str, required: Collection[str]
) -> Table:
    named = [name for name in columns if name]
    if len(set(named)) < len(named):
        twice = next(name for name in named if named.count(name) > 1)
        raise IctalError(f"it has two columns named {twice}. Rename one.")
    table = Table(named, [], delimiter)
    for line, cells in _without_row_names(list(rows), len(columns)):
        if _UNCOMPUTED in cells:
            pending = [n for n, cell in zip(columns, cells, strict=False) if cell == _UNCOMPUTED]
            cells = ["" if cell == _UNCOMPUTED else cell for cell in cells]
            if not any(cells) and not {*pending} & {*required}:
                continue  # a row of totals
            table.uncomputed += [(line, name) for name in pending]
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        if is_comment or cells == header:
            continue
        if any(cells[len(columns) :]):
            raise IctalError(
                f"line {line} has more cells than the header. Put quotes around a cell that "
                f"contains {delimiter!r}."
            )
        if any("\n" in cell and cell.count(delimiter) >= len(named) - 1 for cell in cells):
            raise IctalError(f"a quote that is never closed joins the rows up to line {line}.")
        padded = cells + [""] * (len(columns) - len(cells))
        table.rows.append((line, dict(zip(columns, padded, strict=False))))
    return table


def _without_row_names(rows: list[tuple[int, list[str]]], width: int) -> Rows:
    """Drop the row numbers or names that R's write.table adds as a column without a header."""
    named = (
        all(len(cells) == width + 1 for _, cells in rows)
        and any(cells[-1] for _, cells in rows)
        and len({cells[0] for _, cells in rows}) == len(rows)
        and all(re.fullmatch(r"[1-9]\d*", name) or name in rest for _, (name, *rest) in rows)
    )
    return ((line, cells[1:] if named else cells) for line, cells in rows)


def _clean(cell: str) -> str:
    return unicodedata.normalize("NFC", cell).strip()


def _text_rows(text: str, delimiter: str) -> Rows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    with parsing("a table"):
        for cells in reader:
            if any(cleaned := [_clean(cell) for cell in cells]):
                yield reader.line_num, cleaned


def _sheets(path: Path) -> dict[str, Rows]:
    import openpyxl

    open_zip(path).close()
    sheets = {}
    with parsing("an Excel workbook"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions, which are not used
        books = (openpyxl.load_workbook(file, read_only=True, data_only=d) for d in (True, False))
        for sheet, typed in zip(*(book.worksheets for book in books), strict=True):
            sheet.reset_dimensions()  # some programs store wrong dimensions
            typed.reset_dimensions()
            both = zip(sheet.iter_rows(), typed.iter_rows(), strict=True)
            rows = [list(map(_as_shown, values, formulas)) for values, formulas in both]
            sheets[f"sheet {sheet.title}"] = iter([r for r in enumerate(rows, 1) if any(r[1])])
    return sheets


def _as_shown(cell: Any, typed: Any) -> str:
    """Return an Excel cell as the text that the user sees, such as `007` or `0:12:30`."""
    value = cell.value
    # "str" is an empty result.
    if value is None and typed.data_type == "f" and cell.data_type != "str":
        return _UNCOMPUTED
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return _as_typed(value.total_seconds(), cell.number_format.lower())
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        zero_padded = set(cell.number_format) == {"0"}
        return str(int(value)).zfill(len(cell.number_format) if zero_padded else 0)
    return "" if value is None else _clean(str(value))


def _as_typed(total: float, number_format: str) -> str:
    """Format a time cell as it was typed. `1:30` stays `1:30`, to be refused later as ambiguous."""
    minutes, seconds = divmod(total, 60)
    typed = f"{minutes // 60:.0f}:{minutes % 60:02.0f}"
    hides_hours = total >= 3600 and not re.search(r"h|\[[ms]", number_format)
    if total and not seconds and (hides_hours or "s" not in re.sub(r"\[\$.*?]", "", number_format)):
        return typed
    return f"{typed}:{seconds:09.6f}".removesuffix(".000000")
