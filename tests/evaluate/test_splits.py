import numpy as np
import pytest

from ictal.base.errors import IctalError
from ictal.evaluate import External, Holdout, KFold, LeaveOnePatientOut, Official
from tests.evaluate.tables import cohort, samples_of

DRAWN = [
    KFold(repeats=2),
    KFold("seizure"),
    KFold("sample"),
    LeaveOnePatientOut(),
    Holdout(repeats=2),
    Holdout("sample"),
]


def on_both_sides(samples, column, train, test):
    values = samples[column].to_numpy()
    return set(values[train]) & set(values[test])


def ragged(seed):
    """Patients of very unequal size, mostly of one class each, with some copied signals."""
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 25)
    patients = np.repeat(np.arange(n), np.ceil(rng.lognormal(1.5, 1, n)).astype(int))
    labels = np.where(rng.random(len(patients)) < 0.8, patients % 3, 0)
    labels[[0, -1]] = 0, 1
    samples = samples_of(patients, labels)
    samples.loc[rng.integers(len(samples), size=4), "signal"] = ["x", "x", "y", "y"]
    return samples


@pytest.mark.parametrize("cv", DRAWN, ids=repr)
def test_groups_and_signals_stay_on_one_side_in_outer_and_inner_folds(cv):
    unit = getattr(cv, "group", "patient")
    for seed in range(8):
        samples = ragged(seed)
        plan = cv.plan(samples, seed)
        rows = plan.folds[0].train
        inner = [(rows[a], rows[b]) for a, b in plan.grouping.inner_splits(rows, 3, seed)]
        for train, test in [(fold.train, fold.test) for fold in plan.folds] + inner:
            assert len(train)
            assert len(test)
            assert not on_both_sides(samples, unit, train, test)
            assert not on_both_sides(samples, "signal", train, test)
        if not isinstance(cv, Holdout):
            tested = np.concatenate([fold.test for fold in plan.folds if fold.repeat == 0])
            assert sorted(tested) == list(range(len(samples)))
        leaks = any(on_both_sides(samples, "patient", f.train, f.test) for f in plan.folds)
        assert plan.leakage == ("patients" if leaks else "none")


def test_ungrouped_splits_are_stratified_exactly():
    samples = samples_of(np.arange(500), ["a"] * 400 + ["b"] * 100)
    for cv, sizes in [(KFold("sample", 10), [40, 10]), (Holdout("sample", repeats=3), [100, 25])]:
        for fold in cv.plan(samples, 0).folds:
            assert samples["label"][fold.test].value_counts().tolist() == sizes


def test_a_rare_class_is_spread_over_the_folds():
    sizes = np.random.default_rng(0).integers(2, 40, 23)
    patients = np.repeat(np.arange(23), sizes)
    samples = samples_of(
        patients, np.select([patients < 3, patients < 8], ["rare", "five"], "rest")
    )
    plan = KFold(repeats=10).plan(samples, 0)
    for fold in plan.folds:
        tested = samples.iloc[fold.test].groupby("label")["patient"].nunique()
        assert tested.get("rare", 0) <= 1
        assert tested["five"] == 1
    assert "rare (3)" in plan.notes[0]


def test_seeds_and_repeats_give_other_folds_and_a_seed_the_same():
    patients = np.repeat(np.arange(20), np.arange(5, 25))
    samples = samples_of(patients, patients % 2)

    def tests(seed):
        return [tuple(fold.test) for fold in KFold(repeats=2).plan(samples, seed).folds]

    assert tests(0) == tests(0)
    assert len(set(tests(0) + tests(1))) >= 18


def test_a_grouped_holdout_tests_large_patients_too():
    patients = np.repeat(np.arange(12), [30] + [12] * 11)
    samples = samples_of(patients, np.arange(len(patients)) % 2)
    assert any(0 in fold.test for fold in Holdout(repeats=20).plan(samples, 0).folds)


def test_two_patients_that_share_a_signal_are_tested_together():
    _, samples = cohort()
    samples.loc[[0, 119], "signal"] = "copy"
    plan = LeaveOnePatientOut().plan(samples, 0)
    assert len(plan.folds) == 9
    assert set(samples["patient"][plan.folds[0].test]) == {"p00", "p09"}


