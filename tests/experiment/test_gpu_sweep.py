import pytest

from ictal.learn.classifiers import Dummy
from tests.app import ictal, statuses


@pytest.mark.slow
def test_jobs_that_take_the_gpu_run_one_at_a_time(folder, clinic, monkeypatch):
    monkeypatch.setattr(Dummy, "runs_alone", lambda _: True, raising=False)  # as a network there
    sweep = ["feature=hjorth", "model=dummy", "cv=holdout", "workers=2", "-m", "seed=0,1"]
    assert "Running 2 job(s), 1 at a time." in ictal("run", *clinic, *sweep).err
    assert statuses() == ["FINISHED"] * 2
