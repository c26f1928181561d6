"""Scores of held-out predictions: pooled within each repeat, then averaged over the repeats."""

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
    """`positive` is the class whose sensitivity, specificity and precision `overall` gives."""

    overall: dict[str, float]
    per_class: dict[str, dict[str, float]]
    fold_mcc: list[float]
    confusion: pd.DataFrame
    positive: str | None


def metrics(predictions: pd.DataFrame, seed: int = 0) -> Metrics:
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
    """Per tested class against the rest: a curve over all repeats, and the AUC of `metrics`."""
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
    """Over all repeats. `mcc` is 0 for a group with one class, where `accuracy` says more."""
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
    """(repeats, classes), each class against the rest; 0.5 where either side is empty."""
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
    """A row of each sample. One repeat tests none twice, which spares hashing millions of names."""
    if predictions["repeat"].nunique() < 2:
        return np.ones(len(predictions), bool)
    return np.asarray(~predictions["sample"].duplicated())


def _sizes(predictions: pd.DataFrame) -> dict[str, float]:
    sizes = {"n_samples": float(_once_each(predictions).sum())}
    if patients := len(set(predictions["patient"].dropna().unique()) - {""}):
        sizes["n_patients"] = float(patients)
    return sizes


_FEWEST_DEGREES = 4  # of freedom, for a test within patients that leaves most patients out


def anova(
    values: np.ndarray,
    labels: Sequence[str],
    names: Sequence[str],
    patients: Sequence[str] | None = None,
) -> pd.DataFrame:
    """Whether each feature differs between the classes, in the order of `names`.

    A patient's samples are alike, so with two or more `patients` each gives one mean per class.
    Otherwise the samples count as independent. The column `test` says which test was made.
    """
    classes = np.asarray(labels, str)
    if patients is None or len(set(patients)) < 2:
        test, (F, df_classes, df_error) = "between samples", f_statistics(values, classes)
    else:
        # Less the first row, a constant column is exactly 0.
        means = pd.DataFrame(values - values[0]).groupby([np.asarray(patients), classes]).mean()
        test, (F, df_classes, df_error) = _by_patient(means)
    p = fdtrc(df_classes, df_error, F)
    return pd.DataFrame({"feature": list(names), "F": F, "p": p, "test": test})


def _by_patient(means: pd.DataFrame) -> tuple[str, tuple[np.ndarray, int, int]]:
    """`means` has a row per patient and class.

    Where enough patients have several classes, each is compared with themselves: a two-way ANOVA
    of patient and class, which for two classes is the paired t-test.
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
