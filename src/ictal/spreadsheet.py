"""CSV in which users' text stays text when a spreadsheet opens it."""

import re
from pathlib import Path
from typing import IO, Any

import pandas as pd

# Leading apostrophes count too, which makes the escape reversible.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def write_csv(table: pd.DataFrame, target: Path | IO[str], *, header: bool = True) -> None:
    """Writes `table` with an apostrophe before any text that would be taken for a formula."""
    safe = table.rename(columns=_escape)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = safe[column].map(_escape)
    safe.to_csv(target, index=False, header=header, lineterminator="\n")


def read_csv(path: Path, text_columns: list[str]) -> pd.DataFrame:
    """Reads what `write_csv` wrote. In `text_columns`, `007` and `NA` stay as they are."""
    table = pd.read_csv(path, dtype=dict.fromkeys(text_columns, str), keep_default_na=False)
    for column in text_columns:
        escaped = [text for text in table[column].unique() if text.startswith("'")]
        if escaped:
            table[column] = table[column].replace({text: _unescape(text) for text in escaped})
    return table.rename(columns=_unescape)


def _escape(cell: Any) -> Any:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
