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


def anova(values: np.ndarray, labels: Sequence[str], names: Sequence[str]) -> pd.DataFrame:
    """One-way ANOVA per feature, in the order of `names`. It takes samples as independent."""
    F, df_between, df_within = f_statistics(values, np.asarray(labels, str))
    return pd.DataFrame({"feature": list(names), "F": F, "p": fdtrc(df_between, df_within, F)})
