import numpy as np
import pandas as pd
import pytest
import skops.io
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ictal.base import workers as parallel
from ictal.base.errors import IctalError
from ictal.evaluate import Holdout, KFold, LeaveOnePatientOut, evaluate, metrics
from ictal.learn import (
    Anova,
    BayesSearch,
    Bpso,
    Pca,
    RandomSearch,
    Recipe,
    Svm,
    Undersample,
    class_scores,
)
from tests.evaluate.tables import cohort, samples_of
from tests.learn.options import build, names, recipe_of


def run(values, samples, recipe=None, cv=None, **options):
    recipe = recipe or recipe_of()
    recipe.check(*values.shape)
    plan = (cv or KFold(folds=3)).plan(samples, recipe.seed)
    return evaluate(values, samples, plan, recipe, **options)


def mcc(evaluation):
    return metrics(evaluation.predictions, 0).overall["mcc"]


def test_predictions_equal_plain_cross_validation():
    values, samples = cohort(classes=("a", "a", "b"))
    plan = KFold().plan(samples, 0)
    expected = cross_val_predict(
        make_pipeline(StandardScaler(), SVC(class_weight="balanced")),
        values,
        samples["label"].to_numpy(str),
        cv=[(fold.train, fold.test) for fold in plan.folds],
        method="decision_function",
    )
    predictions = evaluate(values, samples, plan, recipe_of()).predictions.sort_values("sample")
    np.testing.assert_allclose(predictions["score_b"], expected, atol=5e-3)
    assert predictions["label"].tolist() == samples["label"].tolist()


@pytest.mark.parametrize("name", names("model"))
def test_every_model_learns_and_its_pipeline_survives_skops(name):
    values, samples = cohort(8, classes=("007", "<b>x</b>", "NA"), effect=4)
    recipe = recipe_of(name)
    fewer = [key for key in recipe.model.get_params() if key.endswith("n_estimators")]
    recipe.model.set_params(**dict.fromkeys(fewer + ["max_iter"] * (name == "boosting"), 10))
    evaluation = run(values, samples, recipe, Holdout())
    assert mcc(evaluation) == 0 if name == "dummy" else mcc(evaluation) > 0.7
    assert evaluation.notes == []
    stored = skops.io.dumps(evaluation.pipeline)
    loaded = skops.io.loads(stored, trusted=skops.io.get_untrusted_types(data=stored))
    scores = class_scores(loaded, values)
    np.testing.assert_array_equal(scores, class_scores(evaluation.pipeline, values))
    np.testing.assert_array_equal(loaded.classes_[scores.argmax(1)], loaded.predict(values))
    assert loaded.classes_.tolist() == ["007", "<b>x</b>", "NA"]


@pytest.mark.parametrize("balance", names("balance"))
@pytest.mark.parametrize("cv", sorted({*names("cv")} - {"chronological"}))  # which takes no clips
def test_the_dummy_scores_zero_under_every_protocol_for_clips(cv, balance):
    patients = np.repeat(np.arange(8), np.arange(4, 12))
    split = np.where(patients < 5, "train", "test" if cv == "external" else "eval")
    samples = samples_of(patients, patients % 2, split=split)
    recipe = recipe_of("dummy", balance=build("balance", balance))
    assert mcc(run(np.zeros((len(samples), 1)), samples, recipe, build("cv", cv))) == 0


def test_a_label_that_only_the_patients_identity_predicts():
    rng = np.random.default_rng(0)
    patients = np.repeat(np.arange(60), 6)
    values = rng.normal(size=(60, 20))[patients] + 0.1 * rng.normal(size=(360, 20))
    samples = samples_of(patients, patients % 2)
    held_out, ungrouped = (run(values, samples, cv=KFold(unit)) for unit in ("patient", "sample"))
    assert (held_out.leakage, ungrouped.leakage) == ("none", "patients")
    assert abs(mcc(held_out)) < 0.25
    assert mcc(ungrouped) > 0.9


def test_selection_and_tuning_stay_at_chance_on_noise():
    values, samples = cohort(20, features=60, effect=0)
    samples["label"] = np.random.default_rng(0).permutation(samples["label"].to_numpy())
    evaluation = run(
        values, samples, recipe_of(selector=Bpso(iterations=100), tuner=BayesSearch(8))
    )
    assert abs(mcc(evaluation)) < 2 / np.sqrt(240)
    # The inner scores show what selecting on the scored data would have reported.
    assert np.mean([max(t["score"] for t in fit.trials) for fit in evaluation.fits]) > 0.15


@pytest.mark.parametrize("selector", [Bpso(iterations=10), Pca(2), Anova(2)], ids=repr)
def test_nothing_fitted_depends_on_the_test_fold(selector):
    values, samples = cohort()
    recipe = recipe_of(selector=selector, tuner=RandomSearch(3, folds=2), balance=Undersample())
    plan = Holdout().plan(samples, 0)
    _, *others = plan.folds[0].test
    changed, relabelled = values.copy(), samples.copy()
    changed[others] = 100 - 7 * changed[others]
    relabelled.loc[others, "label"] = "seiz"
    before, after = (
        evaluate(values, samples, plan, recipe),
        evaluate(changed, relabelled, plan, recipe),
    )
    assert before.fits[0].trials == after.fits[0].trials
    assert before.predictions.iloc[0].equals(after.predictions.iloc[0])


