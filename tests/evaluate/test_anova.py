import numpy as np
import pandas as pd
import pytest
from scipy.stats import f_oneway, ttest_rel

from ictal.evaluate import anova


def study(classes_of, features=3, each=12, seed=0):
    """No feature tells the classes apart, but each patient and class has an offset."""
    rng = np.random.default_rng(seed)
    cells = [(f"p{number}", label) for number, own in enumerate(classes_of) for label in own]
    patients, labels = np.repeat(cells, each, axis=0).T
    values = np.repeat(rng.normal(size=(len(cells), features)), each, axis=0)
    values += rng.normal(size=values.shape)
    means = pd.DataFrame(values).groupby([labels, patients]).mean()
    return values, labels, [f"f{n}" for n in range(features)], patients, means


def test_patients_with_both_classes_get_the_paired_t_test():
    *given, means = study(["ab"] * 6 + ["a"] * 9)
    table, expected = (
        anova(*given),
        ttest_rel(means.loc["a"].loc[means.loc["b"].index], means.loc["b"]),
    )
    np.testing.assert_allclose(table["F"], expected.statistic**2)
    np.testing.assert_allclose(table["p"], expected.pvalue)
    assert set(table["test"]) == {"within patients"}


def test_patients_with_one_class_get_the_anova_of_their_means():
    *given, means = study(["a", "b", "c"] * 4 + ["a", "ac"])
    expected = f_oneway(means.loc["a"].drop("p13"), means.loc["b"], means.loc["c"])
    table = anova(*given)
    np.testing.assert_allclose(table["p"], expected.pvalue)
    assert set(table["test"]) == {"between patients"}


@pytest.mark.parametrize(
    "classes_of", [["ab"] * 10, ["a", "b"] * 5, ["abc"] * 4, ["ab", "bc", "a", "c"] * 3], ids=str
)
def test_one_useless_feature_in_twenty_passes_by_patient_and_far_more_by_sample(classes_of):
    values, labels, names, patients, _ = study(classes_of, features=2000)
    assert 0.035 < (anova(values, labels, names, patients)["p"] < 0.05).mean() < 0.065
    assert (anova(values, labels, names)["p"] < 0.05).mean() > 0.3


def test_a_constant_feature_and_too_few_patients_show_nothing():
    values, labels, names, patients, _ = study(["ab"] * 4)
    values[:, 0] = 0.1
    assert anova(values, labels, names, patients)["p"][0] == 1
    assert (anova(*study(["a", "b"])[:4])["p"] == 1).all()
    assert set(anova(*study(["ab"])[:4])["test"]) == {"between samples"}
