import io
import json
import shutil
import sys
import tracemalloc
import zipfile
from pathlib import Path

import mlflow.artifacts
import mne
import numpy as np
import pandas as pd
import pytest
import requests
import skops.io
from sklearn.preprocessing import FunctionTransformer

import ictal as library
from ictal.data import open_recording
from tests.app import CHANNELS, add_probe_feature, free_port, ictal, server, stored_runs, write_edf

MODEL = "models:/m@champion"
PIPELINE = ["preprocess=bandpass", "feature=modwt_skew+hjorth", "selector=anova"]


@pytest.fixture(scope="module")
def trained(tmp_path_factory, clinic):
    folder = tmp_path_factory.mktemp("prediction")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        ictal("run", *clinic, *PIPELINE)
        ictal("register", "--name", "m")
        uri = f"sqlite:///{folder / 'mlflow.db'}"
        mlflow.artifacts.download_artifacts(
            MODEL, dst_path="model", tracking_uri=uri, registry_uri=uri
        )
    return folder


@pytest.fixture(autouse=True)
def inside(trained, monkeypatch):
    monkeypatch.chdir(trained)


@pytest.fixture
def recording(clinic):
    return Path(clinic[1].partition("=")[2]).with_name("p0_1.edf")


@pytest.fixture
def raw(recording):
    return mne.io.read_raw(recording, verbose="error")


def predicted(*arguments):
    return pd.read_csv(io.StringIO(ictal("predict", *arguments).out))


def test_features_of_a_training_file_equal_those_of_training(clinic, raw):
    training = library.extract_features(*clinic, *PIPELINE)
    row = training[training["sample"].str.startswith("p0_1")].iloc[:, 6:]
    features = library.load_model(MODEL).features(raw)
    pd.testing.assert_frame_equal(features, row.reset_index(drop=True), rtol=1e-9)


@pytest.mark.slow
def test_the_command_the_api_and_a_server_agree(recording, raw):
    expected = predicted(MODEL, recording).drop(columns="path")
    assert list(expected) == ["start", "stop", "predicted", "score_background", "score_seizure"]
    pd.testing.assert_frame_equal(library.load_model(MODEL).predict(raw), expected)

    port = free_port()
    serve = [
        "models",
        "serve",
        "-m",
        MODEL,
        "--env-manager",
        "local",
        "-h",
        "127.0.0.1",
        "-p",
        port,
    ]
    request = {"signal": (raw.get_data() * 1e6).tolist(), "channels": raw.ch_names, "sfreq": 128}
    with server(port, sys.executable, "-m", "mlflow", *serve):
        url = f"http://127.0.0.1:{port}/invocations"
        answer = requests.post(url, json={"dataframe_records": [request]}, timeout=60).json()
        example = json.loads(Path("model/serving_input_example.json").read_text())
        assert len(requests.post(url, json=example, timeout=60).json()["predictions"]) == 1
    pd.testing.assert_frame_equal(pd.DataFrame(answer["predictions"]).drop(columns="row"), expected)


@pytest.mark.parametrize("uri", [MODEL, "models:/m/1", "models:/m/latest"])
def test_a_model_is_fetched_from_the_store_that_is_named(trained, recording, folder, uri):
    store = f"sqlite:///{trained / 'mlflow.db'}"
    assert len(predicted(uri, recording, "--tracking-uri", store)) == 1
    assert not list(folder.iterdir())


def test_an_implausible_amplitude_gets_a_warning(recording):
    assert "implausibly" not in ictal("predict", "model", recording).err
    assert "implausibly large" in ictal("predict", "model", recording, "--unit", "V").err


def test_order_case_names_and_rate_do_not_matter(tmp_path):
    hertz, phases = np.random.default_rng(0).uniform(1, 45, (2, 3, 60, 1))

    def at(sfreq):
        return 4 * np.sin(2 * np.pi * hertz * np.arange(20 * sfreq) / sfreq + phases).sum(1)

    write_edf(tmp_path / "a.edf", at(128), 128)
    write_edf(tmp_path / "b.edf", at(512)[[2, 0, 1, 1]], 512, ["EEG T7-Ref", "fp1", "F7", "O2"])
    table = predicted("model", tmp_path / "a.edf", tmp_path / "b.edf", "--start", 8, "--stop", 12)
    first, second = table["score_seizure"]
    assert second == pytest.approx(first, abs=0.05)


