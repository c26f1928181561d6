"""A store that is moved, copied or zipped, from this release and from the first."""

import contextlib
import shutil
import sqlite3
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from ictal.tracking.store import database
from ictal.tracking.store.address import sqlite_uri
from ictal.tracking.store.connection import Store
from tests.app import client, ictal, stored_runs

ODD = "100%25 of my EEG (é) #2; it's?"


def zip_and_unzip(source, target):
    """Times and empty folders are lost, and the colleague has no original."""
    archive = source.with_name("sent.zip")
    with zipfile.ZipFile(archive, "w") as zipped:
        for file in filter(Path.is_file, source.rglob("*")):
            zipped.writestr(str(file.relative_to(source)), file.read_bytes())
    shutil.rmtree(source)
    shutil.unpack_archive(archive, target)


def content(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def rows(path):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        return list(connection.iterdump())


def backups(folder):
    return list(folder.glob("*.backup-*"))


@pytest.mark.parametrize(
    ("release", "travel"),
    [
        ("first", shutil.copytree),
        pytest.param("current", zip_and_unzip, marks=pytest.mark.slow),
        pytest.param("first", shutil.move, marks=pytest.mark.slow),
        pytest.param("first", zip_and_unzip, marks=pytest.mark.slow),
        pytest.param("current", shutil.move, marks=pytest.mark.slow),
        pytest.param("current", shutil.copytree, marks=pytest.mark.slow),
    ],
)
def test_a_store_opens_whole_after_a_journey(
    release, travel, store_in, clinic, recording, tmp_path, monkeypatch
):
    old, new = store_in(tmp_path / "project", release), tmp_path / ODD
    before = rows(old / "mlflow.db")
    travel(old, new)
    original = content(old)
    monkeypatch.chdir(new)

    compared = ictal("compare")
    (backup,) = backups(new)
    assert str(backup) in compared.err
    assert rows(backup) == before
    assert not [row for row in rows(new / "mlflow.db") if str(old) in row]
    assert all(run.info.run_id[:8] in compared.out for run in stored_runs(sqlite_uri(backup)))
    ictal("report")
    assert "version 2" in ictal("register", "--name", "onset").out
    for model in ("models:/onset/1", "models:/onset@champion"):
        assert "predicted" in ictal("predict", model, recording).out

    experiment = "demo-onset3" if release == "first" else "manifest-clinic"
    job = [*clinic, "feature=hjorth", f"tracking.experiment={experiment}"]
    if release == "first":  # its jobs were computed by other code
        ictal("run", *job)
    assert "Skipping 1 of 2" in ictal("run", *job, "-m", "model=rbf_svm,knn").err
    store = client(sqlite_uri(new / "mlflow.db"))
    store.log_text(store.create_run("0").info.run_id, "in Default", "note.txt")
    assert len(list(new.glob("mlruns/1/*/artifacts/predictions.csv"))) == 3 + (release == "first")
    assert len(list(new.glob("mlruns/0/*/artifacts/note.txt"))) == 1
    assert content(old) == original
    assert old.exists() == (travel is shutil.copytree)
    assert backups(new) == [backup]


def test_a_store_that_stays_is_left_as_it_is(store_in, folder):
    before = content(store_in(folder, "first"))
    assert "backup" not in ictal("compare").err
    assert content(folder) == before


def test_a_copy_is_corrected_once_however_many_open_it(store_in, tmp_path):
    copy = shutil.copytree(store_in(tmp_path / "a", "first"), tmp_path / "b")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: database.make_ready(copy / "mlflow.db", writing=True), range(4)))
    assert len(backups(copy)) == 1


def test_a_copy_predicts_with_its_own_model(store_in, recording, tmp_path, monkeypatch):
    original = store_in(tmp_path / "a", "first")
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "b"))
    for description in original.rglob("model.json"):
        description.write_text("spoilt")
    assert "predicted" in ictal("predict", "models:/onset@champion", recording).out


@pytest.mark.slow
def test_a_database_without_its_files_says_so(store_in, clinic, recording, tmp_path, folder):
    original = store_in(tmp_path / "project")
    shutil.copy(original / "mlflow.db", folder)
    before = content(original)
    said = ictal("run", *clinic, "feature=hjorth", "model=knn").err
    assert f"without the files of some runs, which were in {original / 'mlruns'}" in said
    assert content(original) == before

    original.rename(tmp_path / "elsewhere")
    for command in (
        ["compare", "-e", "manifest-clinic"],
        ["predict", "models:/onset/1", recording],
    ):
        assert "needs its mlruns/ beside it" in ictal(*command, expect=1).err
    assert "Skipping" not in ictal("run", *clinic, "feature=hjorth", "model=dummy").err
    shutil.copytree(tmp_path / "elsewhere" / "mlruns", "mlruns", dirs_exist_ok=True)
    assert "without the files" not in ictal("compare", "-e", "manifest-clinic").err


