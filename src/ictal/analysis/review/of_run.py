"""Collects a run's errors for `ictal review`, and builds the table that the verdicts correct.

The errors come from the run's stored predictions. The EEG and the table's annotations come from the
dataset as it is now. `review_of` is the entry point.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ictal.analysis.ranking import RankedRun
from ictal.analysis.review.items import (
    FALSE,
    FOUND,
    MISSED,
    Contents,
    Intervals,
    Item,
    Kind,
    Track,
    event_items,
)
from ictal.analysis.review.sources import Sources
from ictal.analysis.review.table import SEIZURE, UNSURE, CorrectedTable, events_in, listed
from ictal.analysis.stored_data import cache_of, part_of, settings_of
from ictal.base.errors import IctalError, counted, some
from ictal.data import load
from ictal.data.datasets.base import Span
from ictal.data.samples.digests import Digests
from ictal.data.samples.naming import EXTERNAL
from ictal.data.samples.whole_recordings import inside
from ictal.evaluate.chronological import place_in_list
from ictal.learn.alarms import Alarm, ScoreTimeCourse
from ictal.tracking.artifacts.files import caution
from ictal.tracking.record import SEALED, Result

_CLIP = re.compile(
    r"(?P<file>.*)@(?P<start>[\d.]+(e-\d+)?)-(?P<stop>[\d.]+)(/(?P<channel>.*?))?(#\d+)?", re.S
)
_WHERE = ["recording", "fold"]


@dataclass
class HeldOutItems:
    """The stored predictions for a run's held-out patients (first repeat) or sealed patients."""

    predictions: pd.DataFrame
    alarms: pd.DataFrame | None  # None for clips
    unusable: pd.DataFrame | None
    summary: dict[str, Any]  # data.json
    sources: Sources
    sealed: bool

    def clips(self) -> Iterator[Item]:
        """Yield the misclassified clips. The more confident a mistake, the higher its severity."""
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
                details = f"The true class scores {true:.2f}." if true is not None else ""
            kind = Kind(f"{row['label']}, classified as {row['predicted']}", "clip")
            lead = (given or 0) - (true or 0)
            yield Item(kind, track, start, stop, lead, summary, details, channel)

    def recordings(self, positive: str) -> tuple[list[Track], list[str]]:
        """Return a track for each recording and each fold that tested it.

        The second result names the recordings whose annotated seizures have changed since the run.
        """
        assert self.alarms is not None
        alarms, unusable = _intervals(self.alarms, _WHERE), _intervals(self.unusable, _WHERE[:1])
        lengths = self.predictions.groupby("recording")["start"].max() + 1
        tracks, changed = [], []
        for (name, fold), rows in self.predictions.groupby(_WHERE):
            course = ScoreTimeCourse(
                rows["start"].to_numpy(int), rows[f"score_{positive}"].to_numpy(float)
            )
            truth, patient = (rows["label"] == positive).to_numpy(), rows["patient"].iloc[0]
            track = replace(
                self._track(name, patient, lengths[name]),
                course=course,
                threshold=self._threshold(course, (rows["predicted"] == positive).to_numpy()),
                seizures=course.events(truth),
                alarms=alarms.get((name, fold), []),
                unusable=unusable.get((name,), []),
            )
            now = self._annotated(track, SEIZURE)
            # The run stores whole seconds, so use the dataset's exact times if they still agree.
            exact = [mark for mark in now or () if _was_tested(mark, course)]
            if np.array_equal(inside(exact, course.seconds + 0.5), truth):
                track.seizures = exact
            elif now is not None:
                changed.append(track.name)
            track.unsure = self._annotated(track, UNSURE) or []
            tracks.append(track)
        return tracks, changed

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

    def _annotated(self, track: Track, kind: str) -> Intervals | None:
        """Return the current annotations with the label `kind`, or None if a file is unreadable."""
        if any(file not in self.sources.marks for file, _, _ in track.pieces):
            return None
        return events_in(self.sources.marks, track.pieces, kind)

    def _threshold(self, course: ScoreTimeCourse, sounding: np.ndarray) -> float | None:
        """Return the stored model's threshold, or None if it does not give this fold's alarms."""
        if "alarm" not in self.summary:
            return None
        alarm = Alarm(**self.summary["alarm"])
        return alarm.threshold if np.array_equal(alarm.sounding(course), sounding) else None


def _was_tested(mark: tuple[float, float], course: ScoreTimeCourse) -> bool:
    """Return whether any second of an annotation was scored: not in a gap or by another fold."""
    first, last = np.searchsorted(course.seconds, [np.floor(mark[0]), mark[1]])
    return bool(last > first)


