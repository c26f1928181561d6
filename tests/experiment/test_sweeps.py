import errno
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from mlflow import MlflowClient

import ictal as library
from tests.app import add_probe_feature, artifact, ictal, statuses, stored_runs, write_clinic

pytestmark = pytest.mark.slow


def compared():
    return json.loads(ictal("compare", "--json").out)["rankings"][0]["runs"]


def test_identical_jobs_run_once(folder, clinic):
    sweep = "feature=hjorth -m model=svm,dummy kernel=rbf,linear model.C=1,1.0"
    assert "5 of the 8 jobs" in ictal("run", *clinic, *sweep.split()).err
    assert [run.data.params.get("kernel") for run in stored_runs()] == ["rbf", "linear", None]
    assert stored_runs()[-1].info.run_name == "model=dummy"


def test_finished_jobs_are_skipped_but_still_shown(folder, clinic):
    base = ["run", *clinic, "feature=hjorth", "-m"]
    ictal(*base, "window=1,2")
    kept = {run.info.run_id for run in stored_runs()}
    widened = ictal(*base, "window=2,4,1")
    assert "Skipping 2 of 3 jobs" in widened.err
    assert all(run_id[:8] in widened.out for run_id in kept)
    assert len(stored_runs()) == len(compared()) == 3

    ictal(*base, "window=1", "force=true")
    assert len(stored_runs()) == 4
    assert [run["run_id"] for run in compared()] == [stored_runs()[-1].info.run_id]
    assert len(library.load_results("manifest-clinic")) == 3


def test_a_moved_corpus_is_the_same_and_an_edited_one_is_not(folder):
    (folder / "a").mkdir()
    write_clinic(folder / "a", each=2)
    base = ["run", "dataset=manifest", "feature=hjorth", "diagnostics=false"]
    ictal(*base, "dataset.root=a/clinic.csv")
    shutil.move("a", "b")
    assert "Skipping 1 of 1" in ictal(*base, "dataset.root=b/clinic.csv").err
    manifest = Path("b/clinic.csv")
    manifest.write_text(manifest.read_text().replace("background", "seizure", 1))
    ictal(*base, "dataset.root=b/clinic.csv")
    assert len({run.data.tags["data_digest"] for run in stored_runs()}) == 2


def test_a_sweep_reads_once_extracts_once_and_survives_a_damaged_cache(folder, clinic):
    def entries(kind):
        return list(folder.glob(f"kept/*/{kind}/*.npz"))

    command = ["run", *clinic, "cache.dir=kept", "model=svm", "-m", "window=1,2"]
    ictal(*command, "kernel=rbf,linear")
    # The features are two tables, and the one pass that gave both.
    assert [len(entries(kind)) for kind in ("index", "signals", "features")] == [1, 1, 3]
    for path in entries("*"):
        path.write_bytes(path.read_bytes()[:-40])
    ictal(*command, "force=true")
    files = [artifact(run, "predictions.csv").read_bytes() for run in stored_runs()]
    assert files[4:] == [files[0], files[2]]


def test_a_failed_job_leaves_its_cause_and_the_others_go_on(folder, clinic):
    probe = add_probe_feature(folder)
    finished = ictal("run", *clinic, *probe, "-m", "feature.power=0,1", expect=1)
    assert "feature.power=0: ZeroDivisionError: no power" in finished.err
    assert "Traceback" not in finished.err
    failed, done = stored_runs()
    assert (failed.info.status, done.info.status) == ("FAILED", "FINISHED")
    assert failed.data.tags["error"] == "ZeroDivisionError: no power"
    assert "probe_feature.py" in artifact(failed, "error.txt").read_text()
    assert "Left out: 1 job" in ictal("compare").out


def test_a_disk_that_fills_while_logging_loses_nothing(folder, clinic, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(MlflowClient, "log_model_artifacts", fail)
        assert "is full" in ictal("run", *clinic, expect=1).err
    assert statuses() == ["FAILED"]
    assert "waiting on disk is now logged" in ictal("run", *clinic).err
    assert statuses() == ["FAILED", "FINISHED"]
    assert not list(folder.glob("multirun/unlogged/*"))


def test_only_the_patient_predicts_the_label(folder):
    manifest = write_clinic(folder, patients=60, each=5, by_patient=True)
    table = library.run(
        *("dataset=manifest", f"dataset.root={manifest}", "diagnostics=false", "workers=1"),
        *("feature=hjorth", "feature.statistics=[activity]", "model=knn", "model.k=1"),
        "cv=patient,sample",
    ).set_index("cv")
    assert table.loc["patient", "mcc"] == pytest.approx(0, abs=0.25)
    assert table.loc["sample", "mcc"] > 0.8
    assert table["leakage"].to_dict() == {"sample": "patients", "patient": "none"}
    assert "Leakage gap" in ictal("compare").out


def test_training_on_one_dataset_and_testing_on_another(folder, clinic):
    other = write_clinic(folder, patients=9, each=3)
    external = ["cv=external", "cv.dataset=manifest", f"cv.dataset.root={other}"]
    ictal("run", *clinic, "feature=hjorth", *external, "cv.shared=distinct")
    (run,) = stored_runs()
    assert run.data.metrics["n_samples"] == 27
    assert run.data.params["cv.dataset"] == "manifest"
    assert "trained on manifest clinic" in ictal("compare").out


def test_rankings_say_how_they_differ_and_when_an_interval_is_too_narrow(folder, clinic):
    sweep = [
        "feature=hjorth",
        "cv=holdout",
        "cv.test_size=0.5",
        "-m",
        "dataset.channels=[FP1],[T3]",
    ]
    assert "too narrow" in ictal("run", *clinic, *sweep).err
    out = ictal("compare").out
    for part in ('dataset.channels=["FP1"]', 'dataset.channels=["T3"]', "too narrow"):
        assert part in out


def test_artifacts_stay_in_a_folder_whose_name_looks_like_a_uri(tmp_path, clinic, monkeypatch):
    (tmp_path / "a%20b?").mkdir()
    monkeypatch.chdir(tmp_path / "a%20b?")
    ictal("run", *clinic, "feature=hjorth")
    ictal("register", "--name", "m")
    assert library.load_model("models:/m@champion").description["channels"] == ["FP1", "F7", "T3"]
    assert [path.name for path in tmp_path.iterdir()] == ["a%20b?"]


def test_one_file_in_both_datasets_is_a_known_leak(folder):
    rows = pd.read_csv(write_clinic(folder, each=2)).drop(columns="patient")
    rows.assign(start=0, stop=2).to_csv("a.csv", index=False)
    rows.assign(start=1, stop=3).to_csv("b.csv", index=False)
    both = [
        "dataset=manifest",
        "dataset.root=a.csv",
        "cv.dataset=manifest",
        "cv.dataset.root=b.csv",
    ]
    assert "leakage recordings,overlap" in ictal("inspect", "cv=external", *both).out
