"""Which settings matter: the pairs, the statistics, and what a real sweep says."""

import io
import itertools
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import balanced_accuracy_score, f1_score, matthews_corrcoef

import ictal as api
from benchmarks import calibration
from ictal.analysis.comparable import leakage_gaps
from ictal.analysis.effects import Change, estimate
from ictal.analysis.ranking import interval
from ictal.evaluate.intervals import groups_of
from ictal.evaluate.measures import MCC, ranking_measure
from ictal.tracking.record import Run
from tests.app import artifact, client, ictal, stored_runs, write_clinic


def tables(error_rates, seed=0, patients=12):
    rng, label = np.random.default_rng(seed), np.arange(patients * 40) % 2
    about = {"group": np.arange(len(label)) // 40, "repeat": 0, "label": label}
    return [
        pd.DataFrame(about | {"predicted": label ^ (rng.random(len(label)) < rate)})
        for rate in error_rates
    ]


def effects_on(points, runs, changes):
    counts = [MCC.counts(run, groups_of(runs)) for run in runs]
    return estimate(points, changes, counts, 1.0, MCC)


def mcc(table):
    return matthews_corrcoef(table["label"], table["predicted"])


GRID = [{"a": a, "b": b} for a, b in itertools.product("01", "01")]
BOTH = [Change("a", "1", "0"), Change("b", "1", "0")]


def test_an_effect_is_the_jackknife_t_interval_of_the_mean_difference():
    runs = tables([0.3, 0.3, 0.1, 0.1])

    def difference(left_out):
        scores = [mcc(run[run["group"] != left_out]) for run in runs]
        return (scores[2] + scores[3] - scores[0] - scores[1]) / 2

    whole = difference(None)
    variance = 11 / 12 * sum((difference(group) - whole) ** 2 for group in range(12))
    margin = stats.t.ppf((1 + 0.95**0.5) / 2, 11) * np.sqrt(variance + (2 / 480) ** 2)
    found = effects_on(GRID, runs, BOTH)
    first, second = found.effects
    assert [first.difference, first.low, first.high] == pytest.approx(
        [whole, whole - margin, whole + margin]
    )
    assert (first.verdict, first.pairs, second.verdict) == ("better", 2, "unclear")
    assert found.summary.endswith("Not shown to matter: b.")
    assert not found.interactions


@pytest.mark.parametrize("seed", range(10))
def test_the_verdict_follows_the_interval_and_turns_with_the_reference(seed):
    runs = tables(np.random.default_rng(seed).uniform(0.2, 0.3, 4), seed)
    forth, back = (
        effects_on(GRID, runs, [Change("a", *values)]).effects[0] for values in ("10", "01")
    )
    assert (forth.low, forth.high, forth.p) == pytest.approx((-back.high, -back.low, back.p))
    assert (forth.verdict == "unclear") == (forth.low <= 0 <= forth.high)


def test_an_interaction_is_named_when_its_interval_excludes_0():
    runs = tables([0.3, 0.3, 0.3, 0.05])
    (found,) = effects_on(GRID, runs, BOTH).interactions
    assert found.difference == pytest.approx(
        mcc(runs[3]) - mcc(runs[1]) - mcc(runs[2]) + mcc(runs[0])
    )
    assert found.low > 0


def test_an_incomplete_grid_uses_the_pairs_that_exist():
    points = [
        {"model": "svm", "kernel": "rbf"},
        {"model": "svm", "kernel": "poly"},
        {"model": "knn"},
    ]
    runs = tables([0.1, 0.2, 0.3])
    changes = [Change("model", "knn", "svm"), Change("kernel", "poly", "rbf")]
    model, kernel = effects_on(points, runs, changes).effects
    assert (model.pairs, kernel.pairs) == (2, 1)
    assert model.difference == pytest.approx(mcc(runs[2]) - (mcc(runs[0]) + mcc(runs[1])) / 2)
    assert [each.pairs for each in effects_on(GRID[1:], runs, BOTH).effects] == [1, 1]
    diagonal = effects_on([GRID[0], GRID[3]], runs[:2], BOTH)
    assert [(each.pairs, each.verdict) for each in diagonal.effects] == [(0, "unclear")] * 2


def test_runs_that_agree_everywhere_leave_room_for_a_difference():
    (effect,) = effects_on(GRID[::2], tables([0, 0]), BOTH[:1]).effects
    assert effect.low < 0 < effect.high
    assert "-0.00" not in effect.in_words + interval((0, -1e-4, 1), 2)


@pytest.mark.slow
def test_trained_models_flag_no_setting_without_cause_and_find_one_that_matters():
    found = calibration.measure_effects(calibration.Design(30, True, "patient", 0.6), 60)
    assert found["wrongly an effect"] <= stats.binom.ppf(0.95, 60, 0.05) / 60
    assert found["true effect, as measured"] == pytest.approx(0.1, abs=0.03)
    assert found["found as an effect"] > 0


def test_the_leakage_gap_takes_1_and_1_point_0_for_one_setting():
    def run(cv, leakage, value):
        params = {"cv": cv, "feature": "f", "model": "m", "model.C": value}
        return Run(cv, cv, "e", params, {"mcc": 0}, {"leakage": leakage, "data_digest": "d"})

    assert leakage_gaps([run("patient", "none", "1"), run("sample", "patients", "1.0")])
    assert not leakage_gaps([run("patient", "none", "1"), run("sample", "patients", "1.05")])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("effects")
    for name in ("north", "south"):
        (folder / name).mkdir()
    north, south = write_clinic(folder / "north", patients=8), write_clinic(folder / "south")
    base = ["run", "dataset=manifest", "feature=hjorth", "diagnostics=false", "cv.folds=2"]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        ictal(*base, f"dataset.root={south}", "-m", "model=dummy,logistic", "window=2")
        base += [f"dataset.root={north}", "-m"]
        ictal(*base, "model=dummy", "window=1,2")
        said = ictal(*base, "model=logistic,dummy", "window=2,1", "seed=1,0").out
    return folder, said


@pytest.fixture
def swept(study, monkeypatch):
    monkeypatch.chdir(study[0])
    return study[1]


@pytest.mark.slow
def test_a_sweep_ends_with_its_effects_against_the_first_values_typed(swept):
    table, runs = api.effects(), api.load_results()
    means = runs.groupby("model")["mcc"].mean()
    assert table[["setting", "value", "reference", "pairs"]].to_numpy().tolist() == [
        ["model", "dummy", "logistic", 4],
        ["window", "1", "2", 4],  # also for the two runs that an earlier sweep typed as 1,2
    ]
    assert table["difference"][0] == pytest.approx(means["dummy"] - means["logistic"])
    assert table["verdict"].tolist() == ["worse", "unclear"]
    lines = ictal("compare", "--effects").out.splitlines()[1:]
    assert "\n".join(lines) in swept

    as_csv = pd.read_csv(io.StringIO(ictal("compare", "--effects", "--format", "csv").out))
    as_json = pd.DataFrame(json.loads(ictal("compare", "--effects", "--json").out)["effects"])
    for other in (as_csv, as_json):
        assert list(other)[:9] == [
            "setting",
            "value",
            "reference",
            "difference",
            "low",
            "high",
            "p",
            "pairs",
            "verdict",
        ]
        assert other["low"].tolist() == pytest.approx(table["low"].tolist())
    for kind in ("markdown", "latex"):
        assert "not shown to matter" in ictal("compare", "--effects", "--format", kind).out
    assert "no effect to give" in ictal("compare", runs["run_id"][0], "--effects", expect=1).err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("by", "formula"),
    [
        ("balanced_accuracy", balanced_accuracy_score),
        ("f1_macro", lambda *both: f1_score(*both, average="macro")),
    ],
)
def test_any_metric_ranks_and_gives_effects(swept, by, formula):
    table = api.compare(by=by)
    expected = [
        formula(each["label"], each["predicted"])
        for each in map(api.load_predictions, table["run_id"])
    ]
    assert table["score"].tolist() == pytest.approx(expected)
    assert (table["score_ci_low"] <= table["score"]).all()
    means = table.groupby("model")["score"].mean()
    assert api.effects(by=by)["difference"][0] == pytest.approx(means["dummy"] - means["logistic"])
    assert ranking_measure(by).title in ictal("compare", "--effects", "--by", by).out


