"""The parts of `ictal explain`: taking out, smaller training sets, and calibration."""

import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import calibration_curve
from sklearn.metrics import brier_score_loss

from ictal.data import Manifest, Preprocess, Recordings, load
from ictal.evaluate import Holdout, KFold
from ictal.evaluate.learning_curve import smaller_sizes, with_fewer_patients
from ictal.evaluate.probabilities import calibration, probabilities_in
from ictal.evaluate.removal import Band, Channel, Removal, parts_of, seizure_free_minute
from ictal.features.table import LazySignals
from tests.app import write_clinic
from tests.ward import write_ward


def test_a_band_comes_from_the_stand_in_and_all_bands_together_are_the_whole_signal():
    times = np.arange(1000) / 250
    slow, own, theirs = (np.sin(2 * np.pi * f * times + 1)[None] for f in (2.1, 10.3, 11.2))
    swapped = Band(8, 13).swapped(slow + own, 3 * theirs, ["C3"], 250)
    # A sharp edge rings, by a few per cent of the amplitudes.
    np.testing.assert_allclose(swapped[:, 200:-200], (slow + 3 * theirs)[:, 200:-200], atol=0.2)
    signal, stand_in = np.random.default_rng(0).normal(5, 1, (2, 3, 333))
    for band in (Band(0, 4), Band(4, 30), Band(30, 125)):
        signal = band.swapped(signal, stand_in, "abc", 250)
    np.testing.assert_allclose(signal, stand_in)


def test_a_clips_channel_comes_from_another_clip_unless_the_feature_can_do_without(tmp_path, cache):
    dataset = Manifest(root=str(write_clinic(tmp_path, patients=2, each=4)))
    data = load(dataset, Preprocess(), cache)
    assert [part.name for part in parts_of(data, np.arange(8))] == [
        *("FP1", "F7", "T3", "0-4 Hz", "4-8 Hz", "8-13 Hz", "13-30 Hz", "30-45 Hz", "45-64 Hz")
    ]
    whole, without = np.stack(list(data.signals())), Removal(data, 0).without(Channel("F7"))
    altered = np.stack(list(without.signals()))
    assert without.key != data.key
    assert (altered[:, ::2] == whole[:, ::2]).all()
    assert not np.allclose(altered[:, 1], whole[:, 1], atol=1)
    np.testing.assert_allclose(np.sort(altered[:, 1], 0), np.sort(whole[:, 1], 0), atol=1e-4)
    assert (next(without.signals([5])) == altered[5]).all()

    pooled = Removal(load(dataset, Preprocess(), cache, pooled=True), 0).without(Channel("F7"))
    assert set(pooled.clip_channels) == {("FP1", "T3")}
    assert (np.stack(list(pooled.signals())) == whole[:, ::2]).all()


def test_a_recordings_seizure_leaves_with_its_band_or_channel(tmp_path, cache):
    table = write_ward(tmp_path / "ward", patients=1, seconds=200)
    data = load(Recordings(root=str(table), task="continuous"), Preprocess(), cache)
    assert seizure_free_minute(data.recordings[0]) == (110.25, 170.25)
    rows = np.arange(len(data.spans))
    during = ((data.spans["start"] > 55) & (data.spans["stop"] < 75)).to_numpy()

    def rise(part):
        spread = np.asarray(LazySignals(Removal(data, 0).without(part), rows)).std(-1)
        return spread[during].mean(0) / np.median(spread, 0)

    assert (rise(Band(8, 13)) > 2).all()
    assert (rise(Band(4, 8)) < 1.2).all()
    assert (rise(Channel("F7")) > 1.2).tolist() == [True, False, True, True]


@pytest.mark.parametrize("protocol", [KFold(), Holdout()], ids=repr)
def test_smaller_training_sets_are_nested_hold_each_class_and_keep_the_test_set(protocol):
    row = np.arange(60)
    ids = dict.fromkeys(("sample", "recording", "seizure", "signal"), row)
    samples = pd.DataFrame({"patient": row // 3, "label": row < 12, **ids}).astype(str)
    plan = protocol.plan(samples, 0)
    small, large = (with_fewer_patients(samples, plan, size, 0).folds for size in (2, 7))
    assert len({(fold.repeat, fold.fold) for fold in small}) == 5
    for few, more in zip(small, large, strict=True):
        whole = plan.folds[few.fold]
        assert set(few.train) < set(more.train) < set(whole.train)
        assert (len(few.train), len(more.train)) == (6, 21)
        assert samples["label"][few.train].nunique() == 2
        assert (few.test == whole.test).all()
    assert [smaller_sizes(each) for each in ([8, 8], [2, 3], [32, 32])] == [
        *([2, 4, 6], [], [2, 4, 8, 16, 24])
    ]


@pytest.mark.parametrize("classes", [["background", "seizure"], ["a", "b", "c"]], ids=len)
def test_calibration_equals_scikit_learns(classes):
    rng = np.random.default_rng(0)
    scores, labels = rng.dirichlet(np.ones(len(classes)), 500), rng.choice(classes, 500)
    table = (
        pd.DataFrame(scores, columns=classes).add_prefix("score_").assign(label=labels, group="")
    )
    found = calibration(table, probabilities_in(table))
    assert found.brier == pytest.approx(brier_score_loss(labels, scores))
    shares = np.tile([(labels == name).mean() for name in classes], (500, 1))
    assert found.constant_brier == pytest.approx(brier_score_loss(labels, shares))
    observed, predicted = calibration_curve(labels == classes[1], scores[:, 1], n_bins=10)
    own = found.table[found.table["class"] == classes[1]]
    np.testing.assert_allclose(own[["observed", "predicted"]].T, [observed, predicted])


def test_decision_values_are_no_probabilities_but_one_class_of_two_may_be_given():
    def of(first, second):
        return probabilities_in(pd.DataFrame({"score_a": first, "score_b": second}))

    assert of([0.3, -0.4], [-0.3, 0.4]) is None
    assert of([0.3, 0.4], [0.3, 0.4]) is None
    assert of([-0.25, -1.0], [0.25, 1.0])["a"].tolist() == [0.75, 0]
