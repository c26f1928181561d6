"""From the tables that a run stored to its items: events of whole recordings, or clips."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ictal.data.marks.intervals import Mark, merge
from ictal.data.samples.digests import Digests
from ictal.data.samples.naming import EXTERNAL
from ictal.data.samples.whole import inside
from ictal.learn.alarms.rule import Alarm, Course
from ictal.review.items import Intervals, Item, Kind, Track
from ictal.review.sources import Sources
from ictal.review.table import SEIZURE, UNSURE

_CLIP = re.compile(
    r"(?P<file>.*)@(?P<start>[\d.]+(e-\d+)?)-(?P<stop>[\d.]+)(/(?P<channel>.*?))?(#\d+)?", re.S
)
_WHERE = ["recording", "fold"]


@dataclass
class Tested:
    """The held-out patients of a run's first repeat, or its sealed ones."""

    predictions: pd.DataFrame
    alarms: pd.DataFrame | None  # None for clips
    unusable: pd.DataFrame | None
    summary: dict[str, Any]  # data.json
    sources: Sources
    sealed: bool

    def clips(self) -> Iterator[Item]:
        """The misclassified ones."""
        tracks: dict[tuple[str, str], Track] = {}
        wrong = self.predictions[self.predictions["label"] != self.predictions["predicted"]]
        for row in wrong.to_dict("records"):
            place = _CLIP.fullmatch(row["sample"])
            assert place, row["sample"]
            file = place["file"], row["patient"]
            track = tracks[file] = tracks.get(file) or self._track(*file, 0)
            given, true = (row.get(f"score_{row[name]}") for name in ("predicted", "label"))
            start, stop = float(place["start"]), float(place["stop"])
            channel = place["channel"] or ""
            summary, details = f"{stop - start:.3g} s" + f" of {channel}" * bool(channel), ""
            if given is not None:
                summary += f", score {given:.2f}"
                details = f"Its own class scores {true:.2f}." if true is not None else ""
            kind = Kind(f"{row['label']}, taken for {row['predicted']}", "clip")
            lead = (given or 0) - (true or 0)
            yield Item(kind, track, start, stop, lead, summary, details, channel)

    def recordings(self, positive: str) -> tuple[list[Track], list[str]]:
        """A track for each test of one, and the names of those whose marks have changed."""
        assert self.alarms is not None
        alarms, unusable = _intervals(self.alarms, _WHERE), _intervals(self.unusable, _WHERE[:1])
        lengths = self.predictions.groupby("recording")["start"].max() + 1
        tracks, remarked = [], []
        for (name, fold), rows in self.predictions.groupby(_WHERE):
            course = Course(rows["start"].to_numpy(int), rows[f"score_{positive}"].to_numpy(float))
            truth, patient = (rows["label"] == positive).to_numpy(), rows["patient"].iloc[0]
            track = replace(
                self._track(name, patient, lengths[name]),
                course=course,
                threshold=self._threshold(course, (rows["predicted"] == positive).to_numpy()),
                seizures=course.events(truth),
                alarms=alarms.get((name, fold), []),
                unusable=unusable.get((name,), []),
            )
            now = self._marked(track, SEIZURE)
            # The run keeps its marks to the second, and the dataset has their fractions.
            exact = [mark for mark in now or () if _was_tested(mark, course)]
            if np.array_equal(inside(exact, course.seconds + 0.5), truth):
                track.seizures = exact
            elif now is not None:
                remarked.append(track.name)
            track.unsure = self._marked(track, UNSURE) or []
            tracks.append(track)
        return tracks, remarked

    def _track(self, name: str, patient: str, seconds: float) -> Track:
        digests = Digests.stored_in(self.summary) or Digests()
        probes = digests.sealed if self.sealed else digests.used
        stored = [] if self.sealed else self.summary.get("pieces", {}).get(name, [])
        pieces = self.sources.pieces(name, patient, seconds, stored, probes)
        return Track(
            name.removeprefix(EXTERNAL),
            patient,
            partial(self.sources.open, pieces, seconds),
            self.summary["channels"],
            pieces=[piece[:3] for piece in pieces],
        )

    def _marked(self, track: Track, kind: str) -> Intervals | None:
        """Today's marks of that kind, or None if a file cannot be read."""
        if any(file not in self.sources.marks for file, _, _ in track.pieces):
            return None
        events = merge(
            Mark(mark.start + start, mark.stop + start, kind)
            for file, start, _ in track.pieces
            for mark in self.sources.marks[file].marks
            if mark.kind == kind
        )
        return [(round(event.start, 6), round(event.stop, 6)) for event in events]

    def _threshold(self, course: Course, sounding: np.ndarray) -> float | None:
        """The stored model's, unless this recording's fold is seen to have had another."""
        if "alarm" not in self.summary:
            return None
        alarm = Alarm(**self.summary["alarm"])
        return alarm.threshold if np.array_equal(alarm.sounding(course), sounding) else None


def _was_tested(mark: tuple[float, float], course: Course) -> bool:
    """Not one in a gap, or in hours of the recording that another fold tested."""
    first, last = np.searchsorted(course.seconds, [np.floor(mark[0]), mark[1]])
    return bool(last > first)


def _intervals(table: pd.DataFrame | None, keys: list[str]) -> dict[Any, Intervals]:
    groups = [] if table is None else table.groupby(keys)
    return {
        key: sorted(zip(rows["onset"], rows["onset"] + rows["duration"], strict=True))
        for key, rows in groups
    }
