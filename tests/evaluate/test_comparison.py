import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import f1_score, matthews_corrcoef

from ictal.evaluate import compare_predictions, metrics
from ictal.evaluate.comparison import compare_by
from ictal.evaluate.measures import EVENT_F1, of_classes
from tests.evaluate.tables import simulated_sweep
from tests.evaluate.test_event_counts import counts_of
from tests.evaluate.test_scoring import predictions_of


def sweep(accuracies, patients=20, seed=0):
    return simulated_sweep(accuracies, patients, np.random.default_rng(seed))


def comparison_rates(runs, patients, sweeps, accuracy=0.75, planted=0.95):
    """How often equal runs are declared different, and how often one better run is found.

    Found means that it leads and is told apart from at least one other.
    """
    rng = np.random.default_rng([runs, patients])
    alarms = found = 0
    for _ in range(sweeps):
        better, *equal = simulated_sweep([planted] + [accuracy] * runs, patients, rng)
        alarms += not compare_predictions(equal).tied.all()
        comparison = compare_predictions([better, *equal[1:]])
        found += comparison.leader == 0 and not comparison.tied.all()
    return alarms / sweeps, found / sweeps


@pytest.mark.parametrize(("runs", "patients", "power"), [(2, 8, 0.6), (6, 20, 0.9)])
def test_equal_runs_are_rarely_told_apart_and_a_better_one_is_found(runs, patients, power):
    false_alarms, found = comparison_rates(runs, patients, sweeps=60)
    assert false_alarms <= stats.binom.ppf(0.95, 60, 0.05) / 60
    assert found >= power


@pytest.mark.parametrize("folds", [1, 3])
def test_a_pairs_p_value_is_a_jackknife_t_test_that_allows_for_folds(folds):
    runs = [predictions_of(["a", "b", "c"], repeats=1) for _ in range(2)]
    runs[1].loc[::2, "predicted"] = runs[1]["label"][::2]
    trials = len(runs[0].groupby(["group", "label"]))

    def angles(without=None):
        kept = [run[run["group"] != without] for run in runs]
        scores = [matthews_corrcoef(run["label"], run["predicted"]) for run in kept]
        return np.arcsin(np.array(scores) / (1 + 3 / 4 / trials))

    shifts = [np.diff(angles(group) - angles()) for group in runs[0]["group"].unique()]
    widening = 1 + (3 / 2 * (1 - np.sin(angles().mean()) ** 2) if folds == 3 else 0)
    t = np.ptp(angles()) / np.sqrt(widening * 8 / 9 * np.square(shifts).sum())
    comparison = compare_predictions([run.assign(fold=run["fold"] % folds) for run in runs])
    assert comparison.p_adjusted == pytest.approx([2 * stats.t.sf(t, 8), 1])


