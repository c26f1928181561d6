"""The same arguments go to ictal and to a stock Hydra app, each in a folder of its own."""

import contextlib
import io
import logging
import os
import runpy
import sys
from pathlib import Path
from unittest import mock

import pytest
import yaml

from ictal.experiment.config.composer import _help_as_text
from tests.app import ROOT, add_probe_feature, ictal, stored_runs

STOCK_APP = Path(__file__).with_name("stock_app.py")
RECORDER = """
from hydra.experimental.callback import Callback


class Recorder(Callback):
    def __getattribute__(self, event):
        if not event.startswith("on_"):
            return super().__getattribute__(event)

        def record(job_return=None, **_):
            with open("events.txt", "a") as file:
                print(event, *([job_return.status.name] if job_return else []), file=file)

        return record
"""
FILES = {
    "conf/site/north.yaml": "city: Tromsø",
    "conf/mine.yaml": "defaults: [config, _self_]\nseed: 7",
    "conf/experiment/a.yaml": "# @package _global_\nhydra: {sweeper: {params: {seed: '1,2'}}}",
    "more/model/stiff.yaml": "defaults: [svm, _self_]\nC: 100",
    "recorder.py": RECORDER,
}
CALLBACK = "+hydra.callbacks.recorder._target_=recorder.Recorder"


def stock(*words):
    out = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["stock_app.py", *words]),
        mock.patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        mock.patch.multiple(logging.root, handlers=[], level=logging.root.level),
        contextlib.redirect_stdout(out),
        _help_as_text(),  # without which stock Hydra does not start on Python 3.14
    ):
        runpy.run_path(str(STOCK_APP), run_name="__main__")
    return out.getvalue()


@pytest.fixture
def own(tmp_path, monkeypatch):
    """The user's files."""
    folder = tmp_path / "own"
    add_probe_feature(folder)
    for name, text in FILES.items():
        (folder / name).parent.mkdir(exist_ok=True, parents=True)
        (folder / name).write_text(text)
    monkeypatch.syspath_prepend(folder)
    return folder


@pytest.fixture
def both(tmp_path, own, clinic):
    """Runs a line through both. Gives what they printed, or else the folders that they ran in."""

    def run(line, fails=None):
        shared = [*clinic, "workers=1", "hydra/launcher=basic", *line.split(), f"-cd={own}/conf"]
        words = sorted(shared, key=lambda word: word.startswith("-"))  # as stock Hydra needs
        folders = [tmp_path / "ictal", tmp_path / "stock"]
        for folder in folders:
            folder.mkdir(exist_ok=True)
        with contextlib.chdir(folders[0]):
            ours = ictal("run", *shared, expect=int(bool(fails))).out
        refusal = pytest.raises(Exception, match=fails) if fails else contextlib.nullcontext()
        with contextlib.chdir(folders[1]), refusal:
            theirs = stock(*words)
        return (ours, theirs) if "--" in line and not fails else folders

    return run


def load(path):
    return yaml.safe_load(path.read_text())


def hydra_files(folder):
    """The files under o/, with each job's overrides."""
    return {
        path.relative_to(folder).as_posix(): load(path) if path.name == "overrides.yaml" else None
        for path in (folder / "o").rglob("*.yaml")
    }


def params(folder):
    with contextlib.chdir(folder):
        return [run.data.params for run in stored_runs()]


@pytest.mark.parametrize(
    "line",
    [
        "model=svm --cfg=job --package=model",
        "model=svm kernel=poly --cfg=job --package=model --resolve",
        "--cfg=hydra --package=hydra.job.config",
        "--config-name=mine --cfg=job --package=seed",
        "--config-path={own}/conf --config-name=mine hydra.searchpath=[{conf}] --cfg=job -p=seed",
        "hydra.searchpath=[{own}/more] model=stiff --cfg=job --package=model",
        "feature=mfcc_hjorth ~selector --info=defaults",
    ],
)
def test_both_show_the_same(both, own, line):
    ours, theirs = both(line.format(own=own, conf=ROOT / "conf"))
    assert ours.strip()
    assert ours == theirs


def test_both_have_hydras_help(capsys):
    from ictal.cli.main import main

    with pytest.raises(SystemExit, match="0"):
        main(["run", "--hydra-help"])
    ours = capsys.readouterr().out.partition("--shell-completion")[0]
    argv = mock.patch.object(sys, "argv", ["", "--hydra-help"])
    with pytest.raises(SystemExit, match="0"), argv, _help_as_text():
        runpy.run_path(str(STOCK_APP), run_name="__main__")
    assert "--multirun" in ours
    assert capsys.readouterr().out.startswith(ours)


def test_both_refuse_a_misspelt_key_when_asked_for_the_config(both):
    both("--cfg=job modle=knn", fails="modle")


def test_a_lone_job_with_added_keys_a_users_group_and_callbacks(both):
    added = "+note=hello +site=north ~selector +cwd=${hydra:runtime.cwd}"
    ours, theirs = both(f"feature=hjorth {added} seed=21 hydra.run.dir=o/s${{seed}} {CALLBACK}")
    assert hydra_files(ours) == hydra_files(theirs)
    saved = [load(folder / "o/s21/.hydra/config.yaml") for folder in (ours, theirs)]
    for key in ("note", "site", "seed", "model", "cv"):
        assert saved[0][key] == saved[1][key]
    logged = {"note": "hello", "site": "north", "site.city": "Tromsø", "selector": "none"}
    assert params(ours)[0].items() > (logged | {"cwd": str(ours)}).items()
    events = (ours / "events.txt").read_text()
    assert events == (theirs / "events.txt").read_text()
    assert events.endswith("on_run_end COMPLETED\n")

    again = f"--config-path={theirs}/o/s21/.hydra --config-name=config"
    with contextlib.chdir(theirs):
        assert stock(*again.split(), "--cfg=job", "-p=note") == "hello\n"
        assert ictal("run", *again.split(), "--cfg=job", "-p=note").out == "hello\n"


@pytest.mark.parametrize("values", ["feature.power=0", "-m feature.power=0"])
@pytest.mark.slow
def test_callbacks_hear_of_a_failure(both, values):
    ours, theirs = both(f"feature=probe {values} {CALLBACK}", fails="no power")
    events = (ours / "events.txt").read_text()
    assert events == (theirs / "events.txt").read_text()
    assert "on_job_end FAILED" in events


@pytest.mark.slow
def test_a_swept_presets_sweep_is_not_forced_on_the_others(both):
    ours, theirs = both("-m experiment=a,best feature=hjorth model=dummy hydra.sweep.dir=o")
    assert hydra_files(ours) == hydra_files(theirs)
    assert [run["seed"] for run in params(ours)] == ["0", "0"]


@pytest.mark.parametrize(
    "layout",
    [
        "",
        "hydra.sweep.subdir=${hydra.job.override_dirname} "
        "hydra.job.config.override_dirname.exclude_keys=[dataset.root,workers]",
    ],
)
@pytest.mark.slow
def test_a_resumed_sweep_fills_the_same_folders(both, layout):
    line = f"-m feature=hjorth hydra.sweep.dir=o {layout}"
    both(f"{line} seed=0")
    ours, theirs = both(f"{line} seed=0,1")
    assert hydra_files(ours) == hydra_files(theirs)
    assert len(hydra_files(ours)) == 1 + 2 * 3
    assert len(params(ours)) == 2
    swept = [
        load(each / "o/multirun.yaml")["hydra"]["overrides"]["task"] for each in (ours, theirs)
    ]
    assert swept[0] == swept[1]
