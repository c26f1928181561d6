import io
from pathlib import Path

import mlflow
import mne
import numpy as np
import pandas as pd
import pytest
from epilepsy2bids.annotations import Annotations

import ictal as library
from ictal.data import open_recording
from ictal.predict.served import Served
from tests.app import artifact, client, ictal, stored_runs, write_edf
from tests.ward import ELECTRODES, SFREQ, detector_on, ward_eeg, write_ward


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("detection")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        ictal("run", *detector_on(write_ward(folder / "ward")), "cv.folds=2", "seal=[P1]")
        (run,) = stored_runs()
        return folder, run, client().get_logged_model(run.data.tags["model"]).artifact_location


@pytest.fixture
def model(trained, folder):
    return trained[2]


def events_in(path):
    return Annotations.loadTsv(str(path)).getEvents()


def test_the_command_the_api_and_a_server_find_the_same(trained, model):
    path = trained[0] / "ward" / "w1.edf"
    ictal("detect", model, path, "-o", "found.tsv", "--plot")
    events = events_in("found.tsv")
    np.testing.assert_allclose(events, [(59.5, 89.5), (300, 325)], atol=3)
    assert Path("found.png").stat().st_size
    raw = mne.io.read_raw(path, verbose="error").crop(10)
    found = raw.set_annotations(library.load_model(model).detect(raw)).annotations
    assert list(zip(found.onset, found.onset + found.duration, strict=True)) == events
    request = {"signal": [raw.get_data() * 1e6], "channels": [raw.ch_names], "sfreq": SFREQ}
    served = Served(Path(model))
    assert served.predict(pd.DataFrame(request))["onset"].tolist() == [a - 10 for a, _ in events]
    assert "predicted" in served.predict(pd.DataFrame(request), {"output": "spans"})
    for wrong in ({"signal": [[1.0, 2.0]]}, {"signal": [[[1.0], [1.0, 2.0]]]}, {"start": "x"}):
        with pytest.raises(library.IctalError, match="Row 0"):
            served.predict(pd.DataFrame(request | wrong))


def test_mlflow_serves_events_for_whole_numbers_and_takes_the_models_own_example(model):
    served = mlflow.pyfunc.load_model(model)
    signal = ward_eeg(5, 120, [(70, 30)]).round().astype(int).tolist()
    request = pd.DataFrame([{"signal": signal, "channels": ELECTRODES, "sfreq": SFREQ}])
    (event,) = served.predict(request).to_dict("records")
    assert (event["onset"], event["duration"]) == pytest.approx((70, 30), abs=5)
    assert len(served.predict(request, {"output": "spans"})) == 30
    assert served.predict(served.input_example).empty


def test_a_recording_is_described_as_in_training(trained, model):
    table = library.extract_features(*detector_on(trained[0] / "ward" / "ward.csv"))
    expected = table.query("patient == 'P0'").iloc[:, 6:].to_numpy()
    loaded, path = library.load_model(model), trained[0] / "ward" / "w0.edf"
    scores = np.interp(np.arange(420), np.arange(417) + 1.5, loaded.pipeline.scores(expected)[:, 1])
    np.testing.assert_allclose(loaded.find(open_recording(path)).course.scores, scores)
    tiled = loaded.features(mne.io.read_raw(path, verbose="error"))
    np.testing.assert_allclose(tiled, expected[::4], atol=1e-3)
    assert artifact(trained[1], "events.csv").exists()


@pytest.mark.parametrize(
    ("names", "sfreq"),
    [(["C3-P3", "C4-P4"], 250), (["O1", "Cz", "F4", "C4", "P4"], 57), (["T4"], 128)],
)
def test_any_part_of_the_scalp_at_any_rate_that_covers_the_bands_will_do(model, names, sfreq):
    write_edf(Path("a.edf"), ward_eeg(3, 120, [(70, 30)], len(names), sfreq), sfreq, names)
    assert "Warning" not in ictal("detect", model, "a.edf", "-o", "a.tsv").err
    np.testing.assert_allclose(events_in("a.tsv"), [(70, 100)], atol=3)


