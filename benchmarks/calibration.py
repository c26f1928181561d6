"""How often intervals miss and equal runs are told apart, with models trained on every fold.

All data is simulated. A patient has 10 samples, of one class or of both. A run sees five features
of variance 1: half of that is noise, and half an offset per patient and class. The runs of a sweep
share half of both, so that they are correlated and equally good. Each trains a ridge classifier.

The true score, which an interval should hold, is that of the folds' models on new patients,
averaged over all studies of the design. It follows from the models' weights.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

from benchmarks import event_calibration
from benchmarks.verdicts import AXES, CHANGES, POINTS, RUNS, Row, flags_any, judge, shares
from ictal.analysis.effects import estimate
from ictal.base.text import markdown_table
from ictal.evaluate import KFold, LeaveOnePatientOut, SplitPlan
from ictal.evaluate.comparison import paired_tests
from ictal.evaluate.intervals import variance_factor
from ictal.evaluate.measures import ALPHA, MCC, OfClasses, of_classes
from ictal.learn.metrics import METRICS

PROTOCOLS = {"patient": KFold(), "lopo": LeaveOnePatientOut()}
SAMPLES, FEATURES = 10, 5
# How far each feature's class means lie apart, in standard deviations.
SIGNAL, ADVANTAGE = 0.6, 0.8
PLANTED = 0.1  # the true effect of one setting, in MCC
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


def margins_of(predicted: np.ndarray, label: np.ndarray, by: OfClasses = MCC) -> np.ndarray:
    """Each run's counts, without the cost of a table per run."""
    true = np.broadcast_to(label == 1, predicted.shape)
    right = [~predicted & ~true, predicted & true] if by.by_class else [predicted == true]
    counted = np.dstack([*right, ~true, true, ~predicted, predicted])
    return counted.reshape(len(predicted), -1, 1, SAMPLES, counted.shape[-1]).sum(
        3, dtype=np.float32
    )


def folds_of(design: Design, seed: int) -> tuple[SplitPlan, np.ndarray, float]:
    """Patients are alike but for chance, so one plan serves all sweeps. Also each sample's fold."""
    samples = design.samples()
    plan = PROTOCOLS[design.cv].plan(samples, seed)
    tested_in = np.empty(len(samples), int)
    for fold in plan.folds:
        tested_in[fold.test] = fold.fold
    return plan, tested_in, variance_factor(samples.assign(repeat=0, fold=tested_in))


def measure(design: Design, sweeps: int, seed: int = 0, by: OfClasses = MCC) -> dict[str, float]:
    """The true score, and shares of the sweeps."""
    rng = np.random.default_rng([seed, DESIGNS.index(design)])
    samples = design.samples()
    label = samples["label"].to_numpy(int)
    plan, tested_in, factor = folds_of(design, seed)
    signals = design.signal + ADVANTAGE * (np.arange(RUNS + 1) == 0)

    confusion, judged = np.zeros((2, 2)), []
    for sweep in range(sweeps):
        values = simulate(samples, signals, rng)
        models = fit_ridges(values, label, plan)
        confusion += confusion_on_new_patients(models[1:], design.signal)
        own = models[:, tested_in]
        runs = list(margins_of((values * own[..., :-1]).sum(-1) + own[..., -1] > 0, label, by))
        judged.append(judge(runs, factor, sweep, by))
    truth = float(METRICS[by.name](confusion))
    return {f"true {by.title}": truth, **shares(judged, truth)}


def worst_error(rates: dict[str, float]) -> float:
    errors = (rate for name, rate in rates.items() if name.startswith(("missed", "wrongly")))
    return float(np.nanmax([0, *errors]))


DESIGNS = [Design(*each) for each in product((10, 20, 50), (False, True), PROTOCOLS, (0, SIGNAL))]


def class_rows(by: OfClasses, sweeps: int, seed: int) -> Iterator[Row]:
    # Few patients are the hard case, and a second score need not repeat the easy ones.
    for design in DESIGNS if by is MCC else [d for d in DESIGNS if d.patients == 10]:
        about = {"patients": design.patients, "classes each": 1 + design.both_classes}
        yield about | {"cv": design.cv}, measure(design, sweeps, seed, by)


