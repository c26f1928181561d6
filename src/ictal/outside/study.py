"""A dataset and its folds, just as ictal's own runs meet them."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ictal.data import Data
from ictal.data.samples.whole import WholeRecording
from ictal.errors import IctalError
from ictal.evaluate.splits.plan import Fold, planned
from ictal.features import pools_channels
from ictal.job.assembly import Parts
from ictal.results.run import PATIENT_SPECIFIC
from ictal.sweep.single import single_job

# The feature counts only by whether it pools channels, which decides those that are read.
_GROUPS = ("dataset", "preprocess", "feature", "cv")


@dataclass(frozen=True)
class Study:
    parts: Parts
    pooled: bool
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
        return cls(parts, pooled, loaded, data, plan.folds, plan.leakage, notes)

    def in_pooled_channels(self) -> "Study | None":
        """The same samples as a pooling feature reads them, if that was left open and differs."""
        if not (self.pooled or _names_feature(self.parts)):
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
        data = self.parts.load_data(pooled=self.pooled, opened=True)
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
