"""Which samples stay together when data is split."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ictal.evaluate.splits.stratify import deal_folds, draw_holdout

Split = tuple[np.ndarray, np.ndarray]
UNITS = ("patient", "recording", "seizure", "sample")


def codes_of(values: pd.Series | np.ndarray) -> np.ndarray:
    return pd.factorize(values, sort=True)[0]


def unit_names(samples: pd.DataFrame, unit: str) -> pd.Series:
    """Each sample's `unit`. Its recording stands in for an unknown patient."""
    names = samples[unit]
    return names.where(names != "", samples["recording"]) if unit == "patient" else names


@dataclass(frozen=True)
class Grouping:
    """Integer codes per sample. No group, and no signal, is ever on both sides of a split."""

    groups: np.ndarray
    classes: np.ndarray
    signals: np.ndarray

    @classmethod
    def by(cls, unit: str, samples: pd.DataFrame) -> "Grouping":
        signals = codes_of(samples["signal"])
        groups = _join_copies(codes_of(unit_names(samples, unit)), signals)
        return cls(groups, codes_of(samples["label"]), signals)

    @property
    def n_groups(self) -> int:
        return int(self.groups.max()) + 1

    def k_fold(self, folds: int, rng: np.random.Generator) -> list[Split]:
        """Stratified folds, or one per group if there are no more groups than that."""
        parts = self.groups
        if folds < self.n_groups:
            parts = deal_folds(self.groups, self.classes, folds, rng)
        return [self.split(parts != part, parts == part) for part in range(parts.max() + 1)]

    def holdout(self, test_size: float, rng: np.random.Generator) -> Split:
        tested = draw_holdout(self.groups, self.classes, test_size, rng)
        return self.split(~tested, tested)

    def split(self, train: np.ndarray, test: np.ndarray) -> Split:
        """Masks as rows, less the training samples that are copies of test samples."""
        copies = np.isin(self.signals, self.signals[test])
        return np.flatnonzero(train & ~copies), np.flatnonzero(test)

    def inner_splits(self, rows: np.ndarray, folds: int, seed: int) -> list[Split]:
        """Folds of `rows`, as positions in it, less those with under two classes to train on."""
        inner = Grouping(
            codes_of(self.groups[rows]), codes_of(self.classes[rows]), self.signals[rows]
        )
        splits = inner.k_fold(folds, np.random.default_rng(seed))
        return [(train, test) for train, test in splits if len(set(inner.classes[train])) > 1]


def _join_copies(groups: np.ndarray, signals: np.ndarray) -> np.ndarray:
    """Joins groups that share a signal, up to a fifth of all groups (or two) in one.

    A signal that many share, such as a flat line, would otherwise chain them all together.
    """
    n_groups = groups.max() + 1
    links = pd.DataFrame({"signal": signals, "group": groups}).drop_duplicates()
    links = links[links["signal"].duplicated(keep=False)]
    if links.empty or n_groups <= 2:
        return groups
    joined = np.arange(n_groups)
    for sharing in sorted(
        (part.to_numpy() for _, part in links.groupby("signal")["group"]), key=len
    ):
        members = np.isin(joined, joined[sharing])
        if members.sum() <= max(2, n_groups // 5):
            joined[members] = joined[sharing].min()
    return codes_of(joined[groups])
