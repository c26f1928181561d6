"""What a table that ictal wrote has beyond a lab's own: escaped text, and rows kept elsewhere."""

from collections.abc import Callable
from pathlib import Path

from ictal.data.formats.tables import Table
from ictal.data.messages import some
from ictal.errors import IctalError
from ictal.text.spreadsheet import unescape

INCLUDE = "include table"  # the label of a row whose path is a table with further rows


def completed(table: Table, find: Callable[[str], str], read: Callable[[Path], Table]) -> list[str]:
    """Changes `table` to what it stands for. Returns the paths of the tables that it includes."""
    rows, included = [], []
    for line, row in table.rows:
        if row.get("label", "").lower() != INCLUDE:
            rows.append((line, row))
            continue
        included.append(path := find(row["path"]))
        if not Path(path).is_file():
            raise IctalError(
                f"line {line} includes the table {path}, which does not exist. Correct the path, "
                "or write it again with `ictal review`."
            )
        empty = dict.fromkeys(table.columns, "")
        more = [empty | other for _, other in read(Path(path)).rows]
        rows += [(line, other) for other in more]
        if patients := sorted({other.get("patient", "") for other in more} - {""}):
            table.notes.append(
                f"The table includes {some(patients, 12)} from {Path(path).name}. Patients who "
                "were sealed stay so only with `seal`."
            )
    for _, row in rows:
        if "patient" in row:
            row["patient"] = unescape(row["patient"])
    table.rows = rows
    return included
