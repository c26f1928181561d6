"""`ictal folds` and `ictal score`, on clips."""

import csv
import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import matthews_corrcoef, roc_auc_score

import ictal as api
from ictal.base.errors import IctalError
from ictal.experiment.outside.predictions import _contradicting, read_predictions
from ictal.experiment.outside.runs import OutsideScores
from ictal.experiment.outside.study import Study, folds_table
from tests.analysis.review.pages import data_of
from tests.app import artifact, ictal, stored_runs, write_clinic, write_edf

PIPELINE = ["feature=hjorth", "model=logistic"]


def scores_of(run):
    cost = ("seconds_", "n_features", "n_flat_channels", "n_skipped_files")
    return {key: value for key, value in run.data.metrics.items() if not key.startswith(cost)}


@pytest.fixture(scope="module")
def study(clinic):
    return Study.of(clinic[:2], None)


@pytest.fixture
def answers(study):
    """Right in two of three rows."""
    table = folds_table(study).query("role == 'test'").reset_index(drop=True)
    other = table["label"].map({"seizure": "background", "background": "seizure"})
    score = np.random.default_rng(0).random(len(table)) ** 200
    return table.assign(
        predicted=table["label"].mask(table.index % 3 == 0, other), score_seizure=score
    )


@pytest.mark.parametrize(
    "protocol",
    [
        ["cv.repeats=2", "cv.folds=3", "seed=4"],
        pytest.param(["cv=holdout", "cv.repeats=3"], marks=pytest.mark.slow),
    ],
)
def test_a_runs_own_predictions_give_its_scores_back(folder, clinic, protocol):
    settings = [*clinic[:2], *protocol]
    ictal("run", *settings, *PIPELINE, "diagnostics=false")
    (own,) = stored_runs()
    ictal("folds", *settings, "-o", "folds.csv")
    folds = pd.read_csv("folds.csv", dtype=str)
    assert " ".join(folds) == "id path start stop patient label repeat fold role"
    predictions = pd.read_csv(artifact(own, "predictions.csv"), dtype=str)
    columns = ["patient", "label", "repeat", "fold"]
    tested = folds.query("role == 'test'")[["id", *columns]]
    assert tested.to_numpy().tolist() == predictions[["sample", *columns]].to_numpy().tolist()
    assert (folds.groupby(["repeat", "fold"])["id"].nunique() == 48).all()

    sent = predictions.rename(columns={"sample": "id"}).filter(regex="^id|repeat|predicted|score_")
    sent.sample(frac=1, random_state=0).to_csv("back.csv", index=False)
    for _ in range(2):
        assert "rival" in ictal("score", "back.csv", "--name", "rival", *settings).out
    _, back = stored_runs()
    assert scores_of(back) == scores_of(own)
    assert artifact(back, "roc.png").exists()
    (ranking,) = json.loads(ictal("compare", "--json").out)["rankings"]
    assert {run["name"]: run["outside"] for run in ranking["runs"]} == {
        own.info.run_name: False,
        "rival (outside)": True,
    }
    assert len({(run["mcc_ci_low"], run["mcc_ci_high"]) for run in ranking["runs"]}) == 1


@pytest.mark.slow
def test_an_outside_run_is_marked_everywhere_and_never_registered(folder, clinic, answers):
    ictal("run", *clinic, *PIPELINE)
    answers.assign(predicted=answers["label"])[["id", "predicted"]].to_csv("a.csv", index=False)
    shown = ictal("score", "a.csv", "--name", "<b>=rival", *clinic[:2])
    assert "no AUC" in shown.err
    assert "outside" in shown.out
    own, outside = stored_runs()
    assert not [key for key in outside.data.metrics if "auc" in key]
    assert not artifact(outside, "roc.png").exists()
    assert "could not check" in outside.data.tags["mlflow.note.content"]
    for kind in ("text", "markdown", "latex"):
        assert "could not check" in ictal("compare", "--format", kind).out
    table = pd.read_csv(io.StringIO(ictal("compare", "--format", "csv").out))
    assert table["name"][0] == "<b>=rival (outside)"
    assert "could not check" in ictal("compare", "<b>=rival").out
    ictal("report")
    page = Path("report.html").read_text()
    assert "could not check" in page
    assert "<b>=rival" not in page
    assert api.load_results()["outside"].notna().tolist() == [True, False]

    registered = ictal("register", "--name", "m")
    assert own.info.run_id[:8] in registered.out
    assert "Ignoring 1" in registered.err
    refused = ictal("register", "--name", "m", "--run", outside.info.run_id, expect=1)
    assert "made outside" in refused.err


