"""Intervals and verdicts of trained models, on simulated data."""

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import confusion_matrix

from benchmarks import calibration, event_calibration
from benchmarks.calibration import Design
from ictal.evaluate import KFold, compare_predictions, evaluate, metrics
from ictal.evaluate.event_scores import score_events
from ictal.evaluate.intervals import groups_of
from ictal.evaluate.measures import EVENT_COUNTS, MCC, of_classes
from ictal.learn import Recipe, Svm
from tests.evaluate.test_event_counts import ONE_SPLIT, timeline_of


def test_the_benchmarks_short_cuts_equal_the_long_way():
    samples, rng = Design(10, False, "patient", 0.6).samples(), np.random.default_rng(0)
    label, plan = samples["label"].to_numpy(int), KFold(folds=3).plan(samples, 0)
    values = calibration.simulate(samples, np.array([0.6]), rng)
    model, rows = calibration.fit_ridges(values, label, plan)[0, 0], plan.folds[0].train
    ridge = RidgeClassifier(class_weight="balanced").fit(values[0, rows], label[rows])
    assert model == pytest.approx(np.append(ridge.coef_, ridge.intercept_))

    new = Design(4000, True, "patient", 0.6).samples()
    predicted = ridge.predict(calibration.simulate(new, np.array([0.6]), rng)[0])
    new = new.assign(label=new["label"].astype(int), group=new["patient"].astype(int), repeat=0)
    assert calibration.confusion_on_new_patients(model, 0.6) == pytest.approx(
        confusion_matrix(new["label"], predicted, normalize="true"), abs=0.02
    )
    for by in (MCC, of_classes("f1_weighted")):
        np.testing.assert_array_equal(
            calibration.margins_of(predicted[None] == 1, new["label"].to_numpy(), by)[0],
            by.counts(new.assign(predicted=predicted), groups_of([new])),
        )


def test_errors_are_rare_without_signal_and_a_better_run_is_found():
    noise, signal = (calibration.measure(Design(20, True, "lopo", s), 40) for s in (0, 0.6))
    assert calibration.worst_error(noise) <= stats.binom.ppf(0.95, 40, 0.05) / 40
    assert signal["found, 24 runs"] > 0.8


@pytest.mark.slow
def test_the_default_svm_finds_nothing_in_noise():
    samples, rng = Design(20, True, "patient", 0).samples(), np.random.default_rng(0)
    missed = alarms = 0
    for seed in range(150):
        plan, recipe = KFold().plan(samples, seed), Recipe(Svm(), {})
        features = [calibration.simulate(samples, np.zeros(1), rng)[0] for _ in range(2)]
        runs = [evaluate(values, samples, plan, recipe).predictions for values in features]
        overall = metrics(runs[0], seed).overall
        missed += not overall["mcc_ci_low"] <= 0 <= overall["mcc_ci_high"]
        alarms += not compare_predictions(runs).tied.all()
    assert max(missed, alarms) <= 0.07 * 150


def test_the_event_benchmarks_short_cuts_equal_the_long_way():
    design, rng = event_calibration.Design(4, "patient", 30, 0), np.random.default_rng(0)
    study = event_calibration.Study.draw(design, 4, rng)
    X = study.features(np.array([event_calibration.SIGNAL]), rng)
    (model,) = event_calibration.fit_ridge(X, study.label)
    ridge = RidgeClassifier(class_weight="balanced").fit(X[0, :, :-1], study.label)
    assert model == pytest.approx(np.append(ridge.coef_, ridge.intercept_))

    alarms, timelines = X[0] @ model > 0, []
    for patient in range(4):
        own = np.flatnonzero(study.patient == patient)
        times = {event: (400 * place, 400 * place + 30) for place, event in enumerate(own)}
        marked, sounding = ([times[e] for e in own if kind[e]] for kind in (study.label, alarms))
        timelines.append(timeline_of(str(patient), str(patient), 86400, marked, sounding))
    counts = score_events(timelines, ONE_SPLIT).counts[EVENT_COUNTS]
    np.testing.assert_array_equal(study.counts(alarms[None])[0, :, 0], counts)

    new = event_calibration.Study.draw(design, 3000, rng)
    sounds = new.features(np.array([event_calibration.SIGNAL]), rng)[0] @ model > 0
    expected = [sounds[new.label == label].mean() for label in (0, 1)]
    assert event_calibration.alarm_shares(model[None]) == pytest.approx(expected, abs=0.02)


def test_event_scores_of_unequal_patients_are_rarely_missed():
    rates = event_calibration.measure(event_calibration.Design(30, "external", 30, 1), 100)
    assert rates["too few patients"] < 0.1
    assert calibration.worst_error(rates) <= stats.binom.ppf(0.95, 100, 0.05) / 100
