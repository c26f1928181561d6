"""Recordings with gaps, or in several files, in `detect` and `predict`."""

import datetime
from pathlib import Path

import edfio
import mne
import numpy as np
import pandas as pd
import pytest

import ictal as library
from ictal.predict.served import Served
from tests.app import client, ictal, stored_runs
from tests.data import making
from tests.predict.test_detection import events_in
from tests.ward import ELECTRODES, SFREQ, detector_on, ward_eeg

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """On three consecutive files of one patient, which are folds only while they stay apart."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("broken"))
        for number in range(3):
            signal, began = ward_eeg(number, 180, [(100, 30)]), datetime.time(22, 3 * number)
            making.write_edf(Path(f"{number}.edf"), signal, ELECTRODES, SFREQ, starttime=began)
        rows = [(f"{number}.edf", "P", 100, 30) for number in range(3)]
        table = making.write_table(Path("t.csv"), "path patient onset duration", rows)
        ictal("run", *detector_on(table), "cv=seizure")
        (run,) = stored_runs()
        return run, client().get_logged_model(run.data.tags["model"]).artifact_location


@pytest.fixture
def model(trained, folder):
    return trained[1]


def test_folds_within_a_patient_keep_consecutive_files_apart(trained):
    assert trained[0].data.metrics["n_seizures_found"] == 3


def test_lost_samples_are_a_gap_in_every_entry(model, caplog):
    signal = ward_eeg(5, 200, [(120, 30)])
    signal[:, :64] = signal[1, 50 * SFREQ : 60 * SFREQ] = np.nan
    raw = mne.io.RawArray(signal * 1e-6, mne.create_info(ELECTRODES, SFREQ, "eeg"), verbose="error")
    loaded = library.load_model(model)
    (found,) = loaded.detect(raw)
    assert (found["onset"], found["duration"]) == pytest.approx((120, 30), abs=4)
    assert "1 s in 1 gap, from 0 s on, is left out; 10 s, from 50 s on, is scored" in caplog.text
    spans = loaded.predict(raw)
    assert "11 s in 2 gaps" in caplog.text
    assert spans["start"].tolist() == [*range(1, 46, 4), *range(60, 200, 4)]
    request = pd.DataFrame([{"signal": signal.tolist(), "channels": ELECTRODES, "sfreq": SFREQ}])
    assert Served(Path(model)).predict(request)["onset"].tolist() == [found["onset"]]
    raw.save("a_raw.fif", verbose="error")
    assert "never recorded" in ictal("detect", model, "a_raw.fif", "-o", "a.tsv").err
    assert [start for start, _ in events_in("a.tsv")] == [found["onset"]]


def test_consecutive_files_give_the_alarms_of_one_file_in_their_own_times(model):
    signal = ward_eeg(5, 300, [(94, 30)]).round()
    making.write_edf(Path("whole.edf"), signal, ELECTRODES, SFREQ)
    for number, part in enumerate(np.split(signal, 3, axis=1)):
        began = datetime.time(22, *divmod(100 * number, 60))
        making.write_edf(Path(f"{number}.edf"), part, ELECTRODES, SFREQ, starttime=began)
    ictal("detect", model, "whole.edf", "-o", "whole.tsv")
    ((start, stop),) = events_in("whole.tsv")
    assert 90 < start < 100  # too brief for an alarm in the first file alone
    said = ictal("detect", model, "2.edf", "0.edf", "1.edf", "-o", "out").err
    assert "1 alarm in 0.08 h of 3 files" in said
    found = [events_in(f"out/{number}_events.tsv") for number in range(3)]
    assert found == [[(start, 100)], [(0, stop - 100)], []]
    assert "22:01:40\t100.00" in Path("out/1_events.tsv").read_text()


def test_files_a_few_seconds_apart_give_alarms_in_their_own_times(model):
    signal = ward_eeg(5, 300, [(200, 30)]).round()
    dated = {"recording": edfio.Recording(startdate=datetime.date(2024, 3, 1))}
    for name, start, stop in [("a", 0, 120), ("b", 127, 300)]:
        part, began = signal[:, start * SFREQ : stop * SFREQ], datetime.time(22, *divmod(start, 60))
        making.write_edf(Path(f"{name}.edf"), part, ELECTRODES, SFREQ, starttime=began, **dated)
        making.write_edf(Path(f"undated_{name}.edf"), part, ELECTRODES, SFREQ, starttime=began)
    assert "follow one another" in ictal("detect", model, "b.edf", "a.edf", "-o", "out").err
    assert events_in("out/a_events.tsv") == []
    np.testing.assert_allclose(events_in("out/b_events.tsv"), [(73, 103)], atol=4)
    said = ictal("detect", model, "undated_a.edf", "undated_b.edf", "-o", "out").err
    assert "order of 2 files is unknown" in said


def test_the_pieces_of_a_split_file_give_one_events_file(model):
    signal = ward_eeg(5, 300, [(200, 30)]) * 1e-6
    raw = mne.io.RawArray(signal, mne.create_info(ELECTRODES, SFREQ, "eeg"), verbose="error")
    pieces = raw.save("n_raw.fif", split_size="1.2MB", verbose="error")
    assert len(pieces) > 1
    ictal("detect", model, *pieces[::-1], "-o", "out")
    (written,) = Path("out").iterdir()
    np.testing.assert_allclose(events_in(written), [(200, 230)], atol=4)
    assert "Classified 75 span(s)" in ictal("predict", model, *pieces).err
