import json
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.feature_selection import VarianceThreshold

from ictal.base.errors import IctalError
from ictal.learn import Knn, class_scores
from ictal.learn.alarms import Alarm
from ictal.predict import storage
from tests.learn.options import build, names
from tests.predict.storing import fitted, save, save_as_format_1, small, table, with_description

NEW = table(4, 50, seed=1)[0]


class Contrary(Knn):
    def predict_proba(self, X):
        return super().predict_proba(X)[:, ::-1]


def files(folder):
    return {path.name for path in (folder / "data").iterdir()}


def assert_scores_alike(folder, pipeline, X=NEW, **options):
    loaded = storage.load(folder, **options).pipeline
    assert_allclose(loaded.scores(X), class_scores(pipeline, X), rtol=1e-9, atol=1e-12)
    assert loaded.classes.tolist() == list(pipeline.classes_)
    assert loaded.gives_probabilities == hasattr(pipeline, "predict_proba")
    return loaded


@pytest.mark.parametrize("n_classes", [1, 2, 4])
@pytest.mark.parametrize("name", names("model"))
def test_every_model_is_stored_as_arrays_and_scores_as_trained(name, n_classes, tmp_path):
    pipeline = fitted(small(name), n_classes)
    assert files(save(tmp_path, pipeline)) == {"model.json", "pipeline.npz"}
    loaded = assert_scores_alike(tmp_path, pipeline)
    assert loaded.scores(NEW[:0]).shape == (0, n_classes)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("svm", {"kernel": "sigmoid", "scale": 7}),
        ("ls_svm", {"kernel": "poly", "degree": np.int64(2)}),
        ("knn", {"k": np.int64(500), "weights": "distance", "metric": "minkowski", "p": 1.5}),
        ("tree", {"min_samples_leaf": 100}),
        ("forest", {"criterion": "entropy", "max_depth": 2, "class_weight": "balanced_subsample"}),
        ("boosting", {"min_samples_leaf": 100, "l2_regularization": 3.0}),
        ("boosting", {"early_stopping": True, "max_features": 0.5, "max_bins": 4}),
        ("logistic", {"fit_intercept": False}),
        ("naive_bayes", {"var_smoothing": 1.0, "priors": [0.2, 0.3, 0.5]}),
        ("laplace_ridge", {"landmarks": 10}),
    ],
)
@pytest.mark.parametrize("store", [save, save_as_format_1])
def test_settings_survive_in_both_formats(name, changes, store, tmp_path):
    pipeline = fitted(small(name, **changes), 3)
    assert not assert_scores_alike(store(tmp_path, pipeline), pipeline).estimators


@pytest.mark.parametrize("name", sorted(set(names("selector")) - {"none"}))
@pytest.mark.parametrize("store", [save, save_as_format_1])
def test_every_selector_is_read_as_arrays(name, store, tmp_path):
    changes = {"anova": {"k": 3}, "bpso": {"iterations": 3}, "pca": {"components": 3}}[name]
    pipeline = fitted(small("logistic"), 2, build("selector", name, **changes))
    assert not assert_scores_alike(store(tmp_path, pipeline), pipeline).estimators


@pytest.mark.parametrize("name", ["tree", "extra_trees", "boosting"])
def test_rows_at_a_threshold_take_the_trained_branch(name, tmp_path):
    pipeline = fitted(small(name), 3)
    trees = storage.load(save(tmp_path, pipeline)).pipeline.steps["model"]
    edges = trees.threshold[trees.feature >= 0]
    edges = np.concatenate([edges, np.nextafter(edges, 9), np.nextafter(edges, -9)])
    X = np.random.default_rng(0).choice(edges, (20_000, 6))
    assert_allclose(trees(X), pipeline["model"].predict_proba(X), atol=1e-12)


def test_a_forest_scores_a_day_in_bounded_memory(tmp_path):
    loaded = storage.load(save(tmp_path, fitted(small("forest", n_estimators=40)))).pipeline
    day = table(2, 86_400)[0]
    tracemalloc.start()
    scores = loaded.scores(day)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * day.nbytes
    assert_array_equal(scores[-3:], loaded.scores(day[-3:]))