def test_the_table_reads_alike_however_it_was_saved(folder, study, answers):
    answers.to_csv("plain.csv", index=False)
    plain = OutsideScores.of(Path("plain.csv"), study).metrics
    assert plain["mcc"] == pytest.approx(matthews_corrcoef(answers["label"], answers["predicted"]))
    auc = roc_auc_score(answers["label"] == "seizure", answers["score_seizure"])
    assert plain["auc"] == pytest.approx(auc)

    typed = answers.assign(predicted=answers["predicted"].str.upper() + " ", repeat=0.0)
    typed = typed[["id", "predicted", "repeat", "score_seizure"]]
    typed.columns = ["ID", "Prediction", "Repeat", "Score Seizure"]
    typed.to_csv("german.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    typed.to_excel("book.xlsx", index=False, startrow=2)
    pd.concat([folds_table(study).query("role == 'train'"), answers]).to_csv("whole.csv")
    Path("trailing.csv").write_text(Path("plain.csv").read_text().replace("\n", ",\n"))
    for name in ("german.csv", "book.xlsx", "whole.csv", "trailing.csv"):
        assert OutsideScores.of(Path(name), study).metrics == plain


def read(table, study):
    table.to_csv("a.csv", index=False)
    return read_predictions(Path("a.csv"), study)


@pytest.mark.parametrize(
    "form",
    [
        {"index_label": ""},
        {"index_label": "", "sep": ";", "decimal": ","},
        {"index_label": False, "sep": "\t"},
        {"index_label": False, "sep": ","},
        {"index_label": False, "sep": " "},
    ],
    ids=["write.csv", "write.csv2", "write.table with tabs", "with commas", "with spaces"],
)
def test_a_table_saved_by_r_reads_like_a_clean_one(folder, study, answers, form):
    clean = read(answers, study).predictions
    saved = answers.rename(columns={"score_seizure": "score.seizure", "predicted": "y.pred"})
    for names in ((saved.index * 2 + 1).astype(str), saved["id"].to_numpy()):
        saved.set_axis(names).to_csv("r.csv", quoting=csv.QUOTE_NONNUMERIC, **form)
        pd.testing.assert_frame_equal(read_predictions(Path("r.csv"), study).predictions, clean)


def test_decimal_commas_between_commas_are_not_taken_for_row_names(folder, study, answers):
    rows = "".join(f"{row.id},{row.predicted},0,5\n" for row in answers.itertuples())
    Path("a.csv").write_text("id,predicted,score_seizure\n" + rows)
    with pytest.raises(IctalError, match="line 2 has more cells than the header"):
        read_predictions(Path("a.csv"), study)


@pytest.mark.parametrize(("no", "yes"), [(0, 1), (0.0, 1.0), (False, True), ("FALSE", "TRUE")])
def test_one_and_true_stand_for_a_seizure(folder, study, answers, no, yes):
    coded = answers.assign(predicted=answers["predicted"].map({"background": no, "seizure": yes}))
    found = read(coded.rename(columns={"score_seizure": "score_1"}), study)
    pd.testing.assert_frame_equal(found.predictions, read(answers, study).predictions)
    assert re.search("read (1|true) as seizure and (0|false) as background", " ".join(found.notes))


@pytest.mark.slow
@pytest.mark.parametrize("classes", [("focal", "absence"), ("1", "2")])
def test_numbers_are_refused_where_the_classes_do_not_tell_which_is_which(folder, classes):
    table = write_clinic(folder, classes, patients=3, each=2)
    study = Study.of(["dataset=manifest", f"dataset.root={table}"], None)
    rows = folds_table(study).query("role == 'test'")
    with pytest.raises(IctalError, match="'0' is not a class"):
        read(rows.assign(predicted=np.arange(len(rows)) % 2), study)


def test_the_folds_of_another_seed_are_refused_or_said_to_be_unchecked(folder, clinic, study):
    theirs = folds_table(Study.of([*clinic[:2], "seed=1"], None)).query("role == 'test'")
    theirs = theirs.assign(predicted=theirs["label"])
    with pytest.raises(IctalError, match=r"(?s)the seed that.*In another fold"):
        read(theirs, study)
    assert "cannot check that it was made on" in read(theirs.drop(columns="fold"), study).notes[0]


def test_log_probabilities_may_be_minus_infinity(folder, study, answers):
    logs = np.where(answers["label"] == "seizure", -900, -np.inf)
    table = read(answers.assign(score_seizure=logs), study).predictions
    assert roc_auc_score(table["label"], table["score_seizure"]) == 1


def warnings_on(table, study):
    return [note for note in read(table, study).notes if "contradict" in note]


def test_scores_that_contradict_the_prediction_are_named_and_a_threshold_is_not(
    folder, study, answers
):
    score = np.random.default_rng(0).random(len(answers))
    for threshold in (0.1, 0.5, 0.9, 1):
        predicted = np.where(score > threshold, "seizure", "background")
        table = answers.assign(predicted=predicted, score_seizure=score, score_background=1 - score)
        assert not warnings_on(table, study)
        assert not warnings_on(table.drop(columns="score_background"), study)
        if threshold < 1:
            swapped = table.assign(score_seizure=1 - score, score_background=score)
            (warning,) = warnings_on(swapped, study)
            assert "in score_background, score_seizure contradict" in warning
            (warning,) = warnings_on(swapped.drop(columns="score_background"), study)
            assert "in score_seizure contradict" in warning


@pytest.mark.parametrize("seed", range(20))
def test_of_several_classes_just_the_swapped_two_are_named(seed):
    rng = np.random.default_rng(seed)
    columns = list("abcdefg")[: rng.integers(3, 8)]
    scores = rng.dirichlet(np.ones(len(columns)), 300)
    priors = rng.uniform(1, 2, len(columns))  # as a decision rule that weighs the classes
    predicted = np.eye(len(columns), dtype=bool)[(scores * priors).argmax(1)]
    assert not _contradicting(columns, scores, predicted)
    scores[:, [0, 2]] = scores[:, [2, 0]]
    assert _contradicting(columns, scores, predicted) == ["a", "c"]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda t: t[t["id"] != "p0_0@0-4"], r"Missing \(1 row\): p0_0@0-4"),
        (lambda t: t.replace({"p0_0@0-4": "p9@0-4"}), r"Unknown \(1 row\): p9@0-4"),
        (lambda t: pd.concat([t, t[:1]]), r"Duplicated \(1 row\): .* \(lines 2, 50\)"),
        (lambda t: t.assign(repeat=1), r"Unknown \(48 rows\): \S+ in repeat 1"),
        (lambda t: t.assign(fold=0), "In another fold"),
        (lambda t: t.assign(predicted="spike"), "line 2: 'spike' is not a class"),
        (lambda t: t.assign(predicted=1 + t.index % 2), "'1' is not a class"),
        (lambda t: t.replace({"predicted": {"seizure": "1"}}), "'1' is not a class"),
        (lambda t: t.assign(predicted=""), "the predicted cell is empty"),
        (lambda t: t.assign(score_seizure="nan"), "'nan' is not a number"),
        (lambda t: t.assign(score_siezure=1), "score_siezure names no class"),
        (lambda t: t.drop(columns="predicted"), "needs a header with the columns id, predicted"),
        (lambda t: t[:0], "no rows"),
    ],
)
def test_a_faulty_table_is_refused_by_name(folder, study, answers, spoil, words):
    spoil(answers).to_csv("a.csv", index=False)
    with pytest.raises(IctalError, match=f"(?s)a.csv: .*{words}"):
        OutsideScores.of(Path("a.csv"), study)


