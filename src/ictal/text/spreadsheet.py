"""CSV in which users' text stays text when a spreadsheet opens it."""

import re
from pathlib import Path
from typing import IO, Any

import pandas as pd

# Leading apostrophes count too, which makes the escape reversible.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_ROWS_AT_ONCE = 50_000  # as Python's strings take several times the memory of a column


def write_csv(table: pd.DataFrame, target: Path | IO[str], *, header: bool = True) -> None:
    """Writes `table` with an apostrophe before any text that would be taken for a formula."""
    safe = table.rename(columns=_escape)
    text = safe.select_dtypes(exclude=["number", "bool"]).columns
    for top in range(0, max(len(safe), 1), _ROWS_AT_ONCE):
        part = safe.iloc[top : top + _ROWS_AT_ONCE].copy()
        for column in text:
            part[column] = part[column].map(_escape)
        start: dict[str, Any] = {"mode": "a", "header": False} if top else {"header": header}
        part.to_csv(target, index=False, lineterminator="\n", **start)


def read_csv(path: Path, text_columns: list[str]) -> pd.DataFrame:
    """Reads what `write_csv` wrote. In `text_columns`, `007` and `NA` stay as they are."""
    types = dict.fromkeys(text_columns, str)
    with pd.read_csv(path, dtype=types, keep_default_na=False, chunksize=_ROWS_AT_ONCE) as parts:
        table = pd.concat(parts, ignore_index=True)
    for column in text_columns:
        if (escaped := table[column].str.startswith("'")).any():
            table.loc[escaped, column] = table.loc[escaped, column].map(_unescape)
    return table.rename(columns=_unescape)


def _escape(cell: Any) -> Any:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
