"""A stored network in a submission, and under cv=chronological."""

from pathlib import Path

import pytest

from tests.app import ictal, stored_runs
from tests.experiment.outside.test_alarms import CHRONOLOGICAL
from tests.tracking.models.test_submission import (
    INPUTS,
    check_in_a_new_environment,
    exported,
)
from tests.ward import detector_on, write_ward

pytestmark = pytest.mark.deep

NETWORK = ["feature=raw", "baseline=none", "model=eegnet", "model.max_epochs=15", "model.lr=0.01"]
NETWORK += ["dataset.train_spans=100"]


def test_an_exported_network_runs_without_pytorch(folder, tmp_path):
    exported(*NETWORK)
    pins = Path("submission/requirements.txt").read_text()
    assert "onnxruntime==" in pins
    assert "torch" not in pins
    check_in_a_new_environment(tmp_path, INPUTS.keys() - {"bipolar"})


def test_a_network_is_trained_on_a_patients_past(folder):
    ictal("run", *detector_on(write_ward(folder, patients=2)), *NETWORK, *CHRONOLOGICAL)
    (run,) = stored_runs()
    assert run.data.metrics["hours"] == pytest.approx(2 * 240 / 3600, rel=0.05)
    assert run.data.metrics["n_false_alarms"] >= 1  # the rhythm that is not marked
