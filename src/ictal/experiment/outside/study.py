"""A dataset and its folds as ictal's own runs meet them, written as a table for another tool."""

import contextlib
import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ictal.base.errors import IctalError, counted, some
from ictal.base.leakage import PATIENT_SPECIFIC
from ictal.data import Data
from ictal.data.datasets.base import Span, pieces_of
from ictal.data.samples.naming import EXTERNAL, file_names, positive_class
from ictal.data.samples.whole_recordings import WholeRecording, inside
from ictal.evaluate.folds import Fold, planned
from ictal.evaluate.predictions import Timeline
from ictal.experiment.assembly import Parts
from ictal.experiment.planning import single_job
from ictal.features import pools_channels

# The feature counts only by whether it pools channels, which decides those that are read.
_GROUPS = ("dataset", "preprocess", "feature", "cv")


@dataclass(frozen=True)
class Study:
    parts: Parts
    loaded: Data  # before the protocol has left anything out
    data: Data
    folds: list[Fold]
    leakage: str
    notes: list[str]

    @classmethod
    def of(cls, overrides: Sequence[str], config_dir: Path | None, *more_groups: str) -> "Study":
        """Unless a feature is named, files that share too few channels are read in their own."""
        parts = single_job(overrides, (*_GROUPS, *more_groups), config_dir)
        try:
            return cls._read(parts, pools_channels(parts.feature))
        except IctalError:
            if not _names_feature(parts):
                with contextlib.suppress(IctalError):
                    return cls._read(parts, pooled=True)
            raise

    @classmethod
    def _read(cls, parts: Parts, pooled: bool) -> "Study":
        loaded = parts.load_data(pooled=pooled)
        data, plan = planned(parts.cv, loaded, parts.recipe.seed)
        notes = list(dict.fromkeys([*parts.settings.notes, *data.notes, *plan.notes]))
        return cls(parts, loaded, data, plan.folds, plan.leakage, notes)

    def in_pooled_channels(self) -> "Study | None":
        """The same samples as a pooling feature reads them, if that was left open and differs."""
        if not (self.data.pools_channels or _names_feature(self.parts)):
            with contextlib.suppress(IctalError):
                other = self._read(self.parts, pooled=True)
                same = other.data.samples["sample"].equals(self.data.samples["sample"])
                return other if same and other.data.digest != self.data.digest else None
        return None

    def opened(self) -> "Study":
        """The sealed patients, all tested in one fold."""
        if not self.data.sealed:
            raise IctalError("--sealed: no patient is sealed. Add the seal= of the other commands.")
        if self.leakage == PATIENT_SPECIFIC:
            raise IctalError("--sealed: cv=chronological has no model for other patients.")
        data = self.parts.load_data(pooled=self.data.pools_channels, opened=True)
        fold = Fold(0, 0, np.arange(0), np.arange(len(data.samples)))
        return replace(self, data=data, folds=[fold], leakage="none", notes=data.notes)

    @property
    def repeats(self) -> list[int]:
        return sorted({fold.repeat for fold in self.folds})

    @property
    def tests_recordings(self) -> bool:
        return bool(self.data.samples["whole"].iloc[self.folds[0].test].any())

    def recordings_in(self, samples: np.ndarray) -> list[WholeRecording]:
        """Those of these rows of the samples."""
        data = self.data
        if "piece" in data.samples:
            return [data.recordings[n] for n in data.samples["piece"].iloc[samples].unique()]
        rows = data.samples.iloc[samples]
        names = set(rows.loc[rows["whole"], "recording"])
        return [each for each in data.recordings if each.source.recording in names]


def _names_feature(parts: Parts) -> bool:
    return bool({"feature", "experiment"} & {*parts.settings.set_by_user})


class File(NamedTuple):
    """With the seconds of its recording at which it starts and stops."""

    path: str
    start: float
    stop: float

    @property
    def length(self) -> float:
        return self.stop - self.start


def files_of(source: Span) -> list[File]:
    return [File(*piece) for piece in pieces_of(source)]


def within(files: list[File], start: float, stop: float) -> Iterator[tuple[str, float, float]]:
    """These seconds of a recording, as seconds of each file that holds some of them."""
    for file in files:
        first, last = max(start, file.start) - file.start, min(stop, file.stop) - file.start
        if last - first > 1e-6:
            yield file.path, round(first, 6), round(last, 6)


@dataclass(frozen=True)
class OutsidePredictions:
    predictions: pd.DataFrame  # as a run stores them
    timelines: Sequence[Timeline]
    has_scores: bool  # or else its score columns only repeat the answer
    notes: list[str]


def refuse(faults: Mapping[str, Collection[str]], noun: str, fix: str) -> None:
    """`faults` has the names that each kind of fault concerns."""
    lines = [
        f"{kind} ({counted(len(names), noun)}): {some(names)}"
        for kind, names in faults.items()
        if names
    ]
    if lines:
        raise IctalError("\n  ".join([f"it does not fit the folds. {fix}", *lines]))


