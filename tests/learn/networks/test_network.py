"""Networks in the evaluation loop, on small simulated arrays. PyTorch is imported by the tests."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import correlate
from sklearn.metrics import log_loss, matthews_corrcoef, roc_auc_score

from ictal.base import progress
from ictal.base import workers as parallel
from ictal.base.errors import IctalError
from ictal.evaluate import KFold, evaluate
from ictal.evaluate.loop import Learner
from ictal.evaluate.tasks import Classification
from ictal.learn import GridSearch, Network, NoBalance, Recipe, eegnet
from ictal.learn.plain.forms import Onnx

pytestmark = pytest.mark.deep


def cohort(patients=8, each=24, every=2, seed=0, gain=25):
    """Noise at each patient's own gain, with a rhythm in every so many spans."""
    rng = np.random.default_rng(seed)
    rows = np.arange(patients * each)
    patient, ill = rows // each, rows % every == 0
    X = (
        rng.normal(0, 20, (len(rows), 2, 64))
        * rng.uniform(0.8, 1.25, patients)[patient, None, None]
    )
    X += gain * ill[:, None, None] * np.sin(np.arange(64) / 2 + rng.uniform(0, 7, (len(X), 1, 1)))
    ids = {name: rows.astype(str) for name in ("sample", "recording", "seizure", "signal")}
    labels = np.where(ill, "seizure", "background")
    return X.astype(np.float32), pd.DataFrame(ids).assign(patient=patient.astype(str), label=labels)


def small(**settings):
    module = partial(eegnet, filters=4, kernel=16)
    return Network(module, **{"lr": 0.01, "max_epochs": 12, "device": "cpu"} | settings)


def run(X, samples, recipe, folds=2, workers=1):
    return evaluate(
        X, samples, KFold(folds=folds).plan(samples, recipe.seed), recipe, workers=workers
    )


def weights_of(network):
    return np.concatenate([w.numpy().ravel() for w in network.module_.state_dict().values()])


def fit_first_fold(X, samples, recipe):
    plan = KFold(folds=4).plan(samples, 0)
    learner = Learner(X, Classification(samples), plan.grouping, recipe)
    return learner.fit(plan.folds[0].train, recipe.seed, None, None).pipeline[-1], plan.folds[0]


@pytest.mark.parametrize(
    ("shape", "filters", "published"),
    [((64, 128, 2), 4, 1066), ((64, 128, 2), 8, 2258)],
)
def test_eegnet_has_the_papers_number_of_parameters(shape, filters, published):
    """Its Table 3, for the P300 data."""
    assert sum(p.numel() for p in eegnet(*shape, filters=filters).parameters()) == published


def test_eegnet_filters_in_time_as_scipy_does_and_keeps_its_norms():
    import torch

    X, samples = cohort(2)
    with pytest.warns(UserWarning, match="cannot stop early"):
        module = small(lr=0.5, max_epochs=2).fit(X, samples["label"]).module_.module
    for layer, most in ((module.spatial, 1), (module.dense, 0.25)):
        assert layer.weight.flatten(1).norm(dim=1).max().item() == pytest.approx(most, abs=1e-5)
    with torch.no_grad():
        filtered = module.temporal[:2](torch.tensor(X[:1, None]))[0, 3, 1]
        taps = module.temporal[1].weight[3].numpy().ravel()
    assert_allclose(filtered, correlate(X[0, 1], taps, "full")[8:72], atol=1e-3)


def test_it_learns_the_labels_and_shuffled_ones_give_chance():
    X, samples = cohort(each=40)
    table = run(X, samples, Recipe(small())).predictions
    assert matthews_corrcoef(table["label"], table["predicted"]) > 0.8
    areas = []
    for seed in range(3):
        shuffled = samples.assign(label=np.random.default_rng(seed).permutation(samples["label"]))
        table = run(X, shuffled, Recipe(small(), seed=seed)).predictions
        areas.append(roc_auc_score(table["label"], table["score_seizure"]))
    assert np.mean(areas) == pytest.approx(0.5, abs=0.056)  # three standard errors of 960 spans


