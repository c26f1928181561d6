"""The rows of a BIDS `events.tsv`, with the codes that its `events.json` explains."""

import json
import math
from collections.abc import Iterable, Mapping
from pathlib import Path

from ictal.data.formats.bids_sidecars import Sidecars
from ictal.data.formats.tables import at_line, read_table
from ictal.data.formats.text import read_text
from ictal.data.marks.intervals import Mark
from ictal.data.marks.vocabulary import Meaning, Vocabulary, is_doubtful
from ictal.data.messages import parsing, some, within
from ictal.errors import IctalError

_KIND_COLUMNS = ("eventtype", "event_type", "trial_type", "value")
_MISSING = ("", "n/a", "nan")
_USUAL_WORDS = Vocabulary()
Levels = Mapping[str, Mapping[str, str]]  # what each code means, by column


class Legends:
    """The `Levels` of the `events.json` files, each of which is read once."""

    def __init__(self) -> None:
        self._sidecars = Sidecars("events.json")
        self._read: dict[str, Levels] = {}
        self._faults: set[str] = set()

    def near(self, recordings: Iterable[str]) -> set[str]:
        return self._sidecars.near(recordings)

    def levels(self, recording: str) -> Levels:
        levels: dict[str, Mapping[str, str]] = {}
        try:
            for file in reversed(self._sidecars.applicable(recording)):
                if file not in self._read:
                    with within(file), parsing("JSON"):
                        self._read[file] = _read_levels(Path(file))
                levels |= self._read[file]
        except IctalError as error:
            self._faults.add(str(error))  # most events need no legend, so this stops nothing
            return {}
        return levels

    def notes(self) -> list[str]:
        faults = some(sorted(self._faults), 3)
        return [f"The Levels of an events.json are not used: {faults}"] if faults else []


def _read_levels(path: Path) -> Levels:
    return {
        column.lower(): {
            code.lower(): str(says.get("Description", "") if isinstance(says, dict) else says)
            for code, says in entry["Levels"].items()
        }
        for column, entry in json.loads(read_text(path)[0]).items()
        if isinstance(entry, dict) and isinstance(entry.get("Levels"), dict)
    }


def read_events(
    path: Path, vocabulary: Vocabulary = _USUAL_WORDS, levels: Levels | None = None
) -> list[Mark]:
    """Every row, unchecked. An onset of `n/a` is NaN, and a duration of `n/a` is none."""
    table = read_table(path, ("onset", "duration"), words=vocabulary.events or ())
    columns = [name for name in _KIND_COLUMNS if name in table.columns]
    if table.rows and not columns:
        raise IctalError("it needs a column eventType, trial_type or value.")
    numbers, levels = table.numbers("onset", "duration"), levels or {}
    marks = []
    for line, row in table.rows:
        with at_line(line):
            if not any(row[column] for column in columns):
                raise IctalError(f"the {columns[0]} cell is empty.")
            onset, duration = (
                missing if row[name].lower() in _MISSING else numbers.seconds(row[name], name)
                for name, missing in (("onset", math.nan), ("duration", 0.0))
            )
            cells = [_explained(row[c].lower(), levels.get(c, {}), vocabulary) for c in columns]
            marks.append(Mark(onset, onset + duration, _kind(cells, vocabulary)))
    return marks


def _explained(cell: str, levels: Mapping[str, str], vocabulary: Vocabulary) -> str:
    """The description of a code that says nothing itself, if that says more."""
    says = levels.get(cell, levels.get(cell.removesuffix(".0"), "")).strip().lower()
    return says if says and not vocabulary.meaning(cell) and vocabulary.meaning(says) else cell


def _kind(cells: list[str], vocabulary: Vocabulary) -> str:
    """The cell that says most. One column may hold `seizure`, and another `onset`."""
    cells = [cell for cell in cells if cell not in _MISSING] or ["n/a"]
    kind = max(cells, key=vocabulary.meaning)
    if vocabulary.meaning(kind) == Meaning.SEIZURE:
        before = map(vocabulary.meaning, cells[: cells.index(kind)])
        is_denied = {Meaning.BACKGROUND, Meaning.AVOIDED} & {*before}
        if is_denied or any(is_doubtful(cell) for cell in cells if cell != kind):
            return f"seizure? ({' / '.join(cells)})"
    edges = [cell for cell in cells if cell.isalpha() and vocabulary.wording(cell).edge]
    joined = kind if vocabulary.wording(kind).edge else " ".join([kind, *edges[:1]])
    return joined if vocabulary.meaning(joined) == vocabulary.meaning(kind) else kind