def test_a_folder_gets_a_file_for_each_recording_that_can_be_used(model):
    for name, seconds, sfreq in (("quiet", 60, SFREQ), ("slow", 20, 40), ("short", 6, SFREQ)):
        write_edf(Path(f"{name}.edf"), ward_eeg(4, seconds, sfreq=sfreq), sfreq, ELECTRODES)
    err = ictal("detect", model, "short.edf", "quiet.edf", "slow.edf", "-o", "out", expect=1).err
    assert "short.edf has too little EEG" in err
    assert "slow.edf has under 30 s" in err
    assert "slow.edf is sampled at 40 Hz" in err
    assert {path.name for path in Path("out").iterdir()} == {"quiet_events.tsv", "slow_events.tsv"}
    (row,) = Annotations.loadTsv("out/quiet_events.tsv").events
    assert (row["eventType"].value, row["duration"], row["recordingDuration"]) == ("bckg", 60, 60)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("a_eeg.edf b/a_eeg.edf -o one.tsv", "Name a folder"),
        ("a_eeg.edf b/a_eeg.edf -o out", "would both be written"),
        ("a_eeg.edf -o .", "may contain the recording's annotations"),
        ("a_eeg.edf -o one.csv", "must end in .tsv"),
    ],
)
def test_no_output_replaces_another_or_the_marks(model, line, advice):
    Path("a_events.tsv").write_text("marks")
    assert advice in ictal("detect", model, *line.split(), expect=1).err


def test_a_bare_array_is_given_its_channels(model):
    np.save("a.npy", ward_eeg(5, 120, [(70, 30)]))
    ictal("detect", model, "a.npy", "--sfreq", SFREQ, "--channels", "Fp1, F7,T3,T5", "-o", "a.tsv")
    assert len(events_in("a.tsv")) == 1


def test_features_far_from_those_of_training_get_a_warning(folder, clinic):
    ictal("run", *clinic, "feature=broad")
    model = f"runs:/{stored_runs()[0].info.run_id}/model"
    noise = np.random.default_rng(0).normal(0, 20, (3, 40 * 128))
    write_edf(Path("alike.edf"), noise[:2] - noise[1:], 128, ["Fp1-F7", "F7-T3"])
    write_edf(Path("unlike.edf"), noise.cumsum(1), 128)
    for command in (["predict"], ["detect", "-o", "a.tsv"]):
        assert "far outside" not in ictal(*command, model, "alike.edf").err
        assert "far outside" in ictal(*command, model, "unlike.edf").err
    assert len(pd.read_csv(io.StringIO(ictal("predict", model, "alike.edf").out))) == 10


def test_a_model_of_seizure_types_cannot_detect(folder):
    model = Path(__file__).parents[1] / "released" / "model-1-simulated-svm"
    write_edf(Path("a.edf"), ward_eeg(0, 20), SFREQ, ELECTRODES)
    assert "cannot detect" in ictal("detect", model, "a.edf", "-o", "a.tsv", expect=1).err


def test_a_model_renames_channels_as_its_training_did(folder, clinic):
    ictal("run", *clinic, "feature=hjorth", "dataset.rename={T3:C3}")
    own = Path(clinic[1].partition("=")[2]).with_name("p0_1.edf")
    assert "T3 as C3" in ictal("predict", f"runs:/{stored_runs()[0].info.run_id}/model", own).err


def test_every_dead_recording_of_a_batch_is_named(model):
    names = [f"dead{number}.edf" for number in range(6)]
    for name in names:
        write_edf(Path(name), np.zeros((4, 40 * SFREQ)), SFREQ, ELECTRODES)
    err = ictal("detect", model, *names, "-o", "out").err
    assert all(f"{name}: every channel is flat for 100 %" in err for name in names)
