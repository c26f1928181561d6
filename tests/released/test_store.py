"""A store of release 0.2, with a sealed sweep of detectors, and the values that it gave then."""

import json
import re
import shutil
from pathlib import Path

import mlflow
import pandas as pd
import pytest

import ictal as library
from ictal.base.settings import leaves
from ictal.predict.served import Served
from tests.app import client, ictal, stored_runs
from tests.released import ward

HERE = Path(__file__).parent
# That release made these too narrow.
CORRECTED = re.compile(r"(false_alarms_per_day|event_precision|event_f1)_ci_")


def same_but_for_corrected(now, then):
    kept = [key for key in then if not CORRECTED.search(key)]
    assert [now[key] for key in kept] == pytest.approx([then[key] for key in kept], nan_ok=True)
    for name in {key.partition("_ci_")[0] for key in then.keys() - kept}:
        assert now[f"{name}_ci_low"] <= then[name] <= then[f"{name}_ci_high"]
        assert now[f"{name}_ci_high"] >= then[f"{name}_ci_high"]


@pytest.fixture
def store(folder):
    shutil.unpack_archive(HERE / "store-2-simulated.tar.xz", folder, filter="data")
    ward.write(folder / "ward")
    return folder


def request():
    signal = list(ward.eeg(9, [(100, 40)]))
    return pd.DataFrame([{"signal": signal, "channels": ward.CHANNELS, "sfreq": ward.SFREQ}])


def test_it_is_compared_and_reported(store):
    (then,) = json.loads(Path("expected/compare.json").read_text())["rankings"]
    (now,) = json.loads(ictal("compare", "--json").out)["rankings"]
    assert now["seal"].items() >= then["seal"].items()
    for old, new in zip(then["runs"], now["runs"], strict=True):
        same_but_for_corrected(dict(leaves(new)), dict(leaves(old)))
    ictal("report")
    page = Path("report.html").read_text()
    assert "scores MCC 0.814" in page and "opened once" in page and "simulated" in page


def test_it_is_confirmed_and_registered(store):
    ictal("compare")
    then = stored_runs()[0].data.metrics
    said = ictal("confirm", "--root", "ward/ward.csv").out
    assert "opened 2 times" in said
    assert "finds 2 of 2 seizures and gives 1 false alarm" in said
    now = stored_runs()[0].data.metrics
    same_but_for_corrected(now, {key: then[key] for key in then if key.startswith("sealed_")})
    ictal("register", "--name", "again")
    assert "scores MCC 0.814" in client().get_model_version("again", 1).description


def test_its_seal_holds_by_names(store):
    table = Path("ward/ward.csv")
    table.write_text(table.read_text().replace(",P0,", ",P4,"))
    assert "the model was trained on it" in ictal("confirm", "--root", table, expect=1).err


def test_its_detector_finds_what_it_did(store):
    ictal("detect", "models:/ward@champion", "ward/P3/night.edf", "-o", "night.tsv")
    then, now = (pd.read_csv(file, sep="\t") for file in ("expected/night.tsv", "night.tsv"))
    pd.testing.assert_frame_equal(now[then.columns], then)
    assert library.load_model("models:/ward@champion").description["ictal"] == "0.2.0"
    served = mlflow.pyfunc.load_model(client().get_model_version_download_uri("ward", "1"))
    expected = pd.read_csv("expected/served.csv")
    pd.testing.assert_frame_equal(served.predict(request())[expected.columns], expected, atol=2e-4)


def test_an_ensemble_that_names_former_modules_predicts_as_it_did():
    model = HERE / "model-2-simulated-voting"
    library.load_model(model)  # needs no trust
    answer = Served(model).predict(request().assign(start=80, stop=160))
    pd.testing.assert_frame_equal(answer, pd.read_csv(model / "ward.csv"))
