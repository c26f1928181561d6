import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ictal.evaluate import metrics
from ictal.evaluate.intervals import variance_factor
from tests.evaluate.test_scoring import predictions_of


def ends(table):
    overall = metrics(table, 0).overall
    return np.array([overall["mcc_ci_low"], overall["mcc_ci_high"]])


def test_folds_widen_the_interval_by_nadeau_and_bengios_factor():
    table = predictions_of(["a", "b"], n=400, patients=40, repeats=1)
    folds, split = (np.ptp(np.arcsin(ends(t))) for t in (table, table.assign(fold=0)))
    assert (folds / split) ** 2 == pytest.approx(3 * (1 / 3 + 1 / 2))


def test_holdouts_are_widened_as_far_as_they_overlap():
    def factor(*tested):
        rows = [(group, repeat, 0) for repeat, groups in enumerate(tested) for group in groups]
        return variance_factor(pd.DataFrame(rows, columns=["group", "repeat", "fold"]))

    assert factor("abc") == 1 < factor("abc", "cde") < factor("abc", "cde", "ace", "bde") < 2


@pytest.mark.parametrize("patients", [3, 10, 50])
def test_a_perfect_score_has_the_exact_binomial_bound_and_no_score_has_a_higher(patients):
    table = predictions_of(["a", "b"], n=40 * patients, patients=patients, repeats=1)
    table["predicted"] = table["label"]
    accuracy = stats.binomtest(2 * patients, 2 * patients, alternative="greater").proportion_ci()
    assert ends(table) == pytest.approx([2 * accuracy.low - 1, 1])
    table.loc[0, "predicted"] = "a" if table["label"][0] == "b" else "b"
    assert ends(table)[0] <= 2 * accuracy.low - 1 + 1e-9


def test_a_constant_prediction_has_a_width():
    low, high = ends(predictions_of(["a", "b"]).assign(predicted="a"))
    assert low < -0.1 < 0.1 < high


def test_text_columns_may_be_categorical():
    table = predictions_of(["a", "b", "c"]).assign(fold=0)
    text = dict.fromkeys(["sample", "patient", "group", "label", "predicted"], "category")
    assert metrics(table.astype(text)).overall == metrics(table).overall