def test_among_independent_runs_the_adjustment_is_tukeys():
    rng = np.random.default_rng(0)
    label = np.arange(4000) % 2
    table = pd.DataFrame({"group": np.arange(4000) // 10, "repeat": 0, "label": label})
    runs = [table.assign(predicted=label ^ (rng.random(4000) < 0.25)) for _ in range(8)]
    tukey = stats.tukey_hsd(*((run["predicted"] == label).astype(float) for run in runs))
    comparison = compare_predictions(runs)
    assert comparison.p_adjusted.min() < 0.7
    assert comparison.p_adjusted == pytest.approx(tukey.pvalue[comparison.leader], abs=0.08)


def test_runs_that_are_much_alike_cost_little_more_than_one():
    good, bad = sweep([0.85, 0.75], 16, seed=1)
    alike = [bad.assign(predicted=bad["predicted"] ^ (bad.index == i)) for i in range(0, 230, 10)]
    alone, among_many = (
        compare_predictions([good, bad, *more]).p_adjusted[1] for more in ([], alike)
    )
    assert alone <= among_many < 2 * alone + 0.005


def test_under_shared_folds_a_score_below_chance_counts_as_chance():
    chance, below = sweep([0.5, 0.1], 30)
    assert not compare_predictions([chance, below]).tied[1]
    folded = compare_predictions([run.assign(fold=run["group"] % 5) for run in (chance, below)])
    assert folded.tied[1]
    assert folded.mcc[1] < 0 < folded.mcc_high[1]


def test_a_pairs_interval_excludes_zero_just_when_it_differs():
    outcomes = set()
    for seed in range(12):
        comparison = compare_predictions(sweep([0.85, 0.75], 12, seed))
        other = 1 - comparison.leader
        assert comparison.tied[other] == (comparison.difference_low[other] <= 0)
        assert comparison.difference[other] < comparison.difference_high[other]
        outcomes.add(comparison.tied[other])
    assert outcomes == {False, True}


def test_a_single_run_has_the_scores_of_metrics():
    table = predictions_of(["a", "b", "c"])
    overall, alone = metrics(table, 5).overall, compare_predictions([table], 5)
    expected = pytest.approx([overall["mcc"], overall["mcc_ci_low"], overall["mcc_ci_high"]])
    assert alone.mcc[0] == pytest.approx(overall["mcc"])
    assert [alone.corrected_mcc, alone.corrected_low, alone.corrected_high] == expected
    assert (alone.tied.tolist(), alone.n_groups) == ([True], 9)


def test_identical_runs_are_tied_and_cost_no_power():
    good, bad = sweep([0.95, 0.6])
    comparison = compare_predictions([bad, good, good.sample(frac=1, random_state=0), bad])
    assert comparison.leader == 1
    assert comparison.tied.tolist() == [False, True, True, False]
    assert comparison.p_adjusted[0] == compare_predictions([bad, good]).p_adjusted[0]


def test_a_clear_winner_stands_out_among_hundreds():
    comparison = compare_predictions(sweep([0.6] * 199 + [0.99], patients=40))
    assert np.flatnonzero(comparison.tied).tolist() == [199]
    assert comparison.corrected_mcc == pytest.approx(comparison.mcc[199], abs=0.01)


def test_the_correction_removes_the_winners_luck():
    comparisons = [compare_predictions(sweep([0.75] * 30, 10, seed)) for seed in range(12)]
    luck = np.mean([c.mcc.max() - c.mcc.mean() for c in comparisons])
    left = np.mean([c.corrected_mcc - c.mcc.mean() for c in comparisons])
    assert luck > 0.1
    assert abs(left) < luck / 3


def test_runs_may_differ_in_repeats_and_tested_samples():
    good, again, bad = sweep([0.97, 0.97, 0.5], 40)
    repeated = pd.concat([good[good["group"] < 25], again[again["group"] > 10].assign(repeat=1)])
    comparison = compare_predictions([bad[bad["group"] % 3 > 0], repeated])
    expected = [
        matthews_corrcoef(r["label"], r["predicted"]) for _, r in repeated.groupby("repeat")
    ]
    assert comparison.mcc[1] == pytest.approx(np.mean(expected))
    assert comparison.tied.tolist() == [False, True]


@pytest.mark.parametrize(("patients", "tied"), [(1, True), (2, True), (10, False)])
def test_perfect_against_constant_takes_enough_patients(patients, tied):
    table = predictions_of(["a", "b"], patients=patients)
    comparison = compare_predictions(
        [table.assign(predicted=table["label"]), table.assign(predicted="a")]
    )
    assert comparison.tied[1] == tied
    assert all(np.isfinite(value).all() for value in vars(comparison).values())


def test_weighted_f1_equals_scikit_learns_and_has_the_same_paired_test():
    runs = [predictions_of(["a", "b", "c"], repeats=1).assign(fold=0) for _ in range(2)]
    runs[1].loc[::2, "predicted"] = runs[1]["label"][::2]
    trials = len(runs[0].groupby(["group", "label"]))

    def scores(without=None):
        kept = [run[run["group"] != without] for run in runs]
        return np.array([f1_score(r["label"], r["predicted"], average="weighted") for r in kept])

    def gap(without=None):
        return np.diff(np.arcsin((2 * scores(without) - 1) / (1 + 3 / 4 / trials)))[0]

    shifts = [gap(group) - gap() for group in runs[0]["group"].unique()]
    t = gap() / np.sqrt(8 / 9 * np.square(shifts).sum())
    comparison = compare_by(of_classes("f1_weighted"), runs, [1, 1], [0, 0])
    assert comparison.score == pytest.approx(scores())
    assert comparison.p_adjusted == pytest.approx([2 * stats.t.sf(t, 8), 1])


def test_any_event_counts_give_ordered_finite_figures():
    rng = np.random.default_rng(0)
    for patients in rng.integers(1, 12, 40):
        seizures, runs = rng.poisson(rng.choice([0, 0.3, 3]), patients), []
        for rate in rng.choice([0, 0.2, 30], 3):
            found = rng.binomial(seizures, rng.choice([0, 0.6, 1]))
            runs.append(counts_of(rng.poisson(rate, patients), 24, seizures, found))
        c = compare_by(EVENT_F1, runs, [2.25] * 3, [0] * 3)
        assert all(np.isfinite(value).all() for value in vars(c).values())
        assert (np.diff([[0] * 3, c.low, c.score, c.high, [1] * 3], axis=0) > -1e-9).all()
        assert 0 <= c.corrected_low <= c.corrected <= c.score.max()
