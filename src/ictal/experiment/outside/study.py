"""`Study`, a dataset with the folds that ictal's own runs use, and its table for other tools.

`ictal folds` writes `folds_table` or `sealed_table`. `ictal score` builds the same study again, to
check the predictions that come back.
"""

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

# The config groups that matter here. The feature matters only because it decides whether channels
# are pooled, and so which channels are read.
_GROUPS = ("dataset", "preprocess", "feature", "cv")


@dataclass(frozen=True)
class Study:
    """The data and the folds that a job with the same settings would use."""

    parts: Parts
    loaded: Data  # before the protocol has left anything out
    data: Data
    folds: list[Fold]
    leakage: str
    notes: list[str]

    @classmethod
    def of(cls, overrides: Sequence[str], config_dir: Path | None, *more_groups: str) -> "Study":
        """Loads the data and plans the folds for these overrides.

        If loading fails and the user named no feature, it is tried again with pooled channels. Each
        file is then read with its own channels, so the files need not have any in common.
        """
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
        """Returns the same samples as a feature that pools channels would read them.

        Returns None if the user named a feature, or if pooling changes the samples or changes
        nothing.
        """
        if not (self.data.pools_channels or _names_feature(self.parts)):
            with contextlib.suppress(IctalError):
                other = self._read(self.parts, pooled=True)
                same = other.data.samples["sample"].equals(self.data.samples["sample"])
                return other if same and other.data.digest != self.data.digest else None
        return None

    def opened(self) -> "Study":
        """Returns a study of the sealed patients, who are all tested in a single fold."""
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
        """Whether the test data is whole recordings, and not clips."""
        return bool(self.data.samples["whole"].iloc[self.folds[0].test].any())

    def recordings_in(self, samples: np.ndarray) -> list[WholeRecording]:
        """Returns the whole recordings, or pieces of them, to which these sample indices belong."""
        data = self.data
        if "piece" in data.samples:
            return [data.recordings[n] for n in data.samples["piece"].iloc[samples].unique()]
        rows = data.samples.iloc[samples]
        names = set(rows.loc[rows["whole"], "recording"])
        return [each for each in data.recordings if each.source.recording in names]


def _names_feature(parts: Parts) -> bool:
    return bool({"feature", "experiment"} & {*parts.settings.set_by_user})


class File(NamedTuple):
    """One file of a recording, with its start and stop in seconds from the recording's start."""

    path: str
    start: float
    stop: float

    @property
    def length(self) -> float:
        return self.stop - self.start


def files_of(source: Span) -> list[File]:
    """Returns the consecutive files that make up a recording."""
    return [File(*piece) for piece in pieces_of(source)]


def within(files: list[File], start: float, stop: float) -> Iterator[tuple[str, float, float]]:
    """Splits a stretch of a recording by file, as (path, start, stop) in seconds of each file."""
    for file in files:
        first, last = max(start, file.start) - file.start, min(stop, file.stop) - file.start
        if last - first > 1e-6:
            yield file.path, round(first, 6), round(last, 6)


@dataclass(frozen=True)
class OutsidePredictions:
    """Another tool's predictions in ictal's own form, with warnings from reading them."""

    predictions: pd.DataFrame  # as a run stores them
    timelines: Sequence[Timeline]
    has_scores: bool  # if False, the score columns only repeat the predicted class
    notes: list[str]


def refuse(faults: Mapping[str, Collection[str]], noun: str, fix: str) -> None:
    """Raises one error that lists all `faults`, if any. They map a kind of fault to its cases."""
    lines = [
        f"{kind} ({counted(len(names), noun)}): {some(names)}"
        for kind, names in faults.items()
        if names
    ]
    if lines:
        raise IctalError("\n  ".join([f"it does not match the folds. {fix}", *lines]))


def notes_on_ignored(
    study: Study, noun: str, untested: int, sealed: int, shared: bool
) -> list[str]:
    """Returns notes on ignored rows or files. `shared` means that the answers name no repeat."""
    notes = {
        f"Ignored {counted(untested, noun)} that this protocol does not test.": untested,
        f"Ignored {counted(sealed, noun)} of sealed patients. --sealed scores them.": sealed,
        f"No repeat is named, so the same answers count in all {len(study.repeats)}.": (
            shared and len(study.repeats) > 1
        ),
    }
    return [note for note, applies in notes.items() if applies]


_COLUMNS = ["id", "path", "start", "stop", "patient", "label", "repeat", "fold", "role"]
_WHERE_SET = ["channel", "member", "sfreq"]


def folds_table(study: Study) -> pd.DataFrame:
    """Returns the table of `ictal folds`, with a row for each sample in each fold.

    A whole recording has a row for each seizure, and one for each stretch between seizures.
    """
    rows = _Rows(study)
    parts = [
        rows.of(samples).assign(repeat=fold.repeat, fold=fold.fold, role=role)
        for fold in study.folds
        for role, samples in (("train", fold.train), ("test", fold.test))
    ]
    return _tidy(parts, study.data)


def sealed_table(study: Study) -> pd.DataFrame:
    """Returns one fold that tests the sealed patients, without labels, and trains on the rest."""
    sealed = study.opened()
    train = _Rows(study).of(np.arange(len(study.data.samples))).assign(role="train")
    test = _Rows(sealed, annotated=False).of(sealed.folds[0].test).assign(role="test", label="")
    return _tidy([part.assign(repeat=0, fold=0) for part in (train, test)], study.data)


def divided_clips(data: Data) -> set[str]:
    """Returns the ids of the clips that extend over several files, and so have several rows."""
    clips = zip(data.clips["sample"], data.store.spans(), strict=True)
    return {name for name, span in clips if len(list(_places(span))) > 1}


def _tidy(parts: list[pd.DataFrame], data: Data) -> pd.DataFrame:
    table = pd.concat(parts, ignore_index=True)
    table = table[_COLUMNS + [name for name in _WHERE_SET if table[name].notna().any()]]
    return table.assign(simulated=True) if data.simulated else table


class _Rows:
    """Builds the table's rows for any samples. With `annotated=False`, recordings get no labels."""

    def __init__(self, study: Study, annotated: bool = True) -> None:
        self._study, self._annotated, data = study, annotated, study.data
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
        """Yields (start, stop, label) for the recorded time, leaving out possible seizures."""
        if not self._annotated:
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
    """Returns (path, start, stop) for each file that contains a part of the clip."""
    times = clip.start, clip.stop or 0.0
    return within(files_of(clip), *times) if clip.following else [(str(clip.path), *times)]


def _row(name: str, span: Span, label: str, path: str, start: float, stop: float) -> dict[str, Any]:
    own = {"id": name, "path": path, "start": start, "stop": stop, "label": label}
    return own | {key: getattr(span, key) for key in ("patient", *_WHERE_SET)}
