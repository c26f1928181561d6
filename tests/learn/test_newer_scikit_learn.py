"""`model.C` under scikit-learn 1.10, which is simulated here from its documentation."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from ictal.learn.recipe import NoBalance, Recipe
from ictal.learn.training import fit_model


class WithAlpha(LogisticRegression):
    """Its penalty is `alpha / 2 * |w|^2` beside the summed loss, and it objects to `C`."""

    solver = "lbfgs"

    def __init__(self, *, alpha=1.0, C="deprecated"):
        self.alpha, self.C = alpha, C

    def fit(self, X, y):
        assert self.C == "deprecated"
        fitted = LogisticRegression(C=1 / self.alpha if self.alpha else np.inf).fit(X, y)
        self.coef_, self.intercept_, self.classes_ = (
            fitted.coef_,
            fitted.intercept_,
            fitted.classes_,
        )
        return self


@pytest.mark.filterwarnings("ignore:Setting penalty=None")
@pytest.mark.parametrize("C", [0.01, 1, np.inf])
def test_c_gives_the_same_model_whether_set_tuned_or_in_a_pipeline(C):
    rng = np.random.default_rng(0)
    X, labels = rng.normal(size=(60, 3)), np.array(["a", "b"] * 30)
    expected = LogisticRegression(C=C).fit(X, labels).predict_proba(X)
    for model, tuned in [
        (LogisticRegression(C=C), {}),
        (WithAlpha(C=C), {}),
        (WithAlpha(C=5.0), {"C": C}),
        (make_pipeline(WithAlpha(C=C)), {}),
    ]:
        fitted = fit_model(Recipe(model, balance=NoBalance()), tuned, X, labels, 0)
        np.testing.assert_allclose(fitted.predict_proba(X), expected)