@pytest.mark.parametrize("tuner", [None, GridSearch(folds=2)], ids=["untuned", "tuned"])
def test_a_test_patients_signal_changes_no_weight_and_a_training_patients_does(tuner):
    X, samples = cohort()
    recipe = Recipe(small(max_epochs=3), {"module__filters": [2, 4]}, tuner=tuner)
    network, fold = fit_first_fold(X, samples, recipe)
    for rows, same in ((fold.test, True), (fold.train, False)):
        changed = X.copy()
        changed[samples["patient"] == samples["patient"][rows[0]]] *= -30
        again, _ = fit_first_fold(changed, samples, recipe)
        assert np.array_equal(weights_of(again), weights_of(network)) == same


def test_it_stops_on_whole_patients_of_the_training_fold_and_keeps_the_best_epoch(monkeypatch):
    from ictal.learn.networks import fitting

    seen, fit_module = [], fitting.fit_module
    monkeypatch.setattr(fitting, "fit_module", lambda *a: seen.append(a[4]) or fit_module(*a))
    X, samples = cohort(gain=0)
    network, fold = fit_first_fold(X, samples, Recipe(small(max_epochs=99, patience=3)))
    train, valid = (fold.train[side] for side in seen[0])
    assert sorted([*train, *valid]) == sorted(fold.train)
    assert not set(samples["patient"][train]) & set(samples["patient"][valid])
    losses = network.losses_["valid"]
    assert len(losses) == np.argmin(losses) + 1 + 3
    kept = log_loss(samples["label"][valid], network.predict_proba(X[valid]))
    assert kept == pytest.approx(min(losses), abs=1e-5)


def test_it_follows_the_seed_in_any_process(monkeypatch):
    monkeypatch.setattr(parallel, "PROCESSES_FROM", 0)
    X, samples = cohort()
    first, other = (Recipe(small(max_epochs=2), seed=seed) for seed in (0, 1))
    here, there = (run(X, samples, first, workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(here.predictions, there.predictions, check_exact=True)
    assert_array_equal(weights_of(here.pipeline[-1]), weights_of(there.pipeline[-1]))
    differing = weights_of(run(X, samples, other).pipeline[-1])
    assert not np.allclose(differing, weights_of(here.pipeline[-1]), atol=0.01)


def test_weights_lift_a_rare_class_to_even_odds():
    X, samples = cohort(each=40, every=8, gain=0)
    new = cohort(seed=1, gain=0)[0]
    weighted, _ = fit_first_fold(X, samples, Recipe(small()))
    plain, _ = fit_first_fold(X, samples, Recipe(small(), balance=NoBalance()))
    assert weighted.predict_proba(new)[:, 1].mean() == pytest.approx(1 / 2, abs=0.1)
    assert plain.predict_proba(new)[:, 1].mean() == pytest.approx(1 / 8, abs=0.1)


def test_epochs_show_progress_and_a_ctrl_c_is_not_taken_for_their_end(monkeypatch):
    from ictal.learn.networks.eegnet import EegNet

    shown, forward = [], EegNet.forward

    def interrupted(self, spans):
        if len(shown) == 3:
            raise KeyboardInterrupt
        return forward(self, spans)

    monkeypatch.setattr(EegNet, "forward", interrupted)
    monkeypatch.setattr(progress, "_display", lambda items, *a: (shown.append(a) for _ in items))
    with pytest.raises(KeyboardInterrupt):
        fit_first_fold(*cohort(), Recipe(small()))
    assert shown == [("Epochs", 12)] * 3


def test_a_module_may_take_a_table_and_its_graph_names_no_file():
    from torch import nn

    def perceptron(n_features, n_classes):
        return nn.Sequential(nn.Linear(n_features, 8), nn.BatchNorm1d(8), nn.Linear(8, n_classes))

    X, samples = cohort()
    table, model = X.std(-1), Network(partial(perceptron), 0.05, batch_size=5, max_epochs=3)
    evaluation = run(table, samples, Recipe(model))
    assert evaluation.pipeline.score(table, samples["label"]) > 0.7
    graph = Onnx.of(network := evaluation.pipeline[-1])
    assert_allclose(graph(table[:33]), network.predict_proba(table[:33]), atol=1e-4)
    assert b".py" not in graph.graph


def test_a_gpu_is_taken_where_there_is_one_and_then_by_one_fit_at_a_time(monkeypatch):
    import torch

    from ictal.learn.networks.fitting import device_of

    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    assert (device_of("auto"), device_of("cpu")) == ("cuda", "cpu")
    assert Recipe(small(device="auto")).fits_at_once(10, (2, 64)) == 1
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
    assert Recipe(small(device="auto")).fits_at_once(10, (2, 64)) > 1
    with pytest.raises(IctalError, match="no such GPU"):
        device_of("cuda")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"module": "eegnet"}, "_partial_: true"),
        ({"patience": 0}, "model.patience=0"),
        ({"device": "gpu"}, "model.device=gpu"),
        ({"module__dropout": 25}, "model.module.dropout=25"),
        ({"module__hidden": 3}, "model.module fails.*hidden"),
        ({"lr": 1e30}, "not finite.*Lower model.lr"),
    ],
)
def test_mistakes_get_a_sentence(settings, message):
    with pytest.raises(IctalError, match=message):
        fit_first_fold(*cohort(), Recipe(small().set_params(**settings)))


