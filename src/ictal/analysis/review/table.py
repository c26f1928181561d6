"""The table of `dataset=recordings` to which the page adds its verdicts."""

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

SEIZURE, UNSURE, UNFIT, BACKGROUND = "seizure", "possible seizure", "artefact", "background"
_LABEL_OF_VERDICT = {"seizure": SEIZURE, "artefact": BACKGROUND, "unsure": UNSURE}
# In seconds. The reader refuses a shorter seizure, and the others would only come from rounding.
_SHORTEST = {SEIZURE: SHORTEST, UNSURE: 0.001, BACKGROUND: 0.001}
_OF_A_FILE = ("patient", "split", "sfreq", "unit")
_OF_A_MARK = ("onset", "duration", "label", "verdict")
Pieces = Sequence[tuple[str, float, float]]  # each file's path, start and stop in its recording


class ListedMark(NamedTuple):
    """One row of the table."""

    start: float
    stop: float
    label: str
    verdict: str = ""  # if the row comes from an earlier review


class ListedFile(NamedTuple):
    """One file, with its annotations in its own time."""

    source: Span
    marks: list[ListedMark]


def listed(
    source: Span,
    pieces: Pieces,
    seizures: Intervals = (),
    unsure: Intervals = (),
    unfit: Iterable[Mark] = (),
    verdicts: Iterable[Mark] = (),
) -> dict[str, ListedFile]:
    """The files of a recording by path, with labels that need no `dataset.events` to be read.

    `verdicts` are those of earlier reviews, which keep rows of their own.
    """
    decided = [ListedMark(a, b, _LABEL_OF_VERDICT[word], word) for a, b, word, _ in verdicts]
    marks = [*decided, *map(_as_unfit, unfit)]
    for label, events in ((SEIZURE, seizures), (UNSURE, unsure)):
        covered = [mark[:2] for mark in decided if mark.label == label]
        for event in events:
            rest = [(a, b) for a, b in subtract([event], covered) if b - a > 1e-5]
            is_writable = all(b - a >= _SHORTEST[label] for a, b in rest)
            marks += [ListedMark(a, b, label) for a, b in (rest if is_writable else [event])]
    marks.sort()
    return {path: ListedFile(source, [*_cut(marks, start, stop)]) for path, start, stop in pieces}


def _cut(marks: list[ListedMark], start: float, stop: float) -> Iterator[ListedMark]:
    for mark in marks:
        if mark.start < stop and (start < mark.stop or start == mark.start):
            a, b = max(mark.start, start) - start, min(mark.stop, stop) - start
            if round(b - a, 6) >= _SHORTEST.get(mark.label, 0):
                yield mark._replace(start=a, stop=b)


def events_in(files: dict[str, ListedFile], pieces: Pieces, label: str) -> Intervals:
    """The annotations with `label` in a recording's files, joined on the recording's time line."""
    events = merge(
        Mark(mark.start + start, mark.stop + start, label)
        for path, start, _ in pieces
        if path in files
        for mark in files[path].marks
        if mark.label == label
    )
    return [(round(event.start, 6), round(event.stop, 6)) for event in events]


def _as_unfit(mark: Mark) -> ListedMark:
    usual = Vocabulary()
    is_clear = usual.meaning(mark.kind) == Meaning.AVOIDED and not usual.wording(mark.kind).edge
    return ListedMark(mark.start, mark.stop, mark.kind if is_clear else UNFIT)


@dataclass
class CorrectedTable:
    files: dict[str, ListedFile]  # by path
    advice: str  # on how to use it
    withheld: dict[str, ListedFile] = field(default_factory=dict)  # of sealed patients

    def scopes(self, items: Iterable[Item]) -> dict[Item, Intervals]:
        """For each item, the time to which its verdict applies.

        That is its own time, and all of any annotated seizure that it overlaps: a stub of that
        seizure would still be scored as one. Items that overlap the same seizure divide it halfway
        between them, so that verdicts never compete.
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
        """Its text is in cells that are safe to join, and `withheld_at` stands for those files."""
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
        rows = []
        for path, each in self.withheld.items():
            marks = [
                dict(zip(_OF_A_MARK, (*_times([a, b - a]), *words), strict=True))
                for a, b, *words in each.marks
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
