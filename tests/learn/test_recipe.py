import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from ictal.base.errors import IctalError
from ictal.learn import (
    Anova,
    Bpso,
    Knn,
    LsSvm,
    NoBalance,
    Pca,
    QpSvm,
    RandomSearch,
    Recipe,
    Svm,
    Undersample,
    unused_settings,
)
from ictal.learn.training import fit_model
from tests.learn.options import CONF, build, names, recipe_of, settings

MODELS = [name for name in names("model") if name not in ("dummy", "ensemble")]


@pytest.mark.parametrize("name", MODELS)
def test_shipped_search_spaces_are_valid_and_spelt_out(name):
    recipe = recipe_of(name, tuner=RandomSearch())
    assert recipe.check(100, 10) == []
    assert set(recipe.search) <= set(settings("model", name))


def test_only_three_models_follow_the_kernel_key():
    following = [n for n in MODELS if "${kernel}" in (CONF / "model" / f"{n}.yaml").read_text()]
    assert following == ["ls_svm", "qp_svm", "svm"]


@pytest.mark.parametrize("name", MODELS)
def test_weights_favour_the_rare_class(name):
    rng = np.random.default_rng(0)
    labels = rng.permutation(["common"] * 135 + ["rare"] * 15)
    X = np.round(rng.normal(size=(150, 1)) + (labels == "rare")[:, None])
    model = build("model", name)
    cheaper = {key: 10 for key in ("n_estimators",) if key in model.get_params()}
    called_rare = [
        (fit_model(recipe, cheaper, X, labels, 0).predict(X) == "rare").sum()
        for recipe in (Recipe(model, balance=NoBalance()), Recipe(model))
    ]
    assert called_rare[1] > called_rare[0]


def test_undersampling_draws_the_smallest_size_from_each_class():
    labels = np.array(list("abaacbaacaba"))
    rows = Undersample().rows(labels, 0)
    assert sorted(labels[np.unique(rows)]) == list("aabbcc")
    assert any((Undersample().rows(labels, seed) != rows).any() for seed in range(1, 4))


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        (Recipe(Svm(C=0)), "model.C"),
        (Recipe(Svm(C="big")), "model.C"),
        (Recipe(Svm(kernel="rfb")), "kernel.*Did you mean rbf"),
        (Recipe(Svm(scale=[1])), "model.scale"),
        (Recipe(Svm(degree=2.5)), "model.degree"),
        (Recipe(Knn(k=True)), "model.k"),
        (Recipe(DecisionTreeClassifier(max_depth=-1)), "^model.max_depth must be"),
        (Recipe(StandardScaler()), "model._target_"),
        (Recipe(Svm(), seed=-1), "seed"),
        (Recipe(Svm(), selector=Pca(2.5)), "selector.components"),
        (Recipe(Svm(), selector=Anova(0)), "selector.k"),
        (Recipe(Svm(), selector=Bpso(alpha=99)), "selector.alpha"),
        (Recipe(Svm(), selector=Bpso(particles="many")), "selector.particles"),
    ],
)
def test_bad_settings_name_their_key(recipe, message):
    with pytest.raises(IctalError, match=message):
        recipe.check(100, 10)


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({}, "nothing to tune"),
        ({"c": [1]}, "model.search.c.*Did you mean C"),
        ({"C": 3}, "model.search.C=.* must be a list"),
        ({"C": []}, "model.search.C=.* must be a list"),
        ({"C": {"low": 5, "high": 1}}, "model.search.C.high"),
        ({"C": {"low": 0, "high": 1, "log": True}}, "model.search.C.low"),
        ({"C": {"low": 0, "high": 50}}, "model.search.C includes 0"),
        ({"C": {"low": 1, "high": 5, "lg": True}}, "Did you mean log"),
        ({"degree": {"low": 1, "high": 4, "step": 2}}, "model.search.degree.step"),
        ({"degree": [2, 3]}, "no effect"),
        ({"kernel": ["rbf", "cubic"]}, "model.search.kernel includes 'cubic'"),
    ],
)
def test_bad_search_spaces_name_their_key(search, message):
    with pytest.raises(IctalError, match=message):
        Recipe(Svm(), search, tuner=RandomSearch()).check(100, 10)


@pytest.mark.parametrize("model", [LsSvm(), QpSvm()], ids=repr)
def test_a_kernel_matrix_too_large_is_refused_with_an_alternative(model):
    with pytest.raises(IctalError, match=r"GB.*model=svm"):
        Recipe(model).check(2_000_000, 10)
    assert Recipe(Svm()).check(2_000_000, 10) == []


@pytest.mark.parametrize(
    ("recipe", "words"),
    [
        (Recipe(KNeighborsClassifier()), "takes no weights"),
        (Recipe(LogisticRegression(class_weight="balanced")), "its own class_weight"),
        (Recipe(Svm(), selector=Anova(10)), "all are kept"),
        (Recipe(Svm(), selector=Pca(5)), "all components are kept"),
        (Recipe(Svm(), selector=Bpso(particles=10, neighbours=40)), "whole swarm"),
        (Recipe(Svm(), {"C": [1]}, tuner=RandomSearch(nested=False, folds=3)), "tuner.folds"),
    ],
)
def test_what_cannot_be_done_as_asked_gets_a_note(recipe, words):
    (note,) = recipe.check(100, 3)
    assert words in note


def test_unused_settings():
    assert list(unused_settings(Svm())) == ["degree"]
    assert list(unused_settings(Knn())) == ["p"]
    assert unused_settings(Svm(kernel="poly")) == {}
    assert unused_settings(Svm(), searched=["kernel"]) == {}
    assert unused_settings(DecisionTreeClassifier()) == {}
