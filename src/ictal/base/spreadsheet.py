"""Writing and reading CSV files that are safe to open in a spreadsheet.

A spreadsheet runs a cell that starts with =, +, - or @ as a formula. `write_csv` puts an apostrophe
before such text, and `read_csv` removes it again.
"""

import itertools
import re
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any

import pandas as pd

# Text that already has apostrophes before a formula is escaped too, so that escaping is reversible.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_HARMLESS = "[A-Za-z0-9]"  # A column whose cells all start like this needs no escaping.
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_ROWS_AT_ONCE = 50_000  # Python strings take several times the memory of a pandas column.


def write_csv(table: pd.DataFrame, target: Path | IO[str], *, header: bool = True) -> None:
    """Writes `table` with an apostrophe before any text that would be taken for a formula."""
    safe = table.rename(columns=escape)
    text = safe.select_dtypes(exclude=["number", "bool"]).columns
    for top in range(0, max(len(safe), 1), _ROWS_AT_ONCE):
        part = safe.iloc[top : top + _ROWS_AT_ONCE].copy()
        for column in text:
            cells = part[column]
            if not (isinstance(cells.dtype, pd.StringDtype) and cells.str.match(_HARMLESS).all()):
                part[column] = cells.map(escape)
        start: dict[str, Any] = {"mode": "a", "header": False} if top else {"header": header}
        part.to_csv(target, index=False, lineterminator="\n", **start)


def read_csv(path: Path, text_columns: list[str], repeating: Collection[str] = ()) -> pd.DataFrame:
    """Reads a file that `write_csv` wrote. In `text_columns`, `007` and `NA` stay text.

    The text columns that are also listed in `repeating` become categorical, which takes only one or
    two bytes per row. They share one sorted set of categories, so that they can be compared with
    each other and sort as text does.
    """
    types, parts = dict.fromkeys(text_columns, str), []
    with pd.read_csv(path, dtype=types, keep_default_na=False, chunksize=_ROWS_AT_ONCE) as reader:
        for part in reader:
            for column in text_columns:
                if (escaped := part[column].str.startswith("'")).any():
                    part.loc[escaped, column] = part.loc[escaped, column].map(unescape)
            # Convert after parsing, because pandas would parse a category such as 007 as a number.
            parts.append(part.astype(dict.fromkeys(repeating, "category")))
    names = {name for part in parts for c in repeating for name in part[c].cat.categories}
    shared = pd.Index(sorted(names), dtype=str)
    for part, column in itertools.product(parts, repeating):
        part[column] = part[column].cat.set_categories(shared)
    return pd.concat(parts, ignore_index=True).rename(columns=unescape)


def escape(cell: Any) -> Any:
    """Puts an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def unescape(cell: str) -> str:
    """The inverse of `escape`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
