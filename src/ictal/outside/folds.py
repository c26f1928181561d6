"""The table that tells another tool what to train on and what to predict."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ictal.data import Data, Span
from ictal.data.samples.labels import positive_class
from ictal.data.samples.naming import EXTERNAL, file_names
from ictal.data.samples.whole import WholeRecording, inside
from ictal.outside.files import files_of, within
from ictal.outside.study import Study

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
