"""Prepares the table of annotations that a reviewer downloads, for `dataset=recordings`.

The table is embedded in the page, and `verdicts.js` applies the reviewer's verdicts to it.
"""

import csv
import io
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ictal.analysis.review.items import Intervals, Item, within
from ictal.base.spreadsheet import escape, write_csv
from ictal.data.annotations.marks import SHORTEST, Mark, merge
from ictal.data.annotations.vocabulary import Meaning, Vocabulary
from ictal.data.datasets.base import Span
from ictal.data.datasets.file_table import INCLUDE
from ictal.data.signal.intervals import subtract, union

SEIZURE, UNSURE, ARTEFACT, BACKGROUND = "seizure", "possible seizure", "artefact", "background"
_LABEL_OF_VERDICT = {"seizure": SEIZURE, "artefact": BACKGROUND, "unsure": UNSURE}
# The shortest row for each label, in seconds. `dataset=recordings` refuses a shorter seizure, and
# shorter rows with the other labels could only come from rounding.
_SHORTEST = {SEIZURE: SHORTEST, UNSURE: 0.001, BACKGROUND: 0.001}
_FILE_COLUMNS = ("patient", "split", "sfreq", "unit")
_MARK_COLUMNS = ("onset", "duration", "label", "verdict")
Pieces = Sequence[tuple[str, float, float]]  # each file's path, start and stop in its recording


class ListedMark(NamedTuple):
    """One row of the table."""

    start: float
    stop: float
    label: str
    verdict: str = ""  # set if the row comes from an earlier review


class ListedFile(NamedTuple):
    """One file and its annotations, in seconds from the start of that file."""

    source: Span
    marks: list[ListedMark]


def listed(
    source: Span,
    pieces: Pieces,
    seizures: Intervals = (),
    unsure: Intervals = (),
    avoided: Iterable[Mark] = (),
    verdicts: Iterable[Mark] = (),
) -> dict[str, ListedFile]:
    """Divide a recording's annotations among its files, and return the files by path.

    The labels are ones that ictal understands without `dataset.events`. `unsure` are possible
    seizures, and `avoided` are annotations such as artefacts, whose time is not trained on.
    `verdicts` come from earlier reviews, and keep their own rows.
    """
    decided = [ListedMark(a, b, _LABEL_OF_VERDICT[word], word) for a, b, word, _ in verdicts]
    marks = [*decided, *map(_as_avoided, avoided)]
    for label, events in ((SEIZURE, seizures), (UNSURE, unsure)):
        covered = [mark[:2] for mark in decided if mark.label == label]
        for event in events:
            rest = [(a, b) for a, b in subtract([event], covered) if b - a > 1e-5]
            is_writable = all(b - a >= _SHORTEST[label] for a, b in rest)
            marks += [ListedMark(a, b, label) for a, b in (rest if is_writable else [event])]
    marks.sort()
    return {path: ListedFile(source, [*_cut(marks, start, stop)]) for path, start, stop in pieces}


def _cut(marks: list[ListedMark], start: float, stop: float) -> Iterator[ListedMark]:
    """Yield the parts of the annotations between two times, in seconds from `start`."""
    for mark in marks:
        if mark.start < stop and (start < mark.stop or start == mark.start):
            a, b = max(mark.start, start) - start, min(mark.stop, stop) - start
            if round(b - a, 6) >= _SHORTEST.get(mark.label, 0):
                yield mark._replace(start=a, stop=b)


def events_in(files: dict[str, ListedFile], pieces: Pieces, label: str) -> Intervals:
    """Return the annotations with `label` from a recording's files, in the recording's time."""
    events = merge(
        Mark(mark.start + start, mark.stop + start, label)
        for path, start, _ in pieces
        if path in files
        for mark in files[path].marks
        if mark.label == label
    )
    return [(round(event.start, 6), round(event.stop, 6)) for event in events]


