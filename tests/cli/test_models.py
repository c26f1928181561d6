"""Which run `ictal confirm` opens the seal for, and what is said of it afterwards."""

import contextlib
import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from ictal.analysis import confirmation
from ictal.cli import console
from tests.app import client, ictal, stored_runs
from tests.ward import detector_on, write_ward

pytestmark = pytest.mark.slow


def leader(*flags):
    return json.loads(ictal("compare", "--json", *flags).out)["rankings"][0]["runs"][0]["run_id"]


@pytest.fixture(scope="module")
def sealed_sweep(tmp_path_factory):
    """Its leader by MCC is not its leader by event F1."""
    folder = tmp_path_factory.mktemp("sealed")
    table = write_ward(tmp_path_factory.mktemp("ward"), patients=6)
    smoothing = ["alarm.smooth=9,90", "alarm.threshold=0.31", "alarm.min_duration=1"]
    with contextlib.chdir(folder):
        ictal("run", *detector_on(table), "cv.folds=2", "seal=[P0,P5]", "-m", *smoothing)
    return folder


@pytest.fixture
def leaders(sealed_sweep, folder):
    shutil.copytree(sealed_sweep, folder, dirs_exist_ok=True)
    by_mcc, by_event = leader(), leader("--by", "event_f1")
    assert by_mcc != by_event
    return by_mcc, by_event


def opened():
    runs = stored_runs()
    return [r.info.run_id for r in runs if any(key.startswith("opened.") for key in r.data.tags)]


def test_the_run_and_the_other_leader_are_named_before_anything_is_read(leaders, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    by_mcc, by_event = leaders
    with monkeypatch.context() as patch:
        patch.setattr(confirmation, "sealed_data", interrupt)
        first, _, other, _ = ictal("confirm", expect=130).err.splitlines()
    assert f"for run {by_mcc[:8]}" in first and "the best of 2 by MCC" in first
    assert f"--run {by_event[:8]}" in other and "event F1" in other
    assert opened() == []
    ictal("confirm")  # A script has nobody to ask.
    assert opened() == [by_mcc]


def test_at_a_terminal_the_seal_stays_closed_unless_the_user_agrees(leaders, monkeypatch):
    monkeypatch.setattr(console, "agrees", lambda _: False)
    assert "Nothing was opened" in ictal("confirm", expect=1).err
    assert opened() == []
    assert "another run leads" not in ictal("confirm", "--run", leaders[1][:8]).err
    assert opened() == [leaders[1]]
    assert f"add --run {leaders[1][:8]}" in ictal("register", "--name", "m").err


@pytest.mark.parametrize(("typed", "agreed"), [("y", True), ("", False), ("no", False)])
def test_only_a_yes_agrees(typed, agreed, monkeypatch):
    keyboard, terminal = os.openpty()
    with (
        os.fdopen(keyboard, "w") as keys,
        os.fdopen(terminal) as read,
        os.fdopen(os.dup(terminal), "w") as shown,
    ):
        print(typed, file=keys, flush=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdin", read)
            patch.setattr(sys, "stderr", shown)
            assert console.agrees("Open them?") is agreed


def test_after_confirming_nothing_says_that_the_seal_is_closed(leaders):
    def texts():
        ictal("report")
        cards = [each.description for each in client().search_model_versions()]
        described = client().get_run(leaders[0]).data.tags["mlflow.note.content"]
        return [*cards, Path("report.html").read_text(), described]

    ictal("register", "--name", "m")
    card = client().get_model_version("m", 1).description
    client().update_model_version("m", 1, f"{card}\n\nA colleague's remark.")
    assert all("Sealed until" in text for text in texts())

    said = ictal("confirm")
    assert "card of version 1 of m" in said.err
    ictal("register", "--name", "m")
    assert not any("Sealed until" in text for text in texts())
    early, late = (client().get_model_version("m", number).description for number in (1, 2))
    assert early == f"{late}\n\nA colleague's remark."
    sealed = late.partition("### Sealed patients")[2].partition("###")[0]
    assert "opened once" in sealed and "finds 2 of 2 seizures" in sealed
