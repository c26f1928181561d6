"""Durations that a spreadsheet may have made sixty times as long as they were meant."""

import re

from ictal.data.formats.tables import Table
from ictal.data.messages import some

_CLOCK = re.compile(r"(\d+):(\d\d?):(\d\d?(?:[.,]\d+)?)")
_LONG = 10  # minutes, which few seizures last


def about_durations(table: Table) -> list[str]:
    """It stores a typed 0:45 as 45 minutes, also in a cell that is formatted mm:ss."""
    cells = {line: _CLOCK.fullmatch(row.get("duration", "")) for line, row in table.rows}
    clocks = {line: clock for line, clock in cells.items() if clock}
    minutes = {
        line: int(clock[1]) * 60 + int(clock[2])
        for line, clock in clocks.items()
        if not clock[3].strip("0.,")
    }
    least = 1 if len(minutes) == len(clocks) else _LONG
    if not (doubted := {line: count for line, count in minutes.items() if count >= least}):
        return []
    listed = some(f"{count} in line {line}" for line, count in doubted.items())
    return [
        f"Some durations are read as whole minutes: {listed}. A spreadsheet stores a typed 0:45 "
        "as 45 minutes, even in a cell formatted mm:ss. If seconds were meant, write plain numbers."
    ]
