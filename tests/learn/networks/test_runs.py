"""Networks and other libraries' models, from the command line to a stored model."""

import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ictal as library
from ictal.base.errors import IctalError
from ictal.experiment import job
from ictal.tracking.models.fetching import download_model
from tests.app import client, ictal, output_of, python_m_run, statuses, stored_runs, write_edf
from tests.ward import ELECTRODES, SFREQ, ward_eeg, write_ward

pytestmark = pytest.mark.deep

WITHOUT_PYTORCH = """
import json, sys
sys.modules.update(dict.fromkeys(["skorch", "onnx", "onnxscript"]))

class NoPyTorch:
    def find_spec(name, *_):
        if name == "torch":
            raise ModuleNotFoundError("No module named 'torch'", name=name)

sys.meta_path.insert(0, NoPyTorch)
import mlflow
from ictal.cli.main import main

assert main(["predict", "model", "new.edf", "-o", "spans.csv"]) == 0
assert main(["detect", "model", "new.edf", "-o", "events.tsv"]) == 0
served = mlflow.pyfunc.load_model("model")
assert len(served.predict(served.input_example, params={"output": "spans"})) == 1
"""
OWN_MODELS = """
import numpy as np
import torch
from sklearn.base import BaseEstimator, ClassifierMixin


class Linear(torch.nn.Module):
    def __init__(self, n_features=9):
        super().__init__()
        self.layer = torch.nn.Linear(n_features, 2)

    def forward(self, x):
        return self.layer(x.float()).softmax(-1)


class Branching(Linear):
    def forward(self, x):
        return self.layer(x if x.sum() > -1e9 else -x)


class ByHand(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        self.classes_, self.net_ = np.unique(y), Linear()
        optimiser = torch.optim.Adam(self.net_.parameters(), 0.05)
        for _ in range(50):
            optimiser.zero_grad()
            torch.nn.NLLLoss()(self.net_(torch.tensor(X)).log(), torch.tensor(y)).backward()
            optimiser.step()
        return self

    def predict_proba(self, X):
        return self.net_(torch.tensor(X)).detach().numpy()

    def predict(self, X):
        return self.predict_proba(X).argmax(1)
"""
CONFIGS = {
    "xgb": {"_target_": "xgboost.XGBClassifier", "n_estimators": 5},
    "skorch": {
        "_target_": "skorch.NeuralNetClassifier",
        "module": {"_target_": "own_models.Linear", "_partial_": True},
        "lr": 0.5,
        "verbose": 0,
    },
    "by_hand": {"_target_": "own_models.ByHand"},
    "branching": {
        "_target_": "ictal.learn.Network",
        "module": {"_target_": "own_models.Branching", "_partial_": True},
        "lr": 0.1,
        "max_epochs": 15,
    },
}


@pytest.fixture
def own_models(folder, monkeypatch):
    Path("conf/model").mkdir(parents=True)
    Path("own_models.py").write_text(OWN_MODELS)
    for name, config in CONFIGS.items():
        Path(f"conf/model/{name}.yaml").write_text(json.dumps(config))
    monkeypatch.syspath_prepend(folder)


def test_eegnet_on_whole_recordings_and_then_without_pytorch(folder, monkeypatch):
    trained, keep = [], job.try_to_save
    monkeypatch.setattr(job, "try_to_save", lambda *a: trained.append(a[1]) or keep(*a))
    data = ["dataset=recordings", f"dataset.root={write_ward(folder / 'ward', 6)}", "seal=[P5]"]
    quick = ["dataset.train_spans=120", "cv.folds=2", "model.max_epochs=10", "model.lr=0.01"]
    ictal("run", *data, "dataset.task=continuous", "feature=raw", "model=eegnet", *quick)
    (run,) = stored_runs()
    assert run.data.metrics["mcc"] > 0.5
    for name in ("loss/train", "loss/valid", "loss/valid_fold_1"):
        history = client().get_metric_history(run.info.run_id, name)
        assert sorted(point.step for point in history) == list(range(10))
    ictal("confirm")
    assert "eegnet" in ictal("report").out

    shutil.copytree(download_model(f"runs:/{run.info.run_id}/model", None, folder), "model")
    requirements = Path("model/requirements.txt").read_text()
    assert "onnxruntime==" in requirements
    assert "torch" not in requirements
    eeg = ward_eeg(3, 120, [(40, 32)]).round()
    write_edf(Path("new.edf"), eeg, SFREQ, ELECTRODES)
    subprocess.run([sys.executable, "-c", WITHOUT_PYTORCH], check=True)
    import edfio

    channels = json.loads(Path("model/data/model.json").read_text())["channels"]
    signals = {each.label.upper(): each.data for each in edfio.read_edf("new.edf").signals}
    spans = np.array([signals[name] for name in channels]).reshape(4, 30, -1).swapaxes(0, 1)
    scores = pd.read_csv("spans.csv")[["score_background", "score_seizure"]]
    assert_allclose(scores, trained[0].predict_proba(spans), atol=1e-4, rtol=0)
    (event,) = pd.read_csv("events.tsv", sep="\t").itertuples()
    assert (event.onset, event.duration) == pytest.approx((40, 32), abs=5)


def test_forked_jobs_give_the_scores_of_a_job_alone(folder, clinic):
    job = ["experiment=eegnet", *clinic, "cv=holdout", "model.max_epochs=2"]
    with python_m_run(*job, "workers=2", "-m", "seed=0,1") as sweep:
        output_of(sweep)
    ictal("run", *job, "seed=1", "force=true")
    assert statuses() == ["FINISHED"] * 3
    losses = [(run.data.params["seed"], run.data.metrics["loss/valid"]) for run in stored_runs()]
    assert len(set(losses)) == len({loss for _, loss in losses}) == 2


@pytest.mark.parametrize(
    ("name", "stored"), [("xgb", True), ("skorch", True), ("by_hand", False), ("branching", False)]
)
def test_other_libraries_models_run_and_keep_their_scores(name, stored, own_models, clinic):
    said = ictal("run", *clinic, "feature=hjorth", f"model={name}", "cv.folds=2").err
    (run,) = stored_runs()
    assert run.data.metrics["mcc"] > 0.3
    assert ("cannot be stored" not in said) == stored
    uri = f"runs:/{run.info.run_id}/model"
    if not stored:
        with pytest.raises(IctalError, match="only scores"):
            library.load_model(uri)
        return
    clip = Path(clinic[1].partition("=")[2]).with_name("p0_0.edf")
    table = pd.read_csv(io.StringIO(ictal("predict", uri, clip, "--trust-code").out))
    assert table["predicted"].tolist() == ["background"]
