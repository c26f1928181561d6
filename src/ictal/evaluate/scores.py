"""Metrics from a table of held-out predictions, and the ANOVA of a run's features.

A metric is computed from the pooled predictions of all folds of one repeat, and then averaged over
the repeats. `tracking.artifacts` stores the results with the run.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ictal.data.samples.naming import positive_class
from ictal.evaluate.folds import codes_of
from ictal.evaluate.intervals import groups_of, score_interval, variance_factor
from ictal.evaluate.measures import MCC
from ictal.learn.metrics import METRICS, confusion_matrices, macro, margins, one_vs_rest
from ictal.learn.selectors import f_statistics


@dataclass(frozen=True)
class Metrics:
    """The metrics of a run: overall, by class, MCC by fold, and the confusion matrix.

    `positive` is the class whose sensitivity, specificity and precision are in `overall`. If it is
    None, these three are averages over the classes.
    """

    overall: dict[str, float]
    per_class: dict[str, dict[str, float]]
    fold_mcc: list[float]
    confusion: pd.DataFrame
    positive: str | None


def metrics(predictions: pd.DataFrame, seed: int = 0) -> Metrics:
    """Computes all metrics from a run's predictions. `seed` is for MCC's bootstrap interval."""
    classes = _classes(predictions)
    repeat = codes_of(predictions["repeat"])
    confusions = _confusions(predictions, repeat)
    aucs = _aucs(predictions, repeat)
    by_class = one_vs_rest(*margins(confusions)) | {"auc": aucs}

    overall = {name: score(confusions).mean() for name, score in METRICS.items()}
    positive = positive_class(classes)
    for name in ("sensitivity", "specificity", "precision"):
        if positive is None:
            overall[name] = macro(name, *margins(confusions)).mean()
        else:
            overall[name] = by_class[name][:, classes.index(positive)].mean()
    occurs = confusions.sum(-1) > 0
    overall["auc"] = np.average(aucs, axis=1, weights=occurs).mean()
    counts = MCC.counts(predictions, groups_of([predictions]))
    low, high = score_interval(counts, variance_factor(predictions), seed)
    overall |= {"mcc_ci_low": low, "mcc_ci_high": high, **_sizes(predictions)}

    per_class = {
        label: {name: float(values[:, i].mean()) for name, values in by_class.items()}
        | _sizes(predictions.loc[predictions["label"] == label, ["sample", "patient", "repeat"]])
        for i, label in enumerate(classes)
    }
    fold = codes_of(predictions["fold"])
    return Metrics(
        {name: float(value) for name, value in overall.items()},
        per_class,
        METRICS["mcc"](
            _confusions(predictions, codes_of(repeat * (fold.max() + 1) + fold))
        ).tolist(),
        pd.DataFrame(
            confusions.sum(0), pd.Index(classes, name="true"), pd.Index(classes, name="predicted")
        ),
        positive,
    )


def roc_curves(predictions: pd.DataFrame) -> dict[str, tuple[np.ndarray, np.ndarray, float]]:
    """Returns (false positive rates, true positive rates, AUC) for each class against the rest.

    The curve pools all repeats. The AUC is the mean over the repeats, as in `metrics`.
    """
    from sklearn.metrics import roc_curve

    aucs = _aucs(predictions, codes_of(predictions["repeat"])).mean(0)
    curves = {}
    for label, auc in zip(_classes(predictions), aucs, strict=True):
        members = (predictions["label"] == label).to_numpy()
        if members.any() and not members.all():
            fpr, tpr, _ = roc_curve(members, predictions[f"score_{label}"].to_numpy(float))
            curves[label] = fpr, tpr, float(auc)
    return curves


def per_group_scores(predictions: pd.DataFrame) -> pd.DataFrame:
    """Returns the accuracy and MCC of each group, usually a patient, pooled over all repeats.

    MCC is 0 for a group that has only one class, so read `accuracy` there.
    """
    codes, groups = pd.factorize(predictions["group"], sort=True)
    confusions = _confusions(predictions, codes)
    sizes = np.bincount(codes[_once_each(predictions)], minlength=len(groups))
    scores = {name: METRICS[name](confusions) for name in ("accuracy", "mcc")}
    return pd.DataFrame({"group": groups, "n": sizes, **scores})


def _classes(predictions: pd.DataFrame) -> list[str]:
    return [name.removeprefix("score_") for name in predictions if name.startswith("score_")]


def _class_codes(predictions: pd.DataFrame, column: str) -> np.ndarray:
    rows, values = pd.factorize(predictions[column], use_na_sentinel=False)
    codes = pd.Index(_classes(predictions)).get_indexer(values)
    if (codes < 0).any():
        raise ValueError(f"A value of `{column}` has no score column. Read labels as text.")
    return codes[rows]


def _confusions(predictions: pd.DataFrame, part: np.ndarray) -> np.ndarray:
    true, predicted = (_class_codes(predictions, column) for column in ("label", "predicted"))
    return confusion_matrices(true, predicted, len(_classes(predictions)), part, part.max() + 1)


def _aucs(predictions: pd.DataFrame, repeat: np.ndarray) -> np.ndarray:
    """Returns one-against-rest AUCs of shape (repeats, classes); 0.5 if either side is empty."""
    true = _class_codes(predictions, "label")
    scores = predictions[[f"score_{label}" for label in _classes(predictions)]].to_numpy(float)
    aucs = np.full((repeat.max() + 1, scores.shape[1]), 0.5)
    for i, code in np.ndindex(aucs.shape):
        own = scores[(repeat == i) & (true == code), code]
        rest = np.sort(scores[(repeat == i) & (true != code), code])
        if len(own) and len(rest):
            beaten = np.searchsorted(rest, own, "left") + np.searchsorted(rest, own, "right")
            aucs[i, code] = beaten.mean() / (2 * len(rest))
    return aucs


def _once_each(predictions: pd.DataFrame) -> np.ndarray:
    """Returns a mask that selects one row of each sample."""
    # A single repeat tests no sample twice, so millions of names need not be compared.
    if predictions["repeat"].nunique() < 2:
        return np.ones(len(predictions), bool)
    return np.asarray(~predictions["sample"].duplicated())


def _sizes(predictions: pd.DataFrame) -> dict[str, float]:
    sizes = {"n_samples": float(_once_each(predictions).sum())}
    if patients := len(set(predictions["patient"].dropna().unique()) - {""}):
        sizes["n_patients"] = float(patients)
    return sizes


# If most patients have only one class, a test within patients ignores them. It is then used only if
# it has at least this many error degrees of freedom.
_FEWEST_DEGREES = 4


def anova(
    values: np.ndarray,
    labels: Sequence[str],
    names: Sequence[str],
    patients: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Tests whether each feature differs between the classes, and returns its F and p.

    Samples from one patient are not independent. So with two or more `patients`, the test uses one
    mean per patient and class. Otherwise the samples are treated as independent. The rows are in
    the order of `names`, and the column `test` says which test was used.
    """
    classes = np.asarray(labels, str)
    if patients is None or len(set(patients)) < 2:
        test, (F, df_classes, df_error) = "between samples", f_statistics(values, classes)
    else:
        # Subtracting the first row makes a constant column exactly 0, without rounding errors.
        means = pd.DataFrame(values - values[0]).groupby([np.asarray(patients), classes]).mean()
        test, (F, df_classes, df_error) = _by_patient(means)
    p = fdtrc(df_classes, df_error, F)
    return pd.DataFrame({"feature": list(names), "F": F, "p": p, "test": test})


