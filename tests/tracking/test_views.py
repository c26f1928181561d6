import contextlib
import json
import re
import shutil
import sys
from itertools import product
from pathlib import Path
from urllib.parse import parse_qs

import pytest
from mlflow.entities import Metric, Param

from ictal.tracking import queries, views
from ictal.tracking.record import Run
from ictal.tracking.store.address import public_uri
from ictal.tracking.store.connection import Store
from ictal.tracking.sweep_log import SweepLog
from tests.app import client, free_port, server, stored_runs, wait_until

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


def test_a_link_to_the_view_replaces_the_last_and_leaves_the_rest_of_a_description():
    first = views.with_link("**LEAKY**\n\n- A note", "1", "s-1")
    assert re.fullmatch(r"\*\*LEAKY\*\*\n\n\[.*s-1.*\)\n\n- A note", first)
    assert views.with_link(f"Mine. {first}", "1", "s-2") == f"Mine. {first}".replace("s-1", "s-2")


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


@pytest.fixture(scope="module")
def ui(tmp_path_factory, current_store):
    """One `ictal ui` for all tests, on a store that has moved. Gives its folder and its link."""
    folder = shutil.copytree(current_store, tmp_path_factory.mktemp("ui") / "moved #2 (é)")
    with contextlib.ExitStack() as stack:
        with contextlib.chdir(folder):
            port, serving = open_ui("ictal", "ui")
            stack.enter_context(serving)
        yield folder, re.search(r"Open (\S+)", (folder / f"server-{port}.log").read_text())[1]


@pytest.fixture
def link(ui, monkeypatch, page):
    monkeypatch.chdir(ui[0])
    page.set_default_timeout(60_000)
    return ui[1]


def view_of_new_runs(link, sweep, axes):
    """The link to a grid of runs that have only what the table shows."""
    store, runs = Store(public_uri()), []
    for number, values in enumerate(product(*axes.values())):
        params = dict(zip(axes, values, strict=True))
        name = " ".join(map("=".join, params.items()))
        tags = {f"sweep.{sweep}": "member", "command": name, "task": "grid"}
        run_id = store.client.create_run("1", run_name=name, tags=tags).info.run_id
        logged = [Param(*each) for each in params.items()]
        store.client.log_batch(run_id, [Metric("mcc", number / 17, 0, 0)], logged)
        runs.append(Run(run_id, name, "manifest-clinic", params | {"dataset": "demo"}, {}, tags))
    return link.partition("/#")[0] + views.save(store, sweep, runs)


@pytest.mark.slow
def test_the_view_stays_after_back_and_reload_and_in_a_copied_address(link, page):
    def top_run(tab, model):
        """Waits for the view's columns, and for that run to lead the table."""
        for name in ("mcc", "model"):
            header(tab, name).wait_for()
        leading = tab.locator("[row-index='0']").get_by_role("link", name=f"model={model}")
        leading.wait_for()
        return leading

    page.goto(link)
    top_run(page, "rbf_svm").click()
    page.get_by_text("About this run").wait_for()
    page.go_back()
    top_run(page, "rbf_svm")

    header(page, "mcc").click()  # the user's own order must stay too
    page.wait_for_url(re.compile("orderByAsc=true"))
    page.reload()
    top_run(page, "dummy")
    colleague = page.context.browser.new_page()
    colleague.set_default_timeout(60_000)
    colleague.goto(page.url)
    top_run(colleague, "dummy")
    assert colleague.url == page.url


FOUR_AXES = {
    "window": ["0.5", "1"],
    "overlap": ["0", "50"],
    "level": "34",
    "kernel": ["rbf", "linear"],
}
LONG_NAMES = {
    "feature": ["lasting_power", "modwt_skew"],
    "model": ["laplace_ridge", "rbf_svm"],
    "preprocess": ["bandpass_notch", "default"],
}


