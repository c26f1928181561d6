"""Reads a table in which each row names an EEG file, for `manifest` and `seizure_table`.

It handles what both kinds of table share: the names of columns, paths, patient ids, included
tables, and the reporting of invalid rows.
"""

import functools
import itertools
import os
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import TypeVar

from ictal.base.errors import IctalError, blaming, counted, some, within
from ictal.base.settings import require_choice, require_positive
from ictal.base.spreadsheet import unescape
from ictal.data.datasets.base import Span, given_root
from ictal.data.io.files import stamp
from ictal.data.io.opening import with_companions
from ictal.data.io.tables import Row, Table, at_line, read_table
from ictal.data.io.text import Numbers
from ictal.data.signal.units import check_unit

# The label of a row whose path is a table with further rows. `ictal review` writes such a row to
# keep the sealed patients' annotations out of the table that a reviewer downloads.
INCLUDE = "include table"


class IncludedLine(int):
    """The line number of a row that comes from an included table.

    Rows are identified by their line number, so its value is a number that no other row has. In a
    message it is printed as the real line, such as `3 of sealed.csv`.
    """

    table: Table
    place: str

    def __str__(self) -> str:
        return self.place


def numbers_by_line(table: Table, *columns: str) -> dict[int, Numbers]:
    """Return each line's number parser. An included table may use another decimal separator."""
    own = replace(table, rows=[row for row in table.rows if not isinstance(row[0], IncludedLine)])
    sources = {line: getattr(line, "table", own) for line, _ in table.rows}
    distinct = {id(source): source for source in sources.values()}
    numbers = {key: source.numbers(*columns) for key, source in distinct.items()}
    return {line: numbers[id(source)] for line, source in sources.items()}


_SYNONYMS = {
    **dict.fromkeys(("file", "filename", "file_name", "file_path", "filepath"), "path"),
    **dict.fromkeys(("patient_id", "subject", "subject_id"), "patient"),
    **dict.fromkeys(("participant", "participant_id"), "patient"),
    **dict.fromkeys(("start_time", "onset"), "start"),
    **dict.fromkeys(("stop_time", "end", "end_time", "offset"), "stop"),
    **dict.fromkeys(("fs", "sampling_rate"), "sfreq"),
    "recording_id": "recording",
    "class": "label",
}
_SECONDS = ("s", "sec", "secs", "seconds")
_UNITS = {"start": _SECONDS, "stop": _SECONDS, "duration": _SECONDS, "sfreq": ("hz",)}
_SPLITS = {"train": "train", "dev": "dev", "eval": "eval"}
_SPLITS |= {"training": "train", "val": "dev", "validation": "dev", "test": "eval"}
# These ids are refused. Such a row could belong to any other patient, which would hide a leak.
_NO_PATIENT = ("n/a", "#n/a", "nan", "?", "-", "unknown")
_LINES_SHOWN = 20
T = TypeVar("T")


