"""What a new Python, and the newer libraries that come with it, have broken before."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from ictal.learn.recipe import Recipe
from ictal.learn.training import fit_model
from tests.app import output_of, process, python_m_run, statuses, write_edf
from tests.ward import ELECTRODES, SFREQ, detector_on, ward_eeg, write_ward

pytestmark = pytest.mark.python
DEMO = "dataset=demo feature=modwt_skew model=rbf_svm -m window=0.5,1 overlap=0,25,50"


def command(*arguments):
    """In a process of its own, where a library's warning would reach the user."""
    words = [Path(sys.executable).with_name("ictal"), *map(str, arguments)]
    finished = subprocess.run(words, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    assert "deprecat" not in finished.stderr.lower()
    return finished.stdout


def test_the_demo_runs(folder):
    with python_m_run(*DEMO.split()) as demo:
        assert "deprecat" not in output_of(demo).lower()
    assert statuses() == ["FINISHED"] * 6
    assert "--multirun" in command("run", "--hydra-help")


WITHOUT_FORK = """
import sys
from ictal.cli.main import main
from ictal.experiment import processes

processes._CAN_FORK = False
sys.exit(main())
"""


def test_a_sweep_runs_in_workers_that_start_afresh_as_on_macos_and_windows(folder, clinic):
    sweep = ["run", *clinic, "feature=hjorth", "cv=holdout", "workers=2", "-m", "seed=0,1"]
    with process(sys.executable, "-c", WITHOUT_FORK, *sweep) as started:
        assert "2 at a time" in output_of(started)
    assert statuses() == ["FINISHED"] * 2


def test_a_detector_is_trained_and_registered_and_finds_a_seizure(folder):
    command("run", *detector_on(write_ward(folder / "ward", patients=3)), "cv=holdout")
    command("register", "--name", "ward")
    write_edf("new.edf", ward_eeg(9, 200, [(80, 30)]), SFREQ, ELECTRODES)
    command("detect", "models:/ward@champion", "new.edf", "-o", "found.tsv")
    (alarm,) = pd.read_csv("found.tsv", sep="\t").itertuples()
    assert (alarm.eventType, alarm.onset) == ("sz", pytest.approx(80, abs=10))


@pytest.mark.filterwarnings("error::FutureWarning")
@pytest.mark.parametrize("C", [0.01, 30])
def test_c_is_the_inverse_of_the_penalty_in_every_scikit_learn(C):
    rng = np.random.default_rng(0)
    X, sign = rng.normal(size=(60, 3)), np.repeat([-1, 1], [45, 15])
    weights = np.where(sign == 1, 2, 2 / 3)

    def loss(w):
        return C * weights @ np.logaddexp(0, -sign * (X @ w[1:] + w[0])) + w[1:] @ w[1:] / 2

    best = minimize(loss, np.zeros(4)).x
    for model, tuned in [
        (LogisticRegression(C=C), {}),
        (LogisticRegression(C=5), {"C": C}),
        (make_pipeline(LogisticRegression(C=C)), {}),
    ]:
        fitted = fit_model(Recipe(model), tuned, X, np.where(sign == 1, "b", "a"), 0)
        expected = 1 / (1 + np.exp(-X @ best[1:] - best[0]))
        np.testing.assert_allclose(fitted.predict_proba(X)[:, 1], expected, atol=1e-3)
