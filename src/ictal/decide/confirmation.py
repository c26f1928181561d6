"""A stored model's score on the patients that its run sealed."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import cpu_count

from ictal import features
from ictal.artifacts.scores import Scores
from ictal.cache import Cache
from ictal.data import Data, load
from ictal.data.samples.naming import stem_of
from ictal.errors import IctalError
from ictal.evaluate import Fold
from ictal.evaluate.fitting import predictions
from ictal.evaluate.fitting.detection import Detection
from ictal.features.extraction.sliding import unusable_time
from ictal.predict.model import Model
from ictal.running.parallel import run_all
from ictal.settings.objects import build, targets

_CORPORA = ("Bids", "Bonn", "Chbmit", "Demo", "Manifest", "Recordings", "Tuh")


def sealed_data(
    config: dict[str, Any], patients: Sequence[str], model: Model, root: Path | None, trusted: bool
) -> Data:
    """Read as the run read the others. `config` is its config.yaml."""
    dataset, external = dict(config["dataset"]), config["cv"].get("dataset")
    if root is not None:
        dataset["root"] = str(root.absolute())
    own = {f"ictal.data.{name}" for name in _CORPORA}
    if not trusted and (outside := sorted(set(targets([dataset, external])) - own)):
        raise IctalError(
            f"The run reads its data with code from outside ictal ({', '.join(outside)}). If you "
            "trust its author, add --trust-code."
        )
    if dataset.get("root") and not Path(dataset["root"]).exists():
        raise IctalError(f"{dataset['root']} does not exist. Say where the data is with --root.")
    data = load(
        build("dataset", dataset),
        model.preprocess,
        _cache_of(config),
        external=build("cv.dataset", external),
        pooled=features.pools_channels(model.feature),
        seal=list(patients),
        opened=True,
    )
    if list(data.channels) != model.description["channels"]:
        raise IctalError(
            "The data's channels are no longer those that the model was trained on. Give --root "
            "the data as it was, or run the sweep again."
        )
    return data


def check_unseen(data: Data, summary: dict[str, Any]) -> None:
    """A table may have been changed since the run, whose data.json is `summary`."""
    names = [stem for side in ("files", "sealed") for own in summary[side].values() for stem in own]
    if len(set(names)) < len(names):
        return  # Patients share file names here, so a name tells nothing.
    trained_on = {stem for own in summary["files"].values() for stem in own}
    stems = data.samples["file"].map(stem_of)
    for patient, stem in zip(data.samples["patient"], stems, strict=True):
        if stem in trained_on and stem not in summary["sealed"][patient]:
            raise IctalError(
                f"{stem} now belongs to the sealed patient {patient}, but the model was trained "
                "on it. Run the sweep again on the data as it is now."
            )


def score(model: Model, data: Data, config: dict[str, Any]) -> Scores:
    seed = config["seed"]
    run = partial(run_all, workers=cpu_count(), threads=False)
    features.check(model.feature, data, model.baseline)
    table = features.extract(model.feature, data, _cache_of(config), model.baseline, run)
    known = model.pipeline.classes
    if data.recordings:
        seizure = model.seizure_scores(table.values)
        spans = np.arange(len(seizure))
        detection = Detection(data, model.alarm, unusable=unusable_time(data, _cache_of(config)))
        timelines = list(detection.timelines(spans, seizure))
        positive = str(known[model.require_detector()])
        return Scores.of(
            predictions.of_seconds(timelines, known.tolist(), positive), timelines, seed
        )
    scores = model.pipeline.scores(table.values)
    # A class that only sealed patients have is never predicted.
    classes = np.union1d(known, data.labels)
    by_class = pd.DataFrame(scores, columns=known).reindex(columns=classes)
    everything = Fold(0, 0, np.arange(0), np.arange(len(data.samples)))
    filled = by_class.fillna(scores.min() - 1).to_numpy()
    return Scores.of(predictions.of_clips(data.samples, [everything], filled, classes), [], seed)


def _cache_of(config: dict[str, Any]) -> Cache:
    """The run's own, if this machine has it: it may have been chosen to keep EEG in one place."""
    folder = config["cache"]["dir"]
    return Cache(folder if folder and Path(folder).is_dir() else None)