@pytest.mark.slow
def test_seeds_are_pooled_and_keep_their_rows(swept):
    table = api.compare()
    assert table["rank"].tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
    assert table["seed"].tolist() == ["0", "1"] * 4
    pooled = table.groupby("rank")["score"].transform("mean")
    assert table["pooled_score"].tolist() == pytest.approx(pooled.tolist())
    for text in (swept, ictal("compare").out):
        assert len(re.findall(r"^  \d .* 2 \(\S+ to \S+\)", text, re.MULTILINE)) == 4
    assert table["run_id"][0][:8] in ictal("register", "--name", "pooled").out


@pytest.mark.slow
def test_identical_predictions_get_identical_intervals(folder, clinic):
    ictal("run", *clinic, "feature=hjorth", "model=naive_bayes", "cv=lopo", "-m", "seed=0,5")
    first, second = stored_runs()
    assert len({artifact(run, "predictions.csv").read_text() for run in (first, second)}) == 1
    ends = [
        [run.data.metrics[f"mcc_ci_{end}"] for end in ("low", "high")] for run in (first, second)
    ]
    pooled = api.compare()[["pooled_score_ci_low", "pooled_score_ci_high"]].iloc[0].tolist()
    assert ends[0] == ends[1] == pytest.approx(pooled)


