"""CSV in which users' text stays text when a spreadsheet opens it."""

import itertools
import re
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any

import pandas as pd

# Leading apostrophes count too, which makes the escape reversible.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_HARMLESS = "[A-Za-z0-9]"  # to start with, which a whole column is quickly checked for
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_ROWS_AT_ONCE = 50_000  # as Python's strings take several times the memory of a column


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
    """Reads what `write_csv` wrote. In `text_columns`, `007` and `NA` stay as they are.

    Those that are also `repeating` become categories, a byte or two a row. They share one sorted
    set of them, so that they compare with each other and sort as text does.
    """
    types, parts = dict.fromkeys(text_columns, str), []
    with pd.read_csv(path, dtype=types, keep_default_na=False, chunksize=_ROWS_AT_ONCE) as reader:
        for part in reader:
            for column in text_columns:
                if (escaped := part[column].str.startswith("'")).any():
                    part.loc[escaped, column] = part.loc[escaped, column].map(unescape)
            # Not while parsing, where pandas takes a category such as 007 for a number.
            parts.append(part.astype(dict.fromkeys(repeating, "category")))
    names = {name for part in parts for c in repeating for name in part[c].cat.categories}
    shared = pd.Index(sorted(names), dtype=str)
    for part, column in itertools.product(parts, repeating):
        part[column] = part[column].cat.set_categories(shared)
    return pd.concat(parts, ignore_index=True).rename(columns=unescape)


def escape(cell: Any) -> Any:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
