"""What `compare`, `report` and `register` make of leaks, of earlier runs and of a long search."""

import html
import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

from tests.app import client, ictal, stored_runs, write_clinic

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Overlapping spans without patient ids. Two pipelines, one of them by three protocols."""
    folder = tmp_path_factory.mktemp("verdicts")
    manifest = write_clinic(folder, patients=3, each=4)
    files = pd.read_csv(manifest)[["path", "label"]]
    spans = [files.assign(start=start, stop=start + 2) for start in (0, 0.5, 1, 1.5, 2)]
    pd.concat(spans).to_csv(manifest, index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        base = ["run", "dataset=manifest", f"dataset.root={manifest}", "feature=hjorth"]
        base += ["diagnostics=false"]
        ictal(*base, "seed=7", "model=naive_bayes", "tracking.experiment=earlier")
        ictal(*base, "cv=holdout", "cv.group=sample", "cv.test_size=0.8", "tracking.experiment=h")
        said = ictal(*base, "-m", "cv=patient,sample").err
    return folder, said


@pytest.fixture(autouse=True)
def inside(study, monkeypatch):
    monkeypatch.chdir(study[0])


def rankings(*selection):
    return json.loads(ictal("compare", "--json", *selection).out)["rankings"]


def test_a_leak_without_patient_ids_is_warned_of_and_passed_over(study):
    assert "recordings are in both" in study[1]
    assert "overlap a training span" in study[1]
    assert [r["leakage"] for r in rankings()] == ["unknown", "recordings,seizures,overlap"]
    assert "seizures on both sides, and test spans overlap" in ictal("compare").out
    assert "Ignoring 1 leaky" in ictal("register", "--name", "a").err


@pytest.mark.parametrize(
    ("cv", "tag", "shown"),
    [
        ("sample", "unknown", "recordings,seizures"),
        ("sample", "tuning", "recordings,seizures,tuning"),
        ("holdout", "unknown", "recordings"),
    ],
)
def test_a_leak_that_an_earlier_release_did_not_tag_is_found(cv, tag, shown):
    (run,) = (run for run in stored_runs() if run.data.params["cv"] == cv)
    selection = ["--filter", f"params.cv = '{cv}'"]
    client().set_tag(run.info.run_id, "leakage", tag)
    try:
        assert rankings(*selection)[0]["leakage"] == shown
        assert "--allow-leaky" in ictal("register", "--name", "b", *selection, expect=1).err
    finally:
        client().set_tag(run.info.run_id, "leakage", run.data.tags["leakage"])


def test_intervals_are_computed_anew_and_equal_those_that_a_run_logs_today():
    logged = {run.info.run_id: run.data.metrics["mcc_ci_low"] for run in stored_runs()}
    client().log_metric(next(iter(logged)), "mcc_ci_low", 0.999, step=1)
    shown = [run for r in rankings("--filter", "metrics.mcc > -2") for run in r["runs"]]
    assert {run["run_id"]: run["mcc_ci_low"] for run in shown} == pytest.approx(logged)


def test_every_output_counts_the_stores_pipelines_and_its_command_ranks_them_all():
    latest = rankings()[0]
    command = latest["compare_all_command"]
    assert (len(latest["runs"]), latest["n_pipelines_on_data"]) == (1, 2)
    assert len(rankings(*shlex.split(command)[2:])[0]["runs"]) == 2

    ictal("report", "-o", "report.html")
    ictal("register", "--name", "c")
    texts = [ictal("compare", "--format", kind).out for kind in ("text", "markdown")]
    texts += [Path("report.html").read_text(), client().get_model_version("c", "1").description]
    for text in texts:
        assert "2 distinct pipelines on this data, 1 of them outside" in text
        assert command in html.unescape(text)
    assert "2 distinct pipelines" in ictal("compare", "--format", "latex").out
    ictal("compare", "-o", "ranking.csv")
    assert pd.read_csv("ranking.csv")["compare_all_command"][0] == command


def test_the_command_names_a_store_that_had_to_be_named(study, folder):
    command = rankings("--tracking-uri", f"sqlite:///{study[0]}/mlflow.db")[0][
        "compare_all_command"
    ]
    assert len(rankings(*shlex.split(command)[2:])) == 3