@pytest.mark.slow
def test_the_matrix_has_a_cell_for_each_pipeline_and_dataset(swept):
    chosen = ["--filter", "params.window = '2'"]
    cells = pd.read_csv(io.StringIO(ictal("compare", "--matrix", *chosen, "--format", "csv").out))
    assert list(cells)[:6] == ["pipeline", "dataset", "score", "low", "high", "seeds"]
    seeds = cells.pivot(index="pipeline", columns="dataset", values="seeds")
    assert seeds.to_numpy().tolist() == [[2, 1], [2, 1]]
    assert "north" in seeds.columns[0] and "south" in seeds.columns[1]
    assert seeds.index.tolist() == ["model=dummy", "model=logistic"]
    runs = api.compare(filter=chosen[1]).drop_duplicates(["ranking", "rank"])
    assert sorted(cells["score"]) == pytest.approx(sorted(runs["pooled_score"]))
    assert ictal("compare", "--matrix", *chosen).out.count(") best") == 2
    ictal("report", *chosen)
    assert Path("report.html").read_text().count('class="matrix"') == 1


@pytest.mark.slow
def test_the_first_screen_has_the_answer_and_heat_maps_show_means(swept, page):
    ictal("report")
    page.set_viewport_size({"width": 1280, "height": 720})
    page.goto(Path("report.html").absolute().as_uri())
    assert re.match("model=logistic window=. leads with MCC", page.locator("h1").inner_text())
    answer = page.locator(".answer").inner_text()
    for part in ("Is the lead sure?", "model=dummy is worse than logistic", "simpler choice"):
        assert part in answer
    picture = page.locator(".effects").bounding_box()
    assert picture["y"] + picture["height"] < 720
    assert page.locator(".effects svg circle").count() == 2
    means = api.load_results().groupby(["model", "window"])["mcc"].mean()
    shown = page.locator(".grid").first.locator("td[style]").all_inner_texts()
    assert shown == [f"{mean:z.3f}" for mean in means]


@pytest.mark.slow
def test_a_run_without_a_tag_still_reads_or_is_named(swept):
    run = stored_runs()[-1]
    for tag in ("command", "task"):
        client().delete_tag(run.info.run_id, tag)
        try:
            if tag == "command":
                assert api.effects()["pairs"].tolist() == [4, 4]
                ictal("report")
                ictal("register", "--name", "untagged", "--run", run.info.run_id)
            else:
                assert "has lost its tag task" in ictal("compare", expect=1).err
        finally:
            client().set_tag(run.info.run_id, tag, run.data.tags[tag])


@pytest.mark.slow
def test_the_command_of_a_run_with_a_local_option_works_in_another_folder(
    folder, clinic, tmp_path, monkeypatch, page
):
    Path("conf/model").mkdir(parents=True)
    Path("conf/model/ridge.yaml").write_text("_target_: sklearn.linear_model.RidgeClassifier\n")
    ictal("run", *clinic, "feature=hjorth", "model=ridge")
    ictal("report")
    page.goto(Path("report.html").absolute().as_uri())
    command = page.get_by_text("python -m run").inner_text()
    expected = stored_runs()[0].data.metrics["mcc"]
    monkeypatch.chdir(tmp_path)
    ictal(*shlex.split(command)[2:])
    assert stored_runs()[0].data.metrics["mcc"] == expected


@pytest.mark.slow
def test_a_printed_report_has_every_patient(folder, page):
    manifest = write_clinic(folder, patients=34, each=2)
    ictal(
        "run", "dataset=manifest", f"dataset.root={manifest}", "feature=hjorth", "diagnostics=false"
    )
    ictal("report")
    page.goto(Path("report.html").absolute().as_uri())
    page.emulate_media(media="print")
    box = page.locator(".scrolling")
    assert box.locator("tbody tr:visible").count() == 34
    assert box.evaluate("box => box.scrollHeight <= box.clientHeight")
