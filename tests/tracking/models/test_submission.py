"""`ictal export`, and the command that it writes."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from epilepsy2bids.annotations import Annotations

from ictal.predict.submitted import BIPOLAR, REFERENTIAL, main
from tests.app import ictal, stored_runs, write_edf
from tests.ward import detector_on, ward_eeg, write_ward

# Of each input: its seconds, and whether it has an alarm.
INPUTS = {
    "seizure": (200, True),
    "bipolar": (200, True),
    "brief": (2, False),
    "flat": (60, False),
    "truncated": (49, False),
    "damaged": (0, False),
    "absent": (0, False),
}


def exported(*pipeline):
    ictal("run", *detector_on(write_ward(Path("ward"), patients=3)), "cv=holdout", *pipeline)
    model = f"runs:/{stored_runs()[-1].info.run_id}/model"
    ictal("export", model, "-o", "submission")
    Path("data").mkdir()
    eeg = ward_eeg(9, 200, [(80, 30)], 19, 256)
    write_edf("data/seizure.edf", eeg, 256, REFERENTIAL)
    write_edf("data/bipolar.edf", eeg[:18], 256, BIPOLAR)
    write_edf("data/brief.edf", eeg[:, :512], 256, REFERENTIAL)
    write_edf("data/flat.edf", np.zeros((19, 60 * 256)), 256, REFERENTIAL)
    whole = Path("data/seizure.edf").read_bytes()
    Path("data/truncated.edf").write_bytes(whole[: len(whole) // 4])
    Path("data/damaged.edf").write_bytes(whole[:300])
    ictal("detect", model, "data/seizure.edf", "-o", "expected.tsv")
    return model


def check_results(names):
    for name in names:
        read = Annotations.loadTsv(f"output/sub-1/{name}.tsv")
        assert (read.events[0]["recordingDuration"], bool(read.getEvents())) == INPUTS[name]
    assert Path("output/sub-1/seizure.tsv").read_text() == Path("expected.tsv").read_text()


@pytest.mark.slow
def test_the_command_always_writes_a_result(folder):
    model = exported()
    for name in INPUTS:
        paths = [f"data/{name}.edf", f"output/sub-1/{name}.tsv"]
        assert main(Path("submission/model"), paths, trust_code=False) == 0
    # From its own copy of the code, which must hold all that it imports.
    script = [
        sys.executable,
        "submission/detect.py",
        "data/seizure.edf",
        "output/sub-1/seizure.tsv",
    ]
    subprocess.run(script, check=True)
    check_results(INPUTS)
    dockerfile = Path("submission/Dockerfile").read_text()
    assert re.search(r"^FROM --platform=linux/amd64 python:3[\d.]+-slim$", dockerfile, re.MULTILINE)
    entry = yaml.safe_load(Path("submission/entry.yaml").read_text())
    assert {"title", "short_title", "image", "authors", "license"} <= entry.keys()
    assert len(entry["short_title"]) <= 20
    pins = Path("submission/requirements.txt").read_text().split()
    assert f"numpy=={np.__version__}" in pins
    assert all(re.fullmatch(r"[\w-]+==[\w.]+", pin) for pin in pins)
    assert "new or empty" in ictal("export", model, "-o", "submission", expect=1).err


@pytest.mark.slow
def test_a_model_that_could_never_alarm_there_is_refused(folder):
    ictal("run", "dataset=demo", "feature=hjorth", "diagnostics=false", "cv=holdout")
    refused = ictal("export", f"runs:/{stored_runs()[0].info.run_id}/model", "-o", "out", expect=1)
    assert "cannot detect" in refused.err
    table = write_ward(Path("ward"), patients=3)
    for patient in range(3):
        write_edf(f"ward/w{patient}.edf", ward_eeg(patient, 420), 64, ["Fp1", "F7", "T3", "F9"])
    ictal("run", *detector_on(table), "cv=holdout", "feature=hjorth")
    refused = ictal("export", f"runs:/{stored_runs()[1].info.run_id}/model", "-o", "out", expect=1)
    assert "cannot read SzCORE's files" in refused.err
    assert not Path("out").exists()


@pytest.mark.install
def test_the_dockerfiles_steps_work_where_nothing_is_installed(folder, tmp_path):
    exported()
    check_in_a_new_environment(tmp_path, INPUTS)


def check_in_a_new_environment(tmp_path, names):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "env"], check=True)
    inherited = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    inherited["PATH"] = f"{tmp_path / 'env' / 'bin'}{os.pathsep}{os.defpath}"
    inherited |= dict.fromkeys(["XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "cache"))
    dockerfile = Path("submission/Dockerfile").read_text()

    def call(command, **more):
        subprocess.run(command, cwd="submission", env=inherited | more, check=True)

    call(re.search(r"^RUN (pip .*)", dockerfile, re.MULTILINE)[1].split())
    call(re.search(r"python detect.py --check", dockerfile)[0].split())
    *shell, script = json.loads(re.search(r"^CMD (.*)", dockerfile, re.MULTILINE)[1])
    script = script.replace("/app/", "./").replace('"/', '"../')
    for name in names:
        call([*shell, script], INPUT=f"{name}.edf", OUTPUT=f"sub-1/{name}.tsv")
    check_results(names)
    defaults = re.search(r"^ENV INPUT=(\S+) OUTPUT=(\S+)$", dockerfile, re.MULTILINE)
    Path("data/seizure.edf").rename(f"data/{defaults[1]}")
    call([*shell, script], INPUT=defaults[1], OUTPUT=defaults[2])
    assert Path("output", defaults[2]).read_text() == Path("expected.tsv").read_text()
