import json
import re
import sys
from pathlib import Path
from urllib.parse import parse_qs

import pytest

from ictal.tracking import queries, views
from ictal.tracking.record import Run
from ictal.tracking.store.address import public_uri
from ictal.tracking.store.connection import Store
from ictal.tracking.sweep_log import SweepLog
from tests.app import client, free_port, server, wait_until

PREFIX = "mlflow.sharedViewState."


def state_at(path):
    (key,) = parse_qs(path.partition("?")[2])["viewStateShareKey"]
    return json.loads(json.loads(client().get_experiment("1").tags[PREFIX + key])["state"])


def test_an_old_store_gets_the_view_of_its_latest_sweep(store_in, folder):
    store_in(folder, "first")
    store = Store(public_uri())
    path = views.latest_page(store)
    assert path == SweepLog(store.uri, None).end_sweep(*queries.latest_sweep(store))
    state = state_at(path)
    assert len(client().search_runs(["1"], state["searchFilter"])) == 2
    assert [c for c in state["selectedColumns"] if c.startswith("params")] == ["params.`window`"]
    assert client().get_experiment("1").tags["mlflow.experimentKind"] == "custom_model_development"


def test_old_views_make_way_but_never_a_users_own(store_in, folder, monkeypatch):
    monkeypatch.setattr(views, "MOST_VIEWS", 3)
    store_in(folder, "first")
    store = Store(public_uri())
    client().set_experiment_tag("1", f"{PREFIX}0-mine", "{}")
    _, runs = queries.latest_sweep(store)
    for sweep in "12345":
        views.save(store, sweep, runs)
    kept = [key for key in client().get_experiment("1").tags if key.startswith(PREFIX)]
    assert sorted(kept) == [PREFIX + key for key in ("0-mine", "ictal-3", "ictal-4", "ictal-5")]


def test_a_store_that_is_away_fails_no_sweep(monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    log = SweepLog(f"http://127.0.0.1:{free_port()}", None)
    assert log.end_sweep("1", [Run("", "", "study", {}, {}, {})]).startswith("/#/experiments")


def test_swept_settings_are_those_typed_and_not_what_follows_from_them():
    def run(model, seed, **params):
        tags = {"command": f"python -m run cv=patient model={model} '+seed={seed}'"}
        return Run("", "", "", {"cv": "patient", "model": model, "seed": seed, **params}, {}, tags)

    runs = [run("svm", "0", kernel="rbf"), run("svm", "1", kernel="rbf"), run("knn", "0")]
    assert views.swept_settings(runs) == ["model", "seed"]
    assert views.swept_settings([*runs, run("knn", "0", k="9")]) == ["model", "seed", "k"]


def open_ui(*command):
    port = free_port()
    return port, server(port, Path(sys.executable).with_name(command[0]), *command[1:], "-p", port)


@pytest.mark.slow
def test_the_ui_starts_beside_a_users_own_ictal_py(store_in, folder):
    import requests

    store_in(folder, "first")
    (folder / "ictal.py").write_text("raise SystemExit('a script about ictal EEG')")
    port, serving = open_ui("ictal", "ui")
    with serving:
        assert "workflowType" in requests.get(f"http://127.0.0.1:{port}/", timeout=30).text


def header(page, name):
    return page.get_by_role("columnheader").get_by_text(name, exact=True)


def matrices(page):
    shown = "[...document.images].filter(i => i.src.startsWith('blob:') && i.naturalWidth)"
    return page.evaluate(f"{shown}.length")


@pytest.mark.slow
def test_the_printed_link_shows_the_table_and_the_charts(store_in, tmp_path, monkeypatch, page):
    monkeypatch.chdir(store_in(tmp_path / "a").rename(tmp_path / "moved #2 (é)"))
    page.set_default_timeout(60_000)
    port, serving = open_ui("ictal", "ui")
    with serving:
        link = re.search(r"Open (\S+)", Path(f"server-{port}.log").read_text())[1]
        page.goto(link)
        for name in ("mcc", "mcc_ci_low", "mcc_ci_high", "leakage", "model", "Dataset"):
            header(page, name).wait_for()
        best, worst = (page.get_by_role("link", name=f"model={m}") for m in ("rbf_svm", "dummy"))
        assert best.bounding_box()["y"] < worst.bounding_box()["y"]
        best.click()
        page.get_by_text("About this run").wait_for()
        page.get_by_role("link", name="Model registry").wait_for()  # not among the GenAI pages

        page.goto(f"{link}&compareRunsMode=CHART")
        page.get_by_text("Parallel Coordinates").wait_for()
        wait_until(lambda: page.locator(".barlayer .point").count() >= 2 and matrices(page) == 2)

        for key in client().get_experiment("1").tags:
            if key.startswith(PREFIX):
                client().set_experiment_tag("1", key, "in a form that this MLflow cannot read")
        page.goto("about:blank")
        page.goto(link)
        best.wait_for()
        assert header(page, "mcc").count() == 0


@pytest.mark.slow
def test_a_bare_ui_offers_the_view_of_a_moved_store(store_in, tmp_path, monkeypatch, page):
    monkeypatch.chdir(store_in(tmp_path / "a", "first").rename(tmp_path / "moved #2 (é)"))
    store = Store(public_uri())
    views.latest_page(store)
    page.set_default_timeout(60_000)
    port, serving = open_ui("mlflow", "ui", "--host", "127.0.0.1", "--workers", "1")
    with serving:
        page.goto(f"http://127.0.0.1:{port}/#/experiments/1")
        page.get_by_text("Model training").click()
        page.get_by_role("button", name="Views").click()
        page.get_by_text(re.compile(r"window \(.* UTC\)")).click()
        header(page, "mcc_ci_low").wait_for()
        run = queries.latest_sweep(store)[1][0]
        query = {"run_uuid": run.id, "path": "data.json"}
        assert page.request.get(f"http://127.0.0.1:{port}/get-artifact", params=query).json()[
            "total"
        ]
