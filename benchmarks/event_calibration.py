"""The calibration of event scores, with a detector trained on every fold.

All data is simulated. A patient's recording holds a few seizures, and suspicious stretches such as
movements, at a rate of their own. Each has five features, made as for the classes' calibration. A
ridge classifier learns to tell the two apart, and a suspicious stretch that it takes for a seizure
is a false alarm. So patients differ both in how many stretches they have and in how those look.

The true scores are those of the folds' models on new patients, averaged over all studies. For a
single split they are those of its one model. Runs are compared by event F1.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import ndtr

from benchmarks.verdicts import RUNS, Row, judge, misses, shares
from ictal.evaluate.intervals import score_interval
from ictal.evaluate.measures import (
    EVENT_F1,
    FALSE_ALARMS,
    PRECISION,
    SENSITIVITY,
    false_alarm_interval,
    rate_notes,
)

FEATURES, FOLDS = 5, 5
SIGNAL, ADVANTAGE = 1.0, 0.8  # in standard deviations of each feature
SEIZURES = 3  # a patient, on average, whatever the hours
SEIZURE_FREE = 0.3  # of the patients
TRAINING_PATIENTS = 10  # of a single split
_VERDICTS = ["missed, corrected", "wrongly an effect"]
_VERDICTS += [f"{kind}, {n} runs" for kind in ("wrongly worse", "found") for n in (2, RUNS)]


@dataclass(frozen=True)
class Design:
    patients: int
    cv: str  # `patient`, or a single split, `external`
    stretches: float  # a day, on average
    unequal: float  # the standard deviation of the logarithm of a patient's rate, and of the hours

    @property
    def factor(self) -> float:
        return 1 + FOLDS / (FOLDS - 1) if self.cv == "patient" else 1


@dataclass(frozen=True)
class Study:
    """`patient` and `label` are those of each seizure (1) and suspicious stretch (0)."""

    hours: np.ndarray
    patient: np.ndarray
    label: np.ndarray

    @classmethod
    def draw(cls, design: Design, n: int, rng: np.random.Generator) -> "Study":
        days, rates = rng.lognormal(-(design.unequal**2) / 2, design.unequal, (2, n))
        seizures = rng.poisson(SEIZURES / (1 - SEIZURE_FREE), n) * (rng.random(n) > SEIZURE_FREE)
        each = np.column_stack([rng.poisson(design.stretches * rates * days), seizures]).ravel()
        patient, label = np.divmod(np.repeat(np.arange(2 * n), each), 2)
        return cls(24 * days, patient, label)

    def features(self, signals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """(runs, events, features + 1), with a signal per run. The last is for the intercept."""
        offsets = rng.normal(size=(len(signals) + 1, len(self.hours), 2, FEATURES))
        parts = offsets[:, self.patient, self.label]
        parts += rng.normal(size=parts.shape)
        values = (parts[0] + parts[1:]) / 2 + signals[:, None, None] * (self.label[:, None] - 0.5)
        return np.dstack([values, np.ones(values.shape[:2])])

    def counts(self, alarms: np.ndarray) -> np.ndarray:
        """(runs, patients, 1, counts), from whether each run sounds at each event."""
        owner = self.patient[:, None] == np.arange(len(self.hours))
        seizure = np.broadcast_to(self.label == 1, alarms.shape)
        sums = np.array([seizure, alarms & seizure, alarms & ~seizure], float) @ owner
        return np.dstack([*sums, np.broadcast_to(self.hours, sums.shape[1:])])[:, :, None]


def fit_ridge(X: np.ndarray, label: np.ndarray) -> np.ndarray:
    """(runs, features + 1), with the classes weighted equally."""
    weighted = X.swapaxes(1, 2) * (len(label) / 2 / np.bincount(label)[label])
    penalised = weighted @ X + np.diag([1] * FEATURES + [1e-9])
    return np.linalg.solve(penalised, weighted @ (2.0 * label[:, None] - 1))[..., 0]


def alarm_shares(models: np.ndarray) -> np.ndarray:
    """Of new patients' suspicious stretches and seizures, as a mean over the models."""
    weights, intercept = models[..., :-1], models[..., -1]
    means = np.multiply.outer([-SIGNAL / 2, SIGNAL / 2], weights.sum(-1)) + intercept
    return ndtr(means / np.maximum(np.linalg.norm(weights, axis=-1), 1e-12)).mean(1)


def sweep(design: Design, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Each run's counts, and those that its like would have on an average new patient.

    A single split has one run. Folds have a better run, and then the equal ones.
    """
    folded = design.cv == "patient"
    study = Study.draw(design, design.patients + TRAINING_PATIENTS * (not folded), rng)
    X = study.features(
        SIGNAL + ADVANTAGE * (np.arange(RUNS + 1) == 0 if folded else np.zeros(1)), rng
    )
    folds = [study.patient % FOLDS == fold for fold in range(FOLDS)]
    alarms, on_new = np.zeros(X.shape[:2], bool), []
    for tested in folds if folded else [study.patient < design.patients]:
        models = fit_ridge(X[:, ~tested], study.label[~tested])
        alarms[:, tested] = (X[:, tested] @ models[..., None])[..., 0] > 0
        on_new.append(alarm_shares(models[-RUNS:]))
    false, found = np.mean(on_new, 0)
    expected = np.array([SEIZURES, SEIZURES * found, design.stretches * false, 24])
    return study.counts(alarms)[:, : design.patients], expected


def measure(design: Design, sweeps: int, seed: int = 0) -> dict[str, float]:
    """The true rate, and shares of the sweeps. Errors are of those that do not warn."""
    rng, factor = np.random.default_rng([seed, DESIGNS.index(design)]), design.factor
    counts, expected = map(np.array, zip(*(sweep(design, rng) for _ in range(sweeps)), strict=True))
    average, own = expected.mean(0), counts[:, -1]
    truth = average if design.cv == "patient" else expected

    missed = misses([false_alarm_interval(run, factor) for run in own], FALSE_ALARMS.score(truth))
    errors = {"missed, false alarms": missed}
    for by in (SENSITIVITY, PRECISION, EVENT_F1):
        intervals = [score_interval(run, factor, 0, by) for run in own]
        errors[f"missed, {by.title}"] = misses(intervals, by.score(truth))
    trusted = np.array([not rate_notes(run[:, 0, 3]) for run in own])
    found = {
        "true false alarms a day": float(FALSE_ALARMS.score(average)),
        "too few patients": 1 - trusted.mean(),
        "rate outside, warned or not": missed.mean(),
        **{
            name: wrong[trusted].mean() if trusted.any() else np.nan
            for name, wrong in errors.items()
        },
    }
    verdicts = dict.fromkeys(_VERDICTS, np.nan)
    # The models of a single split are not equally good, so no verdict on them is wrong.
    if design.cv == "patient" and trusted.any():
        judged = [judge(list(runs), factor, 0, EVENT_F1) for runs in counts[trusted]]
        verdicts = shares(judged, float(EVENT_F1.score(truth)))
    return found | {name: verdicts[name] for name in _VERDICTS}


DESIGNS = [Design(*each) for each in product((5, 10, 30), ("patient", "external"), (1, 30), (0, 1))]


def rows(sweeps: int, seed: int) -> Iterator[Row]:
    for design in DESIGNS:
        about = {"patients": design.patients, "cv": design.cv}
        unequal = {"rates and hours": "unequal" if design.unequal else "equal"}
        yield about | unequal, measure(design, sweeps, seed)
