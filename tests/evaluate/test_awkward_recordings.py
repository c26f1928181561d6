"""Whole recordings whose marks leave nothing to learn, to find or to be sure of."""

import json
from pathlib import Path

import pandas as pd
import pytest

from tests.app import artifact, client, ictal, stored_runs, write_edf
from tests.data.making import write_with_gap
from tests.ward import ELECTRODES, SFREQ, detector_on, ward_eeg, write_ward

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    return write_ward(tmp_path_factory.mktemp("ward"), patients=3)


def on_other(ward, *rows):
    """The overrides that test on a recording with rhythms at 60 and at 400 s, marked by `rows`."""
    write_edf(Path("x.edf"), ward_eeg(9, 600, [(60, 30), (400, 30)]), SFREQ, ELECTRODES)
    Path("other.csv").write_text("\n".join(["path,patient,onset,duration,label", *rows]))
    return [*detector_on(ward), "cv=external", "cv.dataset=recordings", "cv.dataset.root=other.csv"]


def test_an_alarm_at_a_possible_seizure_is_not_false_and_one_recording_bounds_no_rate(ward, folder):
    ictal("run", *on_other(ward, "x.edf,X,60,30,seizure", "x.edf,X,405,15,seizure?"))
    (run,) = stored_runs()
    assert (run.data.metrics["n_seizures_found"], run.data.metrics["n_false_alarms"]) == (1, 0)
    assert pd.read_csv(artifact(run, "events.csv"))["onset"].tolist() == [pytest.approx(60, abs=3)]
    (ranking,) = json.loads(ictal("compare", "--json").out)["rankings"]
    assert "false_alarms_per_day_ci_high" not in ranking["runs"][0]["events"]
    assert "1797693" not in ictal("compare").out


def test_without_a_seizure_to_find_no_run_is_the_best(ward, folder):
    ictal("run", *on_other(ward, "x.edf,X,,,"), "-m", "alarm.threshold=0.5,1", "workers=1")
    loud, silent = (run.info.run_id for run in stored_runs())
    said = ictal("compare").out
    assert said.index(silent[:8]) < said.index(loud[:8])
    assert "no seizure to find" in said
    assert "Corrected" not in said
    assert "never alarms would win" in ictal("register", "--name", "d", expect=1).err
    assert "is the champion" in ictal("register", "--name", "d", "--run", loud).out
    assert "`champion` stays" in ictal("register", "--name", "d", "--run", silent).out


@pytest.mark.parametrize(
    ("line", "advice"),
    [("dataset.gap=400", "dataset.gap=400 s"), ("dataset.duration=31", "wholly in a seizure")],
)
def test_a_class_without_a_span_to_train_on_is_refused(ward, folder, line, advice):
    assert advice in ictal("run", *detector_on(ward), line, expect=1).err


def test_a_seizure_in_a_gap_is_named_and_not_counted(folder):
    write_with_gap(Path("g.edf"), ward_eeg(0, 200, channels=3, sfreq=100), after=100, lost=50)
    Path("g.csv").write_text("path,patient,onset,duration\ng.edf,G,10,20\ng.edf,G,110,20\n")
    said = ictal("inspect", "dataset=recordings", "dataset.root=g.csv", "dataset.task=continuous")
    assert "1 seizures" in said.out
    assert "the seizure at 110 s lies in a gap" in said.out
    assert "cv=seizure" not in said.out  # one recording cannot be split in any way


def test_the_card_gives_the_alarm_rule_that_the_tuner_chose(ward, folder):
    search = [f"alarm.search.{k}" for k in ("smooth=[7]", "min_duration=[6]", "threshold=[0.6,1]")]
    tuner = ["tuner=grid", "tuner.trials=1", "tuner.folds=2"]
    ictal("run", *detector_on(ward), "cv.folds=2", *tuner, *search)
    ictal("register", "--name", "d")
    card = client().get_model_version("d", 1).description.replace("\\", "")
    assert "alarm.threshold=0.6, alarm.smooth=7, alarm.min_duration=6" in card
