import sys
from pathlib import Path

import hydra
import pytest
import yaml
from hydra.core.hydra_config import HydraConfig

import ictal as library
from ictal.experiment.config.composer import _help_as_text
from tests.app import (
    add_probe_feature,
    free_port,
    ictal,
    mlflow_server,
    output_of,
    process,
    statuses,
    stored_runs,
)

WITHOUT_LOKYS_SETTING = """
import sys
from joblib.externals.loky.backend import context
from ictal.cli.main import main

if sys.argv[1] == "missing":
    del context.set_start_method
code = main(["run", *sys.argv[2:]])
print("started by", context.get_start_method() or "default")
sys.exit(code)
"""


def seeds_by_folder():
    files = Path("o").glob("*/.hydra/config.yaml")
    return {file.parts[1]: yaml.safe_load(file.read_text())["seed"] for file in files}


@pytest.mark.slow
def test_a_resumed_job_takes_no_other_jobs_folder(folder, clinic):
    base = ["run", *clinic, "feature=hjorth", "-m"]
    ictal(*base, "seed=1")
    ictal(*base, "seed=0,1,2", "hydra.sweep.dir=o")
    assert seeds_by_folder() == {"0": 0, "2": 2}
    ictal(*base, "seed=3,2,0", "hydra.sweep.dir=o")
    assert seeds_by_folder() == {"0": 0, "2": 2, "3": 3}


@pytest.mark.slow
@pytest.mark.parametrize("sweep", [[], ["-m", "seed=0,1"]])
def test_a_job_is_told_its_folder(folder, clinic, sweep):
    ictal("run", *clinic, "feature=hjorth", "+out=${hydra:runtime.output_dir}", *sweep)
    told = {Path(run.data.params["out"]) for run in stored_runs()}
    assert told == {path.parent for path in folder.rglob(".hydra")}


@pytest.mark.slow
@pytest.mark.parametrize(("setting", "method"), [("there", "fork"), ("missing", "default")])
def test_parallel_jobs_run_whether_or_not_joblib_can_fork(folder, clinic, setting, method):
    sweep = [*clinic, *add_probe_feature(folder), "-m", "feature.power=0,1,2", "workers=2"]
    with process(sys.executable, "-c", WITHOUT_LOKYS_SETTING, setting, *sweep) as started:
        said = output_of(started, expect=1)
    assert f"started by {method}" in said
    assert statuses() == ["FAILED", "FINISHED", "FINISHED"]


@pytest.fixture
def preset_with_a_login(folder):
    (folder / "team" / "experiment").mkdir(parents=True)
    uri = f"http://me:s3cr3t@127.0.0.1:{free_port()}"
    text = f"# @package _global_\ntracking: {{uri: '{uri}'}}"
    (folder / "team" / "experiment" / "team.yaml").write_text(text)
    return ["--config-dir=team", "experiment=team"]


@pytest.mark.parametrize("flags", ["--cfg all", "--cfg job -p tracking", "--info config"])
def test_a_presets_password_is_not_shown(preset_with_a_login, flags):
    out = ictal("run", *preset_with_a_login, *flags.split()).out
    assert "http://127.0.0.1" in out
    assert "s3cr3t" not in out


@pytest.mark.slow
def test_a_presets_password_reaches_no_file(folder, clinic, preset_with_a_login):
    preset = folder / "team" / "experiment" / "team.yaml"
    named = ["hydra.sweep.subdir=${hydra.job.override_dirname}", "+store=${tracking.uri}"]
    pickling = ["hydra/launcher=submitit_local", "-m", *named]
    with mlflow_server(int(preset.read_text().rpartition(":")[2].strip("'}"))):
        for how in (["hydra.run.dir=o/${tracking.uri}"], ["seed=1", *pickling]):
            said = ictal("run", *clinic, "feature=hjorth", *preset_with_a_login, *how)
            assert "s3cr3t" not in said.out + said.err
    assert statuses() == ["FINISHED"] * 2
    assert list(folder.rglob("*_submitted.pkl"))
    preset.unlink()
    for path in folder.rglob("*"):
        assert "s3cr3t" not in str(path)
        assert path.is_dir() or b"s3cr3t" not in path.read_bytes(), path


def test_a_sweeps_grid_may_hold_no_password(folder):
    grid = "{tracking.uri: 'http://me:s3cr3t@127.0.0.1:1'}"
    (folder / "conf" / "experiment").mkdir(parents=True)
    text = f"# @package _global_\nhydra: {{sweeper: {{params: {grid}}}}}"
    (folder / "conf" / "experiment" / "team.yaml").write_text(text)
    assert "Move tracking.uri" in ictal("run", "-m", "experiment=team", expect=1).err


@pytest.mark.slow
def test_ictal_runs_inside_a_users_hydra_app(folder, clinic, monkeypatch):
    (folder / "theirs.yaml").write_text("name: first")
    quiet = ["hydra/job_logging=none", "hydra/hydra_logging=none"]
    monkeypatch.setattr(sys, "argv", ["app.py", "hydra.job.name=theirs", *quiet])
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "from the environment")
    seen = []

    @hydra.main(str(folder), "theirs", "1.2")
    def app(config):
        seen.append(len(library.run(*clinic, "feature=hjorth", "workers=1", "cache.dir=c")))
        seen.extend([HydraConfig.get().job.name, hydra.compose("theirs").name])
        seen.append(str(hydra.version.getbase()))

    with _help_as_text():  # without which their app does not start on Python 3.14
        app()
    assert seen == [1, "theirs", "first", "1.2"]
    assert len(library.load_results("from the environment")) == 1


@pytest.mark.slow
def test_a_sweep_ends_with_its_link_and_a_pruned_cache(folder, clinic):
    small = [*clinic, "feature=hjorth", "cache.dir=c", "cache.limit_gb=1e-9"]
    out = ictal("run", *small).out
    (run,) = stored_runs()
    assert f"http://127.0.0.1:5000/#/experiments/{run.info.experiment_id}/runs?" in out
    assert not list(folder.glob("c/*/*/*.npz"))
    ictal("features", *small, "-o", "table.csv")
    assert not list(folder.glob("c/*/*/*.npz"))