def _by_patient(means: pd.DataFrame) -> tuple[str, tuple[np.ndarray, int, int]]:
    """Returns the test's name, F and degrees of freedom, from one row per patient and class.

    If enough patients have several classes, the classes are compared within patients. This is a
    two-way ANOVA of patient and class, which for two classes is the paired t-test. Otherwise it is
    a one-way ANOVA between patients.
    """
    patients, classes = (means.index.get_level_values(level) for level in (0, 1))
    design = pd.get_dummies(classes, dtype=float).set_index(means.index)
    X, Y = ((each - each.groupby(level=0).transform("mean")).to_numpy() for each in (design, means))
    effects, _, df_classes, _ = np.linalg.lstsq(X, Y, rcond=1e-9)
    df_error = len(means) - patients.nunique() - df_classes
    most_have_several = (patients.value_counts() > 1).mean() > 0.5
    links_all_classes = df_classes == classes.nunique() - 1 > 0
    if links_all_classes and df_error >= (1 if most_have_several else _FEWEST_DEGREES):
        explained, rest = ((X @ effects) ** 2).sum(0), ((Y - X @ effects) ** 2).sum(0)
        with np.errstate(divide="ignore", invalid="ignore"):
            F = np.where(explained > 0, explained / df_classes / (rest / df_error), 0.0)
        return "within patients", (F, df_classes, df_error)
    # Each patient counts once, in the rarest of their classes.
    order = np.argsort(classes.value_counts()[classes].to_numpy(), kind="stable")
    kept = order[~patients[order].duplicated()]
    F, df_classes, df_error = f_statistics(means.to_numpy()[kept], np.asarray(classes[kept], str))
    can_be_tested = len(kept) > classes[kept].nunique() > 1
    return "between patients", (F if can_be_tested else np.zeros_like(F), df_classes, df_error)
