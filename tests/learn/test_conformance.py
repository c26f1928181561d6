import subprocess
import sys

import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from ictal.learn import Anova, Bpso, Dummy, Knn, LsSvm, Pca, QpSvm, Svm
from tests.evaluate.tables import cohort


@pytest.mark.parametrize(
    "estimator",
    [Svm(), LsSvm(), QpSvm(), Knn(), Dummy(), Pca(), Anova(k=2), Bpso(iterations=5)],
    ids=repr,
)
def test_scikit_learn_estimator_checks(estimator):
    results = check_estimator(estimator, on_fail=None, on_skip=None)
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
    assert len(results) > 30


def test_they_work_in_a_plain_grid_search():
    values, samples = cohort(effect=3)
    pipeline = make_pipeline(Bpso(iterations=10, random_state=0), Pca(2), LsSvm())
    search = GridSearchCV(pipeline, {"lssvm__C": [0.1, 10]}, cv=2).fit(values, samples["label"])
    assert search.best_score_ > 0.9
    assert np.isin(search.predict(values), ["bckg", "seiz"]).all()


def test_importing_leaves_the_heavy_libraries_alone():
    heavy = ["optuna", "piqp", "numba", "sklearn.ensemble", "scipy.signal"]
    code = f"import sys, ictal.evaluate; print([m for m in {heavy} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