def test_the_selectors_inner_folds_hold_patients_out():
    patients = np.repeat(np.arange(12), 10)
    samples, seen = samples_of(patients, patients % 2), []

    class Spy(Bpso):
        def fit(self, X, y, splits=None, weights=None):
            seen.extend(abs(X[train] - X[test].T).min() for train, test in splits)
            return super().fit(X, y, splits, weights)

    run(patients[:, None], samples, recipe_of(selector=Spy(iterations=1)))
    assert len(seen) == 4 * 5
    assert min(seen) > 0


def test_undersampling_spares_the_test_folds():
    values, samples = cohort(classes=("a", "a", "b"))
    evaluation = run(values, samples, recipe_of(balance=Undersample()))
    assert sorted(evaluation.predictions["sample"]) == samples["sample"].tolist()
    assert evaluation.pipeline["scale"].n_samples_seen_ == 80


@pytest.mark.parametrize(
    ("group", "leakage"), [("patient", "tuning"), ("sample", "patients,tuning")]
)
def test_unnested_tuning_reports_its_best_trial_and_is_tagged(group, leakage):
    recipe = recipe_of(
        tuner=RandomSearch(5, nested=False), balance=Undersample(), selector=Anova(2)
    )
    evaluation = run(*cohort(classes=("a", "a", "b")), recipe, KFold(group, 3, repeats=2))
    fit = evaluation.fits[-1]
    assert evaluation.leakage == leakage
    assert mcc(evaluation) == pytest.approx(max(trial["score"] for trial in fit.trials))
    assert fit.params.items() <= evaluation.pipeline["model"].get_params().items()


def test_fits_record_what_the_selector_did():
    swarm = run(*cohort(), recipe_of(selector=Bpso(iterations=7))).fits[0]
    assert (swarm.selected.shape, swarm.convergence.shape) == ((4,), (7,))
    pca = run(*cohort(), recipe_of(selector=Pca(3))).fits[0]
    assert (pca.selected, pca.explained_variance.shape) == (None, (3,))


@pytest.mark.parametrize("way", ["THREADS_FROM", "PROCESSES_FROM"])
def test_parallel_folds_equal_serial_ones(way, monkeypatch):
    monkeypatch.setattr(parallel, way, 0)
    data = cohort(classes=("a", "a", "b"))
    parts = {
        "selector": Bpso(iterations=5),
        "tuner": BayesSearch(3, folds=2),
        "balance": Undersample(),
    }
    for recipe in (
        Recipe(ExtraTreesClassifier(3), {"max_depth": [2, 9]}, **parts),
        Recipe(Svm(1e6, "linear", 0.1)),
    ):
        serial, together = (run(*data, recipe, workers=workers) for workers in (1, 2))
        pd.testing.assert_frame_equal(serial.predictions, together.predictions, check_exact=True)
        assert serial.notes == together.notes
    assert "iteration limit" in together.notes[0]


def test_the_seed_reaches_the_model():
    values, samples = cohort()
    plan = Holdout().plan(samples, 0)
    first, again, other = (
        evaluate(values, samples, plan, Recipe(ExtraTreesClassifier(3), seed=seed)).predictions
        for seed in (0, 0, 1)
    )
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize("model", ["rbf_svm", "logistic"])
@pytest.mark.parametrize("labels", ["ab", "aab", "abc", "aabbc"])
def test_classes_from_single_patients_count_as_errors(labels, model):
    patients = np.repeat(np.arange(len(labels)), 4)
    samples = samples_of(patients, np.array(list(labels))[patients])
    values = np.random.default_rng(0).normal(size=(len(samples), 3))
    recipe = recipe_of(model, selector=Bpso(iterations=2), tuner=RandomSearch(1))
    plan = LeaveOnePatientOut().plan(samples, 0)
    evaluation = evaluate(values, samples, plan, recipe)
    predictions, lone = evaluation.predictions, labels[-1]
    assert lone not in set(predictions["predicted"][predictions["label"] == lone])
    assert "count as errors" in plan.notes[0]
    assert ("too few groups" in " ".join(evaluation.notes)) == (len(labels) < 5)
    assert np.isfinite(predictions.filter(like="score_")).all(axis=None)
    assert np.isfinite(list(metrics(predictions, 0).overall.values())).all()


def test_one_tested_patient_is_resampled_by_recording():
    evaluation = run(*cohort(4), cv=Holdout())
    predictions = evaluation.predictions
    assert "Only one patient is tested" in evaluation.notes[0]
    assert predictions["group"].tolist() == predictions["recording"].tolist()


def test_a_model_that_rejects_the_data_gives_our_error():
    with pytest.raises(IctalError, match=r"^model: QuadraticDiscriminantAnalysis cannot be fitted"):
        run(*cohort(3, each=3), Recipe(QuadraticDiscriminantAnalysis()), Holdout(test_size=0.7))
