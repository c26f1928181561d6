"""A run's folds with fewer training patients, and the same held-out ones."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from ictal.evaluate.folds import SplitPlan, codes_of, unit_names
from ictal.learn.training import derive_seed

_SHARES = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4)
_FEWEST_PATIENTS = 2
_FEWEST_DRAWS = 5  # of training patients for each size, over all the folds


def training_patients(samples: pd.DataFrame, plan: SplitPlan) -> list[int]:
    """How many each fold has. Where patients are unknown, recordings stand in for them."""
    patients = codes_of(unit_names(samples, "patient"))
    return [len(set(patients[fold.train])) for fold in plan.folds]


def smaller_sizes(counts: list[int]) -> list[int]:
    """The numbers of training patients to try, which are below the `counts` of all the folds."""
    sizes = {max(round(share * np.mean(counts)), _FEWEST_PATIENTS) for share in _SHARES}
    return sorted(size for size in map(int, sizes) if size < min(counts))


def with_fewer_patients(samples: pd.DataFrame, plan: SplitPlan, size: int, seed: int) -> SplitPlan:
    """Each fold keeps `size` of its training patients, who are among those of any larger size.

    A plan with few folds is drawn several times, as further repeats.
    """
    patients, labels = codes_of(unit_names(samples, "patient")), codes_of(samples["label"])
    draws, folds = math.ceil(_FEWEST_DRAWS / len(plan.folds)), []
    for draw in range(draws):
        for fold in plan.folds:
            rng = np.random.default_rng(derive_seed(seed, 400, fold.repeat, fold.fold, draw))
            kept = _in_turn(patients[fold.train], labels[fold.train], rng)[:size]
            train = fold.train[np.isin(patients[fold.train], kept)]
            folds.append(replace(fold, repeat=fold.repeat * draws + draw, train=train))
    return replace(plan, folds=folds)


def _in_turn(patients: np.ndarray, labels: np.ndarray, rng: np.random.Generator) -> list[int]:
    """The patients in a random order, in which those who bring a new class come first."""
    first, rest, seen = [], [], set[int]()
    for patient in rng.permutation(np.unique(patients)).tolist():
        own = set(labels[patients == patient].tolist())
        if own <= seen:
            rest.append(patient)
        else:
            first.append(patient)
        seen |= own
    return first + rest
