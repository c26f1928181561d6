"""Sealed patients, from `seal=` to `ictal confirm`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import matthews_corrcoef

import ictal as library
from tests.app import artifact, client, ictal, stored_runs, write_clinic, write_edf
from tests.ward import detector_on, write_ward

pytestmark = pytest.mark.slow

SEALED = ("001", "004")
STUDY = ["dataset=manifest", "feature=hjorth", "cv.folds=2"]
SEAL = "seal=['001','004']"


def files_of(run):
    model = Path(client().get_logged_model(run.data.tags["model"]).artifact_location)
    pipeline = dict(np.load(model / "data" / "pipeline.npz"))
    return {
        **{path.name: path.read_bytes() for path in artifact(run, "").glob("*.*")},
        "config.yaml": None,
        "data.json": json.loads(artifact(run, "data.json").read_text()) | {"sealed_digests": None},
        "model.json": (model / "data" / "model.json").read_bytes(),
        **{name: values.tobytes() for name, values in pipeline.items()},
    }


def test_other_signals_and_labels_of_sealed_patients_change_nothing(folder):
    table = write_clinic(folder)
    command = ["run", *STUDY, f"dataset.root={table}", SEAL, "selector=anova", "selector.k=4"]
    command += ["tuner=random", "tuner.trials=2", "tuner.folds=2", "force=true"]
    ictal(*command)
    rows = pd.read_csv(table, dtype=str)
    for path in rows.loc[(sealed := rows["patient"].isin(SEALED)), "path"]:
        noise = np.random.default_rng(0).normal(0, 500, (2, 9 * 32))
        write_edf(folder / path, noise, 32, ["O1", "O2"])
    rows.loc[sealed, "label"] = "something else"
    rows.to_csv(table, index=False)
    ictal(*command, "cache.dir=new")
    before, after = map(files_of, stored_runs())
    assert {"predictions.csv", "examples.png", "anova.png", "scale.mean"} < set(before)
    assert before == after
    assert not set(SEALED) & set(
        pd.read_csv(artifact(stored_runs()[0], "predictions.csv"), dtype=str).patient
    )


def test_confirm_scores_the_stored_model_and_the_store_remembers_who_looked(folder):
    (folder / "a").mkdir()
    command = ["run", *STUDY, f"dataset.root={write_clinic(folder / 'a')}", "diagnostics=false"]
    ictal(*command, SEAL, "-m", "model=rbf_svm,dummy")
    assert "never been opened" in ictal("compare").out
    said = ictal("confirm").out
    leader, dummy = stored_runs()

    assert "opened once. No unsealed run" in said
    rows = pd.read_csv("a/clinic.csv", dtype=str).query("patient in @SEALED")
    model = f"runs:/{leader.info.run_id}/model"
    ictal("predict", model, *(f"a/{path}" for path in rows["path"]), "-o", "own.csv")
    expected = matthews_corrcoef(rows["label"], pd.read_csv("own.csv")["predicted"])
    assert leader.data.metrics["sealed_mcc"] == pytest.approx(expected)
    assert leader.data.metrics["sealed_n_patients"] == 2
    assert artifact(leader, "sealed/predictions.csv").exists()
    assert library.load_results()["sealed_mcc"].count() == 1

    shutil.move("a", "b")
    assert "--root" in ictal("confirm", "--run", dummy.info.run_id, expect=1).err
    assert (
        "opened 2 times"
        in ictal("confirm", "--run", dummy.info.run_id, "--root", "b/clinic.csv").out
    )
    ictal(
        *command[:-2], "dataset.root=b/clinic.csv", "diagnostics=false", "tracking.experiment=other"
    )
    assert "sealed no patients" in ictal("confirm", expect=1).err
    client().delete_run(unsealed := stored_runs()[-1].info.run_id)

    selection = ["-e", "manifest-clinic"]
    ictal("report", *selection)
    ictal("register", "--name", "m", *selection)
    for text in (Path("report.html").read_text(), client().get_model_version("m", 1).description):
        for fact in (f"MCC {expected:.3f}", "opened 2 times", f"unsealed ({unsealed[:8]})"):
            assert fact in text
    (ranking,) = json.loads(ictal("compare", "--json", *selection).out)["rankings"]
    assert (ranking["seal"]["openings"], ranking["seal"]["used_by"]) == (2, [unsealed])


def test_the_first_releases_run_counts_by_its_names(folder):
    (folder / "a").mkdir()
    write_clinic(folder / "a")
    ictal("run", *STUDY, "dataset.root=a/clinic.csv")
    summary = artifact(earlier := stored_runs()[-1], "data.json")
    kept = {
        k: v
        for k, v in json.loads(summary.read_text()).items()
        if k not in ("files", "sealed") and "digests" not in k
    }
    summary.write_text(json.dumps(kept))
    shutil.move("a", "c")
    ictal("run", *STUDY, "dataset.root=c/clinic.csv", "seal=0.3")
    assert (
        f"1 run(s) in this store used them unsealed ({earlier.info.run_id[:8]})"
        in ictal("confirm").out
    )


def test_a_detector_is_confirmed_by_the_second_and_by_the_event(folder):
    ictal("run", *detector_on(write_ward(folder)), "cv.folds=2", "seal=[P1,P2]")
    assert "finds 2 of 3 seizures and gives 1 false alarm" in ictal("confirm").out
    (run,) = stored_runs()
    assert run.data.metrics["sealed_hours"] == pytest.approx(2 * 420 / 3600)
    assert set(pd.read_csv(artifact(run, "events.csv"))["patient"]) == {"P0", "P3", "P4"}
    assert set(pd.read_csv(artifact(run, "sealed/events.csv"))["patient"]) == {"P1", "P2"}


def test_what_the_model_was_trained_on_is_never_scored_as_sealed(folder):
    table = write_clinic(folder)
    shutil.copyfile("p0_0.edf", "p1_0.edf")
    ictal("run", *STUDY, f"dataset.root={table}", SEAL, "diagnostics=false")
    assert "Sealed signals in p1_0 are copies" in ictal("confirm").err
    assert stored_runs()[0].data.metrics["sealed_n_samples"] == 15
    table.write_text(table.read_text().replace(",002,", ",004,"))
    assert "p2_0 now belongs to the sealed patient 004" in ictal("confirm", expect=1).err


def test_a_sealed_copy_of_a_recording_is_left_out_and_no_seizure_gives_false_alarms(folder):
    table = write_ward(folder, patients=4)
    shutil.copyfile("w0.edf", "copy.edf")
    rows = pd.read_csv(table)
    rows.loc[rows["patient"] == "P3", ["onset", "duration"]] = np.nan
    rows.loc[len(rows)] = "copy.edf", "P3", 50.5, 30
    rows.to_csv(table, index=False)
    ictal("run", *detector_on(table), "cv.folds=2", "seal=[P3]")
    said = ictal("confirm")
    assert "Sealed signals in copy are copies" in said.err
    assert f"without a seizure, it gives {86400 / 420:.1f} false alarms a day" in said.out
