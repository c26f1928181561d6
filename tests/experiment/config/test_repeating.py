"""A run is repeated from the config that it stored."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from ictal.experiment.config.composer import Composer
from tests.app import ROOT, artifact, ictal, stored_runs

RELEASED = ROOT / "tests" / "released" / "config-1-simulated"


def used(config_path, line=""):
    return Composer(None, config_path).jobs(line.split(), multirun=False)[0].used()


@pytest.mark.slow
def test_a_run_repeats_in_an_empty_folder(folder, tmp_path, clinic, monkeypatch):
    (folder / "conf" / "model").mkdir(parents=True)
    (folder / "conf" / "model" / "ours.yaml").write_text("defaults: [svm, _self_]\nC: 3")
    method = "experiment=mfcc_hjorth feature=hjorth model=ours kernel=linear cv=holdout seed=4"
    ictal("run", *clinic, *method.split(), "+note=hi", "alarm.smooth=3", "hydra.run.dir=o")
    (first,) = stored_runs()
    for number, file in enumerate(
        [artifact(first, "config.yaml"), folder / "o/.hydra/config.yaml"]
    ):
        (tmp_path / str(number)).mkdir()
        monkeypatch.chdir(tmp_path / str(number))
        shutil.copy(file, ".")
        ictal("run", "--config-path", ".", "--config-name", "config")
        (again,) = stored_runs()
        assert again.data.params == first.data.params
        assert again.data.tags["job"] == first.data.tags["job"]
        assert "stored config" in again.data.tags["preset"]
        files = [artifact(run, "predictions.csv").read_bytes() for run in (first, again)]
        assert files[0] == files[1]


@pytest.mark.parametrize("place", ["artifacts", pytest.param(".hydra", marks=pytest.mark.slow)])
def test_a_run_of_the_first_release_repeats(folder, clinic, place):
    said = ictal("run", "--config-path", RELEASED / place, "--config-name", "config", clinic[1]).err
    assert "The stored tracking.uri=sqlite:////lab/old.db is used only if you type it" in said
    (run,) = stored_runs()
    expected = json.loads((RELEASED / "params.json").read_text())
    new = {"baseline": "none", "dataset.root": clinic[1].partition("=")[2]}
    assert run.data.params == expected | new
    files = artifact(run, "predictions.csv"), RELEASED / "artifacts" / "predictions.csv"
    pd.testing.assert_frame_equal(*map(pd.read_csv, files), atol=1e-6)


@pytest.mark.parametrize("place", ["artifacts", ".hydra"])
def test_overrides_apply_on_top(place):
    line = "window=1 overlap=25 model=knn model.k=3 tuner=none alarm.threshold=0.7"
    (settings,) = Composer(None, RELEASED / place).jobs(line.split(), multirun=False)
    expected = {"window": 1, "overlap": 25, "model": "knn", "model.k": 3, "seed": 3, "cv.folds": 3}
    assert settings.used().items() > expected.items()
    assert settings.values["feature"]["parts"]["hjorth"]["window"] == 1
    assert "kernel" not in settings.values["model"]
    assert settings.values["cache"]["dir"] is None


def test_a_preset_applies_on_top():
    on_top = used(RELEASED / "artifacts", "experiment=dwt_bpso")
    assert (on_top["feature"], on_top["cv.repeats"], on_top["seed"]) == ("dwt_stats", 10, 3)


@pytest.mark.parametrize(
    "line",
    [
        "experiment=dwt_bpso model.C=2",
        "feature=hjorth+mfcc window=null",
        "feature=hjorth feature.window=3 model=svm model.kernel=poly",
        "cv=external cv.dataset=bids cv.dataset.root=there",
        "dataset.task=continuous tuner=grid alarm.smooth=9 seal=0.2",
    ],
)
def test_a_stored_config_gives_the_same_settings(folder, line):
    (first,) = Composer().jobs(line.split(), multirun=False)
    Path("config.yaml").write_text(first.as_yaml())
    assert used(folder) == first.used()
