"""ictal, and a model without ictal, in environments of their own."""

import io
import json
import os
import subprocess
import sys

import mlflow.artifacts
import mne
import pandas as pd
import pytest

from tests.app import ROOT, ictal, statuses
from tests.learn.options import names

pytestmark = pytest.mark.install

PREDICT_WITHOUT_ICTAL = """
import importlib.util, json, sys
import mlflow, pandas

assert importlib.util.find_spec("ictal") is None
model = mlflow.pyfunc.load_model("models:/m@champion")
model.predict(model.input_example)
print(model.predict(pandas.DataFrame([json.load(sys.stdin)])).to_csv(index=False))
"""

TRAIN_EVERY_MODEL = """
import pathlib, sys
import numpy, sklearn
from ictal.learn import class_scores
from tests.learn.options import build, names
from tests.predict.storing import fitted, save, save_as_format_1, table

for index, name in enumerate(names("model")):
    for n_classes in (1, 2, 4):
        selector = build("selector", names("selector")[(index + n_classes) % 4])
        pipeline = fitted(build("model", name), n_classes, selector if n_classes > 1 else None)
        for store in (save, save_as_format_1):
            folder = pathlib.Path(sys.argv[1], f"{name} {n_classes} {store.__name__}")
            store(folder, pipeline)
            rows = table(4, seed=1)[0]
            numpy.savez(folder / "expected", rows=rows, scores=class_scores(pipeline, rows))
print(sklearn.__version__)
"""

SCORE_EVERY_MODEL = """
import pathlib, sys
import numpy, sklearn
from ictal.predict.storage import load

folders = list(pathlib.Path(sys.argv[1]).iterdir())
for folder in folders:
    with numpy.load(folder / "expected.npz") as expected:
        scores = load(folder).pipeline.scores(expected["rows"])
        numpy.testing.assert_allclose(scores, expected["scores"], 1e-9, 1e-12, err_msg=folder.name)
print(sklearn.__version__, len(folders))
"""


def call(*command, **options):
    finished = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout


def new_environment(folder, *requirements):
    call(sys.executable, "-m", "venv", folder)
    python = folder / "bin" / "python"
    call(python, "-m", "pip", "install", "-c", ROOT / "requirements.lock", *requirements)
    return python


def test_the_wheel_and_the_git_url_work_in_any_folder(folder, tmp_path):
    call(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT)
    python = new_environment(tmp_path / "env", *(tmp_path / "dist").glob("*.whl"))
    (folder / "conf" / "model").mkdir(parents=True)
    (folder / "conf" / "model" / "stiff.yaml").write_text("defaults: [svm, _self_]\nC: 100\n")
    call(python, "-m", "run", "-m", "model=stiff,dummy")
    assert statuses() == ["FINISHED"] * 2
    assert "simulated" in call(python.with_name("ictal"), "report")

    call(python, "-m", "pip", "install", "--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}")
    call(python.with_name("ictal"), "run", "model=stiff", "seed=1")
    assert statuses() == ["FINISHED"] * 3


def test_a_model_predicts_the_same_without_ictal(folder, tmp_path, real_data):

    clips = real_data / "siena_clips"
    data = ["dataset=manifest", f"dataset.root={clips / 'manifest.csv'}", "diagnostics=false"]
    pipeline = ["preprocess=bandpass", "feature=broad+modwt_skew+mfcc_hjorth_ica", "selector=bpso"]
    ictal("run", *data, *pipeline, "selector.iterations=2", "model=ls_svm", "cv=holdout")
    ictal("register", "--name", "m")
    recording = clips / "PN00" / "PN00-1_trail10_pos.edf"
    expected = pd.read_csv(io.StringIO(ictal("predict", "models:/m@champion", recording).out))

    uri = f"sqlite:///{folder / 'mlflow.db'}"
    mlflow.artifacts.download_artifacts(
        "models:/m@champion", dst_path="model", tracking_uri=uri, registry_uri=uri
    )
    python = new_environment(tmp_path / "env", "-r", "model/requirements.txt")
    raw = mne.io.read_raw(recording, verbose="error")
    request = {"signal": (raw.get_data() * 1e6).tolist(), "channels": raw.ch_names, "sfreq": 500.0}
    environment = os.environ | {"MLFLOW_TRACKING_URI": uri}
    answer = call(python, "-c", PREDICT_WITHOUT_ICTAL, input=json.dumps(request), env=environment)
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(answer)).drop(columns="row"), expected.drop(columns="path")
    )


def test_models_of_the_oldest_scikit_learn_score_alike_with_the_newest(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    call(sys.executable, "-m", "venv", tmp_path / "env")
    python, models = tmp_path / "env" / "bin" / "python", tmp_path / "models"
    call(python, "scripts/install.py", ".", cwd=ROOT)
    call(python, "-m", "pip", "install", "scikit-learn==1.8.0")
    assert call(python, "-c", TRAIN_EVERY_MODEL, models, cwd=ROOT).strip() == "1.8.0"

    call(python, "-m", "pip", "install", "--upgrade", "scikit-learn")
    command = [python, "-W", "error", "-c", SCORE_EVERY_MODEL, models]
    scoring = subprocess.run(command, capture_output=True, text=True)
    assert (scoring.returncode, scoring.stderr) == (0, "")
    newest, count = scoring.stdout.split()
    assert not newest.startswith("1.8.")
    assert int(count) == 6 * len(names("model"))