@dataclass(frozen=True)
class Listing:
    """The columns of one kind of table, with the methods that find and read such a table."""

    name: str  # what messages call the table
    variable: str  # the environment variable that can replace dataset.root
    required: Sequence[str]
    columns: Sequence[str]
    synonyms: Mapping[str, str] = field(default_factory=dict)  # in addition to _SYNONYMS
    optional: Sequence[str] = ()  # columns for which the caller warns if they are unused

    @functools.cached_property
    def _aliases(self) -> dict[str, str]:
        """Map each accepted heading, with or without a unit as in `End (s)`, to its column."""
        names = {**_SYNONYMS, **self.synonyms, **{column: column for column in _UNITS}}
        aliases = names | {
            form.format(name, unit): column
            for name, column in names.items()
            for unit in _UNITS.get(column, ())
            for form in ("{}_{}", "{}_({})", "{}({})", "{}_[{}]", "{}[{}]")
        }
        return {name: column for name, column in aliases.items() if column in self.columns}

    def locate(self, root: object) -> Path:
        """Return the table's path, from `dataset.root` or else from the environment variable."""
        table = given_root(root, self.variable)
        if table is None or table.is_dir():
            raise IctalError(
                "dataset.root must name a table (CSV, TSV or xlsx) with the columns "
                + " and ".join(self.required)
                + (f", but {table} is a folder." if table else ".")
            )
        return table

    def files(self, path: Path, words: Sequence[str] = ()) -> list[str]:
        """Return the paths of the table, its included tables, and the EEG files with companions."""
        with blaming(path):
            table, included = self._read(path, words)
        cells = {row["path"] for _, row in table.rows}
        named = (_resolve(path, cell) for cell in cells if cell)
        return [str(path), *included, *with_companions(named)]

    def read(self, path: Path, words: Sequence[str] = ()) -> Table:
        """Read the table, check its columns, and give each label and patient a single spelling.

        `words` are the user's own labels, which help to recognise the file's text encoding.
        """
        table, _ = self._read(path, words)
        table.notes += self._check_columns(table.columns)
        for line, column in table.uncomputed:
            if column in self.columns:
                raise IctalError(
                    f"line {line}: the {column} is a formula whose value is not stored. Open the "
                    "workbook in a spreadsheet program and save it again."
                )
        for column in ("label", "patient"):
            if column in table.columns and column in self.columns:
                table.notes += _unify(table, column) + _lookalikes(table, column)
        return table

    def _read(self, path: Path, words: Sequence[str]) -> tuple[Table, list[str]]:
        """Return the table with the rows of its included tables added, and those tables' paths."""
        table = read_table(path, self.required, self._aliases, words)
        own_rows, table.rows, included = table.rows, [], []
        unused_lines = itertools.count(max((line for line, _ in own_rows), default=0) + 1)
        for line, row in own_rows:
            if _fold(row.get("label", "")) != INCLUDE:
                table.rows.append((line, row))
                continue
            included.append(file := _resolve(path, row["path"]))
            with at_line(line):
                self._include(table, Path(file), words, unused_lines)
        for (_, row), column in itertools.product(table.rows, ("patient", "label")):
            if column in row:
                row[column] = unescape(row[column])
        return table, included

    def _include(
        self, table: Table, file: Path, words: Sequence[str], unused_lines: Iterator[int]
    ) -> None:
        """Append the rows of the included table `file` to `table`."""
        if not file.is_file():
            raise IctalError(
                f"it includes the table {file}, which does not exist. Correct the path, or write "
                "that table again with `ictal review`."
            )
        columns = dict.fromkeys([*self.required, "label"])
        with within(str(file)):
            other = read_table(file, columns, self._aliases, words)
            if not other.rows:
                raise IctalError("it has no rows. Write it again with `ictal review`.")
        for number, row in other.rows:
            line = IncludedLine(next(unused_lines))
            line.table, line.place = other, f"{number} of {file.name}"
            path = row["path"] and _resolve(file, row["path"])
            table.rows.append((line, dict.fromkeys(table.columns, "") | row | {"path": path}))
            table.uncomputed += [(line, name) for at, name in other.uncomputed if at == number]
        table.notes += other.notes
        if patients := sorted({unescape(row.get("patient", "")) for _, row in other.rows} - {""}):
            table.notes.append(
                f"The table includes {some(patients, 12)} from {file.name}. These patients stay "
                "sealed only if `seal` is set. Any share, such as seal=0.3, seals exactly them."
            )

    def _check_columns(self, present: Collection[str]) -> list[str]:
        """Raise an error for a column that looks misspelt, and warn of other unused columns."""
        absent = [name for name in self.columns if name not in present]
        unused = [name for name in present if name not in self.columns]
        for name in unused:
            if meant := get_close_matches(name, absent, n=1, cutoff=0.8):
                raise IctalError(f"the column {name} is not known. Did you mean {meant[0]}?")
            first_word = re.split(r"[\W_]", name)[0]
            if (time := self._aliases.get(first_word, first_word)) in {"start", "stop"} & {*absent}:
                raise IctalError(
                    f"the column {name} is not known. Name it {time} if it holds seconds from the "
                    "file's first sample, or else rename it so that it does not look like a time."
                )
        unused = [name for name in unused if name not in self.optional]
        return [f"The {self.name}'s columns {some(unused, 8)} are not used."] if unused else []


