import numpy as np
import pytest
import skops.io
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.gaussian_process.kernels import Matern
from sklearn.kernel_ridge import KernelRidge
from sklearn.utils.estimator_checks import check_estimator

from ictal.base.errors import IctalError
from ictal.learn import LaplaceRidge, classifiers


def rings(n, seed):
    """Three classes by distance from the centre."""
    X = np.random.default_rng(seed).uniform(-1, 1, (n, 2))
    return X, np.digitize(np.hypot(*X.T), [0.6, 0.9])


def test_scikit_learn_estimator_checks():
    results = check_estimator(LaplaceRidge(), on_fail=None, on_skip=None)
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
    assert any("sample_weight_equivalence" in r["check_name"] for r in results)


def test_it_equals_kernel_ridge_with_a_matern_kernel(monkeypatch):
    monkeypatch.setattr(classifiers, "_ROWS_AT_ONCE", 32)
    (X, y), (new, _) = rings(90, 0), rings(40, 1)
    weights = np.random.default_rng(0).uniform(0.2, 3, 90)
    spread = np.sqrt(np.trace(np.cov(X.T, aweights=weights, ddof=0)))
    kernel, prior = Matern(spread / 0.7, nu=0.5), np.bincount(y, weights) / weights.sum()
    ridge = KernelRidge(1 / 5, kernel="precomputed").fit(kernel(X), np.eye(3)[y] - prior, weights)
    found = LaplaceRidge(C=5, gamma=0.7).fit(X, y, weights).decision_function(new)
    assert_allclose(found, ridge.predict(kernel(new, X)) + prior, atol=1e-7)


def test_a_few_landmarks_learn_from_all_the_rows():
    (X, y), (new, truth) = rings(3000, 0), rings(500, 1)
    model = LaplaceRidge(landmarks=100, random_state=0).fit(X, y)
    assert len(model.landmarks_) == 100
    assert model.score(new, truth) > LaplaceRidge().fit(X[:100], y[:100]).score(new, truth) + 0.03


def test_one_wild_feature_does_not_erase_the_others():
    rng = np.random.default_rng(0)
    y = np.arange(200) % 2
    X = rng.standard_normal((200, 20)) + 2 * y[:, None]
    new = X[100:].copy()
    new[:, 0] = 1e6
    assert LaplaceRidge().fit(X[:100], y[:100]).score(new, y[100:]) > 0.95


def test_rows_that_all_but_coincide_are_harmless():
    X, y = rings(60, 0)
    twins = LaplaceRidge().fit(np.vstack([X, X + 1e-15]), np.tile(y, 2))
    doubled = LaplaceRidge().fit(X, y, np.full(60, 2))
    assert_allclose(twins.decision_function(X), doubled.decision_function(X), atol=1e-5)


def test_it_survives_skops():
    X, y = rings(60, 0)
    model = LaplaceRidge().fit(X, np.array(["a", "b", "c"])[y])
    trusted = ["ictal.learn.classifiers.LaplaceRidge"]
    loaded = skops.io.loads(skops.io.dumps(model), trusted=trusted)
    assert_array_equal(loaded.decision_function(X), model.decision_function(X))


@pytest.mark.parametrize(
    ("key", "value"), [("C", 0), ("gamma", "scale"), ("landmarks", 0.5), ("landmarks", 10**6)]
)
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(IctalError, match=f"model.{key}"):
        LaplaceRidge(**{key: value}).check_settings()