def test_built_in_models_load_without_the_training_libraries(tmp_path):
    folders = [
        store(
            tmp_path / f"{name} {store.__name__}", fitted(small(name), 2, build("selector", "pca"))
        )
        for name in ("boosting", "knn", "laplace_ridge", "svm")
        for store in (save, save_as_format_1)
    ]
    program = """
import pathlib, sys
from ictal.predict.storage import load
for folder in sys.argv[1:]:
    load(pathlib.Path(folder)).pipeline.scores([[1] * 6])
print(sorted({"sklearn", "skops", "hydra"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program, *folders]).strip() == b"[]"


def test_more_goes_into_the_description(tmp_path):
    save(tmp_path, fitted(small("dummy")), rows=NEW, alarm=Alarm(smooth=5))
    description = storage.load(tmp_path).description
    assert description["alarm"]["smooth"] == 5
    assert description["libraries"]["scikit-learn"] == sklearn.__version__


@pytest.mark.parametrize("store", [save, save_as_format_1])
def test_a_users_subclass_keeps_its_own_scores_and_needs_trust(store, tmp_path):
    pipeline = fitted(Contrary(), 3, build("selector", "anova", k=2))
    with pytest.raises(IctalError, match=r"Contrary.*--trust-code"):
        storage.load(store(tmp_path, pipeline))
    assert_scores_alike(tmp_path, pipeline, trust_code=True)


def test_only_the_step_without_a_plain_form_goes_to_skops(tmp_path):
    pipeline = fitted(small("boosting"), 2, VarianceThreshold())
    assert list(assert_scores_alike(save(tmp_path, pipeline), pipeline).estimators) == ["select"]


@pytest.mark.parametrize("change", ["meaning", "name"])
def test_boosting_falls_back_to_skops_if_its_internals_change(
    change, tmp_path, monkeypatch, caplog
):
    pipeline = fitted(small("boosting"))
    if change == "meaning":
        original = HistGradientBoostingClassifier.predict_proba
        monkeypatch.setattr(
            HistGradientBoostingClassifier, "predict_proba", lambda self, X: original(self, X / 2)
        )
    else:
        del pipeline["model"].is_categorical_
        pipeline["model"].predict_proba = lambda X: np.full((len(X), 2), 0.5)
        monkeypatch.setattr(storage.user_code, "write_estimators", lambda _, file: file.touch())
    assert "pipeline.skops" in files(save(tmp_path, pipeline, rows=NEW))
    assert "cannot be stored as plain arrays" in caplog.text
    if change == "meaning":
        assert_scores_alike(tmp_path, pipeline)


def rewrite_skops_file(folder, replacements):
    file = folder / "data" / "pipeline.skops"
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for old, new in replacements.items():
        members["schema.json"] = members["schema.json"].replace(old.encode(), new.encode())
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("store", [save, save_as_format_1])
def test_an_estimator_of_another_version_names_that_version(store, tmp_path, caplog):
    pipeline = fitted(LinearDiscriminantAnalysis())
    rewrite_skops_file(store(tmp_path, pipeline), {sklearn.__version__: "1.7.2"})
    if store is save:
        with_description(tmp_path, libraries={"scikit-learn": "1.7.2"})
    assert_scores_alike(tmp_path, pipeline)
    assert "pip install scikit-learn==1.7.2" in caplog.text

    rewrite_skops_file(tmp_path, {"coef_": "renamed_"})
    with pytest.raises(IctalError, match=r"does not load.*pip install scikit-learn==1\.7\.2"):
        storage.load(tmp_path)


def assert_damaged(folder):
    with pytest.raises(IctalError, match=r"is damaged.*Fetch the model again") as raised:
        storage.load(folder)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("key", "spoil"),
    [
        ("model.children", np.zeros_like),
        ("model.children", lambda array: array + 10**6),
        ("model.feature", lambda array: np.where(array >= 0, 6, array)),
        ("model.values", lambda array: array[:, :1]),
        ("model.values", lambda array: array * np.nan),
        ("model.roots", lambda array: array + 10**6),
        ("scale.mean", lambda array: array[:4]),
        ("scale.mean", lambda array: array.astype(object)),
        ("scale.mean", lambda array: array.astype(str)),
    ],
)
def test_a_spoilt_array_gives_a_short_error(key, spoil, tmp_path):
    file = save(tmp_path, fitted(small("tree"))) / "data" / "pipeline.npz"
    arrays = dict(np.load(file))
    np.savez(file, **arrays | {key: spoil(arrays[key])})
    assert_damaged(tmp_path)


@pytest.mark.parametrize(
    "change",
    [
        {"classes": ["only"]},
        {"classes": None},
        {"span": 0},
        {"pipeline": None},
        {"pipeline": []},
        {"pipeline": [{"name": "model", "form": "os.system"}]},
        {"pipeline": [{"name": "model", "form": "estimator"}]},
        {"preprocess": {"unknown": 1}},
        {"feature": {"_target_": "ictal.features.Time", "unknown": 1}},
    ],
    ids=json.dumps,
)
def test_a_spoilt_description_gives_a_short_error(change, tmp_path):
    with_description(save(tmp_path, fitted(small("svm"))), **change)
    assert_damaged(tmp_path)


@pytest.mark.parametrize("store", [save, save_as_format_1])
def test_a_pipeline_that_is_cut_short_or_gone_gives_a_short_error(store, tmp_path):
    (file,) = store(tmp_path, fitted(small("svm"))).glob("data/pipeline.*")
    file.write_bytes(file.read_bytes()[:-100])
    assert_damaged(tmp_path)
    file.unlink()
    assert_damaged(tmp_path)