def simulate_grid(samples: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """As `simulate`, without signal. Runs that share a setting's value share more of their noise.

    So a value can suit the patients at hand by chance, and averaging over the grid does not help.
    """
    patient, label = (samples[name].to_numpy(int) for name in ("patient", "label"))
    values = [(name, value) for name, own in AXES.items() for value in own]
    has_value = [[point[name] == value for name, value in values] for point in POINTS]
    # Half of the variance is common to all runs, a tenth follows each setting, and a tenth is own.
    shares = np.hstack([np.full((RUNS, 1), 0.5), 0.1 * np.array(has_value), 0.1 * np.eye(RUNS)])
    offsets = rng.normal(size=(shares.shape[1], patient.max() + 1, 2, FEATURES))[:, patient, label]
    parts = (offsets + rng.normal(size=offsets.shape)) / np.sqrt(2)
    return np.tensordot(np.sqrt(shares), parts, 1)


def measure_effects(design: Design, sweeps: int, seed: int = 0) -> dict[str, float]:
    """Each study is swept twice: with no setting that matters, and with one that adds `PLANTED`."""
    rng = np.random.default_rng([seed, design.patients, design.both_classes, design.signal > 0])
    samples = design.samples()
    label = samples["label"].to_numpy(int)
    plan, tested_in, factor = folds_of(design, seed)
    side = label[:, None] - 0.5

    pilots = np.concatenate([simulate_grid(samples, rng)[::8] for _ in range(40)])

    def true_mcc(signal: float) -> float:
        models = fit_ridges(pilots + signal * side, label, plan)
        return float(METRICS["mcc"](confusion_on_new_patients(models, signal)))

    wanted = true_mcc(design.signal) + PLANTED
    stronger = brentq(lambda signal: true_mcc(signal) - wanted, design.signal, 3, xtol=1e-3)
    is_better = np.array([point["a"] == "1" for point in POINTS])

    def counts(values: np.ndarray) -> list[np.ndarray]:
        own = fit_ridges(values, label, plan)[:, tested_in]
        return list(margins_of((values * own[..., :-1]).sum(-1) + own[..., -1] > 0, label))

    outcomes = []
    for sweep in range(sweeps):
        noise = simulate_grid(samples, rng)
        planted = counts(noise + np.where(is_better, stronger, design.signal)[:, None, None] * side)
        effect = estimate(POINTS, CHANGES, planted, factor, MCC).effects[0]
        ranking = paired_tests(planted, factor, sweep)
        outcomes.append(
            {
                "true effect, as measured": effect.difference,
                "wrongly an effect": flags_any(counts(noise + design.signal * side), factor, MCC),
                "missed, effect": not effect.low <= PLANTED <= effect.high,
                "found as an effect": effect.verdict == "better",
                "found by the ranking": is_better[ranking.leader]
                and ranking.p_adjusted[~is_better].min() < ALPHA,
            }
        )
    return pd.DataFrame(outcomes).astype(float).mean().to_dict()


def effect_rows(sweeps: int, seed: int) -> Iterator[Row]:
    for patients, both, signal in product((10, 30), (False, True), (0, SIGNAL)):
        about = {"patients": patients, "classes each": 1 + both, "signal": signal}
        yield about, measure_effects(Design(patients, both, "patient", signal), sweeps, seed)


TABLES = {
    "mcc": partial(class_rows, MCC),
    "f1_weighted": partial(class_rows, of_classes("f1_weighted")),
    "events": event_calibration.rows,
    "effects": effect_rows,
}


def _cell(name: str, value: float) -> str:
    if np.isnan(value):
        return "-"
    return f"{abs(value):.2f}" if name.startswith("true") else f"{100 * value:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sweeps", type=int, default=500, help="per row")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=list(TABLES), help="one of the tables")
    arguments = parser.parse_args()
    print(f"Simulated data; % of {arguments.sweeps} sweeps per row.")
    worst = 0.0
    for table in [arguments.only] if arguments.only else TABLES:
        with threadpool_limits(1):
            found = list(TABLES[table](arguments.sweeps, arguments.seed))
        rows = [[name[0].upper() + name[1:] for part in found[0] for name in part]]
        for about, rates in found:
            rows.append([*map(str, about.values()), *(_cell(*each) for each in rates.items())])
            worst = max(worst, worst_error(rates))
        print(f"\n{markdown_table(rows)}", flush=True)
    if worst > MOST_ERRORS:
        raise SystemExit(f"An error rate is {worst:.1%}, which is over {MOST_ERRORS:.0%}.")


if __name__ == "__main__":
    main()
