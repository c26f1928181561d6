"""What ictal adds to the fit of a network, against a plain skorch script, on simulated data."""

import statistics
import time
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

from benchmarks.processes import ROUNDS, Skipped
from ictal import learn
from ictal.evaluate import KFold
from ictal.learn.training import Problem, Tuning, fit_pipeline, prepare

EPOCHS = 5


def eegnet() -> tuple[float, float]:
    """CPU seconds on 320 spans of 8 channels and 4 s at 128 Hz, a fifth of them to stop by."""
    if find_spec("skorch") is None:
        raise Skipped("needs PyTorch (make setup-deep)")
    import skorch
    import torch
    from skorch.callbacks import EarlyStopping

    torch.set_num_threads(1)
    X = np.random.default_rng(0).normal(0, 20, (320, 8, 512)).astype(np.float32)
    rows = np.arange(len(X))
    labels, patients = rows % 2, (rows // 32).astype(str)
    samples = pd.DataFrame(
        {"patient": patients, "recording": patients, "signal": rows, "label": labels}
    )
    problem = Problem(X, labels, KFold().plan(samples, seed=0).grouping.inner_splits)
    recipe = learn.Recipe(learn.Network(partial(learn.eegnet), max_epochs=EPOCHS, device="cpu"))

    def ours() -> list[float]:
        pipeline = fit_pipeline(problem, prepare(problem, rows, recipe, 0), recipe, Tuning())
        return pipeline[-1].losses_["valid"]

    def plain() -> list[float]:
        scaled = (X - X.mean((0, 2), keepdims=True)) / X.std((0, 2), keepdims=True)
        net = skorch.NeuralNetClassifier(
            learn.eegnet(8, 512, 2),
            criterion=torch.nn.CrossEntropyLoss,
            optimizer=torch.optim.Adam,
            lr=0.001,
            batch_size=32,
            max_epochs=EPOCHS,
            iterator_train__shuffle=True,
            callbacks=[EarlyStopping(patience=100, load_best=True)],
            verbose=0,
        )
        return net.fit(scaled, labels).history[:, "valid_loss"]

    seconds: tuple[list[float], ...] = [], []
    for _ in range(1 + ROUNDS):
        for fit, own in zip((ours, plain), seconds, strict=True):
            start = time.process_time()
            assert len(fit()) == EPOCHS
            own.append(time.process_time() - start)
    return statistics.median(seconds[0][1:]), statistics.median(seconds[1][1:])
