"""A store of release 0.3, with a sealed sweep of monitors, and the values that it gave then.

That release ran these commands on the simulated EEG of `ward.py`:

    python -m run dataset=recordings dataset.root=ward/ward.csv experiment=monitor \
        seal=[P3,P4] cv=lopo diagnostics=false -m model.C=0.1,0.0001
    ictal confirm
    ictal register --name ward

The archive also holds that release's pickles of the classes in `ictal.learn`.
"""

import json
import pickle
import shutil
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import ictal as library
from ictal import learn
from ictal.base.settings import leaves
from tests.app import client, ictal, stored_runs
from tests.released import ward

ARCHIVE = Path(__file__).with_name("store-3-simulated-monitor.tar.xz")


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release-0.3")
    shutil.unpack_archive(ARCHIVE, folder, filter="data")
    ward.write(folder / "ward")
    return folder


@pytest.fixture
def store(unpacked, folder):
    return shutil.copytree(unpacked, folder, dirs_exist_ok=True)


def assert_values_kept(now, then):
    """Values may be added, and none may change."""
    now, then = dict(leaves(now)), dict(leaves(then))
    assert {key: now[key] for key in then} == pytest.approx(then, nan_ok=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("by", "expected"), [("mcc", "compare.json"), ("event_f1", "compare_by_event_f1.json")]
)
def test_it_is_compared_as_it_was(store, by, expected):
    (then,) = json.loads(Path("expected", expected).read_text())["rankings"]
    (now,) = json.loads(ictal("compare", "--by", by, "--json").out)["rankings"]
    assert now["seal"].items() >= then["seal"].items()
    for old, new in zip(then["runs"], now["runs"], strict=True):
        assert_values_kept(new, old)


@pytest.mark.slow
def test_it_is_reported(store):
    ictal("report")
    page = Path("report.html").read_text()
    assert "scores MCC 0.814" in page and "opened once" in page and "simulated" in page


@pytest.mark.slow
def test_it_is_confirmed_and_registered_as_it_was(store):
    ictal("compare")  # corrects the store's paths
    run = stored_runs()[0]
    then = {key: value for key, value in run.data.metrics.items() if key.startswith("sealed_")}
    said = ictal("confirm", "--run", run.info.run_id, "--root", "ward/ward.csv").out
    assert "opened 2 times" in said and "finds 2 of 2 seizures and gives 1 false alarm" in said
    assert then["sealed_mcc"] == pytest.approx(0.814, abs=5e-4)
    # That release left out each file's first 21 s, in which the monitor has no baseline yet.
    corrected = {"sealed_hours_unusable": 2 * 21 / 3600}
    assert_values_kept(stored_runs()[0].data.metrics, then | corrected)

    ictal("register", "--name", "again")
    version = client().get_model_version_by_alias("again", "champion")
    assert version.run_id == run.info.run_id and "scores MCC 0.814" in version.description


@pytest.mark.slow
def test_its_monitor_finds_what_it_did(store):
    ictal("detect", "models:/ward@champion", "ward/P3/night.edf", "-o", "night.tsv")
    then, now = (pd.read_csv(file, sep="\t") for file in ("expected/night.tsv", "night.tsv"))
    pd.testing.assert_frame_equal(now[then.columns], then)
    assert library.load_model("models:/ward@champion").description["ictal"] == "0.3.0"

    served = mlflow.pyfunc.load_model(client().get_model_version_download_uri("ward", "1"))
    signal = list(ward.eeg(9, [(100, 40)]))
    request = pd.DataFrame([{"signal": signal, "channels": ward.CHANNELS, "sfreq": ward.SFREQ}])
    for output, file in (("events", "served.csv"), ("spans", "served_spans.csv")):
        expected = pd.read_csv(Path("expected", file))
        answer = served.predict(request, params={"output": output})
        pd.testing.assert_frame_equal(answer[expected.columns], expected, atol=2e-4)


@pytest.mark.slow
def test_a_new_run_of_the_monitor_ranks_with_the_old_ones_and_ties_its_twin(store):
    data = ["dataset=recordings", "dataset.root=ward/ward.csv", "seal=[P3,P4]", "cv=lopo"]
    ictal("run", *data, "experiment=monitor", "diagnostics=false", "force=true")
    old, _, new = stored_runs()
    assert new.data.tags["data_digest"] == old.data.tags["data_digest"]
    then, now = (pd.read_csv(Path(run.info.artifact_uri, "predictions.csv")) for run in (old, new))
    pd.testing.assert_frame_equal(now[then.columns], then, atol=1e-4)


def unpickled(folder, name):
    loaded = pickle.loads((folder / "pickles" / f"{name}.pickle").read_bytes())
    assert type(loaded) is getattr(learn, name)
    return loaded


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "name", ["Dummy", "Knn", "LaplaceRidge", "LsSvm", "QpSvm", "Svm", "Anova", "Bpso", "Pca"]
)
def test_a_pickled_estimator_answers_as_it_did(unpacked, name):
    then = json.loads((unpacked / "pickles" / "expected.json").read_text())
    fitted, new = unpickled(unpacked, name), np.array(then["new"])
    is_selector = hasattr(fitted, "transform")
    answer = fitted.transform(new) if is_selector else learn.class_scores(fitted, new)
    np.testing.assert_allclose(answer, then["answers"][name], atol=1e-9)
    assert clone(fitted).get_params() == fitted.get_params()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_pickled_settings_load_as_they_were(unpacked):
    for name in ("NoBalance", "Undersample", "Weights"):
        assert unpickled(unpacked, name) == getattr(learn, name)()
    for name in ("Tuner", "BayesSearch", "GridSearch", "RandomSearch", "TpeSearch"):
        assert unpickled(unpacked, name) == getattr(learn, name)(trials=3)
    recipe = unpickled(unpacked, "Recipe")
    assert (type(recipe.model), recipe.selector.k) == (learn.Svm, 2)
    assert (recipe.tuner, recipe.balance) == (learn.GridSearch(3), learn.Undersample())
    settings = unpickled(unpacked, "Network").get_params()
    assert (settings["module"], settings["max_epochs"]) == (learn.eegnet, 2)