def _intervals(table: pd.DataFrame | None, keys: list[str]) -> dict[Any, Intervals]:
    groups = [] if table is None else table.groupby(keys)
    return {
        key: sorted(zip(rows["onset"], rows["onset"] + rows["duration"], strict=True))
        for key, rows in groups
    }


def table_of(
    tested: HeldOutItems,
    tracks: list[Track],
    sealed: Collection[str],
    config: dict[str, Any],
    key: str,
) -> tuple[CorrectedTable, list[str]]:
    """Return the table of the tested dataset's current annotations, and notes on what it lacks.

    `key` is the place of that dataset in the run's `config`: `dataset` or `cv.dataset`. The files
    of the `sealed` patients are kept separately, so that the page does not show them.
    """
    sources, summary = tested.sources, tested.summary
    opened = [] if sealed else list(summary.get("sealed") or ())
    table, notes = (
        CorrectedTable({}, _advice(config, key, bool(sources.index.channels), opened)),
        [],
    )
    # A sealed file is also recognised by its name, in case its patient's id has changed.
    stems = {stem for patient in sealed for stem in summary["sealed"][patient]}
    stems -= {stem for own in summary.get("files", {}).values() for stem in own}
    # Keep the dataset's order of files, which cv=chronological uses if start times are missing.
    lines = sources.index.listed
    for file in sorted(sources.marks, key=lambda file: place_in_list(lines.get(file, 0), file)):
        each = sources.marks[file]
        is_sealed = each.source.patient in sealed or Path(file).stem in stems
        (table.withheld if is_sealed else table.files)[file] = each
    unread = set(sources.index.problems)
    for name, own in groupby(tracks, lambda track: track.name):
        folds = list(own)
        if lost := [piece for piece in folds[0].pieces if piece[0] in unread]:
            seizures = [seizure for track in folds for seizure in track.seizures]
            table.files |= listed(Span(name, "", folds[0].patient), lost, seizures)
            notes.append(
                f"{some(file for file, _, _ in lost)} cannot be read, so the table has only its "
                "seizures, rounded to whole seconds, and none of its other annotations."
            )
    if unread := unread - table.files.keys():
        notes.append(
            f"The table lacks {counted(len(unread), 'file')} that cannot be read. `ictal inspect` "
            "gives the names."
        )
    return table, notes


def _advice(config: dict[str, Any], key: str, has_montage: bool, opened: list[str]) -> str:
    """Explain how to run on the table. `opened` lists the sealed patients after `ictal confirm`."""
    dataset, settings = settings_of(config, key), [f"{key}.root=TABLE"]
    if not (is_table := dataset["_target_"] == "ictal.data.Recordings"):
        settings = [f"{key}=recordings", f"{key}.task=continuous", *settings]
    settings += [f"{key}.times=elapsed"] * (dataset.get("times") == "clock")
    settings += [f"{key}.events=null"] * bool(dataset.get("events"))
    advice = f"To use the table, repeat the run's command with {' '.join(settings)}."
    if has_montage:
        advice += f" Set {key}.channels to the channels in the run's data.json."
    if opened:
        advice += f" To seal the same patients again, list them in seal: {', '.join(opened)}."
    elif config.get("seal"):
        advice += (
            " Keep the setting seal. The table takes the sealed patients' annotations from the "
            "file sealed_*.csv beside this page, so keep that file too."
        )
    if is_table:
        advice += (
            " If your verdicts change no annotation, ictal does not repeat the run. To go on from "
            "the table then, write this page again with `ictal review --root TABLE`."
        )
    return advice


Tables = Callable[[str], pd.DataFrame]  # loads one of the run's CSV artifacts by its name


