import numpy as np
import pytest
from scipy.stats import norm
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern
from sklearn.metrics import matthews_corrcoef
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ictal.base.errors import IctalError
from ictal.learn import (
    Anova,
    BayesSearch,
    GridSearch,
    Knn,
    LsSvm,
    RandomSearch,
    Recipe,
    Svm,
    gaussian_process,
    training,
)
from ictal.learn.search_space import parse_space
from ictal.learn.training import Problem, prepare, tune_within
from tests.evaluate.tables import cohort
from tests.learn.options import build, names

MIXED = {
    "rate": {"low": 0.01, "high": 100, "log": True},
    "k": {"low": 4, "high": 20, "step": 2},
    "kind": ["a", None, [1, 2]],
}


def space_of(search):
    return parse_space(search, dict.fromkeys(search))


def bowl(params):
    return -(np.log10(params["rate"]) ** 2) - abs(params["k"] - 12) / 8 + (params["kind"] is None)


@pytest.mark.parametrize("name", sorted(set(names("tuner")) - {"none"}))
def test_every_tuner_stays_in_the_space_repeats_and_returns_its_best(name):
    tuner = build("tuner", name, trials=12)
    best, trials = tuner.maximise(bowl, space_of(MIXED), seed=3)
    assert [row["trial"] for row in trials] == list(range(12))
    for row in trials:
        assert 0.01 <= row["rate"] <= 100
        assert row["k"] in range(4, 21, 2)
        assert type(row["k"]) is int
        assert row["kind"] in MIXED["kind"]
        assert row["score"] == bowl(row)
    assert bowl(best) == max(row["score"] for row in trials)
    assert tuner.maximise(bowl, space_of(MIXED), seed=3)[1] == trials
    assert tuner.maximise(bowl, space_of(MIXED), seed=4)[1] != trials


def test_the_gaussian_process_beats_random_search_on_branin():
    def branin(params):
        x, y = params["x"], params["y"]
        valley = y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6
        return -(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10)

    space = space_of({"x": {"low": -5.0, "high": 10.0}, "y": {"low": 0.0, "high": 15.0}})
    bayes, random = (
        np.array([-branin(tuner.maximise(branin, space, seed)[0]) - 0.397887 for seed in range(8)])
        for tuner in (BayesSearch(30), RandomSearch(30))
    )
    assert (bayes < random).sum() >= 7
    assert np.median(bayes) < np.median(random) / 10


def test_expected_improvement_equals_that_of_scikit_learns_process(monkeypatch):
    monkeypatch.setattr(gaussian_process, "_LENGTH_SCALES", np.array([0.3]))
    monkeypatch.setattr(gaussian_process, "_NOISE_LEVELS", np.array([0.01]))
    rng = np.random.default_rng(0)
    known, new, scores = rng.random((9, 2)), rng.random((20, 2)), rng.normal(size=9)
    targets = (scores - scores.mean()) / scores.std()
    process = GaussianProcessRegressor(Matern(0.3, nu=2.5), alpha=0.01, optimizer=None)
    mean, spread = process.fit(known, targets).predict(new, return_std=True)
    spread *= np.sqrt(targets @ process.alpha_ / 9)
    z = (mean - targets.max()) / spread
    np.testing.assert_allclose(
        gaussian_process.expected_improvement(known, scores, new),
        spread * (z * norm.cdf(z) + norm.pdf(z)),
        atol=1e-9,
    )


def test_the_grid_is_the_finest_within_the_trials():
    space = space_of({"rate": MIXED["rate"], "kind": ["a", "b"]})
    _, trials = GridSearch(11).maximise(lambda params: 0.0, space, 0)
    expected = [(kind, rate) for kind in "ab" for rate in (0.01, 0.1, 1, 10, 100)]
    assert sorted((row["kind"], round(row["rate"], 9)) for row in trials) == expected
    assert "10 points (5 of rate x 2 of kind)" in GridSearch(11).notes(space)[0]


def test_more_choices_than_trials_is_explained():
    space = space_of({"a": [1, 2, 3], "b": [1, 2, 3]})
    assert len(GridSearch(4).maximise(lambda params: 0.0, space, 0)[1]) == 4
    assert "tuner.trials=9" in GridSearch(4).notes(space)[0]


@pytest.mark.parametrize("memory", [400e6, 150e3, 0])
@pytest.mark.parametrize(
    ("model", "search"),
    [
        (Svm, {"C": [0.3, 30.0], "kernel": ["rbf", "poly"]}),
        (LsSvm, {"scale": [0.5, 5.0]}),
        (Knn, {"k": [1, 9]}),
    ],
)
def test_trial_scores_equal_plain_cross_validation(model, search, memory, monkeypatch):
    monkeypatch.setattr(training, "_MEMORY_BYTES", memory)
    X, samples = cohort(classes=("a", "a", "a", "b", "c"))
    X, y, rows = X * [1, 50, 1, 1], samples["label"].to_numpy(str), np.arange(len(X))
    splits = list(StratifiedKFold(3).split(X, y))
    problem = Problem(X, y, lambda *_: splits)
    recipe = Recipe(model(), search, Anova(3), GridSearch(4))
    trials = tune_within(problem, rows, prepare(problem, rows, recipe, 0), recipe).trials
    assert len(trials) >= 2
    for row in trials:
        tuned = model(class_weight="balanced", **{name: row[name] for name in search})
        predicted = cross_val_predict(
            make_pipeline(StandardScaler(), Anova(3), tuned), X, y, cv=splits
        )
        assert row["score"] == pytest.approx(matthews_corrcoef(y, predicted))


@pytest.mark.parametrize(
    ("key", "value"),
    [("trials", 0), ("trials", "x"), ("nested", "no"), ("metric", "mc"), ("folds", 1)],
)
def test_bad_settings_name_their_key(key, value):
    with pytest.raises(IctalError, match=f"tuner.{key}"):
        RandomSearch(**{key: value})
