"""Ctrl-C and a full disk, at each step of the commands that change the store."""

import contextlib
import itertools
import shutil
import signal
import sqlite3
from pathlib import Path
from unittest.mock import ANY

import mlflow
import pandas as pd
import pytest
from sqlalchemy import Engine, event

from ictal.tracking.store.interrupts import uninterrupted
from tests.app import artifact, client, ictal, statuses, stored_runs

resource = pytest.importorskip("resource")
SEAL = "seal=['001','004']"


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def fill_disk():
    """SQLite's own error, from a database that may not grow."""
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.executescript("PRAGMA max_page_count = 1; CREATE TABLE more (rows)")


@contextlib.contextmanager
def at_step(number, mishap, every_read=0):
    """The steps are the first write of each transaction, and one in `every_read` of the reads."""
    steps, reads, happened, writing = itertools.count(), itertools.count(1), [], set()

    def before(connection, _cursor, statement, *_):
        if statement.startswith(("INSERT", "UPDATE", "DELETE")):
            is_step = connection not in writing
            writing.add(connection)
        else:
            is_step = every_read and next(reads) % every_read == 0
        if is_step and next(steps) == number:
            happened.append(statement)
            mishap()

    event.listen(Engine, "before_cursor_execute", before)
    try:
        yield happened
    finally:
        event.remove(Engine, "before_cursor_execute", before)


def with_mishap_at_each_step(command, mishap, every_read=0):
    """Runs `command(step)`, and yields the step and the output, until no step is left."""
    code, words = (130, "Interrupted.") if mishap is press_ctrl_c else (1, "the disk is full")
    for step in range(40):
        with at_step(step, mishap, every_read) as happened:
            said = ictal(*command(step), expect=ANY)
        ended, out, err = said.code, said.out, said.err
        if not happened:
            assert ended == 0 and step > 0
            return
        assert "Traceback" not in err and len(err) < 1500
        if ended or mishap is press_ctrl_c:  # The disk may have stopped only a link or a label.
            assert ended == code and words in err
        yield step, out
    pytest.fail("The command takes more steps each time.")


@pytest.fixture(scope="module")
def sealed_store(tmp_path_factory, clinic):
    folder = tmp_path_factory.mktemp("sealed")
    with contextlib.chdir(folder):
        ictal("run", *clinic, "feature=hjorth", "cv.folds=2", SEAL)
    return folder


@pytest.fixture
def store(sealed_store, folder):
    shutil.copytree(sealed_store, folder, dirs_exist_ok=True)
    ictal("compare")  # corrects the copy's paths


def openings(run):
    return sum(key.startswith("opened.") for key in run.data.tags)


