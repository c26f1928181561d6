"""Labels and weights, as any estimator gets them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from ictal.base.errors import IctalError
from ictal.learn import Network, NoBalance, Recipe, Svm, class_scores, eegnet
from ictal.learn.networks import network
from ictal.learn.training import fit_model

CODES = (np.arange(60) % 4 == 0).astype(int)
X = np.random.default_rng(0).standard_normal((60, 3)) + CODES[:, None]
NAMES = np.array(["background", "seizure"])[CODES]


class Witness(ClassifierMixin, BaseEstimator):
    def fit(self, X, y, sample_weight=None):
        self.classes_, self.seen_ = np.unique(y), (y, sample_weight)
        return self

    def predict(self, X):
        return (X[:, 0] > 0.5).astype(int)


@pytest.mark.parametrize("in_pipeline", [False, True])
def test_an_estimator_gets_whole_numbers_and_weights_and_answers_with_names(in_pipeline):
    model = make_pipeline(StandardScaler(), Witness()) if in_pipeline else Witness()
    named = fit_model(Recipe(model), {}, X, NAMES, 0)
    labels, weights = (named.model[-1] if in_pipeline else named.model).seen_
    assert labels.dtype == np.int64
    assert_array_equal(labels, CODES)
    assert_allclose(weights, np.where(CODES, 2, 2 / 3))
    assert set(named.predict(X)) == {"background", "seizure"}
    assert_array_equal(named.classes_[class_scores(named, X).argmax(1)], named.predict(X))


@pytest.mark.parametrize("names", [("0", "1"), ("1", "2"), ("10", "9"), ("no", "yes")])
@pytest.mark.parametrize("kind", [RandomForestClassifier, RidgeClassifier, Svm])
def test_class_weights_work_whatever_the_classes_are_called(kind, names):
    settings = {"n_estimators": 3, "random_state": 0} if kind is RandomForestClassifier else {}
    typed = [int(name) if name.isdigit() else name for name in names]  # as YAML reads them
    for given, coded in [("balanced",) * 2, ({typed[1]: 9, typed[0]: 1}, {0: 1, 1: 9})]:
        recipe = Recipe(kind(class_weight=given, **settings))
        model = fit_model(recipe, {}, X, np.array(names)[CODES], 0)
        expected = kind(class_weight=coded, **settings).fit(X, CODES)
        assert_allclose(class_scores(model, X), class_scores(expected, X))
        assert tuple(model.classes_) == names


def test_a_class_weight_may_name_an_absent_class_but_no_misspelt_one():
    weights = {"background": 1, "seizure": 2, "artefact": 3}
    model = fit_model(Recipe(LogisticRegression(class_weight=weights)), {}, X, NAMES, 0)
    assert model.class_weight == {0: 1, 1: 2}
    with pytest.raises(IctalError, match="weights siezure, but the classes"):
        fit_model(Recipe(LogisticRegression(class_weight={"siezure": 2})), {}, X, NAMES, 0)


def test_a_constant_is_still_given_by_name():
    recipe = Recipe(DummyClassifier(strategy="constant", constant="seizure"), balance=NoBalance())
    assert set(fit_model(recipe, {}, X, NAMES, 0).predict(X)) == {"seizure"}


def test_without_the_extra_a_network_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(network, "find_spec", lambda name: None)
    with pytest.raises(IctalError, match=r"needs torch.*pip install '\.\[deep\]'"):
        Recipe(Network(eegnet)).check(60, 3)


def test_a_pipeline_for_signals_that_gets_a_table_names_the_remedy():
    model = make_pipeline(FunctionTransformer(lambda spans: spans.std(2)), LogisticRegression())
    with pytest.raises(IctalError, match="add feature=raw"):
        fit_model(Recipe(model), {}, X, NAMES, 0)