def passing_notes(study: Study, noun: str, untested: int, sealed: int, shared: bool) -> list[str]:
    """`shared` answers name no repeat."""
    notes = {
        f"Passed over {counted(untested, noun)} that this protocol does not test.": untested,
        f"Passed over {counted(sealed, noun)} of sealed patients. --sealed scores them.": sealed,
        f"No repeat is named, so the same answers count in all {len(study.repeats)}.": (
            shared and len(study.repeats) > 1
        ),
    }
    return [note for note, applies in notes.items() if applies]


_COLUMNS = ["id", "path", "start", "stop", "patient", "label", "repeat", "fold", "role"]
_WHERE_SET = ["channel", "member", "sfreq"]


def folds_table(study: Study) -> pd.DataFrame:
    """A row per sample and fold. A whole recording has one per seizure and stretch between."""
    rows = _Rows(study)
    parts = [
        rows.of(samples).assign(repeat=fold.repeat, fold=fold.fold, role=role)
        for fold in study.folds
        for role, samples in (("train", fold.train), ("test", fold.test))
    ]
    return _tidy(parts, study.data)


def sealed_table(study: Study) -> pd.DataFrame:
    """One fold, which trains on all the others and tests the sealed, whose labels it withholds."""
    sealed = study.opened()
    train = _Rows(study).of(np.arange(len(study.data.samples))).assign(role="train")
    test = _Rows(sealed, marked=False).of(sealed.folds[0].test).assign(role="test", label="")
    return _tidy([part.assign(repeat=0, fold=0) for part in (train, test)], study.data)


def divided_clips(data: Data) -> set[str]:
    """The ids that have a row in each of several files."""
    clips = zip(data.clips["sample"], data.store.spans(), strict=True)
    return {name for name, span in clips if len(list(_places(span))) > 1}


def _tidy(parts: list[pd.DataFrame], data: Data) -> pd.DataFrame:
    table = pd.concat(parts, ignore_index=True)
    table = table[_COLUMNS + [name for name in _WHERE_SET if table[name].notna().any()]]
    return table.assign(simulated=True) if data.simulated else table


class _Rows:
    def __init__(self, study: Study, marked: bool = True) -> None:
        self._study, self._marked, data = study, marked, study.data
        clips = zip(data.clips.itertuples(), data.store.spans(), strict=True)
        self._clips = [
            [_row(clip.sample, span, clip.label, *place) for place in _places(span)]
            for clip, span in clips
        ]
        labels = sorted(set(data.samples["label"]))
        positive = positive_class(labels) or "seizure"
        self._labels = next((name for name in labels if name != positive), "background"), positive
        files = {id(each): files_of(each.source) for each in data.recordings}
        self._names = file_names({file.path for own in files.values() for file in own})
        self._parts = {
            id(each): [
                self._part(each.source, label, *place)
                for start, stop, label in self._stretches(each)
                for place in within(files[id(each)], start, stop)
            ]
            for each in data.recordings
        }

    def of(self, samples: np.ndarray) -> pd.DataFrame:
        rows = [
            row for sample in samples[samples < len(self._clips)] for row in self._clips[sample]
        ]
        rows += [
            row for each in self._study.recordings_in(samples) for row in self._parts[id(each)]
        ]
        return pd.DataFrame(rows)

    def _part(self, source: Span, label: str, path: str, start: float, stop: float) -> dict:
        name = EXTERNAL * source.recording.startswith(EXTERNAL) + self._names[path]
        return _row(f"{name}@{start:.10g}-{stop:.10g}", source, label, path, start, stop)

    def _stretches(self, whole: WholeRecording) -> Iterator[tuple[float, float, str]]:
        """The recorded time by its label, without what may be a seizure."""
        if not self._marked:
            yield from ((start, stop, "") for start, stop in whole.stretches)
            return
        kinds = whole.stretches, whole.marks.seizures, whole.marks.unsure
        edges = np.unique([time for kind in kinds for interval in kind for time in interval])
        middles = (edges[:-1] + edges[1:]) / 2
        masks = zip(itertools.pairwise(edges), *(inside(k, middles) for k in kinds), strict=True)
        for (start, stop), recorded, seizure, unsure in masks:
            if recorded and (seizure or not unsure):
                yield float(start), float(stop), self._labels[int(seizure)]


def _places(clip: Span) -> Iterable[tuple[str, float, float]]:
    """A clip that runs from one file into the next has a row in each."""
    times = clip.start, clip.stop or 0.0
    return within(files_of(clip), *times) if clip.following else [(str(clip.path), *times)]


def _row(name: str, span: Span, label: str, path: str, start: float, stop: float) -> dict[str, Any]:
    own = {"id": name, "path": path, "start": start, "stop": stop, "label": label}
    return own | {key: getattr(span, key) for key in ("patient", *_WHERE_SET)}
