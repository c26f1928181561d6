"""The seal holds under other names, and says what it cannot know."""

import json
import shutil
from pathlib import Path

import mne
import pandas as pd
import pytest

from ictal.data import Manifest, Preprocess, Recordings, load, open_recording
from ictal.data.signal.digest import digest_of
from tests.app import artifact, ictal, stored_runs, write_clinic
from tests.ward import detector_on, write_ward

pytestmark = pytest.mark.slow

STUDY = ["run", "dataset=manifest", "feature=hjorth", "cv.folds=2", "diagnostics=false"]
OWN = [*STUDY, "dataset.root=t.csv"]


@pytest.fixture
def rows(folder):
    """Five patients, whose files are named alike: P0/night0.edf, P1/night0.edf and so on."""
    table = pd.read_csv(write_clinic(folder, patients=5, each=4), dtype=str)
    table["patient"] = "P" + table["patient"].str[-1]
    for row in table.itertuples():
        Path(row.patient).mkdir(exist_ok=True)
        moved = Path(row.path).rename(f"{row.patient}/night{row.Index % 4}.edf")
        table.loc[row.Index, "path"] = str(moved)
    table.to_csv("t.csv", index=False)
    return table


def forget_digests(run):
    file = artifact(run, "data.json")
    summary = json.loads(file.read_text())
    file.write_text(json.dumps({key: summary[key] for key in summary if "digests" not in key}))


def test_a_run_without_patients_has_used_them(rows):
    rows.drop(columns="patient").to_csv("t.csv", index=False)
    ictal(*OWN)
    rows.to_csv("t.csv", index=False)
    ictal(*OWN, "seal=[P1]")
    first, _ = stored_runs()
    assert json.loads(artifact(first, "data.json").read_text())["digests"] == {
        path: digest_of(open_recording(path)) for path in rows["path"]
    }
    assert f"used them unsealed ({first.info.run_id[:8]})" in ictal("confirm").out

    forget_digests(first)
    said = ictal("compare").out
    assert "cannot be known: 1 run(s) could be compared by names alone" in said
    assert "No unsealed run" not in said


def test_pseudonyms_and_another_task_hide_neither_a_use_nor_an_opening(folder):
    table = write_ward(folder / "a", patients=4)
    clips = ["dataset=recordings", f"dataset.root={table}", "feature=hjorth", "cv.folds=2"]
    ictal("run", *clips, "dataset.channels=[Fp1-F7]", "seal=[P0]", "diagnostics=false")
    ictal("confirm")
    rows = pd.read_csv(table)
    Path("b").mkdir()
    for path in set(rows["path"]):
        raw = mne.io.read_raw(f"a/{path}", verbose="error")
        raw.save(f"b/s{path[1]}_raw.fif", verbose="error")
    rows["path"] = "s" + rows["path"].str[1] + "_raw.fif"
    rows.assign(patient=rows["patient"].str.replace("P", "S")).to_csv("b/t.csv", index=False)
    ictal("run", *detector_on("b/t.csv"), "cv.folds=2", "seal=[S0,S1]")
    said = ictal("confirm").out
    assert "opened 2 times" in said
    assert f"1 run(s) in this store used them unsealed ({stored_runs()[0].info.run_id[:8]})" in said


def test_another_labs_patient_may_have_the_same_id_and_names(rows):
    ictal(*OWN)
    Path("lab").mkdir()
    write_clinic(Path("lab"), patients=10, each=4)
    for number, path in enumerate(rows["path"]):
        Path("lab", path).parent.mkdir(exist_ok=True)
        Path(f"lab/p{5 + number // 4}_{number % 4}.edf").rename(Path("lab", path))
    shutil.copy("t.csv", "lab")
    ictal(*STUDY, "dataset.root=lab/t.csv", "seal=[P1]")
    assert "No unsealed run in this store has used them." in ictal("confirm").out


