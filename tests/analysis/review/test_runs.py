import datetime
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from edfio import Edf, EdfSignal, Recording

from ictal.base.cache import Cache
from ictal.data import Preprocess, Recordings, load
from tests.analysis.review.pages import counts_of, data_of, download, faults_of, press, visit
from tests.app import artifact, client, ictal, stored_runs, write_edf
from tests.ward import ELECTRODES, SFREQ, detector_on, ward_eeg, write_ward

MARKUP = '=1+1,"</script><img src=x onerror=alert(1)>'


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    """A ward with a sealed patient, a file without items, other marks, and markup in names."""
    folder = tmp_path_factory.mktemp("studied")
    table = pd.read_csv(write_ward(folder / "ward")).assign(label="seizure")
    write_edf(folder / "ward" / "quiet.edf", ward_eeg(9, 100), SFREQ, ELECTRODES)
    (folder / "ward" / "w1.edf").rename(folder / "ward" / "<b>w1.edf")
    table.loc[len(table)] = "quiet.edf", "P0", None, None, ""
    table.loc[len(table)] = "w0.edf", "P0", 200, 20, "seizure?"
    table.loc[len(table)] = "w3.edf", "P3", 200, 5, "artifact"
    table = table.replace({"P1": MARKUP, "w1.edf": "<b>w1.edf", "P4": "hidden-one"})
    table.to_csv(folder / "ward" / "ward.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        ictal("run", *detector_on(folder / "ward" / "ward.csv"), "cv.folds=2", "seal=[hidden-one]")
    return folder


@pytest.fixture
def store(studied, folder):
    """A copy of its store in the working folder."""
    shutil.copytree(studied, folder, dirs_exist_ok=True)
    return folder


def marks_in(table):
    data = load(Recordings(root=table, task="continuous"), Preprocess(), Cache(None))
    return {
        each.source.recording: [
            each.source.patient,
            *(
                np.reshape(getattr(each.marks, kind), (-1, 2)).tolist()
                for kind in ("seizures", "unfit", "unsure")
            ),
        ]
        for each in data.recordings
    }


def as_counted(run, prefix=""):
    seizures, found, false = (
        run.data.metrics[prefix + name]
        for name in ("n_seizures", "n_seizures_found", "n_false_alarms")
    )
    counts = {"Missed seizure": seizures - found, "False alarm": false, "Found seizure": found}
    return {name + ", sealed" * bool(prefix): count for name, count in counts.items() if count}


@pytest.mark.slow
def test_verdicts_go_from_the_page_into_the_next_run(studied, store, tab):
    page = tab
    files = sorted(Path("mlruns").rglob("*"))
    assert "contains EEG and patients' ids" in ictal("review", "-o", "review.html").err
    assert sorted(Path("mlruns").rglob("*")) == files
    assert counts_of() == as_counted(stored_runs()[0])
    assert counts_of() == {"Missed seizure": 1, "False alarm": 1, "Found seizure": 4}
    assert "hidden-one" not in (text := Path("review.html").read_text()) and "w4.edf" not in text

    trouble = visit(page)
    earlier = marks_in(studied / "ward" / "ward.csv")
    assert marks_in(download(page)) == earlier
    assert page.text_content("h2") == "Missed seizure P2: w2"
    press(page, "u", "ArrowRight")
    assert page.text_content("h2") == f"False alarm {MARKUP}: <b>w1"
    assert not page.evaluate("document.querySelectorAll('img, h2 b, #list b').length")
    page.click("#verdicts [value=artefact]")
    assert marks_in(download(page))["<b>w1"] == earlier["<b>w1"]
    press(page, "s", "ArrowDown", "a", "Delete", "ArrowLeft")
    page.reload()
    press(page)
    assert page.text_content("#verdicts [aria-pressed=true]") == "S Seizure"
    assert page.text_content("#tally") == "with 2 verdicts"

    page.click("#kinds .found")
    assert page.evaluate("document.querySelectorAll('#list [title]').length") == 4
    page.select_option("#patient", MARKUP)
    press(page, "ArrowRight")
    assert page.text_content("h2") == f"Found seizure {MARKUP}: <b>w1"
    assert page.text_content("#position") == "1 of 1"
    assert not trouble

    table = download(page)
    assert f"'{MARKUP}" in set(pd.read_csv(table)["patient"])
    now = marks_in(table)
    assert now["<b>w1"][1].pop() == pytest.approx([300, 325], abs=4)
    assert now["w2"][1:] == [[[68.5, 98.5]], [], [[330, 350]]]
    assert now | {"w2": None} == earlier | {"w2": None}
    said = ictal("run", *detector_on(table), "cv.folds=2", "seal=[hidden-one]").err
    assert "includes hidden-one from sealed_" in said
    run = stored_runs()[-1]
    assert as_counted(run) == {"Found seizure": 5}
    assert json.loads(artifact(run, "data.json").read_text())["sealed"] == {"hidden-one": ["w4"]}

    next(Path().glob("sealed_*.csv")).unlink()
    assert "includes the table" in ictal("run", *detector_on(table), expect=1).err


@pytest.mark.slow
def test_two_reviews_keep_the_seal_and_each_others_verdicts(folder, page):
    rows = pd.read_csv(table := write_ward(folder / "ward")).assign(label="seizure")
    artefacts = rows.drop_duplicates("path").assign(onset=200, duration=5, label="artifact")
    pd.concat([rows, artefacts]).to_csv(table, index=False)

    def run_on(table):
        ictal("run", *detector_on(table), "cv.folds=2", "seal=0.4")
        run = stored_runs()[-1]
        return run.info.run_id, json.loads(artifact(run, "data.json").read_text())["sealed"]

    first, sealed = run_on(table)
    ictal("review", "--run", first)
    visit(page)
    press(page, "u", "ArrowRight", "a")  # the missed seizure, then the false alarm
    second, still_sealed = run_on(table := download(page))
    assert second != first and len(sealed) == 2 and still_sealed == sealed

    ictal("review", "--run", second)
    visit(page)
    assert "earlier review's verdict here: artefact" in page.text_content("#facts")
    assert page.text_content("#list [aria-current] .verdict") == "was artefact"
    press(page, "ArrowRight", "s")
    table = download(page)
    assert sorted(pd.read_csv(table)["verdict"].dropna()) == ["artefact", "seizure", "unsure"]
    # That verdict changed no annotation, so the run is not repeated and knows only the older table.
    assert run_on(table) == (second, sealed)
    ictal("review", "--run", second, "--root", table)
    verdicts = [mark[3] for file in data_of()["table"]["files"] for mark in file["marks"]]
    assert sorted(filter(None, verdicts)) == ["artefact", "seizure", "unsure"]
    ictal("confirm", "--run", second)
    scored = client().get_run(second).data.metrics["sealed_n_seizures"]
    assert scored == rows["patient"].isin(sealed).sum()


@pytest.mark.slow
def test_changed_and_missing_files_are_named_and_the_others_drawn(store):
    eeg = ward_eeg(3, 420, [(77.5, 30)])
    eeg[:, 250 * SFREQ : 251 * SFREQ] = 0
    write_edf("ward/w3.edf", eeg, SFREQ, ELECTRODES)
    Path("ward/w2.edf").unlink()
    table = pd.read_csv("ward/ward.csv")
    table.loc[0, "onset"] = 150
    table.to_csv("ward/ward.csv", index=False)
    said = ictal("review", "--root", "ward/ward.csv").err
    faults = faults_of()
    assert faults.keys() == {"w2", "w3"} and all(fault in said for fault in faults.values())
    assert faults["w2"].endswith("w2.edf: there is no such file.")
    assert faults["w3"].endswith("w3.edf: it has changed since the run.")
    assert "The annotations of w0 have changed" in said
    assert counts_of() == as_counted(stored_runs()[0])
    marks = {file["cells"].split("/")[-1]: file["marks"] for file in data_of()["table"]["files"]}
    assert marks["w0.edf,P0"][0] == [150, 180, "seizure", ""]
    assert marks["w2.edf,P2"] == [[68, 98, "seizure", ""], [330, 350, "seizure", ""]]
    assert "--root" in ictal("review", "--root", "nowhere.csv", expect=1).err


@pytest.mark.slow
def test_sealed_patients_appear_after_confirm(folder):
    ictal("run", *detector_on(write_ward(folder / "ward")), "cv.folds=2", "seal=[P4]")
    ictal("confirm")
    ictal("review")
    (run,) = stored_runs()
    assert counts_of() == as_counted(run) | as_counted(run, "sealed_")
    assert counts_of()["Found seizure, sealed"] == 1 and not faults_of()
    assert not data_of()["table"]["more"] and not [*Path().glob("sealed_*")]


@pytest.mark.slow
def test_a_run_without_digests_says_what_cannot_be_known(store):
    path = next(Path("mlruns").rglob("data.json"))
    kept = {k: v for k, v in json.loads(path.read_text()).items() if "digests" not in k}
    path.write_text(json.dumps({k: v for k, v in kept.items() if k != "pieces"}))
    assert "may have changed" not in ictal("review", "--root", "ward/ward.csv").err
    write_edf("ward/w3.edf", ward_eeg(7, 420), SFREQ, ELECTRODES)
    write_edf("ward/w0.edf", ward_eeg(8, 300), SFREQ, ELECTRODES)
    assert "kept no checksum" in ictal("review", "--root", "ward/ward.csv").err
    assert faults_of().keys() == {"w0"}


@pytest.mark.slow
def test_root_is_the_tested_data_of_an_external_run(studied, folder):
    rows = []
    for patient in (1, 2):  # whose files share a name
        Path(f"other/{patient}").mkdir(parents=True)
        eeg = ward_eeg(20 + patient, 300, [(200, 30)])
        write_edf(f"other/{patient}/night.edf", eeg, SFREQ, ELECTRODES)
        rows.append({"path": f"{patient}/night.edf", "patient": f"Q{patient}"})
    pd.DataFrame(rows).assign(onset=[200, 20], duration=30).to_csv("other/t.csv", index=False)
    tested = ["cv=external", "cv.dataset=recordings", "cv.dataset.root=other/t.csv"]
    ictal("run", *detector_on(studied / "ward" / "ward.csv"), *tested, "cv.dataset.task=continuous")
    Path("other").rename("moved")
    assert "--root" in ictal("review", expect=1).err
    ictal("review", "--root", "moved/t.csv")
    assert counts_of() == as_counted(stored_runs()[0]) and not faults_of()
    assert [item["name"] for item in data_of()["items"]] == ["2/night.edf"] * 2 + ["1/night.edf"]
    assert "cv.dataset.root=TABLE" in Path("review.html").read_text()


def test_clips_are_listed_by_cell_and_most_confident_first(clinic, folder):
    ictal("run", *clinic, "feature=time_skew", "model=logistic", "cv.folds=2", "cv.repeats=2")
    assert "first of 2 repeats" in ictal("review").err
    table = pd.read_csv(artifact(stored_runs()[0], "predictions.csv")).query("repeat == 0")
    items = data_of()["items"]
    for true, given in (("seizure", "background"), ("background", "seizure")):
        wrong = table.query("label == @true and predicted == @given")
        expected = wrong.sort_values(f"score_{given}", ascending=False)["recording"].tolist()
        assert len(expected) > 3
        kind = f"{true}, classified as {given}"
        assert [item["name"] for item in items if item["kind"] == kind] == expected
    assert not faults_of() and data_of()["table"] is None

    manifest = Path(clinic[1].partition("=")[2])
    shutil.copytree(manifest.parent, "moved")
    write_edf(f"moved/{expected[0]}.edf", ward_eeg(0, 4, channels=3, sfreq=128), 128)
    ictal("review", "--root", f"moved/{manifest.name}")
    assert faults_of().keys() == {expected[0]}


@pytest.mark.slow
def test_the_alarms_in_new_recordings(store, page):
    model = client().get_logged_model(stored_runs()[0].data.tags["model"]).artifact_location
    Path("broken.edf").write_text("no EEG")
    files = ["ward/<b>w1.edf", "ward/quiet.edf", "broken.edf"]
    refused = ictal("detect", model, *files, "-o", "found", "--review", "page.pdf", expect=1)
    assert "--review page.pdf" in refused.err and not Path("found").exists()
    ictal("detect", model, *files, "-o", "found", "--review", "review.html", expect=1)
    events = pd.read_csv("found/<b>w1_events.tsv", sep="\t")
    assert sorted(item["start"] for item in data_of()["items"]) == events["onset"].tolist()
    visit(page)
    assert "broken.edf" in page.text_content("#notes")
    page.click("#list [title] >> text=0:00:5")
    press(page, "s")
    first, second = ([onset, onset + length] for onset, length in events.to_numpy()[:, :2])
    assert marks_in(download(page)) == {
        "<b>w1": ["", [first], [], [second]],
        "quiet": ["", [], [], []],
    }


@pytest.mark.slow
def test_consecutive_files_are_drawn_and_corrected_one_by_one(studied, folder, page):
    eeg = ward_eeg(30, 1200, [(100, 30), (285, 30), (700, 30), (1000, 30)])
    for number, part in enumerate(np.split(eeg, 4, axis=1)):
        signals = [
            EdfSignal(row, SFREQ, label=name, physical_dimension="uV")
            for row, name in zip(part, ELECTRODES, strict=True)
        ]
        dated = Recording(startdate=datetime.date(2020, 1, 1))
        Edf(signals, recording=dated, starttime=datetime.time(9, 5 * number)).write(
            f"h{number}.edf"
        )
    rows = {"path": [f"h{number}.edf" for number in range(4)], "onset": [100, None, 100, 100]}
    table = pd.DataFrame(rows).assign(patient="Q", duration=[30, None, 30, 30])
    table.to_csv("t.csv", index=False)
    tested = ["cv=external", "cv.dataset=recordings", "cv.dataset.root=t.csv"]
    ictal("run", *detector_on(studied / "ward" / "ward.csv"), *tested, "cv.dataset.task=continuous")
    Path("h2.edf").unlink()
    ictal("review")
    faults = {round(item["start"], -2): item["fault"][-30:] for item in data_of()["items"]}
    assert faults == {100: "", 300: "", 700: "h2.edf: there is no such file.", 1000: ""}
    visit(page)
    press(page, "s")
    page.click("#list [title] >> text=0:16:40")
    press(page, "u")
    assert "time of day 9:16:40" in page.text_content("#facts")
    assert "0:01:40 in h3.edf" in page.text_content("#facts")
    written = pd.read_csv(download(page)).sort_values(["path", "onset"])
    assert [Path(path).stem for path in written["path"]] == ["h0", "h0", "h1", "h2", "h3"]
    assert written["label"].tolist() == [*["seizure"] * 4, "possible seizure"]
    times = [100, 30, 285, 15, 0, 15, 100, 30, 100, 30]
    assert written[["onset", "duration"]].to_numpy().ravel() == pytest.approx(times, abs=4)


@pytest.mark.slow
def test_the_table_keeps_the_order_that_cv_chronological_follows(folder):
    table = write_ward(folder / "ward", patients=3, seconds=150)
    pd.read_csv(table).query("onset < 100")[::-1].to_csv(table, index=False)
    ictal("run", *detector_on(table), "cv=holdout")
    assert stored_runs()[0].info.run_id[:8] in ictal("review", "-o", "review.html").err
    files = [Path(each["cells"].split(",")[0]).stem for each in data_of()["table"]["files"]]
    assert files == ["w2", "w1", "w0"]