def test_a_ctrl_c_waits_for_the_block_and_a_second_does_not():
    steps = []
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        with uninterrupted():
            press_ctrl_c()
        steps.append("after the first")
    with pytest.raises(KeyboardInterrupt), uninterrupted(), uninterrupted():
        press_ctrl_c()
        press_ctrl_c()
        steps.append("after the second")
    assert steps == ["after the first"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.slow
@pytest.mark.parametrize("mishap", [press_ctrl_c, fill_disk])
def test_a_version_is_whole_and_named_or_absent(store, mishap):
    def command(step):
        return "register", "--name", f"m{step}"

    every_read = 12 * (mishap is press_ctrl_c)
    outcomes = set()
    for step, out in with_mishap_at_each_step(command, mishap, every_read):
        found = client().search_registered_models(f"name = 'm{step}'")
        assert bool(found) == ("as version 1" in out)
        outcomes.add(bool(found))
        if found:
            assert (
                "Limits" in client().get_model_version_by_alias(f"m{step}", "champion").description
            )
    assert outcomes == {True, False}


@pytest.mark.slow
@pytest.mark.parametrize("mishap", [press_ctrl_c, fill_disk])
def test_every_opening_that_is_shown_or_stored_is_counted(store, mishap):
    counted, outcomes = 0, set()
    every_read = 40 * (mishap is press_ctrl_c)
    for _, out in with_mishap_at_each_step(lambda _: ["confirm"], mishap, every_read):
        (run,) = stored_runs()
        opened, counted = openings(run) - counted, openings(run)
        scores = client().get_metric_history(run.info.run_id, "sealed_mcc")
        assert opened >= ("scores MCC" in out) and counted >= len(scores)
        assert counted or not artifact(run, "sealed").exists()
        if mishap is press_ctrl_c:
            assert opened == ("scores MCC" in out) and counted == len(scores)
        assert [each.name for each in artifact(run, "").parent.iterdir()] == ["artifacts"]
        outcomes.add(opened)
    assert outcomes == {0, 1}


@pytest.mark.slow
def test_a_stopped_review_leaves_the_earlier_page(store, monkeypatch):
    def write_half(path, text, **options):
        Path.write_bytes(path, text[:100].encode())
        press_ctrl_c()

    Path("review.html").write_text("earlier")
    for _ in with_mishap_at_each_step(lambda _: ["review"], press_ctrl_c, 12):
        assert Path("review.html").read_text() == "earlier"
    page = Path("review.html").read_text()
    monkeypatch.setattr(Path, "write_text", write_half)
    assert ictal("review", expect=130).err.endswith("Interrupted.\n")
    assert Path("review.html").read_text() == page
    assert not list(Path().glob(".*.partial"))
    assert openings(*stored_runs()) == 0


def assert_no_run_is_half_made():
    finished = [run for run in stored_runs() if run.info.status == "FINISHED"]
    assert "RUNNING" not in statuses()
    for run in finished:
        assert "mcc" in run.data.metrics and artifact(run, "predictions.csv").exists()
    models = {model.model_id for model in client().search_logged_models(["1"])}
    assert models == {run.data.tags["model"] for run in finished if "model" in run.data.tags}


@pytest.mark.slow
@pytest.mark.parametrize("mishap", [press_ctrl_c, fill_disk])
def test_an_outside_run_is_whole_or_closed(store, clinic, mishap):
    table = pd.read_csv(artifact(stored_runs()[0], "predictions.csv"), dtype=str)
    table[["sample", "predicted"]].to_csv("answers.csv", index=False)

    def command(step):
        return "score", "answers.csv", *clinic[:2], "cv.folds=2", SEAL, "--name", f"tool{step}"

    for _ in with_mishap_at_each_step(command, mishap):
        assert_no_run_is_half_made()
        for run in stored_runs()[1:]:  # or each would join the next sweep, in one more step
            client().delete_run(run.info.run_id)
    assert " tool" in ictal("compare").out


@pytest.mark.slow
def test_a_ctrl_c_while_a_run_is_logged_lets_it_finish_once(store, clinic, monkeypatch):
    command = ["run", *clinic, "feature=hjorth", "cv.folds=2", "model=dummy"]
    log = mlflow.MlflowClient.log_model_artifacts
    with monkeypatch.context() as patch:
        patch.setattr(
            mlflow.MlflowClient, "log_model_artifacts", lambda *a: (press_ctrl_c(), log(*a))
        )
        ictal(*command, expect=130)
    assert_no_run_is_half_made()
    assert "Skipping 1 of 1" in ictal(*command).err


@contextlib.contextmanager
def files_limited_to(size):
    """The system then refuses to write any file beyond that, as it does on a full disk."""
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.slow
@pytest.mark.parametrize("step", ["log_artifacts", "log_model_artifacts", "log_outputs"])
def test_a_run_that_fills_the_disk_is_taken_back_and_logged_later(store, clinic, monkeypatch, step):
    def without_room(*arguments):
        with files_limited_to(2000):
            return usual(*arguments)

    command = ["run", *clinic, "feature=hjorth", "cv.folds=2", "model=dummy"]
    usual, before = getattr(mlflow.MlflowClient, step), {*Path("mlruns").rglob("*.*")}
    with monkeypatch.context() as patch:
        patch.setattr(mlflow.MlflowClient, step, without_room)
        said = ictal(*command, expect=1).err
    assert "the disk" in said and "the same command will log it" in said and len(said) < 900
    assert statuses() == ["FAILED", "FINISHED"]
    assert [file.name for file in {*Path("mlruns").rglob("*.*")} - before] == ["error.txt"]
    assert_no_run_is_half_made()
    assert "waiting on disk is now logged" in ictal(*command).err
    assert_no_run_is_half_made()


@pytest.mark.slow
def test_a_disk_without_room_for_the_sealed_scores_costs_no_opening(store):
    with files_limited_to(200_000):
        said = ictal("confirm", expect=1)
    assert "disk is full" in said.err and "was not counted" in said.err and not said.out
    assert "never been opened" in ictal("compare").out
    assert not artifact(stored_runs()[0], "sealed").exists()
