"""The README's sweep, exactly as typed, in a process of its own."""

import os
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from sklearn import metrics

from tests.app import (
    artifact,
    free_port,
    ictal,
    output_of,
    python_m_run,
    server,
    stored_runs,
    wait_until,
)

COMMAND = "dataset=tuh feature=modwt_skew model=rbf_svm -m window=0.5,1 overlap=0,25,50"
NAMES = {f"window={w} overlap={o}" for w in (0.5, 1) for o in (0, 25, 50)}


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("headline")
    ictal("simulate", folder / "corpus", "--patients", 13, "--duration", 60)
    environment = os.environ | {"TUSZ_ROOT": str(folder / "corpus")}
    with python_m_run(*COMMAND.split(), cwd=folder, env=environment) as started:
        return folder, output_of(started)


@pytest.fixture
def runs(sweep, monkeypatch):
    monkeypatch.chdir(sweep[0])
    return stored_runs()


def test_six_runs_finish_and_are_ranked(sweep, runs):
    assert {run.info.run_name for run in runs} == NAMES
    assert [run.info.status for run in runs] == ["FINISHED"] * 6
    printed = sorted(runs, key=lambda run: sweep[1].index(run.info.run_id[:8]))
    scores = [run.data.metrics["mcc"] for run in printed]
    assert scores == sorted(scores, reverse=True)
    assert "SIMULATED" in sweep[1]
    assert "mlflow ui" in sweep[1]


def test_a_run_holds_what_it_should(runs):
    run = runs[0]
    assert {"dataset": "tuh", "level": "6", "cv": "patient"}.items() < run.data.params.items()
    assert "kernel" not in run.data.params
    assert {"simulated": "true", "leakage": "none"}.items() < run.data.tags.items()
    assert {"sweep", "command", "code_version", "data_digest"} < set(run.data.tags)
    assert {"fold_mcc", "seconds_features", "f1/TCSZ", "n_flat_channels"} < set(run.data.metrics)
    assert {path.name for path in artifact(run, "").iterdir()} == {
        *("confusion_matrix.png", "confusion_matrix.csv", "roc.png", "config.yaml", "data.json"),
        *("predictions.csv", "anova.csv", "anova.png", "feature_correlation.png", "examples.png"),
        "images",
    }


def test_metrics_equal_scikit_learns_on_the_stored_predictions(runs):
    for run in runs:
        table = pd.read_csv(artifact(run, "predictions.csv"))
        true, predicted = table["label"], table["predicted"]
        classes = sorted(set(true))
        (tn, fp), (fn, tp) = metrics.multilabel_confusion_matrix(true, predicted).transpose(1, 2, 0)
        expected = {
            "mcc": metrics.matthews_corrcoef(true, predicted),
            "accuracy": metrics.accuracy_score(true, predicted),
            "accuracy_ovr": np.mean((tp + tn) / (tp + tn + fp + fn)),
            "balanced_accuracy": metrics.balanced_accuracy_score(true, predicted),
            "sensitivity": metrics.recall_score(true, predicted, average="macro"),
            "specificity": np.mean(tn / (tn + fp)),
            "precision": metrics.precision_score(true, predicted, average="macro"),
            "f1_macro": metrics.f1_score(true, predicted, average="macro"),
            "f1_weighted": metrics.f1_score(true, predicted, average="weighted"),
            "kappa": metrics.cohen_kappa_score(true, predicted),
            "auc": np.mean(
                [metrics.roc_auc_score(true == c, table[f"score_{c}"]) for c in classes]
            ),
            "n_samples": len(table),
            "n_patients": table["patient"].nunique(),
        }
        assert {key: run.data.metrics[key] for key in expected} == pytest.approx(expected)
        assert table.groupby("patient")["fold"].nunique().max() == 1


def test_the_logged_command_gives_the_same_file_serially_and_from_a_cold_cache(runs, folder):
    run = runs[-1]
    ictal(*shlex.split(run.data.tags["command"])[2:], "cache.dir=cold", "diagnostics=false")
    (again,) = stored_runs()
    first, second = (artifact(each, "predictions.csv").read_bytes() for each in (run, again))
    assert first == second


@pytest.mark.slow
def test_the_ui_shows_the_runs_and_a_confusion_matrix(runs, page):
    port = free_port()
    with server(port, Path(sys.executable).with_name("ictal"), "ui", "--port", port):
        experiment = f"http://127.0.0.1:{port}/#/experiments/{runs[0].info.experiment_id}"
        page.goto(re.search(r"Open (\S+)", Path(f"server-{port}.log").read_text())[1])
        for name in NAMES:
            page.get_by_text(name, exact=True).first.wait_for(timeout=60_000)
        page.goto(f"{experiment}/runs/{runs[0].info.run_id}/artifacts/confusion_matrix.png")
        height, width, _ = imread(artifact(runs[0], "confusion_matrix.png")).shape
        shown = f"image.naturalWidth == {width} && image.naturalHeight == {height}"
        readable = f"[...document.images].some(image => {shown} && image.width > 300)"
        wait_until(lambda: page.evaluate(readable), 60)