def test_a_signal_that_all_patients_share_does_not_merge_them():
    _, samples = cohort()
    samples.loc[::12, "signal"] = "flat"
    plan = KFold().plan(samples, 0)
    assert [(len(fold.train), len(fold.test)) for fold in plan.folds] == [(96 - 8, 24)] * 5
    assert "10 samples have the same signal" in plan.notes[0]


@pytest.mark.parametrize(("patients", "folds"), [(4, 12), (10, 10)])
def test_without_patient_ids_recordings_are_the_groups(patients, folds):
    samples = cohort(patients)[1].assign(patient="")
    plan = LeaveOnePatientOut().plan(samples, 0)
    assert (len(plan.folds), plan.leakage) == (folds, "unknown")
    assert "grouped by recording" in plan.notes[0]
    assert not any(on_both_sides(samples, "recording", f.train, f.test) for f in plan.folds)


def test_leakage_is_measured_and_not_read_from_the_name():
    assert KFold("sample").plan(samples_of(np.arange(20), np.arange(20) % 2), 0).leakage == "none"
    assert KFold("sample").plan(cohort()[1], 0).leakage == "patients"


def test_fewer_patients_than_folds():
    plan = KFold().plan(cohort(3)[1], 0)
    assert len(plan.folds) == 3
    assert "only 3 patients" in plan.notes[0]


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (cohort(1)[1], "only one patient"),
        (cohort(classes=("a",))[1], "needs two"),
        (cohort()[1].assign(signal="flat"), "nothing is left to train on"),
    ],
)
def test_impossible_splits(samples, message):
    with pytest.raises(IctalError, match=message):
        KFold().plan(samples, 0)


@pytest.mark.parametrize(
    ("cv", "key", "value"),
    [
        (KFold, "folds", "abc"),
        (KFold, "folds", 1),
        (KFold, "repeats", 0),
        (KFold, "group", "patients"),
        (Holdout, "test_size", 25),
        (Official, "shared", True),
    ],
)
def test_bad_settings_name_their_key(cv, key, value):
    with pytest.raises(IctalError, match=f"cv.{key}"):
        cv(**{key: value})


@pytest.mark.parametrize(("last", "tested"), [("eval", 24), ("dev", 48)])
def test_official_tests_on_eval_or_else_dev(last, tested):
    samples = cohort()[1].assign(split=["train"] * 72 + ["dev"] * 24 + [last] * 24)
    plan = Official().plan(samples, 0)
    assert plan.folds[0].train.tolist() == list(range(72))
    assert plan.folds[0].test.tolist() == list(range(120 - tested, 120))
    assert f"tests on {last}" in plan.notes[0]


@pytest.mark.parametrize(
    ("shared", "trained", "leakage"),
    [("drop", 72, "none"), ("keep", 78, "patients"), ("distinct", 78, "none")],
)
def test_a_patient_on_both_sides(shared, trained, leakage):
    samples = cohort()[1].assign(split=["train"] * 78 + ["test"] * 42)
    plan = External(shared).plan(samples, 0)
    assert (len(plan.folds[0].train), len(plan.folds[0].test)) == (trained, 42)
    assert plan.leakage == leakage
    assert len(plan.notes) == 1


def test_a_given_split_drops_copies_of_test_signals_and_knows_what_it_cannot_know():
    samples = cohort()[1].assign(split=["train"] * 60 + ["test"] * 60)
    samples.loc[[5, 100], "signal"] = "copy"
    samples.loc[60:, "patient"] = ""
    plan = External().plan(samples, 0)
    assert set(range(60)) - set(plan.folds[0].train) == {5}
    assert plan.leakage == "unknown"


@pytest.mark.parametrize(
    ("cv", "columns", "message"),
    [
        (Official(), {}, "needs a train split"),
        (External(), {}, "cv.dataset"),
        (External(), {"split": ["train", "test"] * 60}, "cv.shared=distinct"),
        (External(), {"split": ["train", "test"] * 60, "label": list("abcd") * 30}, "classes b, d"),
    ],
)
def test_unusable_given_splits(cv, columns, message):
    with pytest.raises(IctalError, match=message):
        cv.plan(cohort()[1].assign(**columns), 0)
