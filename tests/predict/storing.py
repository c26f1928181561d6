"""Small pipelines on made-up features, stored as a job stores them."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from ictal.data import Preprocess
from ictal.features import FeatureTable
from ictal.learn import Recipe
from ictal.learn.training import fit_model
from ictal.predict import storage
from ictal.predict.storage import TrainingInfo
from tests.learn.options import build, settings

NAMES = [f"f{index}" for index in range(6)]
FEW_TREES = {
    "forest": {"n_estimators": 5},
    "extra_trees": {"n_estimators": 5},
    "boosting": {"max_iter": 5},
}


def table(n_classes, n_rows=90, seed=0):
    """Features on unlike scales, and classes of unequal size."""
    rng = np.random.default_rng(seed)
    codes = np.arange(n_rows) % (n_classes + 1) % n_classes
    X = (rng.standard_normal((n_rows, len(NAMES))) + codes[:, None]) * np.logspace(-2, 3, 6) + 5
    return X, np.array(["absence", "background", "focal (aware)", "tonic"], object)[codes]


def small(name, **changes):
    return build("model", name, **FEW_TREES.get(name, {}) | changes)


def fitted(model, n_classes=2, selector=None):
    X, y = table(n_classes)
    steps = [("scale", StandardScaler().fit(X))]
    X = steps[0][1].transform(X)
    if selector is not None:
        steps.append(("select", selector.fit(X, y)))
        X = selector.transform(X)
    return Pipeline([*steps, ("model", fit_model(Recipe(model), {}, X, y, 0))])


def save(folder, pipeline, rows=None, config=None, **options):
    samples = pd.DataFrame({"start": [0.0], "stop": 4.0, "source_sfreq": 128.0, "n_times": 512})
    data = SimpleNamespace(
        samples=samples,
        spans=samples,
        recordings=[],
        channels=["C3", "C4"],
        channel_choices=[],
        sfreq=128.0,
        preprocess=Preprocess(),
        simulated=True,
    )
    feature = settings("feature", "hjorth") | {"window": None, "overlap": 0}
    configs = {"feature": feature, "selector": None, "model": config}
    trained = FeatureTable(table(2)[0] if rows is None else rows, NAMES)
    storage.save(folder, pipeline, TrainingInfo(data, configs, trained, "none", **options))
    return folder


def save_as_format_1(folder, pipeline):
    import skops.io

    save(folder, pipeline)
    (folder / "data" / "pipeline.npz").unlink()
    skops.io.dump(pipeline, folder / "data" / "pipeline.skops")
    with_description(folder, format_version=1, pipeline=None, libraries=None)
    return folder


def with_description(folder, **changes):
    """None removes a key."""
    file = folder / "data" / "model.json"
    description = json.loads(file.read_text()) | changes
    file.write_text(json.dumps({k: v for k, v in description.items() if v is not None}))
