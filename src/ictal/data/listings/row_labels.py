"""Which rows of a table of seizures are seizures, where a column says so."""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import NamedTuple

from ictal.data.formats.tables import Row
from ictal.data.marks.vocabulary import Meaning, Vocabulary, is_doubtful
from ictal.data.messages import some

_FLAGS = ("seizure", "is_seizure", "sz", "ictal")
# These may tell seizures from other events, or only describe each seizure.
DESCRIBING = (*_FLAGS, "type", "kind", "category", "description", "annotation")
_NO, _YES = ("0", "0.0", "no", "n", "false"), ("1", "1.0", "yes", "y", "true", "x")
_ROLES = {
    Meaning.SEIZURE: "seizures",
    Meaning.UNSURE: "possible seizures",
    Meaning.AVOIDED: "unfit for training",
    Meaning.BACKGROUND: "background",
    Meaning.UNKNOWN: "background",
}
Rows = dict[int, Row]  # those with times, by line


class Label(NamedTuple):
    meaning: Meaning
    text: str = ""  # empty where the meaning does not come from the words


def read_labels(
    rows: Rows, columns: list[str], vocabulary: Vocabulary
) -> tuple[dict[int, Label], list[str]]:
    """The label of each line, and notes on those that are not simply the column `label`."""
    if any(row.get("label") for row in rows.values()):
        column, (labels, notes) = "label", _labelled(rows, vocabulary)
    else:
        readings = {c: _described(rows, c, vocabulary) for c in DESCRIBING if c in columns}
        # A row is a seizure unless something says otherwise.
        doubts = {
            c: sum(x != Label(Meaning.SEIZURE) for x in readings[c].values()) for c in readings
        }
        column = max(doubts, key=doubts.__getitem__) if any(doubts.values()) else ""
        labels = readings.get(column) or dict.fromkeys(rows, Label(Meaning.SEIZURE))
        notes = [_about(column, rows, labels)] if column else []
    if unused := [name for name in columns if name in DESCRIBING and name != column]:
        notes.append(f"The table's columns {some(unused, 8)} are not used.")
    if vocabulary.events and rows and not column:
        notes.append("dataset.events has no effect, as every row with times is a seizure.")
    return labels, notes


def _labelled(rows: Rows, vocabulary: Vocabulary) -> tuple[dict[int, Label], list[str]]:
    texts = {line: row["label"].lower() for line, row in rows.items() if row["label"]}
    labels = {line: Label(vocabulary.meaning(text), text) for line, text in texts.items()}
    if not (empty := [line for line in rows if line not in labels]):
        return labels, []
    # Some tables label only the rows that are no seizures.
    names_seizures = any(label.meaning == Meaning.SEIZURE for label in labels.values())
    meaning = Meaning.UNSURE if names_seizures else Meaning.SEIZURE
    note = f"The lines {some(empty, 8)} have no label, and count as {_ROLES[meaning]}. Label them."
    return labels | dict.fromkeys(empty, Label(meaning)), [note]


def _described(rows: Rows, column: str, vocabulary: Vocabulary) -> dict[int, Label]:
    cells = {line: row[column].lower() for line, row in rows.items()}
    meanings = {cell: vocabulary.meaning(cell) for cell in cells.values()}
    names_seizures = Meaning.SEIZURE in meanings.values()
    if names_seizures and vocabulary.events:
        return {
            line: Label(meanings[cell] if cell else Meaning.UNSURE, cell)
            for line, cell in cells.items()
        }
    if column in _FLAGS and meanings and {*meanings} <= {"", *_NO, *_YES}:
        no = Meaning.UNSURE if _may_count(rows, column) else Meaning.BACKGROUND
        flags = {"": Meaning.UNSURE} if {*meanings} & {*_YES} else {}
        flags |= dict.fromkeys(_NO, no)
        return {line: Label(flags.get(cell, Meaning.SEIZURE)) for line, cell in cells.items()}
    labels = {}
    for line, cell in cells.items():
        meaning = meanings[cell]
        # `onset hidden by artifact` is a remark on a seizure.
        is_remark = meaning == Meaning.AVOIDED and len(cell.split()) > 2
        if meaning == Meaning.UNKNOWN or is_remark:
            is_other = is_doubtful(cell) or (names_seizures and cell != "")
            labels[line] = Label(Meaning.UNSURE if is_other else Meaning.SEIZURE)
        elif meaning == Meaning.UNSURE and not is_doubtful(cell):
            # `focal seizure` describes a seizure, and its markers still have to be paired.
            labels[line] = Label(Meaning.SEIZURE, cell if vocabulary.wording(cell).edge else "")
        else:
            labels[line] = Label(meaning, cell)
    return labels


def _may_count(rows: Rows, column: str) -> bool:
    """Whether 0 and 1 may number each file's seizures, rather than say no and yes."""
    by_file = defaultdict(list)
    for row in rows.values():
        by_file[row["path"]].append(row[column])
    files = list(by_file.values())
    return files[0][0] == "0" and all(a < b for cells in files for a, b in pairwise(cells))


def _about(column: str, rows: Rows, labels: dict[int, Label]) -> str:
    cells: dict[str, Counter[str]] = defaultdict(Counter)
    for line, label in labels.items():
        cells[_ROLES[label.meaning]][rows[line][column].lower() or "empty"] += 1
    parts = [
        f"{some(f'{cell} ({count})' for cell, count in seen.items())} as {role}"
        for role, seen in cells.items()
    ]
    return (
        f"The column {column} says which rows are seizures: it reads {'; '.join(parts)}. To read "
        "it otherwise, name its words for a seizure in dataset.events, or remove it."
    )
