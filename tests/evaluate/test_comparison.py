import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import matthews_corrcoef

from benchmarks.learning import comparison_rates, simulated_sweep
from ictal.evaluate import compare_predictions, metrics
from tests.evaluate.test_scoring import predictions_of


def sweep(accuracies, patients=20, seed=0):
    return simulated_sweep(accuracies, patients, np.random.default_rng(seed))


@pytest.mark.parametrize(("runs", "patients", "power"), [(2, 8, 0.6), (6, 20, 0.9)])
def test_equal_runs_are_rarely_told_apart_and_a_better_one_is_found(runs, patients, power):
    false_alarms, found = comparison_rates(runs, patients, sweeps=60)
    assert false_alarms <= stats.binom.ppf(0.95, 60, 0.05) / 60
    assert found >= power


def test_the_p_value_is_a_jackknife_t_test_adjusted_for_all_pairs():
    runs = [predictions_of(["a", "b", "c"], repeats=1) for _ in range(3)]
    for run, step in zip(runs[1:], (2, 4), strict=True):
        run.loc[::step, "predicted"] = run["label"][::step]

    def gap(run, without=None):
        kept = run["group"] != without
        best, own = (
            matthews_corrcoef(r["label"][kept], r["predicted"][kept]) for r in (runs[1], run)
        )
        return np.arcsin(best) - np.arcsin(own)

    def p_value(run):
        shifts = [gap(run, group) - gap(run) for group in run["group"].unique()]
        return 2 * stats.t.sf(gap(run) / np.sqrt(8 / 9 * np.square(shifts).sum()), 8)

    comparison = compare_predictions(runs)
    smaller, larger = sorted([p_value(runs[0]), p_value(runs[2])])
    assert comparison.leader == 1
    assert sorted(comparison.p_holm) == pytest.approx(
        [3 * smaller, max(3 * smaller, 2 * larger), 1]
    )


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
    assert comparison.p_holm[0] == compare_predictions([bad, good]).p_holm[0]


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
