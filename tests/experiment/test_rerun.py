import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.app import (
    add_probe_feature,
    artifact,
    client,
    ictal,
    stored_runs,
    write_clinic,
    write_edf,
)

pytestmark = pytest.mark.slow
TUNED = ["feature=hjorth", "model=svm", "tuner=random", "tuner.trials=3", "cv.folds=3"]


def run_on_own_clinic(folder, *overrides):
    (folder / "eeg").mkdir()
    table = write_clinic(folder / "eeg", each=4)
    ictal("run", "dataset=manifest", f"dataset.root={table}", "diagnostics=false", *overrides)
    return stored_runs()[-1], table


def test_a_tuned_run_is_identical_until_a_signal_file_changes(folder):
    cache = folder / "cache"
    run, table = run_on_own_clinic(folder, *TUNED, f"cache.dir={cache}")
    entries = {path: path.stat().st_mtime_ns for path in cache.rglob("*.npz")}
    said = ictal("rerun", run.info.run_id[:8]).out
    assert "all 24 predictions are identical" in said
    assert "Changed" not in said
    assert {path: path.stat().st_mtime_ns for path in cache.rglob("*.npz")} == entries
    assert len(stored_runs()) == 1

    moved = Path(shutil.move(table.parent, folder / "moved")) / table.name
    assert "--root" in ictal("rerun", run.info.run_name, expect=1).err
    command = ["rerun", run.info.run_id, "--root", moved]
    labels = moved.read_text()
    moved.write_text(labels.replace("seizure", "background", 1))
    said = ictal(*command, expect=1).out
    assert "1 of 24 have another true class" in said
    assert "Changed data: the signals are the same" in said

    moved.write_text(labels)
    write_edf(moved.with_name("p2_1.edf"), np.random.default_rng(1).normal(0, 20, (3, 512)), 128)
    said = ictal(*command, expect=1).out
    assert "Changed data: the signal has changed in 1 file (p2_1)." in said
    assert "identical" not in said
    assert "Changed code" not in said

    # As an earlier release stored it.
    summary = json.loads(artifact(run, "data.json").read_text())
    del summary["checksums"]
    artifact(run, "data.json").write_text(json.dumps(summary))
    assert "p2_1" in ictal(*command, expect=1).out


def test_it_tells_code_from_libraries_and_runs_outside_code_only_if_trusted(folder):
    run, _ = run_on_own_clinic(
        folder, *add_probe_feature(folder), "tuner=random", "tuner.trials=2", "tuner.nested=false"
    )
    run_id = run.info.run_id
    assert "probe_feature.Probe" in ictal("rerun", run_id, expect=1).err
    client().set_tag(run_id, "version.scipy", "0.9")
    said = ictal("rerun", run_id, "--trust-code").out
    assert "Changed libraries, to no effect: scipy was 0.9" in said
    assert "Changed code" not in said

    for tag in ("source_digest", "own_source_digest"):
        assert tag in run.data.tags
        client().set_tag(run_id, tag, "another")
    stored = pd.read_csv(artifact(run, "predictions.csv"), dtype=str)
    stored.loc[0, "score_seizure"] = str(float(stored.loc[0, "score_seizure"]) + 1e-9)
    stored.to_csv(artifact(run, "predictions.csv"), index=False)
    said = ictal("rerun", run_id, "--trust-code", expect=1).out
    assert "scores differ by up to 1e-09" in said
    assert "Changed code: the source of ictal" in said
    assert "from outside ictal has changed" in said

    config = yaml.safe_load(artifact(run, "config.yaml").read_text())
    config["feature"] = {"_target_": "ictal.base.cache.os.mkdir", "path": "made"}
    artifact(run, "config.yaml").write_text(yaml.safe_dump(config))
    assert "--trust-code" in ictal("rerun", run_id, expect=1).err
    assert not Path("made").exists()


def test_the_sealed_patients_stay_those_of_the_run_when_the_data_grows(folder):
    run, table = run_on_own_clinic(folder, "feature=hjorth", "seal=0.3")
    write_clinic(table.parent, patients=12, each=4)
    said = ictal("rerun", run.info.run_id, expect=1).out
    assert "0 are gone and 24 are new" in said
    assert "the data has gained 24 files (p10_0, " in said