@pytest.mark.slow
def test_sealed_patients_are_withheld_and_scoring_them_opens_them(folder, clinic, answers):
    settings = [*clinic[:2], "seal=['000','003']"]
    ictal("folds", *settings, "-o", "folds.csv")
    assert set(pd.read_csv("folds.csv")["patient"]) == {1, 2, 4, 5}
    ictal("folds", *settings, "--sealed", "-o", "sealed.csv")
    hidden = pd.read_csv("sealed.csv").query("role == 'test'")
    assert (set(hidden["patient"]), hidden["label"].count()) == ({0, 3}, 0)

    answers[["id", "predicted"]].to_csv("all.csv", index=False)
    score = ["score", "all.csv", "--name", "rival"]
    assert "without --sealed first" in ictal(*score, *settings, "--sealed", expect=1).err
    assert "Ignored 16 rows of sealed patients" in ictal(*score, *settings).err
    assert "`ictal score --sealed` does that. They have never been opened" in ictal("compare").out
    assert "opened once" in ictal(*score, *settings, "--sealed").out
    theirs = answers[answers["id"].isin(hidden["id"])]
    mcc = matthews_corrcoef(theirs["label"], theirs["predicted"])
    assert stored_runs()[0].data.metrics["sealed_mcc"] == pytest.approx(mcc)
    ictal("review", "-o", "review.html")
    assert {item["summary"] for item in data_of()["items"]} == {"4 s"}  # and no made-up score

    ictal(*score, *clinic[:2])  # without the seal
    ictal("run", *settings, *PIPELINE, "diagnostics=false")
    assert "opened 2 times" in ictal("compare").out


@pytest.mark.slow
def test_it_joins_the_runs_that_read_each_file_in_its_own_channels(folder):
    settings = ["dataset=manifest", f"dataset.root={write_clinic(folder)}"]
    write_edf("p0_0.edf", np.random.default_rng(0).normal(0, 20, (2, 512)), 128, ["Fp1", "F7"])
    ictal("run", *settings, "feature=broad", "model=logistic", "diagnostics=false")
    ictal("score", artifact(stored_runs()[0], "predictions.csv"), "--name", "rival", *settings)
    (ranking,) = json.loads(ictal("compare", "--json").out)["rankings"]
    assert len(ranking["runs"]) == 2


@pytest.mark.slow
def test_headers_may_be_respelt_as_matlab_and_r_do(folder):
    table = write_clinic(folder, ("Non-seizure", "Focal (FNSZ)"), patients=3, each=2)
    study = Study.of(["dataset=manifest", f"dataset.root={table}"], None)
    rows = folds_table(study).query("role == 'test'").assign(predicted="Non-seizure")
    for header in ("score_Focal_FNSZ_", "score_Focal..FNSZ."):
        rows.assign(**{header: 1 * (rows["label"] != "Non-seizure")}).to_csv("back.csv")
        assert OutsideScores.of(Path("back.csv"), study).metrics["auc"] == 1
    rows.assign(fold=rows["fold"] + 1).to_csv("back.csv")
    with pytest.raises(IctalError, match="folds count from 0"):
        OutsideScores.of(Path("back.csv"), study)
