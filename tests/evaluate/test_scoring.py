import numpy as np
import pandas as pd
import pytest
from scipy.stats import f_oneway
from sklearn import metrics as sk

from ictal.data.samples.naming import positive_class
from ictal.evaluate import anova, metrics, per_group_scores, roc_curves
from ictal.evaluate.intervals import bootstrap_counts, groups_of, resampled
from ictal.evaluate.measures import MCC


def predictions_of(classes, seed=0, n=90, patients=9, repeats=2):
    """Simulated, with unequal classes and tied scores."""
    rng, classes = np.random.default_rng(seed), np.array(classes)
    shares = np.arange(1, len(classes) + 1)
    true = np.tile(rng.choice(len(classes), n, p=shares / shares.sum()), repeats)
    scores = np.round(rng.normal(size=(len(true), len(classes))) + np.eye(len(classes))[true], 1)
    if len(classes) == 2:
        scores[:, 0] = -scores[:, 1]
    sample = np.tile(np.arange(n), repeats)
    patient = [f"p{i % patients:03}" for i in sample]
    return pd.DataFrame(
        {
            "sample": sample.astype(str),
            "patient": patient,
            "group": patient,
            "repeat": np.repeat(np.arange(repeats), n),
            "fold": sample % 3,
            "label": classes[true],
            "predicted": classes[scores.argmax(1)],
        }
        | {f"score_{name}": column for name, column in zip(classes, scores.T, strict=True)}
    )


def by_scikit_learn(table, classes, positive):
    true, predicted = table["label"].to_numpy(str), table["predicted"].to_numpy(str)
    how = {"average": "macro"} if positive is None else {"pos_label": positive}
    each = sk.multilabel_confusion_matrix(true, predicted, labels=classes)
    specificity = each[:, 0, 0] / each[:, 0].sum(1)
    return {
        "mcc": sk.matthews_corrcoef(true, predicted),
        "accuracy": sk.accuracy_score(true, predicted),
        "accuracy_ovr": np.mean([sk.accuracy_score(true == c, predicted == c) for c in classes]),
        "balanced_accuracy": sk.balanced_accuracy_score(true, predicted),
        "sensitivity": sk.recall_score(true, predicted, **how),
        "specificity": specificity[classes.index(positive)] if positive else specificity.mean(),
        "precision": sk.precision_score(true, predicted, zero_division=0, **how),
        "f1_macro": sk.f1_score(true, predicted, average="macro"),
        "f1_weighted": sk.f1_score(true, predicted, average="weighted"),
        "kappa": sk.cohen_kappa_score(true, predicted),
        "auc": np.mean([sk.roc_auc_score(true == c, table[f"score_{c}"]) for c in classes]),
    }


@pytest.mark.parametrize("constant", [False, True])
@pytest.mark.parametrize(
    ("classes", "positive"),
    [(["ictal", "rest"], "ictal"), (["x", "y"], None), (["007", "7", "<b>x</b>", "NA"], None)],
)
def test_every_metric_equals_scikit_learns(classes, positive, constant):
    table = predictions_of(classes)
    if constant:
        table["predicted"] = classes[1]
    repeats = [part for _, part in table.groupby("repeat")]
    expected = pd.DataFrame([by_scikit_learn(part, classes, positive) for part in repeats]).mean()
    result = metrics(table, 0)
    assert {name: result.overall[name] for name in expected.index} == pytest.approx(dict(expected))
    assert (result.overall["n_samples"], result.overall["n_patients"]) == (90, 9)
    np.testing.assert_array_equal(
        result.confusion, sk.confusion_matrix(table["label"], table["predicted"], labels=classes)
    )
    assert result.fold_mcc == pytest.approx(
        [
            sk.matthews_corrcoef(f["label"], f["predicted"])
            for _, f in table.groupby(["repeat", "fold"])
        ]
    )


def test_scores_per_class_and_per_group_equal_scikit_learns():
    table = predictions_of(["a", "b", "c"], repeats=1)
    curves = roc_curves(table)
    for label, scores in metrics(table, 0).per_class.items():
        true, predicted = table["label"] == label, table["predicted"] == label
        assert scores == pytest.approx(
            {
                "sensitivity": sk.recall_score(true, predicted),
                "specificity": sk.recall_score(~true, ~predicted),
                "precision": sk.precision_score(true, predicted),
                "f1": sk.f1_score(true, predicted),
                "accuracy": sk.accuracy_score(true, predicted),
                "mcc": sk.matthews_corrcoef(true, predicted),
                "auc": sk.roc_auc_score(true, table[f"score_{label}"]),
                "n_samples": true.sum(),
                "n_patients": table["patient"][true].nunique(),
            }
        )
        fpr, tpr, auc = curves[label]
        assert auc == scores["auc"] == pytest.approx(sk.auc(fpr, tpr))
    first = table[table["group"] == "p000"]
    pair = first["label"], first["predicted"]
    assert per_group_scores(table).iloc[0].tolist() == pytest.approx(
        ["p000", 10, sk.accuracy_score(*pair), sk.matthews_corrcoef(*pair)]
    )


def test_a_bootstrap_draw_equals_the_mcc_of_the_drawn_patients():
    table = predictions_of(["a", "b", "c"])
    groups, counts = groups_of([table]), bootstrap_counts(9, 0)
    assert (counts.sum(1) == 9).all()
    (draws,) = resampled(counts, [MCC.counts(table, groups)])
    for draw, times in zip(draws[:3], counts, strict=False):
        drawn = table.loc[table.index.repeat(times[groups.get_indexer(table["group"])].astype(int))]
        expected = [
            sk.matthews_corrcoef(r["label"], r["predicted"]) for _, r in drawn.groupby("repeat")
        ]
        assert draw == pytest.approx(np.mean(expected))


def test_copying_each_patients_samples_does_not_narrow_the_interval():
    table = predictions_of(["a", "b"])
    once, many = (metrics(pd.concat([table] * copies), 0).overall for copies in (1, 20))
    assert once["mcc_ci_low"] < once["mcc"] < once["mcc_ci_high"]
    assert many == pytest.approx(once)


def test_there_is_no_patient_count_without_ids():
    assert "n_patients" not in metrics(predictions_of(["a", "b"]).assign(patient=""), 0).overall


@pytest.mark.parametrize(
    ("classes", "positive"),
    [
        (["bckg", "seiz"], "seiz"),
        (["0", "1"], "1"),
        (["Non-seizure", "Seizure"], "Seizure"),
        (["ABCD", "E"], "E"),
        (["background", "absence"], "absence"),
        (["A", "D"], None),
        (["FNSZ", "GNSZ"], None),
        (["healthy", "interictal"], None),
        (["A", "D", "E"], None),
    ],
)
def test_the_positive_class(classes, positive):
    assert positive_class(classes) == positive


def test_anova_equals_scipy_and_a_constant_feature_has_no_effect():
    values, labels = np.random.default_rng(0).normal(size=(30, 3)), np.array(list("abc") * 10)
    values[:, 2] = 0.1
    table = anova(values, labels, ["u", "v", "flat"])
    expected = f_oneway(*(values[labels == label, :2] for label in "abc"))
    np.testing.assert_allclose(table["F"], [*expected.statistic, 0])
    np.testing.assert_allclose(table["p"], [*expected.pvalue, 1])