def _as_avoided(mark: Mark) -> ListedMark:
    """Keep an avoided annotation's label if ictal knows it by default, or else use `artefact`."""
    usual = Vocabulary()
    is_clear = usual.meaning(mark.kind) == Meaning.AVOIDED and not usual.wording(mark.kind).edge
    return ListedMark(mark.start, mark.stop, mark.kind if is_clear else ARTEFACT)


@dataclass
class CorrectedTable:
    """A dataset's files and annotations, before the verdicts of this review are applied."""

    files: dict[str, ListedFile]  # by path
    advice: str  # tells the reviewer how to run on the table
    withheld: dict[str, ListedFile] = field(default_factory=dict)  # the sealed patients' files

    def scopes(self, items: Iterable[Item]) -> dict[Item, Intervals]:
        """Return, for each item, the time to which its verdict applies.

        That is the item's own time, and the whole of any annotated seizure that it overlaps.
        Otherwise the rest of a rejected seizure would still be scored as a seizure. If several
        items overlap one seizure, it is divided halfway between them, so that their verdicts cannot
        conflict.
        """
        by_recording = defaultdict(list)
        for item in items:
            by_recording[tuple(item.track.pieces)].append(item)
        scopes = {item: item.events for own in by_recording.values() for item in own}
        for pieces, own in by_recording.items():
            for start, stop in events_in(self.files, pieces, SEIZURE):
                near = (item for item in own if item.start < stop and start < item.stop)
                shares = [
                    (*part, item) for item in near for part in within(item.events, start, stop)
                ]
                shares.sort(key=lambda share: share[:2])
                edges = [start, *((one[1] + other[0]) / 2 for one, other in pairwise(shares)), stop]
                for (_, _, item), share in zip(shares, pairwise(edges), strict=False):
                    scopes[item].append(share)
        return {item: union([np.array(scope)]).tolist() for item, scope in scopes.items()}

    def for_page(self, withheld_at: Path) -> dict[str, Any]:
        """Return the table for the page's script, with all text already escaped for CSV.

        The sealed patients' files are replaced by one row that refers to the file `withheld_at`.
        """
        included = {"path": withheld_at.absolute(), "label": INCLUDE}
        return {
            "header": _line(self._columns),
            "labels": _LABEL_OF_VERDICT,
            "shortest": _SHORTEST,
            "files": [
                {
                    "cells": _line(self._cells(path, each.source).values()),
                    "marks": [
                        [*_times(mark[:2]), _line([mark.label]), mark.verdict]
                        for mark in each.marks
                    ],
                }
                for path, each in self.files.items()
            ],
            "more": [_line(included.get(name, "") for name in self._columns)] * bool(self.withheld),
        }

    def write_withheld(self, target: Path) -> None:
        """Write the sealed patients' rows to a CSV file of their own."""
        rows = []
        for path, each in self.withheld.items():
            marks = [
                dict(zip(_MARK_COLUMNS, (*_times([a, b - a]), *words), strict=True))
                for a, b, *words in each.marks
            ]
            rows += [self._cells(path, each.source) | mark for mark in marks or [{}]]
        write_csv(pd.DataFrame(rows, columns=self._columns), target)

    @property
    def _columns(self) -> list[str]:
        return ["path", *self._filled, *_MARK_COLUMNS]

    @cached_property
    def _filled(self) -> list[str]:
        sources = [each.source for each in (self.files | self.withheld).values()]
        return [name for name in _FILE_COLUMNS if any(getattr(each, name) for each in sources)]

    def _cells(self, path: str, source: Span) -> dict[str, Any]:
        return {"path": path} | {name: getattr(source, name) or "" for name in self._filled}


def _times(times: Iterable[float]) -> list[float]:
    return [round(time, 6) + 0.0 for time in times]


def _line(cells: Iterable[Any]) -> str:
    """Join cells into a line of CSV in which a spreadsheet will find no formula."""
    text = io.StringIO()
    csv.writer(text).writerow(escape(str(cell)) for cell in cells)
    return text.getvalue().removesuffix("\r\n")
