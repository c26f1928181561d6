import csv
import io
import json
from pathlib import Path

import pandas as pd
import pytest

from ictal.base.text import latex_text, markdown_text
from tests.app import artifact, ictal, stored_runs, write_clinic

pytestmark = pytest.mark.slow

LABELS = ("<b>x</b>", "=1+1 $\\frac$")


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    manifest = write_clinic(folder, LABELS).rename(folder / "=A1&<i>.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        data = ["dataset=manifest", f"dataset.root={manifest}", "tracking.experiment=e"]
        base = ["run", *data, "feature=hjorth", "diagnostics=false"]
        ictal(*base, "-m", "window=1,2", "overlap=0,50")
        ictal(*base, "window=1", "overlap=0", "cv=sample")
        ictal("run", *data, "experiment=hos_cumulants", "cv=lopo")
    return folder


@pytest.fixture(autouse=True)
def inside(swept, monkeypatch):
    monkeypatch.chdir(swept)


def test_the_page_works_offline_sorts_and_shows_text_as_text(page):
    ictal("report", "-e", "e", "-o", "report.html")
    address = Path("report.html").absolute().as_uri()
    problems, requests = [], []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error.message))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)

    assert "leads with MCC" in page.locator("h1").inner_text()
    assert "in 1 of 6 runs" in page.locator(".alert.leaky").inner_text()
    text = page.locator("body").inner_text()
    for part in (*LABELS, "leakage gap", "window by overlap", "Deepthi", "python -m run", "005"):
        assert part in text
    assert page.locator("b, i").count() == 0

    board = page.locator(".leaderboard").first
    windows = board.locator("tbody td:nth-child(2)")
    board.get_by_role("button", name="window").click()
    assert windows.all_inner_texts() == ["1", "1", "2", "2"]
    board.get_by_role("button", name="window").click()
    assert windows.all_inner_texts() == ["2", "2", "1", "1"]
    board.get_by_role("button", name="MCC").click()
    scores = [float(cell) for cell in board.locator("tbody td:nth-child(4)").all_inner_texts()]
    assert scores == sorted(scores)
    assert (problems, requests) == ([], [address])


def test_protocols_are_ranked_apart_and_the_gap_is_their_difference():
    result = json.loads(ictal("compare", "-e", "e", "--json").out)
    assert [(r["leakage"], len(r["runs"])) for r in result["rankings"]] == [
        ("none", 4),
        ("none", 1),
        ("patients", 1),
    ]
    first = result["rankings"][0]
    assert list(first["runs"][0]["settings"]) == ["window", "overlap"]
    assert first["corrected_mcc"] <= first["runs"][0]["mcc"]
    (gap,) = result["leakage_gaps"]
    runs = stored_runs()
    assert gap["gap"] == runs[4].data.metrics["mcc"] - runs[0].data.metrics["mcc"]


def test_no_cell_of_any_csv_is_a_formula():
    ictal("compare", "-e", "e", "-o", "ranking.csv")
    ictal(
        "predict",
        f"runs:/{stored_runs()[0].info.run_id}/model",
        "p0_0.edf",
        "p0_1.edf",
        "-o",
        "out.csv",
    )
    assert len(pd.read_csv("ranking.csv")) == 6
    files = [Path("ranking.csv"), Path("out.csv"), *artifact(stored_runs()[0], "").glob("*.csv")]
    cells = {
        cell for path in files for row in csv.reader(io.StringIO(path.read_text())) for cell in row
    }
    assert f"'{LABELS[1]}" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


def test_markdown_and_latex_escape_users_text():
    assert "<i>" not in ictal("compare", "--format", "markdown").out
    assert r"=A1\&\textless{}i" in ictal("compare", "--format", "latex").out
    assert markdown_text("a|b *c* rbf_svm _d_") == "a&#124;b &#42;c&#42; rbf_svm &#95;d&#95;"
    assert latex_text(r"50% \input{x}_") == r"50\% \textbackslash{}input\{x\}\_"


def test_selectors_and_tuners_log_what_they_chose(folder, clinic):
    small = ["selector.iterations=5", "tuner=random", "tuner.trials=3", "tuner.folds=2"]
    ictal("run", *clinic, "feature=hjorth", "selector=bpso", *small, "cv.folds=3")
    (run,) = stored_runs()
    rows = {path.stem: len(pd.read_csv(path)) for path in artifact(run, "").glob("*.csv")}
    assert {
        "hyperparameters": 3,
        "tuning_history": 9,
        "selection_frequency": 9,
    }.items() < rows.items()
    for name in ("tuning_history", "selection_frequency", "bpso_convergence"):
        assert artifact(run, f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_pca_logs_its_explained_variance():
    table = pd.read_csv(artifact(stored_runs()[-1], "pca_variance.csv"))
    by_fold = table.groupby("fold")["share_of_variance_explained"]
    assert by_fold.size().tolist() == [5] * 6
    assert by_fold.is_monotonic_increasing.all()
