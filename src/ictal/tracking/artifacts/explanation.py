"""What `ictal explain` stores with a run, under `explain/`, and reading it back."""

import json
import tempfile
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import pandas as pd

from ictal.base.errors import IctalError
from ictal.base.spreadsheet import read_csv, write_csv
from ictal.tracking.stored_run import StoredRun

FOLDER, SUMMARY = "explain", "summary.json"
FORMAT_VERSION = 1
TAG = "explained"  # on a run once all the files are stored
TITLES = {
    "importance": "Channels and bands",
    "learning_curve": "Learning curve",
    "calibration": "Calibration",
}
_TEXT_COLUMNS = ("kind", "name", "class")


@dataclass
class Explanation:
    """The results of `ictal explain` for one run.

    `tables` and `sentences` have the keys of `TITLES`. If a table is missing, the sentences under
    its key say why.
    """

    run_id: str
    score_name: str
    caution: str  # that the data is simulated, or the run leaky
    trained_on: str = "patients"  # what the learning curve counts
    brier: float | None = None
    constant_brier: float | None = None
    sentences: dict[str, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    figures: list[str] = field(default_factory=list)  # the names of the PNG files, less `.png`
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def write(self, folder: Path) -> None:
        """Writes the tables and summary.json. `explanation_figures` draws the figures."""
        for name, table in self.tables.items():
            write_csv(table.round(6), folder / f"{name}.csv")
        summary = {"format_version": FORMAT_VERSION, **vars(self), "tables": list(self.tables)}
        (folder / SUMMARY).write_text(json.dumps(summary, indent=1))


def stored_explanation(stored: StoredRun) -> Explanation | None:
    """Reads a run's explanation, or returns None if `ictal explain` has not been run on it."""
    if TAG not in stored.run.tags:
        return None
    try:
        summary = json.loads(stored.read(f"{FOLDER}/{SUMMARY}"))
        if summary["format_version"] <= FORMAT_VERSION:
            tables = {name: _table(stored, name) for name in TITLES if name in summary["tables"]}
            values = {each.name: summary[each.name] for each in fields(Explanation)}
            return replace(Explanation(**values), tables=tables)
        cause = "it was written by a later ictal"
    except (ValueError, KeyError, TypeError):
        cause = f"its files under {FOLDER}/ are missing or damaged"
    short = stored.run.id[:8]
    raise IctalError(
        f"The explanation of run {short} cannot be read, as {cause}. `ictal explain --run {short}` "
        "writes it again."
    )


def _table(stored: StoredRun, name: str) -> pd.DataFrame:
    content = stored.read(f"{FOLDER}/{name}.csv")
    header = content.partition(b"\n")[0].decode().split(",")
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "table.csv")).write_bytes(content)
        return read_csv(file, [column for column in _TEXT_COLUMNS if column in header])