def test_a_module_that_does_not_fit_the_data_is_named():
    from torch import nn

    X, samples = cohort()
    with pytest.raises(IctalError, match=r"returns \(2, 128\).*\(2, 2\)"):
        fit_first_fold(X, samples, Recipe(Network(nn.Flatten)))
    with pytest.raises(IctalError, match="needs spans of 32 samples"):
        fit_first_fold(X[..., :20], samples, Recipe(small()))
    with pytest.raises(IctalError, match="Add feature=raw"):
        Recipe(small()).check(10, 5)
    with pytest.raises(IctalError, match="over half of this computer's memory"):
        Recipe(small()).fits_at_once(10**9, (19, 1000))


def test_a_module_that_ends_in_squeeze_takes_a_batch_of_one():
    from torch import nn

    class Squeezing(nn.Conv1d):
        def __init__(self, n_channels, n_times, n_classes):
            super().__init__(n_channels, n_classes, n_times)

        def forward(self, spans):
            return super().forward(spans).squeeze()

    X, samples = cohort(2)
    network = Network(Squeezing, batch_size=8, max_epochs=2, device="cpu")
    network.fit(X, samples["label"], [(np.arange(33), np.arange(33, 42))])
    together = network.predict_proba(X[:8])
    assert_allclose(network.predict_proba(X[:9])[:8], together)
    for score in (network.predict_proba, Onnx.of(network)):
        assert_allclose(score(X[:1]), together[:1], atol=1e-5)
        assert score(X[:33]).shape == (33, 2)


@pytest.fixture
def gpu_calls(monkeypatch):
    """What is asked of two simulated CUDA devices and of Apple's."""
    import torch

    calls = []
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "current_device", lambda: 1)
    for kind in ("cuda", "mps"):
        for name in ("get_rng_state", "set_rng_state", "manual_seed"):
            record = partial(lambda *call: calls.append(call), kind, name)
            monkeypatch.setattr(getattr(torch, kind), name, record)
    return calls


def test_a_fit_on_the_cpu_leaves_every_gpu_alone(gpu_calls):
    fit_first_fold(*cohort(), Recipe(small(max_epochs=1)))
    assert gpu_calls == []


@pytest.mark.parametrize(("device", "number"), [("cuda", 1), ("mps", 0)])
def test_only_the_gpu_in_use_is_seeded(gpu_calls, device, number):
    from ictal.learn.networks.fitting import _reproducibly

    with _reproducibly(7, device):
        assert gpu_calls == [(device, "get_rng_state", number), (device, "manual_seed", 7)]
    assert gpu_calls[2:] == [(device, "set_rng_state", None, number)]


def test_eegnet_gives_up_channels_last_on_apples_gpu_alone():
    import torch

    from ictal.learn.networks.fitting import _laid_out_for

    def usual_strides(module):
        return all(w.stride() == torch.empty(w.shape).stride() for w in module.parameters())

    module, spans = eegnet(2, 64, 2).eval(), torch.tensor(cohort(1)[0])
    expected = module(spans).detach()
    assert not usual_strides(_laid_out_for("cpu", module))
    assert usual_strides(_laid_out_for("mps", module))
    assert_allclose(module(spans).detach(), expected, atol=1e-4)
