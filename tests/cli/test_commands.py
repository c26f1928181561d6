import os
import subprocess
import sys

import pandas as pd
import pytest
import yaml

import ictal as library
from ictal.cli.completion import complete
from tests.app import ictal, write_clinic
from tests.ward import write_ward


def test_help_lists_the_groups_without_loading_the_libraries():
    script = "import sys; from ictal.cli.main import main; main(['run', '-h']); print(*sys.modules)"
    text = subprocess.check_output([sys.executable, "-c", script], text=True)
    page, _, modules = text.strip().rpartition("\n")
    assert "rbf_svm*" in page
    assert "dtcwt_hybrid" in page
    assert not {"mlflow", "numpy", "hydra"} & set(modules.split())


def test_the_resolved_config_is_shown_and_nothing_runs(folder):
    config = yaml.safe_load(ictal("run", "--cfg", "job", "experiment=hos_cumulants").out)
    assert config["selector"]["components"] == 5
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("ictal re", ["register", "report", "rerun", "review"]),
        ("ictal register --al", ["--allow-leaky"]),
        ("python -m run model=svm,du", ["model=svm,dummy"]),
        ("ictal run -m ove", ["overlap="]),
        ("ictal run cac", ["cache.dir=", "cache.limit_gb="]),
        ("ictal run dataset.task=c", ["dataset.task=continuous"]),
        ("ictal inspect cv=holdout cv.t", ["cv.test_size="]),
    ],
)
def test_completion(line, expected):
    assert complete(line) == expected


def test_completion_works_in_bash():
    script = ictal("run", "-sc", "install=bash").out + (
        'COMP_LINE="python -m run model=rb"; COMP_POINT=22; _ictal_complete; echo "${COMPREPLY[@]}"'
    )
    assert subprocess.check_output(["bash", "-c", script], text=True) == "rbf_svm \n"


def test_features_are_exported_as_the_api_gives_them(folder, clinic):
    expected = library.extract_features(*clinic, "feature=hjorth")
    assert expected.shape == (48, 6 + 3 * 3)
    for name, read in (("t.csv", pd.read_csv), ("t.parquet", pd.read_parquet)):
        ictal("features", *clinic, "-o", name, "feature=hjorth")
        pd.testing.assert_frame_equal(read(name).iloc[:, 4:], expected.iloc[:, 4:])


def test_inspect_lists_damage_and_judges_the_protocol(folder):
    manifest = write_clinic(folder, patients=2, each=4, by_patient=True)
    os.truncate(folder / "p0_1.edf", 1500)
    out = ictal("inspect", "dataset=manifest", f"dataset.root={manifest}", "cv=official").out
    assert "7 samples, 7 recordings, 2 patients" in out
    assert "p0_1.edf" in out.partition("Skipped files")[2]
    assert "cv=official is not possible" in out
    assert "seizure comes from one patient" in out


def test_the_cache_is_shown_and_cleared(folder, clinic):
    ictal("features", *clinic, "cache.dir=kept", "-o", "t.csv")
    assert {"features", "index", "signals"} < set(ictal("cache", "--dir", "kept").out.split())
    ictal("cache", "cache.dir=kept", "--clear")
    assert not list((folder / "kept").iterdir())


def test_inspect_lists_the_seizures_of_whole_recordings_as_read(folder):
    table = write_ward(folder, patients=2, seconds=120)
    said = ictal(
        "inspect", "dataset=recordings", f"dataset.root={table}", "dataset.task=continuous"
    )
    assert ["w1", "P1", "59.5", "30"] in [line.split() for line in said.out.splitlines()]