def read_rows(table: Table, read: Callable[[int, Row], T]) -> list[T]:
    """Return `read(line, row)` for every row. All invalid rows are reported in one error."""
    results, faults = [], []
    for line, row in table.rows:
        try:
            with at_line(line):
                results.append(read(line, row))
        except IctalError as error:
            faults.append(str(error))
    if len(faults) > 1:
        shown = [f"{counted(len(faults), 'row')} must be corrected:", *faults[:_LINES_SHOWN]]
        raise IctalError("\n  ".join(shown + ["..."] * (len(faults) > _LINES_SHOWN)))
    if faults or not results:
        raise IctalError(faults[0] if faults else "it has no rows under its header.")
    return results


def whole_file(row: Row, table: Path, numbers: Numbers) -> Span:
    """Return the file that a row names, with its patient, recording, split, rate and unit."""
    require_filled(row, "path", "patient", "split")
    if row.get("patient", "").lower() in _NO_PATIENT:
        raise IctalError(
            f"{row['patient']!r} is not a patient. Fill in the patient's id, or delete the row."
        )
    sfreq = numbers.number(row["sfreq"], "sfreq") if row.get("sfreq") else None
    require_positive("sfreq", sfreq, optional=True)
    check_unit("unit", row.get("unit") or None)
    if "split" in row:
        require_choice("split", row["split"].lower(), _SPLITS)
    return Span(
        _resolve(table, row["path"]),
        "",
        patient=row.get("patient", ""),
        recording=row.get("recording", ""),
        split=_SPLITS.get(row.get("split", "").lower(), ""),
        sfreq=sfreq,
        unit=row.get("unit") or None,
    )


def require_filled(row: Row, *columns: str) -> None:
    """Raise an error if the row has one of these columns, and its cell is empty."""
    for column in columns:
        if row.get(column) == "":
            raise IctalError(f"the {column} cell is empty. Fill it in, in every row.")


def _resolve(table: Path, cell: str) -> str:
    """Return the path in a cell, relative to the table's folder and written on any system."""
    path = os.path.normpath(os.path.join(table.parent, cell.replace("\\", "/")))  # noqa: PTH118
    if stamp(path) is not None:
        return path
    if cell.startswith("~/"):
        return str(Path(cell).expanduser())
    # The table may come from Windows, which ignores case, or from macOS, which stores accents as
    # separate characters. So look for the one file whose name differs only in these ways.
    found = Path("/")
    for part in Path(path).parts:
        if stamp(found / part) is None:
            siblings = found.glob("*")
            matches = [other.name for other in siblings if _fold(other.name) == _fold(part)]
            if len(matches) != 1:
                return path
            part = matches[0]
        found /= part
    return str(found)


def _fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _unify(table: Table, column: str) -> list[str]:
    """Give values that differ only in case or spacing their most frequent spelling, and warn."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for _, row in table.rows:
        spellings[_fold(row[column])][row[column]] += 1
    chosen = {key: max(seen, key=lambda s: (seen[s], s)) for key, seen in spellings.items()}
    for _, row in table.rows:
        row[column] = chosen[_fold(row[column])]
    return [
        f"The {column}s {some(map(repr, sorted(seen)))} are read as one, {chosen[key]!r}."
        for key, seen in spellings.items()
        if len(seen) > 1
    ]


def _lookalikes(table: Table, column: str) -> list[str]:
    """Warn of values that differ only in punctuation, leading zeros or a final `.0`."""
    alike = defaultdict(set)
    for value in {row.get(column, "") for _, row in table.rows}:
        alike[re.sub(r"\.0+$|[\W_]|(?<!\d)0+(?=\d)", "", _fold(value))].add(value)
    pairs = sorted(" and ".join(sorted(values)) for values in alike.values() if len(values) > 1)
    note = f"The {column}s {some(pairs, 3)} look alike, but are treated as different."
    return [note] if pairs else []
