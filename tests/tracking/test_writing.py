"""What a run and its model record, as plain MLflow reads it."""

import json
import subprocess
import zipfile
from importlib.metadata import version
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ictal as library
from ictal.tracking.store.connection import stored_key
from ictal.tracking.writing import git_tags
from tests.app import CHANNELS, client, ictal, stored_runs, write_clinic


@pytest.fixture
def runs(current_store, monkeypatch):
    monkeypatch.chdir(current_store)
    return stored_runs()


def test_the_dataset_is_an_input_with_counts_alone(runs):
    (used,) = runs[0].inputs.dataset_inputs
    assert used.dataset.digest == runs[0].data.tags["data_digest"]
    profile = json.loads(used.dataset.profile)
    assert (profile["samples"], profile["patients"]) == (48, 6)
    assert len(used.dataset.profile) < 400
    assert len(client().search_runs(["1"], f"dataset.name = '{used.dataset.name}'")) == 2


def test_models_rank_by_their_runs_scores(runs):
    order = [{"field_name": "metrics.mcc", "ascending": False}]
    best, _ = client().search_logged_models(["1"], order_by=order)
    assert best.params["model"] == "rbf_svm"
    scores = {metric.key: metric.value for metric in best.metrics}
    assert {"mcc", "mcc_ci_low", "mcc_ci_high", "auc"} <= scores.keys()
    assert scores.items() < runs[1].data.metrics.items()


def test_the_libraries_are_recorded(runs):
    for name in ("numpy", "scikit-learn", "mlflow"):
        assert runs[0].data.tags[f"version.{name}"] == version(name)


def test_git_state_is_recorded_without_credentials(folder, clinic):
    def git(*words):
        who = ["-c", "user.name=Test", "-c", "user.email=test@example.org"]
        return subprocess.check_output(["git", *who, *words], text=True).strip()

    assert git_tags() == {}
    git("init", "-q", "-b", "study")
    assert git_tags() == {}
    Path("notes.txt").write_text("first")
    git("add", "notes.txt")
    git("commit", "-qm", "Start")
    git("remote", "add", "origin", "https://me:s3cr3t@git.example/eeg.git")
    ictal("run", *clinic, "feature=hjorth", "model=dummy")
    assert git_tags().items() < stored_runs()[0].data.tags.items()
    assert git_tags() == {
        "mlflow.source.git.commit": git("rev-parse", "HEAD"),
        "mlflow.source.git.dirty": "false",
        "mlflow.source.git.branch": "study",
        "mlflow.source.git.repoURL": "https://git.example/eeg.git",
    }
    Path("notes.txt").write_text("second")
    assert git_tags()["mlflow.source.git.dirty"] == "true"


def test_a_param_that_mlflow_would_refuse_is_logged_and_read_back(folder):
    manifest = write_clinic(folder, ("focal (aware)", "focal [aware]"), patients=5, each=4)
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/weighted.yaml").write_text(
        "_target_: sklearn.linear_model.LogisticRegression\n"
        'class_weight: {"focal (aware)": 3, "focal [aware]": 1}\n'
    )
    data = ["dataset=manifest", f"dataset.root='{manifest}'", "diagnostics=false"]
    ictal("run", *data, "feature=hjorth", "model=weighted", "balance=none")
    (row,) = library.load_results().to_dict("records")
    assert [row[f"model.class_weight.focal {end}"] for end in ("(aware)", "[aware]")] == ["3", "1"]


@pytest.mark.slow
def test_a_reused_run_is_named_as_in_the_new_sweep_unless_a_user_named_it(folder, clinic):
    study = ["run", *clinic, "feature=hjorth", "cv.folds=2", "-m"]
    ictal(*study, "model=dummy,knn")
    dummy, knn = stored_runs()
    client().set_tag(knn.info.run_id, "mlflow.runName", "my favourite")
    assert "Skipping 2 of 4" in ictal(*study, "model=dummy,knn", "balance=weights,none").err
    reused, own, *_ = stored_runs()
    assert (reused.info.run_name, own.info.run_name) == (
        "model=dummy balance=weights",
        "my favourite",
    )
    assert reused.info.end_time == dummy.info.end_time
    assert stored_runs()[-1].data.tags["sweep"] in reused.data.tags["mlflow.note.content"]
    assert dummy.info.run_id in ictal("compare", "model=dummy", "--json").out


def test_mlflow_takes_every_stored_key():
    from mlflow.utils.validation import _validate_param

    names = ["x" * 400, *("".join(n) for k in range(5) for n in product("é./ :(\n", repeat=k))]
    keys = set(map(stored_key, names))
    assert len(keys) == len(names)
    for key in keys:
        _validate_param(key, "value")
        assert stored_key(key) == key


def test_a_served_model_takes_whole_numbers(runs):
    import mlflow.pyfunc

    model = mlflow.pyfunc.load_model(client().get_model_version_download_uri("onset", "1"))
    signal = np.random.default_rng(0).integers(-50, 50, (3, 8 * 128))

    def answer(kind):
        times = {"sfreq": kind(128), "start": kind(4), "stop": kind(8)}
        request = {"signal": signal.astype(kind).tolist(), "channels": CHANNELS, **times}
        return model.predict(pd.DataFrame([request]), params={"output": "spans"})

    pd.testing.assert_frame_equal(answer(int), answer(float))
    assert set(answer(int)) < set(model.metadata.get_output_schema().input_names())


def test_a_model_ships_every_module_that_prediction_imports(current_store):
    import grimp

    graph = grimp.build_graph("ictal", cache_dir=None)
    graph.remove_module("ictal.api")  # the package's root imports it only when it is asked for
    needed = graph.find_upstream_modules("ictal.predict", as_package=True)
    with zipfile.ZipFile(next(current_store.rglob("ictal.zip"))) as archive:
        files = [name.removesuffix(".py").removesuffix("/__init__") for name in archive.namelist()]
    assert len(needed) > 20
    assert needed <= {name.replace("/", ".") for name in files}
