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

pytestmark = pytest.mark.install

PREDICT_WITHOUT_ICTAL = """
import importlib.util, json, sys
import mlflow, pandas

assert importlib.util.find_spec("ictal") is None
model = mlflow.pyfunc.load_model("models:/m@champion")
model.predict(model.input_example)
print(model.predict(pandas.DataFrame([json.load(sys.stdin)])).to_csv(index=False))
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
