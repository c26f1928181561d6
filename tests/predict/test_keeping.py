"""Models that bring code of their own, and models that cannot be stored."""

import json
import shutil
import subprocess
import sys
import threading
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.naive_bayes import GaussianNB

from ictal import load_model
from ictal.base.errors import IctalError
from ictal.features import PastBaseline
from ictal.learn.alarms import Alarm
from ictal.predict import storage
from ictal.predict.description import example_request
from ictal.predict.user_code import bundle_code
from tests.app import ROOT, artifact, ictal, stored_runs
from tests.predict.storing import fitted, save, small

FILES = {
    "my_feature.py": """
import importlib
import my_helper
try:
    import my_absent_friend
except ImportError:
    pass

class Feature:
    def __init__(self, window, overlap):
        pass

    def names(self, channels, sfreq, n_times):
        return list("abcdef")

    def compute(self, signals, channels, sfreq):
        from my_tools.gains import GAIN
        return my_helper.level(signals) * GAIN + importlib.import_module("my_offset").OFFSET

if __name__ == "__main__":
    import my_script
""",
    "my_helper.py": "import json, tqdm, my_feature\ndef level(signals):\n    return signals",
    "my_tools/__init__.py": "",
    "my_tools/gains.py": "from . import base\nGAIN = base.ONE * 2",
    "my_tools/base.py": "ONE = 1",
    "my_tools/table.csv": "1",
    "my_offset.py": "OFFSET = 1",
    "my_script.py": "raise SystemExit",
}


class Locked(GaussianNB):
    def fit(self, X, y):
        self.lock_ = threading.Lock()
        return super().fit(X, y)


class Forgetful(GaussianNB):
    def __setstate__(self, state):
        vars(self).update(state, theta_=state["theta_"][::-1])


@pytest.fixture
def own_code(folder, monkeypatch):
    for name, source in FILES.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(source)
    monkeypatch.syspath_prepend(folder)


def test_what_a_feature_imports_is_copied_or_pinned_or_named(own_code, tmp_path):
    carried = bundle_code(["my_feature"], tmp_path / "code")
    assert sorted(carried.modules) == ["my_feature", "my_helper", "my_offset", "my_tools"]
    assert carried.requirements == [f"tqdm=={version('tqdm')}"]
    (note,) = carried.notes
    assert "table.csv" in note


def test_such_a_model_works_far_from_its_code(own_code, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "tests.predict.storing.settings", lambda *_: {"_target_": "my_feature.Feature"}
    )
    model = save(tmp_path / "model", fitted(small("dummy")))
    program = "import ictal; print(ictal.load_model('.', trust_code=True).feature.compute(3, 0, 0))"
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=model)
    assert printed.strip() == b"7"


@pytest.mark.parametrize("model", [small("logistic"), LinearDiscriminantAnalysis()], ids=repr)
def test_a_model_that_needs_nothing_new_keeps_the_older_format(model, tmp_path):
    assert storage.load(save(tmp_path, fitted(model))).description["format_version"] == 2


def test_what_the_last_release_would_misread_gets_the_newer_format(tmp_path):
    for number, part in enumerate([{"alarm": Alarm(sustain=0.3)}, {"baseline": PastBaseline()}]):
        folder = save(tmp_path / str(number), fitted(small("dummy")), **part)
        assert storage.load(folder).description["format_version"] == 3


@pytest.mark.parametrize(("name", "why"), [("Locked", "lock"), ("Forgetful", "other scores")])
def test_a_model_that_cannot_be_stored_costs_no_scores(name, why, folder, clinic):
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/odd.yaml").write_text(json.dumps({"_target_": f"{__name__}.{name}"}))
    said = ictal("run", *clinic, "feature=hjorth", "model=odd", "cv.folds=2").err
    (run,) = stored_runs()
    assert (run.info.status, "model" in run.data.tags) == ("FINISHED", False)
    assert run.data.metrics["mcc"] > 0.3
    assert artifact(run, "predictions.csv").exists()
    assert "cannot be stored" in said
    assert why in said
    assert why in ictal("register", "--name", "m", expect=1).err
    with pytest.raises(IctalError, match=f"only scores.*{why}"):
        load_model(f"runs:/{run.info.run_id}/model")


def test_a_network_gives_pytorchs_scores_without_it_and_damage_shows(tmp_path):
    """The stored scores are PyTorch's own, and `make test` runs where that is not installed."""
    model = Path(shutil.copytree(ROOT / "tests/released/model-3-simulated-onnx", tmp_path / "m"))
    loaded = storage.load(model)
    ((signal, _, _),) = example_request(loaded.description)["data"]
    expected = pd.read_csv(model / "expected.csv").filter(like="score_")
    assert_allclose(
        loaded.pipeline.scores(np.array([signal] * 40)), [expected.iloc[0]] * 40, 0, 1e-4
    )
    graph = model / "data" / "network.onnx"
    graph.write_bytes(graph.read_bytes().replace(b"\x3f", b"\x3e", 1))
    with pytest.raises(IctalError, match=r"is damaged.*network\.onnx has changed"):
        storage.load(model)
