"""Ctrl-C and a full disk, at each step of `ictal score`."""

import io
import json

import pytest
from PIL import Image

from ictal.experiment.outside.runs import OutsideScores
from ictal.experiment.outside.study import Study, folds_table
from tests.app import artifact, ictal, stored_runs
from tests.tracking.test_mishaps import fill_disk, openings, press_ctrl_c, with_mishap_at_each_step

pytestmark = pytest.mark.slow


@pytest.fixture
def settings(folder, clinic, monkeypatch):
    """Of a store with one outside run, `first`. Figures would take most of the time."""
    Image.new("RGB", (8, 8)).save(png := io.BytesIO(), "png")
    for figure in ("confusion_matrix", "roc"):
        monkeypatch.setattr(f"ictal.tracking.artifacts.figures.{figure}", lambda *_: png.getvalue())
    table = folds_table(Study.of(clinic[:2], None)).query("role == 'test'")
    table.assign(predicted=table["label"])[["id", "predicted"]].to_csv("a.csv", index=False)
    settings = [*clinic[:2], "seal=['001','004']"]
    ictal("score", "a.csv", "--name", "first", *settings)
    return settings


def latest_sweep():
    (ranking,) = json.loads(ictal("compare", "--json").out)["rankings"]
    return {run["name"] for run in ranking["runs"]}


def test_after_a_ctrl_c_a_run_is_whole_and_ranked_or_absent(settings, monkeypatch):
    with monkeypatch.context() as drawing:
        drawing.setattr(OutsideScores, "write_scores", lambda *_: press_ctrl_c())
        assert "Interrupted." in ictal("score", "a.csv", "--name", "x", *settings, expect=130).err
    assert len(stored_runs()) == 1

    def command(step):  # the same answers again, so that each step has as many runs to join
        return "score", "a.csv", "--name", "first", *settings, "force=true"

    for _ in with_mishap_at_each_step(command, press_ctrl_c):
        assert latest_sweep() == {"first (outside)"}
    for run in stored_runs():
        assert (run.info.status, run.data.metrics["mcc"]) == ("FINISHED", 1)
        assert artifact(run, "predictions.csv").exists()


@pytest.mark.parametrize("mishap", [press_ctrl_c, fill_disk])
def test_a_sealed_score_that_is_shown_or_stored_is_counted(settings, mishap):
    command, before = ("score", "a.csv", "--name", "first", "--sealed", *settings), 0
    for _, out in with_mishap_at_each_step(lambda _: command, mishap):
        (run,) = stored_runs()
        if out or mishap is press_ctrl_c:
            assert openings(run) == before + 1
        if "sealed_mcc" in run.data.metrics or artifact(run, "sealed").exists():
            assert openings(run) > 0
        before = openings(run)
