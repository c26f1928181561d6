"""How often intervals miss and equal runs are told apart, with models trained on every fold.

All data is simulated. A patient has 10 samples, of one class or of both. A run sees five features
of variance 1: half of that is noise, and half an offset per patient and class. The runs of a sweep
share half of both, so that they are correlated and equally good. Each trains a ridge classifier.

The true MCC, which an interval should hold, is that of the folds' models on new patients, averaged
over all studies of the design. It is 0 without signal, and follows from the models' weights.
"""

import argparse
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

from ictal.evaluate import KFold, LeaveOnePatientOut, SplitPlan
from ictal.evaluate.statistics.comparison import corrected_score
from ictal.evaluate.statistics.paired import paired_tests
from ictal.evaluate.statistics.resampling import ALPHA, mcc_interval, variance_factor
from ictal.learn.metrics.confusion import mcc
from ictal.text.markup import markdown_table

PROTOCOLS = {"patient": KFold(), "lopo": LeaveOnePatientOut()}
SAMPLES, FEATURES, RUNS = 10, 5, 24
# How far each feature's class means lie apart, in standard deviations.
SIGNAL, ADVANTAGE = 0.6, 0.8
MOST_ERRORS = 0.07


@dataclass(frozen=True)
class Design:
    patients: int
    both_classes: bool
    cv: str
    signal: float

    def samples(self) -> pd.DataFrame:
        row = np.arange(self.patients * SAMPLES)
        patient = row // SAMPLES
        label = (row if self.both_classes else patient) % 2
        ids = dict.fromkeys(("sample", "recording", "seizure", "signal"), row)
        return pd.DataFrame({"patient": patient, "label": label, **ids}).astype(str)


def simulate(samples: pd.DataFrame, signals: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(runs, samples, features), with a signal per run."""
    patient, label = (samples[name].to_numpy(int) for name in ("patient", "label"))
    offsets = rng.normal(size=(len(signals) + 1, patient.max() + 1, 2, FEATURES))[:, patient, label]
    parts = offsets + rng.normal(size=offsets.shape)
    return (parts[0] + parts[1:]) / 2 + signals[:, None, None] * (label[:, None] - 0.5)


def fit_ridges(values: np.ndarray, label: np.ndarray, plan: SplitPlan) -> np.ndarray:
    """(runs, folds, features + 1): weights and intercept, with the classes weighted equally."""
    balance = np.zeros((len(plan.folds), len(label)))
    for row, fold in zip(balance, plan.folds, strict=True):
        row[fold.train] = len(fold.train) / 2 / np.bincount(label[fold.train])[label[fold.train]]
    X = np.dstack([values, np.ones(values.shape[:2])])
    squares = balance @ np.einsum("rsi,rsj->rsij", X, X).reshape(*X.shape[:2], -1)
    penalised = squares.reshape(len(X), len(balance), -1, FEATURES + 1) + np.diag(
        [1] * FEATURES + [0]
    )
    return np.linalg.solve(penalised, (balance * (2 * label - 1) @ X)[..., None])[..., 0]


def confusion_on_new_patients(models: np.ndarray, signal: float) -> np.ndarray:
    weights, intercept = models[..., :-1], models[..., -1]
    means = np.multiply.outer([-signal / 2, signal / 2], weights.sum(-1)) + intercept
    called = ndtr(means / np.linalg.norm(weights, axis=-1)).reshape(2, -1).mean(1)
    return np.column_stack([1 - called, called])


def margins_of(predicted: np.ndarray, label: np.ndarray) -> np.ndarray:
    """Each run's `group_margins`, without the cost of a table per run."""
    true = np.broadcast_to(label == 1, predicted.shape)
    counted = np.dstack([predicted == true, ~true, true, ~predicted, predicted])
    return counted.reshape(len(predicted), -1, 1, SAMPLES, 5).sum(3, dtype=np.float32)


def measure(design: Design, sweeps: int, seed: int = 0) -> dict[str, float]:
    """The true MCC, and shares of the sweeps. Run 0 is the better one, and the others are equal."""
    rng = np.random.default_rng([seed, DESIGNS.index(design)])
    samples = design.samples()
    label = samples["label"].to_numpy(int)
    # Patients are alike but for chance, so one plan serves all sweeps.
    plan = PROTOCOLS[design.cv].plan(samples, seed)
    tested_in = np.empty(len(samples), int)
    for fold in plan.folds:
        tested_in[fold.test] = fold.fold
    factor = variance_factor(samples.assign(repeat=0, fold=tested_in))
    signals = design.signal + ADVANTAGE * (np.arange(RUNS + 1) == 0)

    confusion, intervals, verdicts = np.zeros((2, 2)), [], []
    for sweep in range(sweeps):
        values = simulate(samples, signals, rng)
        models = fit_ridges(values, label, plan)
        confusion += confusion_on_new_patients(models[1:], design.signal)
        own = models[:, tested_in]
        runs = list(margins_of((values * own[..., :-1]).sum(-1) + own[..., -1] > 0, label))

        verdict = {}
        for size in (2, RUNS):
            equal = paired_tests(runs[1 : size + 1], factor, sweep)
            planted = paired_tests(runs[:size], factor, sweep)
            verdict[f"false alarms, {size} runs"] = equal.p_adjusted.min() < ALPHA
            verdict[f"found, {size} runs"] = (
                planted.leader == 0 and planted.p_adjusted.min() < ALPHA
            )
        verdicts.append(verdict)
        of_leader = mcc_interval(runs[1 + equal.leader], factor, sweep)
        _, *corrected = corrected_score(runs[1:], equal.mcc, of_leader, factor, sweep)
        intervals.append([mcc_interval(runs[1], factor, sweep), corrected])

    truth = float(mcc(confusion))
    low, high = np.transpose(intervals)
    missed, corrected_missed = ((truth < low - 1e-9) | (truth > high + 1e-9)).mean(1)
    return {
        "true MCC": truth,
        "missed": missed,
        "missed, corrected": corrected_missed,
        **pd.DataFrame(verdicts).mean().sort_index(),
    }


def worst_error(rates: dict[str, float]) -> float:
    return max(rate for name, rate in rates.items() if name.startswith(("missed", "false")))


DESIGNS = [Design(*each) for each in product((10, 20, 50), (False, True), PROTOCOLS, (0, SIGNAL))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=500, help="per row")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        found = [measure(design, arguments.sweeps, arguments.seed) for design in DESIGNS]
    rows = [["Patients", "Classes each", "cv", *(name[0].upper() + name[1:] for name in found[0])]]
    for design, rates in zip(DESIGNS, found, strict=True):
        truth, *shares = rates.values()
        about = [str(design.patients), str(1 + design.both_classes), design.cv, f"{abs(truth):.2f}"]
        rows.append(about + [f"{100 * share:.1f}" for share in shares])
    print(f"Simulated data; % of {arguments.sweeps} sweeps per row.\n\n{markdown_table(rows)}")
    if (worst := max(map(worst_error, found))) > MOST_ERRORS:
        raise SystemExit(f"An error rate is {worst:.1%}, which is over {MOST_ERRORS:.0%}.")


if __name__ == "__main__":
    main()
