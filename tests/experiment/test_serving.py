import json
from pathlib import Path

import pytest
import yaml

from tests.app import ROOT, artifact, ictal, stored_runs

pytestmark = pytest.mark.slow


def served_output():
    newest = max(Path().rglob("model.json"), key=lambda path: path.stat().st_mtime_ns)
    return "events" if json.loads(newest.read_text())["detector"] else "spans"


@pytest.fixture
def on_clips(clinic):
    return [*clinic, "baseline=none"]


def test_a_copy_of_a_preset_serves_as_the_preset_does(folder, on_clips):
    Path("conf/experiment").mkdir(parents=True)
    preset = (ROOT / "conf/experiment/detector.yaml").read_text()
    Path("conf/experiment/ours.yaml").write_text(preset)
    ictal("run", *on_clips, "experiment=ours")
    assert served_output() == "events"
    assert "ictal detect" in ictal("register", "--name", "ours").out
    ictal("run", *on_clips, "experiment=detector", "serve=spans")
    assert served_output() == "spans"
    assert "serve=both is not known" in ictal("run", "serve=both", expect=1).err


def test_a_detector_config_from_before_the_setting_still_serves_events(folder, on_clips):
    ictal("run", *on_clips, "experiment=detector")
    config = yaml.safe_load(artifact(stored_runs()[0], "config.yaml").read_text())
    del config["serve"]
    Path("old").mkdir()
    Path("old/config.yaml").write_text(yaml.safe_dump(config))
    ictal("run", "-cp", "old", "seed=1")
    assert served_output() == "events"
