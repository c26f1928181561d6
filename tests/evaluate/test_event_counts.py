"""Intervals and averages of event scores, on simulated counts and timelines."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictal.data.samples.whole_recordings import Marks
from ictal.evaluate.event_scores import count_notes, count_scores, score_events
from ictal.evaluate.measures import EVENT_COUNTS
from ictal.evaluate.predictions import Timeline
from ictal.learn.alarms import Alarm, ScoreTimeCourse

RATE = "false_alarms_per_day"
ONE_SPLIT = pd.DataFrame({"repeat": [0], "fold": 0})


def counts_of(false_alarms, hours=24, seizures=0, found=0, repeat=0):
    names = [f"p{i:03}" for i in range(len(false_alarms))]
    numbers = dict(zip(EVENT_COUNTS, (seizures, found, false_alarms, hours), strict=True))
    return pd.DataFrame({"patient": names, "group": names, "repeat": repeat, **numbers})


def ends(table, name=RATE, factor=1):
    scores = count_scores(table, factor)
    return scores[f"{name}_ci_low"], scores[f"{name}_ci_high"]


def timeline_of(patient, name, seconds, seizures, alarms):
    source = SimpleNamespace(patient=patient, recording=name, start=0)
    recording = SimpleNamespace(source=source, marks=Marks(seizures, [], []), pieces=())
    course = ScoreTimeCourse(np.arange(seconds), Annotation(alarms, 1, seconds).mask.astype(float))
    return Timeline(recording, course, Alarm(smooth=0, min_duration=0))


@pytest.mark.parametrize("factor", [1, 2.25])
@pytest.mark.parametrize(("each", "patients"), [(0, 2000), (100, 12)])
def test_enough_patients_who_agree_get_the_exact_poisson_interval(each, patients, factor):
    total = each * patients
    exact = [stats.chi2.ppf(0.025, 2 * total) if total else 0, stats.chi2.isf(0.025, 2 * total + 2)]
    found = ends(counts_of([each] * patients), factor=factor)
    assert found == pytest.approx(np.divide(exact, 2 * patients), rel=0.005)


def test_few_alarms_get_somewhat_more_room_than_poissons_and_one_more_makes_no_leap():
    low, high = ends(counts_of([1] * 5))
    assert 0.2 < low < 0.32 < 2.33 < high < 4
    highs = [ends(counts_of([1] * n + [0] * (12 - n)), factor=2.25)[1] for n in range(4)]
    assert all(1 < ratio < 2 for ratio in np.divide(highs[1:], highs[:-1]))


def test_no_interval_is_narrower_than_poissons_and_repeats_do_not_narrow_it():
    rng = np.random.default_rng(0)
    for n in rng.integers(2, 30, 15):
        hours = rng.lognormal(2, 1.5, n)
        table = counts_of(rng.poisson(hours * rng.gamma(0.3, 1, n)), hours)
        total, days = table["false_alarms"].sum(), hours.sum() / 24
        low, high = ends(table)
        assert 0 <= low <= np.nan_to_num(stats.gamma.ppf(0.025, total)) / days * 1.0001
        assert stats.gamma.isf(0.025, total + 1) / days <= high * 1.0001 < np.inf
        assert ends(pd.concat([table, table.assign(repeat=1)])) == pytest.approx((low, high))


def test_one_patient_with_all_the_alarms_leaves_the_rate_wide_open():
    low, high = ends(counts_of([50] + [0] * 9))
    assert low < 5 / 3 < 5 * 10 < high


def test_precision_and_f1_allow_for_as_many_false_alarms_as_the_rate_does():
    table = counts_of([30, 9, 1, 0, 2, 0, 1, 4, 0, 3], seizures=5, found=4)
    most = 10 * ends(table)[1]
    assert ends(table, "event_precision")[0] == pytest.approx(40 / (40 + most))
    assert ends(table, "event_f1")[0] == pytest.approx(80 / (90 + most))


def test_sensitivity_has_students_interval_for_many_patients_and_a_wider_one_for_folds():
    found = np.random.default_rng(0).binomial(10, 0.4, 200)
    table = counts_of([0] * 200, seizures=10, found=found)
    split, folds = (ends(table, "event_sensitivity", factor) for factor in (1, 2.25))
    assert split == pytest.approx(stats.ttest_1samp(found / 10, 0).confidence_interval(), abs=0.003)
    assert np.ptp(folds) / np.ptp(split) == pytest.approx(1.5, abs=0.01)


def test_a_perfect_share_has_a_width_and_one_patient_bounds_nothing():
    seizures = [2, 0, 3, 1, 5]
    perfect = counts_of([0] * 5, seizures=seizures, found=seizures)
    assert ends(perfect, "event_sensitivity") == pytest.approx((0.05**0.25, 1))
    assert ends(perfect[:2], "event_sensitivity") == (0, 1)
    assert f"{RATE}_ci_low" not in count_scores(perfect[:1], 1)


def test_too_few_patients_are_named():
    assert not count_notes(counts_of([1] * 10))
    assert "9 tested, and it takes 10" in count_notes(counts_of([1] * 9))[0]
    assert "hours from about 2" in count_notes(counts_of([1] * 12, [100, 100] + [1] * 10))[0]
    assert "1 tested" in count_notes(counts_of([1] * 12).assign(patient="the same"))[0]


def test_szcores_averages_leave_out_the_patients_who_lack_a_score():
    files = [
        ("two files", "a", 900, [(100, 130), (600, 640)], [(110, 125)]),
        ("two files", "b", 2000, [(50, 90)], [(60, 70), (1500, 1520)]),
        ("no alarm", "c", 700, [(300, 330)], []),
        ("no seizure", "d", 1200, [], [(10, 30), (500, 900)]),
        ("neither", "e", 3000, [], []),
    ]
    by_patient = {}
    for patient, _, seconds, *events in files:
        own = EventScoring(*(Annotation(each, 1, seconds) for each in events))
        total = by_patient.setdefault(patient, own)
        if total is not own:
            for name in ("refTrue", "tp", "fp", "numSamples"):
                setattr(total, name, getattr(total, name) + getattr(own, name))
            total.computeScores()
    metrics = score_events([timeline_of(*file) for file in files], ONE_SPLIT).metrics
    for theirs in ("sensitivity", "precision", "f1", "fpRate"):
        expected = np.nanmean([getattr(each, theirs) for each in by_patient.values()])
        assert metrics[f"szcore_{theirs.replace('fpRate', RATE)}"] == pytest.approx(expected)
    assert metrics["szcore_f1"] == pytest.approx(2 / 3 / 3)

    quiet = score_events([timeline_of(*files[-1])], ONE_SPLIT).metrics
    assert [name for name in quiet if name.startswith("szcore")] == [f"szcore_{RATE}"]