@pytest.mark.parametrize("travel", [shutil.move, shutil.copytree])
def test_an_old_database_is_reunited_with_files_in_another_folder(
    travel, store_in, tmp_path, folder
):
    """The first release put mlruns/ in the working folder, wherever the database was."""
    work = store_in(tmp_path / "project" / "work", "first")
    (work.parent / "stores").mkdir()
    (work / "mlflow.db").rename(work.parent / "stores" / "team.db")
    ictal("compare", "--tracking-uri", sqlite_uri(work.parent / "stores" / "team.db"))
    assert not backups(work.parent / "stores")

    travel(work.parent, tmp_path / "renamed")
    uri = sqlite_uri(tmp_path / "renamed" / "stores" / "team.db")
    ictal("register", "--name", "onset", "--tracking-uri", uri)
    for run in stored_runs(uri):
        assert Path(run.info.artifact_uri).is_relative_to(tmp_path / "renamed" / "work")
    assert not list(folder.iterdir())


def test_runs_that_the_first_release_wrote_to_the_old_folder_are_found(store_in, tmp_path, folder):
    """After a rename, it made the old folder again for its next run."""
    old = store_in(tmp_path / "project", "first")
    shutil.copytree(old, folder, dirs_exist_ok=True)
    (old / "mlflow.db").unlink()
    first, second = (path.parents[1].name for path in old.rglob("predictions.csv"))
    shutil.rmtree(old / "mlruns" / "1" / first)
    shutil.rmtree(folder / "mlruns" / "1" / second)
    compared = ictal("compare")
    assert first[:8] in compared.out and second[:8] in compared.out
    assert f"which were in {old / 'mlruns'}" in compared.err


def test_a_run_without_files_moves_with_the_others(store_in, tmp_path, folder):
    old = store_in(tmp_path / "project", "first")
    failed = client(sqlite_uri(old / "mlflow.db")).create_run("1").info
    shutil.copytree(old, folder, dirs_exist_ok=True)
    Path(failed.artifact_uri).mkdir(parents=True, exist_ok=True)  # empty, so no zip holds it
    moved = Store(sqlite_uri(folder / "mlflow.db")).client.get_run(failed.run_id).info
    assert Path(moved.artifact_uri).is_relative_to(folder)


@pytest.mark.slow
def test_a_named_store_keeps_its_files_beside_it(clinic, tmp_path, folder):
    ictal("run", *clinic, "feature=hjorth", f"tracking.uri=sqlite:///{tmp_path}/far/team.db")
    assert list(tmp_path.glob("far/mlruns/1/*/artifacts/predictions.csv"))
    assert not {"mlruns", "mlflow.db"} & {path.name for path in folder.iterdir()}


def test_a_folder_that_the_user_chose_is_kept(store_in, tmp_path):
    project, scratch = store_in(tmp_path / "a", "first"), str(tmp_path / "scratch" / "7")
    chosen = client(sqlite_uri(project / "mlflow.db")).create_experiment("big", scratch)
    moved = Store(sqlite_uri(project.rename(tmp_path / "b") / "mlflow.db"))
    assert moved.client.get_experiment(chosen).artifact_location == scratch


def test_a_read_only_store_is_read_and_never_written(
    store_in, clinic, recording, tmp_path, monkeypatch
):
    moved = store_in(tmp_path / "a", "first").rename(tmp_path / "b")
    monkeypatch.chdir(moved)
    monkeypatch.setattr(database, "is_writable", lambda path: False)  # chmod does not bind root
    before = content(moved)
    assert "window" in ictal("compare").out
    assert "predicted" in ictal("predict", "models:/onset@champion", recording).out
    for command in (["register", "--name", "other"], ["run", *clinic, "feature=hjorth"]):
        assert "read-only" in ictal(*command, expect=1).err
    assert content(moved).items() >= before.items()
    assert not backups(moved)


@pytest.mark.slow
def test_a_backup_comes_before_a_migration(store_in, folder):
    from alembic import command
    from alembic.config import Config
    from mlflow.store import db_migrations

    config = Config(Path(db_migrations.__path__[0], "alembic.ini"))
    config.set_main_option("script_location", db_migrations.__path__[0])
    config.set_main_option("sqlalchemy.url", sqlite_uri(store_in(folder, "first") / "mlflow.db"))
    command.downgrade(config, "-1")
    before = rows("mlflow.db")
    compared = ictal("compare")
    (backup,) = backups(folder)
    assert f"migrates {folder / 'mlflow.db'}" in compared.err
    assert str(backup) in compared.err
    assert rows(backup) == before != rows("mlflow.db")


@pytest.mark.parametrize(
    ("statement", "advice"),
    [
        ("UPDATE alembic_version SET version_num = 'future'", "pip install --upgrade mlflow"),
        ("DROP TABLE alembic_version", "not an MLflow store"),
    ],
)
def test_tables_that_are_not_known_are_left_alone(statement, advice, store_in, folder):
    with contextlib.closing(sqlite3.connect(store_in(folder, "first") / "mlflow.db")) as connection:
        connection.executescript(statement)
    before = content(folder)
    assert advice in ictal("compare", expect=1).err
    assert content(folder) == before


@pytest.mark.slow
def test_plain_mlflow_loads_the_champion_of_a_moved_store(store_in, tmp_path, monkeypatch):
    monkeypatch.chdir(store_in(tmp_path / "a", "first").rename(tmp_path / "my EEG #2 (é)"))
    ictal("compare")
    script = "import mlflow; mlflow.pyfunc.load_model('models:/onset@champion')"
    subprocess.run([sys.executable, "-c", script], check=True)