@pytest.mark.slow
def test_a_long_recording_is_cut_and_streamed(tmp_path):
    model, peaks = library.load_model("model"), []
    for minutes in (25, 100):
        path = tmp_path / f"{minutes}.edf"
        write_edf(path, np.random.default_rng(0).normal(0, 20, (3, (60 * minutes + 1) * 128)), 128)
        tracemalloc.start()
        assert sum(map(len, model.stream(open_recording(path), None, None, None))) == 15 * minutes
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]
    part = ictal("predict", "model", path, "--start", 10, "--stop", 19)
    assert pd.read_csv(io.StringIO(part.out))["start"].tolist() == [10, 14]
    assert "remainder of 1 s" in part.err


@pytest.mark.parametrize(
    ("channels", "seconds", "flags", "advice"),
    [
        (CHANNELS[:2], 4, [], "T3"),
        (CHANNELS, 3, [], "needs at least 4 s"),
        (CHANNELS, 4, ["--stop", "9"], "lasts 4 s"),
    ],
)
def test_an_unfit_file_is_named_and_spoils_no_output(recording, channels, seconds, flags, advice):
    signals = np.random.default_rng(0).normal(0, 20, (len(channels), seconds * 128))
    write_edf(Path("unfit.edf"), signals, 128, channels)
    Path("out.csv").write_text("earlier")
    err = ictal("predict", "model", "unfit.edf", recording, *flags, "-o", "out.csv", expect=1).err
    assert "unfit.edf" in err
    assert advice in err
    assert Path("out.csv").read_text() == "earlier"


def test_the_model_holds_no_pickle_and_does_not_require_ictal():
    assert "ictal" not in Path("model/requirements.txt").read_text()
    assert {path.name for path in Path("model/data").iterdir()} == {"model.json", "pipeline.npz"}
    assert "ictal/predict/model.py" in zipfile.ZipFile("model/code/ictal.zip").namelist()


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({"format_version": 99}, "later ictal"),
        ({"feature": {"_target_": "builtins.print"}}, "builtins.print"),
        ({}, "shutil.which"),
    ],
)
def test_a_model_that_cannot_be_trusted_is_not_loaded(tmp_path, change, advice):
    data = Path(shutil.copytree("model", tmp_path / "model")) / "data"
    description = json.loads((data / "model.json").read_text())
    (data / "model.json").write_text(json.dumps(description | change))
    if not change:
        skops.io.dump(FunctionTransformer(shutil.which), data / "pipeline.skops")
    with pytest.raises(library.IctalError, match=advice):
        library.load_model(data.parent)


def test_a_model_brings_a_users_own_feature(folder, clinic, recording):
    ictal("run", *clinic, *add_probe_feature(folder))
    model = f"runs:/{stored_runs()[0].info.run_id}/model"
    Path("probe_feature.py").unlink()
    del sys.modules["probe_feature"]
    assert "--trust-code" in ictal("predict", model, recording, expect=1).err
    assert len(predicted(model, recording, "--trust-code")) == 1
    del sys.modules["probe_feature"]


def test_a_single_channel_model_classifies_each_channel_of_its_montage(folder):
    ictal("simulate", "corpus", "--patients", 13, "--recordings", 1, "--duration", 60)
    ictal("run", "dataset=tuh", "dataset.root=corpus", "diagnostics=false")
    model = f"runs:/{stored_runs()[0].info.run_id}/model"
    arguments = [model, min(folder.glob("corpus/**/*.edf")), "--start", 4, "--stop", 8]
    assert predicted(*arguments)["channel"].tolist()[:2] == ["FP1-F7", "F7-T3"]
    assert predicted(*arguments, "--channel", "C3-CZ")["channel"].tolist() == ["C3-CZ"]
    write_edf(Path("one.edf"), np.random.default_rng(0).normal(0, 20, (1, 800)), 100, ["Fpz-Cz"])
    mixed = predicted(f"runs:/{model[6:14]}/model", arguments[1], "one.edf", "--stop", "0:00:04")
    assert mixed["channel"].iloc[-1] == "FPZ-CZ"
    assert mixed.notna().all(axis=None)
