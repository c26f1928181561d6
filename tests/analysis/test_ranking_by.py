"""Choosing by another score than MCC, on simulated whole recordings."""

import contextlib
import json
import re
from pathlib import Path

import pytest

import ictal as api
from ictal.analysis import leader, report
from ictal.tracking.queries import Selection
from tests.app import artifact, client, ictal, stored_runs
from tests.ward import detector_on, write_ward

pytestmark = pytest.mark.slow

BY_EVENT = ["--by", "event_f1"]


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """Heavy smoothing spoils the MCC, which counts seconds, but it drops a false alarm."""
    folder = tmp_path_factory.mktemp("by")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        ward = detector_on(write_ward(folder / "ward", patients=6))
        smoothing = ["alarm.smooth=9,90", "alarm.threshold=0.31", "alarm.min_duration=1"]
        said = ictal("run", *ward, "seal=[P0,P5]", "cv.folds=2", "-m", *smoothing)
    return folder, said


@pytest.fixture(autouse=True)
def inside(swept, monkeypatch):
    monkeypatch.chdir(swept[0])


def ranking(*flags):
    return json.loads(ictal("compare", "--json", *flags).out)["rankings"][0]


@contextlib.contextmanager
def stored_data(run, change):
    path = artifact(run, "data.json")
    before = path.read_text()
    change(data := json.loads(before))
    path.write_text(json.dumps(data))
    try:
        yield
    finally:
        path.write_text(before)


@pytest.mark.parametrize("by", ["mcc", "f1_weighted", "event_f1"])
def test_the_ranking_follows_the_logged_score_and_mcc_keeps_its_keys(by):
    logged = {run.info.run_id: run.data.metrics for run in stored_runs()}
    found, table = ranking("--by", by), api.compare(by=by)
    first, second = found["runs"]
    assert first["score"] - second["score"] == pytest.approx(second["difference"])
    assert second["difference"] > 0
    for run in found["runs"]:
        own = logged[run["run_id"]]
        assert [run["score"], run["mcc"]] == pytest.approx([own[by], own["mcc"]])
        assert run["score_ci_low"] == pytest.approx(own.get(f"{by}_ci_low", run["score_ci_low"]))
    assert found["corrected_mcc"] == (found["corrected_score"] if by == "mcc" else None)
    assert table["run_id"].tolist() == [first["run_id"], second["run_id"]]
    assert table["score"].tolist() == [first["score"], second["score"]]


def test_the_champion_and_the_confirmed_run_are_chosen_by_that_score():
    by_mcc, by_event = (ranking(*flags)["runs"][0]["run_id"] for flags in ([], BY_EVENT))
    assert by_mcc != by_event
    assert "It is the champion" in ictal("register", "--name", "m").out
    said = ictal("confirm", *BY_EVENT).out
    assert by_event[:8] in said
    assert "Its event F1 on them is" in said
    assert "Too few patients" in said
    assert "It is the champion" in ictal("register", "--name", "m", *BY_EVENT).out
    version = client().get_model_version_by_alias("m", "champion")
    assert (version.run_id, version.tags["by"]) == (by_event, "event_f1")
    assert "expect event F1" in version.description
    said = ictal("register", "--name", "m", "--run", by_mcc, *BY_EVENT).out
    assert "version 2 is better (event F1" in said


def test_an_earlier_releases_run_gets_the_same_ranking_and_the_corrected_interval():
    expected, run = ranking(*BY_EVENT), stored_runs()[0]
    client().log_metric(run.info.run_id, "false_alarms_per_day_ci_high", 0.1, step=1)
    with stored_data(run, lambda data: data["events"].pop("counts")):
        assert ranking(*BY_EVENT) == expected
    assert all(each["events"]["false_alarms_per_day_ci_high"] > 50 for each in expected["runs"])


def test_runs_without_events_are_left_out_with_a_note_or_refused():
    run = stored_runs()[0]
    with stored_data(run, lambda data: data.pop("events")):
        assert "1 run(s) were scored on clips" in ictal("compare", *BY_EVENT).out
        assert "by mcc or" in ictal("compare", run.info.run_id, *BY_EVENT, expect=1).err
    with pytest.raises(api.IctalError, match=r"Choose from: mcc, .*f1_weighted, .*event_f1"):
        api.compare(by="auc")


def test_every_output_has_the_budget_the_unusable_hours_and_the_warning(swept):
    assert "Too few patients" in swept[1].err
    for run in stored_runs():
        client().log_metric(run.info.run_id, "false_alarm_budget", 2.5)
        client().log_metric(run.info.run_id, "hours_unusable", 0.25, step=1)
    assert {"false_alarm_budget": 2.5, "hours_unusable": 0.25}.items() < (
        ranking()["runs"][0]["events"].items()
    )
    ictal("report", *BY_EVENT)
    page = Path("report.html").read_text()
    for text in (ictal("compare").out, page):
        assert all(part in text for part in ("budget", "2.5", "unusable, h", "Too few patients"))
    assert page.count('<circle class="run"') == 2
    ictal("register", "--name", "b")
    card = client().get_model_version("b", 1).description
    assert "0.25 h of them unusable" in card
    assert "The budget was 2.5 false alarms a day, and the test gave" in card


def test_the_page_names_the_run_to_confirm_and_then_shows_its_sealed_events(folder, page):
    ward = detector_on(write_ward(folder / "ward", patients=6))
    ictal("run", *ward, "seal=[P0,P5]", "cv.folds=2", "-m", "alarm.smooth=9,90")
    first = ranking(*BY_EVENT)["runs"][0]["run_id"]

    def shown():
        ictal("report", *BY_EVENT)
        page.goto(Path("report.html").absolute().as_uri())
        return page.locator("body").inner_text()

    advice = re.search(r"`ictal (confirm.*?)`", shown())[1]
    assert first[:8] in ictal(*advice.split()).out
    text = shown()
    assert "of 2 seizures" in page.locator(".answer").inner_text()
    assert "on the sealed patients" in page.locator(".by-event").inner_text()
    assert "Sealed until" not in text
    # P2 has a mark without a rhythm.
    assert page.locator(".timelines tr", has=page.locator(".missed")).count() >= 1
    assert page.locator(".missed").count() == sum(
        row["n_seizures"] - row["n_seizures_found"]
        for run in stored_runs()
        if run.info.run_id == first
        for row in json.loads(artifact(run, "data.json").read_text())["events"]["patients"]
    )


@pytest.mark.parametrize("high", [203.0, 1e9])
def test_the_chart_holds_the_whole_interval_or_says_that_it_goes_on(high):
    found = leader.findings(None, Selection())
    rates = {"false_alarms_per_day_ci_high": high, "always_on_false_alarms_per_day": 1.0}
    found.rankings[0].leader.run.metrics.update(rates, false_alarm_budget=2.0)
    picture = report.operating_points(found.rankings[0])
    assert (float(picture["ticks"][-1][1]) >= high) != picture["interval_goes_on"]
    assert ('class="goes-on"' in report.render(found)) == (high > 1e6)