def review_of(
    entry: RankedRun, config: dict[str, Any], tables: Tables, root: Path | None, trusted: bool
) -> tuple[Contents, CorrectedTable | None]:
    """Return the contents of a run's page, and its table of annotations (None for clips).

    `root` is the new place of the test data, if that has moved. `trusted` allows importing classes
    from outside ictal that the run's `config` names. Sealed patients are included only if `ictal
    confirm` has scored them.
    """
    run, result = entry.run, entry.result
    key = "cv.dataset" if settings_of(config, "cv.dataset") else "dataset"
    sources = Sources(part_of(config, key, root, trusted), cache_of(config))
    contents = Contents(run.id, f"Run {run.id[:8]}", f"{entry.label} on {run.data}", [], [])
    contents.cautions = list(filter(None, caution(run.simulated, run.leakage).split(" · ")))
    if run.outside:
        contents.cautions.append("MADE OUTSIDE ICTAL: TRAINING NOT CHECKED")
    parts = [_tested(result, tables, sources, sealed=False)]
    if (repeats := result.predictions["repeat"].nunique()) > 1:
        contents.notes.append(
            f"The page shows the first of {repeats} repeats. The run's scores average all of them."
        )

    sealed = set(result.data.get("sealed") or ())
    if f"{SEALED}mcc" in run.metrics:
        sealed = set()
        try:
            own = sources
            if key != "dataset":
                own = Sources(part_of(config, "dataset", None, trusted), cache_of(config))
        except IctalError:
            contents.notes.append("The sealed patients are not shown: dataset.root cannot be read.")
        else:
            parts.append(_tested(result, tables, own, sealed=True))
    elif sealed:
        who = counted(len(sealed), "sealed patient")
        contents.notes.append(f"The page leaves out {who} until you run `{run.opened_by}`.")

    tracks = [_add(contents, part, run.tags.get("positive_class", "seizure")) for part in parts]
    if "pieces" not in result.data or not tracks[0]:
        contents.notes += _note_changed_data(result, config, {key: root}, trusted)
    if not tracks[0]:
        return contents, None
    table, notes = table_of(parts[0], tracks[0], sealed, config, key)
    contents.notes += notes
    return contents, table


def _tested(result: Result, tables: Tables, sources: Sources, sealed: bool) -> HeldOutItems:
    """Load the stored predictions and alarms of the held-out or the sealed patients."""
    folder, prefix = ("sealed/", SEALED) if sealed else ("", "")
    predictions = tables(f"{folder}predictions.csv") if sealed else result.predictions
    first = predictions["repeat"].min()
    alarms = unusable = None
    if f"{prefix}n_false_alarms" in result.run.metrics:
        alarms = tables(f"{folder}events.csv")
        alarms = alarms[alarms["repeat"] == first]
    if result.run.metrics.get(f"{prefix}hours_unusable"):
        unusable = tables(f"{folder}unusable.csv")
    own = predictions[predictions["repeat"] == first]
    if alarms is None and result.run.outside and f"{prefix}auc" not in result.run.metrics:
        own = own.filter(regex="^(?!score_)")  # these scores only repeat the predicted class
    return HeldOutItems(own, alarms, unusable, result.data, sources, sealed)


def _add(contents: Contents, part: HeldOutItems, positive: str) -> list[Track]:
    """Add the items of `part` to `contents`, and return its tracks (none for clips)."""
    tracks: list[Track] = []
    if part.alarms is None:
        items = list(part.clips())
        kinds = [kind for kind, _ in Counter(item.kind for item in items).most_common()]
    else:
        tracks, changed = part.recordings(positive)
        items = [item for each in tracks if each.course for item in event_items(each, each.course)]
        kinds = [MISSED, FALSE, FOUND]
        if changed:
            contents.notes.append(
                f"The annotations of {some(dict.fromkeys(changed))} have changed since the run. "
                "The page shows those that the run used, and the table has the current ones."
            )
    if part.sealed:  # sealed patients are counted separately, as in the run's scores
        items = [replace(item, kind=item.kind.as_sealed()) for item in items]
        kinds = [kind.as_sealed() for kind in kinds]
    contents.kinds += kinds
    contents.items += items
    return tracks


def _note_changed_data(
    result: Result, config: dict[str, Any], roots: dict[str, Path | None], trusted: bool
) -> list[str]:
    """Return a note if the dataset's digest differs from the run's.

    This is for runs that stored no checksum of each whole file. The digest shows that something has
    changed, but not in which file.
    """
    keys = ("dataset", "preprocess", "cv.dataset")
    seal = list(result.data.get("sealed") or ()) or None
    stored = result.data.get("pools_channels")  # None for a run of release 0.3 or before
    for pooled in (False, True) if stored is None else (stored,):
        try:
            own, preprocess, other = (part_of(config, k, roots.get(k), trusted) for k in keys)
            data = load(own, preprocess, cache_of(config), external=other, pooled=pooled, seal=seal)
        except IctalError:
            continue
        if data.digest == result.run.tags["data_digest"]:
            return []
    kept = "a checksum of only a few seconds" if "digests" in result.data else "no checksum"
    return [
        f"The data has changed since the run. The run kept {kept} of each file, so the EEG that "
        "is shown may have changed too."
    ]
