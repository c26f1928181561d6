"""The folds of a learning curve: fewer training patients, and the same held-out patients.

`ictal explain` uses them to estimate whether more patients would help.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from ictal.evaluate.folds import SplitPlan, codes_of, unit_names
from ictal.learn.training import derive_seed

_SHARES = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4)
_FEWEST_PATIENTS = 2
_FEWEST_DRAWS = 5  # the least number of random training sets for each size, over all folds


def training_patients(samples: pd.DataFrame, plan: SplitPlan) -> list[int]:
    """Returns each fold's number of training patients, or recordings if patients are unknown."""
    patients = codes_of(unit_names(samples, "patient"))
    return [len(set(patients[fold.train])) for fold in plan.folds]


def smaller_sizes(counts: list[int]) -> list[int]:
    """The numbers of training patients to try, which are below the `counts` of all the folds."""
    sizes = {max(round(share * np.mean(counts)), _FEWEST_PATIENTS) for share in _SHARES}
    return sorted(size for size in map(int, sizes) if size < min(counts))


def with_fewer_patients(samples: pd.DataFrame, plan: SplitPlan, size: int, seed: int) -> SplitPlan:
    """Returns the plan with only `size` training patients in each fold.

    The sets are nested: a larger size keeps all the patients of a smaller one. If the plan has few
    folds, the patients are drawn several times, and the draws become further repeats.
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
