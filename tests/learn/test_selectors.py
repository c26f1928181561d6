import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import StratifiedKFold
from sklearn.naive_bayes import GaussianNB

from ictal.learn import Anova, Bpso, Pca
from ictal.learn.recipe import balanced_weights
from ictal.learn.selectors import NaiveBayesError
from tests.evaluate.tables import cohort


def table(classes="abc", **settings):
    values, samples = cohort(classes=tuple(classes), features=10, **settings)
    return values, samples["label"].to_numpy(str)


@pytest.mark.parametrize("classes", ["ab", "aabc"])
@pytest.mark.parametrize("weighted", [False, True])
def test_swarm_errors_equal_those_of_gaussian_nb(classes, weighted):
    X, y = table(classes)
    weights = balanced_weights(y) if weighted else np.ones(len(y))
    splits = list(StratifiedKFold(3).split(X, y))
    splits.append((np.flatnonzero(y != "b")[20:], np.arange(20)))  # Training lacks a class.
    subsets = np.random.default_rng(0).random((8, 10)) < 0.5
    expected = []
    for subset in subsets:
        wrong = 0
        for train, test in splits:
            model = GaussianNB().fit(X[train][:, subset], y[train], weights[train])
            wrong += weights[test] @ (model.predict(X[test][:, subset]) != y[test])
        expected.append(wrong / sum(weights[test].sum() for _, test in splits))
    errors = NaiveBayesError(X, y, splits, weights)(subsets.astype(float))
    np.testing.assert_allclose(errors, expected, atol=1e-12)


@pytest.mark.parametrize("neighbours", [None, 5])
def test_bpso_keeps_just_the_informative_features(neighbours):
    X, y = table("abcd", effect=9)
    bpso = Bpso(iterations=150, neighbours=neighbours, random_state=0).fit(X, y)
    # Any three of the four raised features tell four classes apart, with no error.
    assert bpso.support_[:4].sum() == bpso.support_.sum() == 3
    assert bpso.convergence_[-1] == pytest.approx(0.01 * 3 / 10)
    assert len(bpso.convergence_) == 150
    assert (np.diff(bpso.convergence_) <= 0).all()


def test_the_pull_of_the_swarm_beats_blind_sampling():
    target = np.arange(60) % 2

    def best(**pull):
        swarm = Bpso(iterations=60, alpha=1, **pull)
        rngs = np.random.default_rng(0).spawn(8)
        return np.mean([swarm.search(lambda s: (s != target).mean(1), 60, r)[1][-1] for r in rngs])

    assert best(w=0.9, c1=2, c2=2) < best() < best(c1=0, c2=0)


def test_bpso_never_selects_nothing():
    X, y = np.zeros((12, 1)), np.arange(12) % 2
    assert Bpso(particles=1, iterations=3, random_state=1).fit(X, y).support_.all()


@pytest.mark.parametrize("components", [1, 4, 0.5, 0.95])
def test_pca_equals_scikit_learn(components):
    X, _ = table()
    ours, theirs = Pca(components).fit(X), PCA(components, svd_solver="full").fit(X)
    np.testing.assert_allclose(ours.transform(X), theirs.transform(X), atol=1e-9)
    np.testing.assert_allclose(ours.explained_variance_ratio_, theirs.explained_variance_ratio_)


def test_anova_equals_scikit_learn():
    X, y = table()
    ours, theirs = Anova(5).fit(X, y), SelectKBest(k=5).fit(X, y)
    np.testing.assert_allclose(ours.scores_, theirs.scores_)
    np.testing.assert_array_equal(ours.transform(X), theirs.transform(X))


@pytest.mark.parametrize("selector", [Anova(50), Pca(50), Pca(1.0)], ids=repr)
def test_asking_for_too_many_keeps_all(selector):
    X, y = table()
    assert selector.fit_transform(X, y).shape == X.shape