@pytest.mark.slow
@pytest.mark.parametrize("axes", [FOUR_AXES, LONG_NAMES], ids=["four axes", "long names"])
def test_mcc_and_the_settings_are_on_a_small_screen(link, page, axes):
    page.goto(view_of_new_runs(link, f"20250101-00000{len(axes)}", axes))
    for width in (1024, 1280):
        page.set_viewport_size({"width": width, "height": 768})
        header(page, "mcc").wait_for()
        for name in ("mcc", *axes):
            cell = page.get_by_role("columnheader").filter(has=page.get_by_text(name, exact=True))
            box, table = (each.first.bounding_box() for each in (cell, page.locator(".ag-root")))
            assert box["x"] + box["width"] <= table["x"] + table["width"] <= width, (width, name)


@pytest.mark.slow
def test_a_registered_model_shows_its_name_and_version(link, page):
    worst, best = (run.data.tags["model"] for run in stored_runs()[:2])
    models = f"{link.partition('/#')[0]}/#/experiments/1/models"
    page.goto(f"{models}/{best}")
    version = page.locator("a[href$='/models/onset/versions/1']").first
    assert version.inner_text().split() == ["onset", "v1"]
    page.goto(f"{models}/{worst}")
    page.get_by_text("model=dummy").first.wait_for()
    assert version.count() == 0


@pytest.mark.slow
def test_the_printed_link_shows_the_table_and_the_charts(link, page):
    page.goto(link)
    for name in ("mcc", "mcc_ci_low", "mcc_ci_high", "leakage", "model", "Dataset"):
        header(page, name).wait_for()
    best, worst = (
        page.get_by_role("link", name=f"model={m}", exact=True) for m in ("rbf_svm", "dummy")
    )
    assert best.bounding_box()["y"] < worst.bounding_box()["y"]
    best.click()
    page.get_by_text("About this run").wait_for()
    page.get_by_role("link", name="Model registry").wait_for()  # not among the GenAI pages

    page.goto(f"{link}&compareRunsMode=CHART")
    page.get_by_text("Parallel Coordinates").wait_for()
    wait_until(lambda: page.locator(".barlayer .point").count() >= 2 and matrices(page) == 2)

    client().set_experiment_tag("1", PREFIX + "odd", "in a form that this MLflow cannot read")
    page.goto("about:blank")
    page.goto(re.sub("ictal-[^&]*", "odd", link))
    best.wait_for()
    assert header(page, "mcc").count() == 0


@pytest.mark.slow
def test_a_bare_ui_offers_the_view_of_a_moved_store(store_in, tmp_path, monkeypatch, page):
    monkeypatch.chdir(store_in(tmp_path / "a", "first").rename(tmp_path / "moved #2 (é)"))
    store = Store(public_uri())
    sweep, (first, _) = queries.latest_sweep(store)
    reused = SweepLog(store.uri, None).begin_sweep(sweep, first.experiment, [first.tags["job"]])
    reused = reused[first.tags["job"]].id
    views.latest_page(store)
    page.set_default_timeout(60_000)
    port, serving = open_ui("mlflow", "ui", "--host", "127.0.0.1", "--workers", "1")
    with serving:
        page.goto(f"http://127.0.0.1:{port}/#/experiments/1")
        page.get_by_text("Model training").click()
        page.get_by_role("button", name="Views").click()
        page.get_by_text(re.compile(r"window \(.* UTC\)")).click()
        header(page, "mcc_ci_low").wait_for()
        page.reload()  # which loses the columns here
        page.get_by_role("link", name="window=").first.wait_for()
        for start in ("experiment", "run"):
            with page.expect_popup() as opened:
                page.get_by_role("link", name="Open the table of sweep").click()
            header(opened.value, "mcc").wait_for(timeout=60_000)
            if start == "experiment":
                page.goto(f"http://127.0.0.1:{port}/#/experiments/1/runs/{reused}")
                page.get_by_text("About this run").wait_for()
        run = queries.latest_sweep(store)[1][0]
        query = {"run_uuid": run.id, "path": "data.json"}
        assert page.request.get(f"http://127.0.0.1:{port}/get-artifact", params=query).json()[
            "total"
        ]
