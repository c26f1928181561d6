"""A lab's own recordings, listed in a table."""

import os
import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from ictal.cache import Cache
from ictal.checks import require_choice, require_positive
from ictal.data.corpora.corpus import Corpus, Index, Span, given_root
from ictal.data.formats.files import stamp
from ictal.data.formats.opening import with_companions
from ictal.data.formats.tables import Table, at_line, read_table
from ictal.data.formats.text import Numbers
from ictal.data.messages import blaming, counted, some
from ictal.data.signal.channels import canonical
from ictal.data.signal.units import check_unit
from ictal.errors import IctalError

_REQUIRED = ("path", "label")
_NEVER_EMPTY = (*_REQUIRED, "patient", "split", "channel")
_COLUMNS = (*_NEVER_EMPTY, "recording", "seizure", "start", "stop", "sfreq", "unit")
_ALIASES = {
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
_UNITS = {"start": _SECONDS, "stop": _SECONDS, "sfreq": ("hz",)}
_ALIASES |= {
    form.format(name, unit): column
    for name, column in (_ALIASES | {column: column for column in _UNITS}).items()
    for unit in _UNITS.get(column, ())
    for form in ("{}_{}", "{}_({})", "{}({})", "{}_[{}]", "{}[{}]")
}
_SPLITS = {"train": "train", "dev": "dev", "eval": "eval"}
_SPLITS |= {"training": "train", "val": "dev", "validation": "dev", "test": "eval"}
# As one patient, these rows could share a person with any other, and hide a leak.
_NO_PATIENT = ("n/a", "#n/a", "nan", "?", "-", "unknown")
_LINES_SHOWN = 20


@dataclass(frozen=True)
class Manifest(Corpus):
    root: str | Path | None = None

    def locate(self, cache: Cache) -> Path:
        table = given_root(self.root, "MANIFEST_ROOT")
        if table is None or table.is_dir():
            raise IctalError(
                "dataset.root must name a table (CSV, TSV or xlsx) with the columns path and "
                "label" + (f", but {table} is a folder." if table else ".")
            )
        return table

    def files(self, root: Path) -> list[str]:
        with blaming(root):
            cells = {row["path"] for _, row in read_table(root, _REQUIRED, _ALIASES).rows}
        return [str(root), *with_companions(_resolve(root, cell) for cell in cells if cell)]

    def index(self, root: Path, files: list[str]) -> Index:
        with blaming(root):
            table = read_table(root, _REQUIRED, _ALIASES)
            notes = table.notes + _check_columns(table)
            if "channel" in table.columns and self.channels:
                raise IctalError("it has a channel column, so dataset.channels must be null.")
            for column in ("label", "patient"):
                notes += _unify(table, column) + _lookalikes(table, column)
            return Index(root.stem, _spans(table, root), notes=notes)


def _resolve(table: Path, cell: str) -> str:
    path = os.path.normpath(os.path.join(table.parent, cell.replace("\\", "/")))  # noqa: PTH118
    if stamp(path) is not None:
        return path
    if cell.startswith("~/"):
        return str(Path(cell).expanduser())
    # Windows ignores case, and macOS stores accents as separate characters.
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


def _check_columns(table: Table) -> list[str]:
    absent = [name for name in _COLUMNS if name not in table.columns]
    unused = [name for name in table.columns if name not in _COLUMNS]
    for name in unused:
        if meant := get_close_matches(name, absent, n=1, cutoff=0.8):
            raise IctalError(f"the column {name} is not known. Did you mean {meant[0]}?")
        first_word = re.split(r"[\W_]", name)[0]
        if (time := _ALIASES.get(first_word, first_word)) in {"start", "stop"} & {*absent}:
            raise IctalError(
                f"the column {name} is not known. Name it {time} if it holds seconds from the "
                "file's first sample, or else rename it so that it does not look like a time."
            )
    if "duration" in unused and "start" in table.columns and "stop" in absent:
        raise IctalError("it has start and duration. Give the end of each span in a column stop.")
    return [f"The manifest's columns {some(unused, 8)} are not used."] if unused else []


def _unify(table: Table, column: str) -> list[str]:
    """Gives values that differ only in case or spacing their most frequent spelling."""
    if column not in table.columns:
        return []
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
    """Notes values that differ only in punctuation or idle zeros."""
    alike = defaultdict(set)
    for value in {row.get(column, "") for _, row in table.rows}:
        alike[re.sub(r"\.0+$|[\W_]|(?<!\d)0+(?=\d)", "", _fold(value))].add(value)
    pairs = sorted(" and ".join(sorted(values)) for values in alike.values() if len(values) > 1)
    return [f"The {column}s {some(pairs, 3)} are kept apart, as typed."] if pairs else []


def _spans(table: Table, root: Path) -> list[Span]:
    numbers = table.numbers("start", "stop", "sfreq")
    spans, faults = [], []
    for line, row in table.rows:
        try:
            with at_line(line):
                spans.append(_span(row, root, numbers))
        except IctalError as error:
            faults.append(str(error))
    if len(faults) > 1:
        shown = [f"{counted(len(faults), 'row')} must be mended:", *faults[:_LINES_SHOWN]]
        raise IctalError("\n  ".join(shown + ["..."] * (len(faults) > _LINES_SHOWN)))
    if faults or not spans:
        raise IctalError(faults[0] if faults else "it has no rows under its header.")
    return spans


def _span(row: dict[str, str], root: Path, numbers: Numbers) -> Span:
    for column in _NEVER_EMPTY:
        if row.get(column) == "":
            raise IctalError(f"the {column} cell is empty. Fill it in, in every row.")
    if row.get("patient", "").lower() in _NO_PATIENT:
        raise IctalError(
            f"{row['patient']!r} is not a patient. Fill in who it is, or drop the row."
        )
    start = numbers.seconds(row["start"], "start") if row.get("start") else 0.0
    stop = numbers.seconds(row["stop"], "stop") if row.get("stop") else None
    sfreq = numbers.number(row["sfreq"], "sfreq") if row.get("sfreq") else None
    require_positive("start", start, zero=True)
    require_positive("sfreq", sfreq, optional=True)
    check_unit("unit", row.get("unit") or None)
    if stop is not None and stop <= start:
        raise IctalError(f"stop ({stop:g} s) must come after start ({start:g} s).")
    if "split" in row:
        require_choice("split", row["split"].lower(), _SPLITS)
    return Span(
        _resolve(root, row["path"]),
        row["label"],
        patient=row.get("patient", ""),
        start=start,
        stop=stop,
        recording=row.get("recording", ""),
        seizure=row.get("seizure", ""),
        split=_SPLITS.get(row.get("split", "").lower(), ""),
        channel=canonical(row["channel"]) if "channel" in row else None,
        sfreq=sfreq,
        unit=row.get("unit") or None,
    )
