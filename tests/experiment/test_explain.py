import json
from pathlib import Path

import pandas as pd
import pytest

from benchmarks import explain as benchmark
from ictal.experiment import explain
from ictal.tracking.artifacts.explanation import stored_explanation
from ictal.tracking.artifacts.explanation_figures import save_figures
from ictal.tracking.stored_run import stored_run
from tests.app import artifact, ictal, stored_runs, write_edf
from tests.ward import ELECTRODES, detector_on, ward_eeg, write_ward

MODELS = [
    pytest.param("wavelet SVM", 6, marks=pytest.mark.slow),
    pytest.param("EEGNet", 4, marks=pytest.mark.deep),
]


@pytest.mark.parametrize(("model", "studies"), MODELS)
def test_a_planted_signal_comes_first_and_none_is_found_in_noise(model, studies):
    (planted,) = benchmark.importances(model, 1, 30)
    assert benchmark.come_first(planted)
    assert benchmark.are_clear(planted)
    false = benchmark.excludes_zero(benchmark.importances(model, studies, 0))
    assert false.mean() <= benchmark.MOST_FALSE


@pytest.mark.slow
def test_it_stores_tables_and_figures_from_the_cache_and_without_the_sealed(folder, monkeypatch):
    table = benchmark.write_study(folder, 0, 30)
    data = ["dataset=manifest", f"dataset.root={table}", "diagnostics=false", "seal=[p0,p1]"]
    ictal("run", *data, "feature=dwt_energy", "level=3", "model=logistic", "cv.folds=4")
    (run,) = stored_runs()
    for sealed in ("p0.edf", "p1.edf"):
        Path(sealed).write_bytes(b"not to be read")
    said = ictal("explain", "-o", "out/new")
    assert "relies on this band: 8-13 Hz" in said.out
    assert "over 8 patients" in said.out
    assert "Warning" not in said.err
    names = {"importance", "learning_curve", "calibration"}
    files = {f"{name}.{kind}" for name in names for kind in ("csv", "png")}
    for place in (Path("out/new"), artifact(run, "explain")):
        assert {file.name for file in place.iterdir()} == files | {"head.png", "summary.json"}
    assert list(pd.read_csv("out/new/importance.csv")) == ["kind", "name", "loss", "low", "high"]
    curve = pd.read_csv("out/new/learning_curve.csv")
    assert curve["patients"].tolist() == [2, 3, 4, 6]
    logged = [run.data.metrics[key] for key in ("mcc", "mcc_ci_low", "mcc_ci_high")]
    assert curve[["score", "low", "high"]].iloc[-1].tolist() == pytest.approx(logged, abs=1e-6)

    stored = stored_explanation(stored_run(run.info.run_id, None))
    assert [file.read_bytes()[:4] for file in save_figures(stored, folder, "pdf")] == [b"%PDF"] * 4

    ictal("report", "-o", "report.html")
    page = Path("report.html").read_text()
    assert "relies on this band: 8-13 Hz" in page
    assert page.count('<img src="data:image/png;base64,iVBOR') == 4
    artifact(run, "explain/summary.json").write_text("{")
    ictal("report", "-o", "report.html")
    assert "missing or damaged" in Path("report.html").read_text()

    monkeypatch.setattr(explain, "fit_folds", None)
    assert ictal("explain", "-o", "out/new").out == said.out
    assert "is a file" in ictal("explain", "-o", "study.csv/x", expect=1).err
    table.write_text(table.read_text().replace("p5,seizure", "p5,background", 1))
    assert "The data is not that of run" in ictal("explain", expect=1).err


@pytest.mark.slow
def test_whole_recordings_by_event_f1(folder):
    table = write_ward(folder / "ward", patients=4, seconds=360)
    ictal("run", *detector_on(table), "cv=lopo")
    said = ictal("explain", "--by", "event_f1", "-o", "out")
    assert "Fitted again" not in said.err
    assert "probabilities of each second" in said.out
    losses = pd.read_csv("out/importance.csv").set_index("name")["loss"]
    assert losses.idxmax() == "4-8 Hz"
    assert losses["4-8 Hz"] > 0.5
    assert losses["F7"] == 0  # the other channels have the rhythm too


@pytest.mark.slow
def test_a_model_for_each_of_two_patients_has_no_learning_curve_and_proves_nothing(folder):
    seizures, rows = [(100 + 200 * number, 25) for number in range(4)], []
    for patient in range(2):
        write_edf(folder / f"{patient}.edf", ward_eeg(patient, 900, seizures), 64, ELECTRODES)
        rows += [(f"{patient}.edf", patient, *seizure) for seizure in seizures]
    pd.DataFrame(rows, columns=["path", "patient", "onset", "duration"]).to_csv(
        "w.csv", index=False
    )
    by_time = ["cv=chronological", "cv.train_hours=0.1", "cv.test_hours=0.05", "cv.seizures=2"]
    ictal("run", *detector_on("w.csv"), *by_time)
    said = ictal("explain", "-o", "out")
    assert "Fitted again" not in said.err
    assert "no learning curve, as each patient has models of their own" in said.out
    table = pd.read_csv("out/importance.csv").set_index("name")
    assert table["loss"]["4-8 Hz"] > 0.9
    assert not benchmark.excludes_zero([table]).any()


@pytest.mark.slow
def test_outside_predictions_get_the_calibration_alone(clinic, folder):
    data = clinic[:2]
    ictal("folds", *data, "-o", "folds.csv")
    table = pd.read_csv("folds.csv").query("role == 'test'")[["id", "label"]]
    table.rename(columns={"label": "predicted"}).to_csv("labels.csv", index=False)
    ictal("score", "labels.csv", *data, "--name", "labels")
    assert "no probabilities" in ictal("explain", "--run", "labels", expect=1).err

    table["score_seizure"] = table["label"].map({"seizure": 0.9, "background": 0.3})
    table.rename(columns={"label": "predicted"}).to_csv("scores.csv", index=False)
    ictal("score", "scores.csv", *data, "--name", "scores")
    ictal("explain", "--run", "scores", "-o", "out")
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["tables"] == summary["figures"] == ["calibration"]
    assert summary["brier"] == pytest.approx((0.1**2 + 0.3**2) / 2)
    assert "outside ictal" in ictal("rerun", "scores", expect=1).err
