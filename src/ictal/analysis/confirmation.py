"""Scoring a stored model on the patients that its run sealed, for `ictal confirm`.

`sealed_data` loads these patients, `check_unseen` checks that the model was not trained on their
files, and `score` applies the model to them.
"""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import cpu_count

from ictal import features
from ictal.analysis.stored_data import cache_of, part_of
from ictal.base.errors import IctalError, counted, some
from ictal.base.workers import run_all
from ictal.data import Data, load
from ictal.data.samples.digests import Digests
from ictal.data.samples.naming import stem_of
from ictal.data.signal.digest import matching
from ictal.evaluate import Fold, predictions
from ictal.evaluate.tasks import Detection, without_baseline
from ictal.features.table import unusable_time
from ictal.predict.model import Model
from ictal.tracking.artifacts.files import Scores
from ictal.tracking.record import Result


def sealed_data(
    config: dict[str, Any], patients: Sequence[str], model: Model, root: Path | None, trusted: bool
) -> tuple[Data, Data]:
    """Loads the data with the run's `config`, and returns the sealed patients and the others."""
    read = partial(
        load,
        part_of(config, "dataset", root, trusted),
        model.preprocess,
        cache_of(config),
        external=part_of(config, "cv.dataset", None, trusted),
        pooled=features.pools_channels(model.feature),
        seal=list(patients),
    )
    data = read(opened=True)
    if list(data.channels) != model.description["channels"]:
        raise IctalError(
            "The data's channels are no longer those that the model was trained on. Point --root "
            "to the original data, or run the sweep again."
        )
    return data, read()


def check_unseen(data: Data, others: Data, result: Result) -> list[str]:
    """Raises an error if the model was trained on a file that now belongs to a sealed patient.

    That can happen if tables or files have changed since the run. `data` has the sealed patients,
    and `others` the rest. Returns warnings about changed files and about what cannot be checked.
    """
    then = Digests.stored_in(result.data)
    if then is None:
        if others.digest == result.run.tags["data_digest"]:
            # The training data is unchanged, and loading has already left out any copies of it.
            return []
        _check_names(data, others, result.data)
        return [
            "The run kept no digests of its files, and its training data may have changed, so "
            "only names could be checked. A renamed training file would not be recognised."
        ]
    now = data.digests.used
    seen = matching(now.values(), then.used.values()) - set(then.divided)
    if files := [name for name, digest in now.items() if digest in seen]:
        owners = data.samples.loc[data.samples["file"] == files[0], "patient"]
        raise _trained_on(files[0], next(iter(owners), "of that recording"), len(files) - 1)
    kept = matching(now.values(), then.sealed.values()) | {""}
    new = [name for name, digest in now.items() if digest not in kept]
    return [f"These sealed files are new or changed since the run: {some(new, 3)}."] if new else []


def _check_names(data: Data, others: Data, summary: dict[str, Any]) -> None:
    """Looks for training files among the sealed files by name, for a run without file digests.

    Several patients may have a file of the same name. Such a name counts only if a training patient
    has lost that file and a sealed patient has gained it.
    """

    def files_of(some_data: Data) -> Counter[tuple[str, str]]:
        files = some_data.samples[["patient", "file"]].drop_duplicates()
        return Counter(zip(files["patient"], files["file"].map(stem_of), strict=True))

    trained, sealed = (
        Counter((patient, stem) for patient, own in summary[side].items() for stem in own)
        for side in ("files", "sealed")
    )
    owners = Counter(stem for _, stem in trained + sealed)
    training_names = {stem for _, stem in trained if owners[stem] == 1}
    training_names |= {stem for _, stem in trained - files_of(others)}
    for patient, stem in files_of(data) - sealed:
        if stem in training_names:
            raise _trained_on(stem, patient, 0)


def _trained_on(file: str, patient: str, more: int) -> IctalError:
    also = f", and on {counted(more, 'more sealed file')}" * bool(more)
    return IctalError(
        f"{file} now belongs to the sealed patient {patient}, but the model was trained on "
        f"it{also}. Run the sweep again on the data as it is now."
    )


def score(model: Model, data: Data, config: dict[str, Any]) -> Scores:
    """Applies the model to the sealed patients' clips or whole recordings, and scores it."""
    run = partial(run_all, workers=cpu_count(), threads=False)
    features.check(model.feature, data, model.baseline)
    table = features.extract(model.feature, data, cache_of(config), model.baseline, run)
    known = model.pipeline.classes
    if data.recordings:
        seizure = model.seizure_scores(table.values)
        spans = np.arange(len(seizure))
        cache = cache_of(config)
        blind = without_baseline(model.feature, model.baseline, data, cache)
        detection = Detection(data, model.alarm, (), unusable_time(data, cache), blind)
        timelines = list(detection.timelines(spans, seizure))
        positive = str(known[model.require_detector()])
        return Scores.of(predictions.of_seconds(timelines, known.tolist(), positive), timelines)
    scores = model.pipeline.scores(table.values)
    # A class that only sealed patients have is never predicted.
    classes = np.union1d(known, data.labels)
    by_class = pd.DataFrame(scores, columns=known).reindex(columns=classes)
    everything = Fold(0, 0, np.arange(0), np.arange(len(data.samples)))
    filled = by_class.fillna(scores.min() - 1).to_numpy()
    return Scores.of(predictions.of_clips(data.samples, [everything], filled, classes), [])
