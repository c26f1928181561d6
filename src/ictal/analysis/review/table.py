"""The table of `dataset=recordings` to which the page adds its verdicts."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ictal.analysis.review.items import Intervals
from ictal.base.spreadsheet import escape, write_csv
from ictal.data.annotations.marks import SHORTEST, Mark
from ictal.data.annotations.seizures import MARKER_SECONDS
from ictal.data.annotations.vocabulary import Meaning, Vocabulary
from ictal.data.datasets.base import Span
from ictal.data.datasets.file_table import INCLUDE

SEIZURE, UNSURE, UNFIT = "seizure", "possible seizure", "artefact"
_OF_A_FILE = ("patient", "split", "sfreq", "unit")
_OF_A_MARK = ("onset", "duration", "label", "verdict")


class ListedFile(NamedTuple):
    """One file, with its marks in its own time."""

    source: Span
    marks: list[Mark]


def listed(
    source: Span,
    pieces: Sequence[tuple[str, float, float]],
    seizures: Intervals = (),
    unsure: Intervals = (),
    unfit: Iterable[Mark] = (),
) -> dict[str, ListedFile]:
    """By path, the files of a recording. Its marks get words that every table is read by."""
    marks = [Mark(a, b, SEIZURE) for a, b in seizures] + [Mark(a, b, UNSURE) for a, b in unsure]
    marks = sorted([*marks, *map(_as_unfit, unfit)])
    return {path: ListedFile(source, [*_cut(marks, start, stop)]) for path, start, stop in pieces}


def _cut(marks: list[Mark], start: float, stop: float) -> Iterator[Mark]:
    for mark in marks:
        if mark.start < stop and (start < mark.stop or start == mark.start):
            a, b = max(mark.start, start) - start, min(mark.stop, stop) - start
            if mark.kind == UNSURE:  # a shorter doubt would be read as the start of two minutes
                b = max(b, a + MARKER_SECONDS + 0.01)
            if mark.kind != SEIZURE or round(b - a, 6) >= SHORTEST:
                yield Mark(a, b, mark.kind)


def _as_unfit(mark: Mark) -> Mark:
    usual = Vocabulary()
    is_clear = usual.meaning(mark.kind) == Meaning.AVOIDED and not usual.wording(mark.kind).edge
    return mark if is_clear else mark._replace(kind=UNFIT)


@dataclass
class CorrectedTable:
    files: dict[str, ListedFile]  # by path
    advice: str  # on how to use it
    withheld: dict[str, ListedFile] = field(default_factory=dict)  # of sealed patients

    def for_page(self, withheld_at: Path) -> dict[str, Any]:
        """Its text is in cells that are safe to join, and `withheld_at` stands for those files."""
        included = {"path": withheld_at.absolute(), "label": INCLUDE}
        return {
            "header": _line(self._columns),
            "files": [
                {
                    "cells": _line(self._cells(path, each.source).values()),
                    "marks": [[*_times(mark[:2]), _line([mark.kind])] for mark in each.marks],
                }
                for path, each in self.files.items()
            ],
            "more": [_line(included.get(name, "") for name in self._columns)] * bool(self.withheld),
        }

    def write_withheld(self, target: Path) -> None:
        rows = []
        for path, each in self.withheld.items():
            marks = [
                dict(zip(_OF_A_MARK, (*_times([a, b - a]), kind), strict=False))
                for a, b, kind, _ in each.marks
            ]
            rows += [self._cells(path, each.source) | mark for mark in marks or [{}]]
        write_csv(pd.DataFrame(rows, columns=self._columns), target)

    @property
    def _columns(self) -> list[str]:
        return ["path", *self._filled, *_OF_A_MARK]

    @cached_property
    def _filled(self) -> list[str]:
        sources = [each.source for each in (self.files | self.withheld).values()]
        return [name for name in _OF_A_FILE if any(getattr(each, name) for each in sources)]

    def _cells(self, path: str, source: Span) -> dict[str, Any]:
        return {"path": path} | {name: getattr(source, name) or "" for name in self._filled}


def _times(times: Iterable[float]) -> list[float]:
    return [round(time, 6) + 0.0 for time in times]


def _line(cells: Iterable[Any]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(escape(str(cell)) for cell in cells)
    return text.getvalue().removesuffix("\r\n")
