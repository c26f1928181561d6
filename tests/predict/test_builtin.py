"""The trained monitor in the package."""

import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.builtin import train
from ictal import IctalError, load_model
from ictal.predict.builtin import builtin_folder, patients_seen, record_model
from tests.app import ictal, stored_runs, write_edf
from tests.predict.test_detection import events_in
from tests.ward import pink_eeg

MONITOR = "builtin:monitor"


@pytest.mark.slow
def test_the_shipped_model_is_what_training_gives_and_its_card_has_the_figures(real_data, folder):
    run, shipped = train(real_data, "tracking.uri=sqlite:///mlflow.db", folder), load_model(MONITOR)
    trained = load_model(folder)
    for key in ("channels", "preprocess", "feature", "baseline", "span", "hop", "trained_on"):
        assert trained.description[key] == shipped.description[key]
    assert trained.alarm.settings == pytest.approx(shipped.alarm.settings, abs=2e-3)
    rows = np.random.default_rng(0).random((200, 5))
    np.testing.assert_allclose(
        trained.seizure_scores(rows), shipped.seizure_scores(rows), atol=2e-3
    )
    card = (builtin_folder(MONITOR) / "README.md").read_text(encoding="utf-8")
    assert f"{run['n_seizures_found']:.0f} of {run['n_seizures']:.0f}" in card
    assert f"{run['false_alarms_per_day']:.1f} a day" in card


def test_it_is_small_and_its_card_credits_every_source():
    folder = builtin_folder(MONITOR)
    assert sum(file.stat().st_size for file in (folder / "data").iterdir()) < 10_000
    card = (folder / "README.md").read_text(encoding="utf-8")
    sources = load_model(MONITOR).description["trained_on"]
    assert sum(len(source["patients"]) for source in sources) == 43
    assert all(each["credit"] in card and each["terms"] in card for each in sources)


def test_an_unknown_name_is_refused():
    with pytest.raises(IctalError, match="Did you mean builtin:monitor"):
        load_model("builtin:monitr")


@pytest.mark.parametrize(
    "patient, file, seen",
    [
        ("chb21", "a.edf", ["chb01"]),
        ("sub-PN00", "a.edf", ["PN00"]),
        ("7", "data/chb03_04.edf", ["chb03"]),
        ("", "S002R04.edf", ["S002"]),
        ("chb04", "chb04_05.edf", None),
        ("PN001", "a.edf", None),
        ("S001", "S001_night.edf", None),
    ],
)
def test_a_patient_of_its_training_is_known_by_id_or_by_file(patient, file, seen, tmp_path):
    record_model(tmp_path / "a_events.tsv", MONITOR)
    assert patients_seen(tmp_path, [(patient, file)]).get(MONITOR) == seen
    record_model(tmp_path / "a_events.tsv", "models:/other@champion")
    assert patients_seen(tmp_path, [(patient, file)]) == {}


@pytest.mark.slow
def test_it_detects_predicts_and_is_exported_without_a_store(folder):
    write_edf(Path("night.edf"), pink_eeg(0, 150, 128, 2, [(90, 130)]), 128, ["C3-P3", "C4-P4"])
    ictal("detect", MONITOR, "night.edf", "-o", "night.tsv", "--review", "night.html")
    assert events_in("night.tsv") == [pytest.approx((90, 130), abs=6)]
    assert json.loads(Path("night.ictal.json").read_text()) == {"model": MONITOR}
    assert "10 seizure" in ictal("predict", MONITOR, "night.edf", "--start=90", "--stop=130").err
    ictal("export", MONITOR, "-o", "entry")
    assert load_model("entry/model").alarm == load_model(MONITOR).alarm
    assert not Path("mlflow.db").exists()


@pytest.mark.slow
@pytest.mark.parametrize("first, leakage", [("chb01", "patients"), ("chb04", "none")])
def test_a_score_on_a_patient_that_it_has_seen_is_tagged_leaky(first, leakage, folder):
    names = [f"{first}_01", "chb06_01", "chb13_01"]
    for seed, name in enumerate(names):
        write_edf(Path(f"{name}.edf"), pink_eeg(seed, 150, 128, 1, [(90, 130)]), 128, ["C3-P3"])
    rows = "".join(f"{name}.edf,{name[:5]},90,40\n" for name in names)
    Path("t.csv").write_text("path,patient,onset,duration\n" + rows)
    ictal("detect", MONITOR, *(f"{name}.edf" for name in names), "-o", "out")
    settings = "dataset=recordings", "dataset.root=t.csv", "dataset.task=continuous"
    said = ictal("score", "out", "--name", "builtin", *settings).err
    (run,) = stored_runs()
    assert (run.data.tags["leakage"], run.data.metrics["n_seizures_found"]) == (leakage, 3)
    assert ("was trained on 1 tested patient (chb01)" in said) == (leakage == "patients")