def test_training_files_are_refused_though_names_repeat(rows):
    ictal(*OWN, "seal=[P1]")
    rows.replace({"patient": {"P2": "P1"}}).to_csv("t.csv", index=False)
    said = ictal("confirm", expect=1).err
    assert "P2/night0.edf now belongs to the sealed patient P1" in said
    assert "3 more sealed files" in said

    # The training file takes the very place of a sealed one.
    Path("P2/night0.edf").replace("P1/night0.edf")
    rows[rows["path"] != "P2/night0.edf"].to_csv("t.csv", index=False)
    assert "night0 now belongs to the sealed patient P1" in ictal("confirm", expect=1).err

    forget_digests(stored_runs()[0])
    assert "only names could be checked" in ictal("confirm").err
    shutil.copy("P3/night0.edf", "P2/night0.edf")
    rows.replace({"patient": {"P2": "P1"}}).to_csv("t.csv", index=False)
    assert "now belongs to the sealed patient P1" in ictal("confirm", expect=1).err


def test_a_job_is_repeated_for_a_new_sealed_patient(rows):
    # Of four patients this share seals one, and of five two. The same three are left to train on.
    def sealed():
        return set(json.loads(artifact(stored_runs()[-1], "data.json").read_text())["sealed"])

    ictal(*OWN, "seal=0.35")
    both = sealed()
    rows[rows["patient"] != (late := max(both))].to_csv("t.csv", index=False)
    ictal(*OWN, "seal=0.35", "tracking.experiment=growing")
    assert sealed() == both - {late}
    rows.to_csv("t.csv", index=False)
    assert "Skipping" not in ictal(*OWN, "seal=0.35", "tracking.experiment=growing").err
    assert len({run.data.tags["data_digest"] for run in stored_runs()}) == 1
    assert "On the 2 sealed patients" in ictal("confirm").out
    assert stored_runs()[-1].data.metrics["sealed_n_patients"] == 2
    assert "Skipping" in ictal(*OWN, "seal=0.35", "tracking.experiment=growing").err


def test_confirm_says_whom_it_could_not_score_and_what_is_new(rows):
    for number in range(4):
        shutil.copy(f"P0/night{number}.edf", f"P1/night{number}.edf")
    rows[rows["path"] != "P2/night3.edf"].to_csv("t.csv", index=False)
    ictal(*OWN, "seal=[P1,P2]")
    rows.to_csv("t.csv", index=False)
    said = ictal("confirm")
    assert "Nothing is left to score of the sealed patient(s) P1" in said.err
    assert "new or changed since the run: P2/night3.edf" in said.err
    assert "On the 1 usable of the 2 sealed patients" in said.out
    assert "No unsealed run" in said.out


def test_clips_of_a_training_files_copy_are_not_scored(folder, cache):
    table = write_ward(folder, patients=3)
    shutil.copyfile("w0.edf", "copy.edf")
    table.write_text(table.read_text() + "copy.edf,P1,200.25,30\n")
    opened = load(Recordings(root=table), Preprocess(), cache, seal=["P1"], opened=True)
    assert set(opened.samples["file"]) == {"w1"}


def test_a_file_may_be_divided_among_patients_and_a_sealed_one_damaged(folder, cache):
    write_ward(folder, patients=1)
    Path("broken.edf").write_text("no EEG")
    rows = [("w0.edf", f"P{n // 2}", "ab"[n % 2], 4 * n, 4 * n + 4) for n in range(6)]
    columns = ["path", "patient", "label", "start", "stop"]
    pd.DataFrame([*rows, ("broken.edf", "P2", "a", 0, 4)], columns=columns).to_csv("t.csv")
    dataset, digest = Manifest(root="t.csv", on_error="skip"), digest_of(open_recording("w0.edf"))
    data = load(dataset, Preprocess(), cache, seal=["P2"])
    assert (data.digests.sealed, data.skipped) == ({"broken": "", "w0": digest}, [])
    opened = load(dataset, Preprocess(), cache, seal=["P2"], opened=True)
    assert list(opened.samples["start"]) == [16, 20]
