import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.exceptions import ConvergenceWarning
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics.pairwise import pairwise_kernels
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import scale
from sklearn.svm import SVC

from ictal.learn import Knn, LsSvm, QpSvm, Svm, class_scores, svm
from ictal.learn.plain.kernels import KERNELS
from tests.learn.options import build


def table(classes):
    weights = [0.6, 0.25, 0.1][: classes - 1]
    X, y = make_classification(
        160, 9, n_informative=5, n_classes=classes, weights=weights, random_state=1
    )
    return scale(X[:120]), y[:120], X[120:]


@pytest.mark.parametrize("precomputed", [3000, 0])
@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("kernel", KERNELS)
def test_svm_equals_scikit_learn(kernel, classes, precomputed, monkeypatch):
    monkeypatch.setattr(svm, "_MOST_PRECOMPUTED", precomputed)
    X, y, new = table(classes)
    shared = {"C": 3.0, "kernel": kernel, "class_weight": "balanced"}
    ours = Svm(scale=4, **shared).fit(X, y)
    # scikit-learn's linear kernel ignores gamma.
    shared |= {"kernel": "poly", "degree": 1} if kernel == "linear" else {}
    theirs = SVC(gamma=1 / 16, coef0=float(kernel == "poly"), break_ties=True, **shared)
    theirs.fit(X, y)
    centre = 0 if classes == 2 else (classes - 1) / 2
    np.testing.assert_allclose(
        ours.decision_function(new) + centre, theirs.decision_function(new), atol=5e-3
    )
    np.testing.assert_array_equal(ours.predict(new), theirs.predict(new))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("rbf_svm", {}),
        ("linear_svm", {"kernel": "poly", "degree": 1}),
        ("quadratic_svm", {"kernel": "poly", "degree": 2, "coef0": 1}),
        ("cubic_svm", {"kernel": "poly", "degree": 3, "coef0": 1}),
        ("fine_gaussian_svm", {"gamma": 16 / 9}),
        ("medium_gaussian_svm", {"gamma": 1 / 9}),
        ("coarse_gaussian_svm", {"gamma": 1 / (16 * 9)}),
    ],
)
def test_named_svms_on_nine_standardised_features(name, settings):
    X, y, new = table(2)
    np.testing.assert_allclose(
        build("model", name).fit(X, y).decision_function(new),
        SVC(**settings).fit(X, y).decision_function(new),
        atol=5e-3,
    )


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("kernel", ["rbf", "linear", "poly"])
def test_the_qp_solver_agrees_with_smo(kernel, classes):
    X, y, new = table(classes)
    by_qp, by_smo = (
        solver(C=5.0, kernel=kernel, class_weight="balanced").fit(X, y) for solver in (QpSvm, Svm)
    )
    np.testing.assert_allclose(
        by_qp.decision_function(new), by_smo.decision_function(new), atol=0.02
    )
    assert len(by_qp.support_) < len(X)


@pytest.mark.parametrize("kernel", KERNELS)
def test_ls_svm_is_kernel_ridge_with_a_free_intercept(kernel):
    X, y, new = table(2)
    ours = LsSvm(C=2.0, kernel=kernel, scale=6, class_weight={0: 1, 1: 3}).fit(X, y)

    def gram(A):  # A large constant in the kernel is an intercept that costs next to nothing.
        settings = {"gamma": 1 / 36, "coef0": float(kernel == "poly"), "filter_params": True}
        inputs = (A / 6, X / 6) if kernel == "linear" else (A, X)
        return pairwise_kernels(*inputs, kernel, **settings) + 1e6

    ridge = KernelRidge(alpha=1 / 2, kernel="precomputed")
    ridge.fit(gram(X), 2 * y - 1, sample_weight=1 + 2 * y)
    np.testing.assert_allclose(ours.decision_function(new), ridge.predict(gram(new)), atol=1e-4)


@pytest.mark.parametrize("solver", [Svm, LsSvm, QpSvm])
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_corners_of_the_search_space_give_finite_scores(solver, kernel):
    X, y, new = table(3)
    for C, width in [(1000.0, 0.5), (1000.0, 100.0), (0.1, 0.5), (0.1, 100.0)]:
        assert np.isfinite(class_scores(solver(C, kernel, width).fit(X, y), new)).all()


def test_smo_gives_up_on_a_hopeless_problem():
    rng = np.random.default_rng(0)
    with pytest.warns(ConvergenceWarning):
        Svm(1e6, "poly", 0.1).fit(rng.normal(size=(100, 2)), rng.integers(2, size=100))


@pytest.mark.parametrize("weights", ["uniform", "distance"])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev", "minkowski"])
def test_knn_equals_scikit_learn(metric, weights):
    X, y, new = table(3)
    new = np.vstack([new, X[:3]])
    theirs = KNeighborsClassifier(6, weights=weights, metric=metric, p=3).fit(X, y)
    ours = Knn(6, weights, metric).fit(X, y)
    np.testing.assert_allclose(ours.predict_proba(new), theirs.predict_proba(new), atol=1e-6)


def test_knn_weighs_votes_by_class_and_makes_do_with_few_samples():
    X, y = [[0.0], [1], [2], [3]], ["a", "a", "a", "b"]
    balanced = Knn(2, class_weight="balanced").fit(X, y)
    np.testing.assert_allclose(balanced.predict_proba([[2.1]]), [[0.25, 0.75]])
    np.testing.assert_allclose(Knn(50).fit(X, y).predict_proba([[9]]), [[0.75, 0.25]])
