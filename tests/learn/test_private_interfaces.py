"""What we use of scikit-learn's private parts may go or change, and a public way takes over."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import ConvergenceWarning
from sklearn.tree import DecisionTreeClassifier

from ictal.base.errors import IctalError
from ictal.learn import LaplaceRidge, Recipe, Svm, svm
from ictal.learn.plain.kernels import KERNELS
from ictal.learn.training import fit_model

BINDING = "sklearn.svm._libsvm"
X = np.random.default_rng(0).standard_normal((60, 4))


@pytest.fixture(autouse=True)
def choose_the_solver_afresh():
    svm.smo_solver.cache_clear()
    yield
    svm.smo_solver.cache_clear()


@pytest.mark.parametrize("precomputed", [3000, 0])
@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("kernel", KERNELS)
def test_svc_gives_the_model_of_the_binding(kernel, classes, precomputed, monkeypatch):
    monkeypatch.setattr(svm, "_MOST_PRECOMPUTED", precomputed)
    y = np.arange(60) % (classes + 1) % classes
    assert svm.smo_solver() is svm.by_binding
    fast = Svm(3.0, kernel, class_weight="balanced").fit(X, y)
    monkeypatch.setitem(sys.modules, BINDING, None)
    svm.smo_solver.cache_clear()
    public = Svm(3.0, kernel, class_weight="balanced").fit(X, y)
    assert svm.smo_solver() is svm.by_svc
    for name in ("support_", "dual_coef_", "intercept_"):
        assert_array_equal(getattr(public, name), getattr(fast, name))


@pytest.mark.parametrize(
    "changed",
    [
        lambda fit: lambda X, y: fit(X, y),
        lambda fit: lambda *data, **settings: fit(*data, **settings)[:-1],
        lambda fit: lambda *data, sample_weight, **settings: fit(*data, **settings),
    ],
    ids=["signature", "layout", "result"],
)
def test_a_changed_binding_is_not_used(changed, monkeypatch):
    fit = changed(sys.modules[BINDING].fit)
    monkeypatch.setitem(sys.modules, BINDING, SimpleNamespace(fit=fit, set_verbosity_wrap=int))
    assert svm.smo_solver() is svm.by_svc


def test_svc_gives_up_with_the_same_warning(monkeypatch):
    monkeypatch.setitem(sys.modules, BINDING, None)
    with pytest.warns(ConvergenceWarning) as caught:
        Svm(1e6, "poly", 0.1).fit(X[:, :2], np.arange(60) % 2)
    assert [str(warning.message) for warning in caught] == ["SMO stopped at its iteration limit."]


@pytest.mark.parametrize("changed", [property(), lambda self, more: None], ids=["gone", "other"])
def test_without_the_early_check_the_fit_names_a_bad_setting(changed, monkeypatch):
    recipe = Recipe(DecisionTreeClassifier(max_depth=-1))
    with monkeypatch.context() as patch:
        patch.setattr(DecisionTreeClassifier, "_validate_params", changed)
        assert recipe.check(60, 4) == []
    with pytest.raises(IctalError, match=r"model: DecisionTreeClassifier.*max_depth"):
        fit_model(recipe, {}, X, np.arange(60) % 2, 0)


@pytest.mark.parametrize("weights", [-np.ones(60), np.zeros(60), np.ones(5), np.full(60, np.nan)])
def test_bad_sample_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weight"):
        LaplaceRidge().fit(X, np.arange(60) % 2, weights)
