"""Running one job: one pipeline on one dataset with one protocol.

`prepare` checks the job and plans its folds. `compute` extracts the features, cross-validates, and
writes the artifacts and the model. `sweep` logs the result.
"""

import contextlib
import time
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from hydra.utils import get_object

from ictal import features
from ictal.base.cache import code_version, fingerprint
from ictal.base.settings import targets
from ictal.base.version import __version__
from ictal.data import Data
from ictal.evaluate import External, Official, SplitPlan, evaluate
from ictal.evaluate.folds import planned
from ictal.evaluate.intervals import interval_notes
from ictal.experiment.assembly import Parts
from ictal.experiment.config.options import GROUPS
from ictal.experiment.config.overrides import PATH_KEYS
from ictal.features.base import gives_signals
from ictal.learn import Network
from ictal.learn.metrics import metric_named
from ictal.predict.storage import TrainingInfo, try_to_save
from ictal.tracking.artifacts import diagnostics, files
from ictal.tracking.artifacts.alarms import unusable_notes
from ictal.tracking.artifacts.files import Scores
from ictal.tracking.record import serves_events

# Tags with a digest of the source of ictal, and of the files that define the user's own classes.
SOURCE, OWN_SOURCE = "source_digest", "own_source_digest"


@dataclass(frozen=True)
class Job:
    """A pipeline that has been checked against its data, with its planned folds.

    `key` is a fingerprint of the settings, the data and the code. Jobs with the same key give the
    same result, so a finished run with that key can be reused.
    """

    parts: Parts
    data: Data
    plan: SplitPlan
    key: str
    notes: list[str]


def prepare(parts: Parts, data: Data) -> Job:
    """Checks that the pipeline suits the data, plans the folds, and computes the job's key.

    Raises `IctalError` for any mistake that can be detected before features are computed.
    """
    settings = parts.settings
    notes = [*settings.notes, *data.notes, *features.check(parts.feature, data, parts.baseline)]
    data, plan = planned(parts.cv, data, parts.recipe.seed)
    names = parts.feature.names(data.channels, data.sfreq, int(data.samples["n_times"].min()))
    n_trained = len(data.clip_channels)
    if data.recordings:
        n_trained += min(int(data.spans["fit"].sum()), 2 * data.recordings[0].sampling.most)
        if getattr(parts.cv, "group", None) in ("sample", "seizure"):
            notes.append("A whole recording is never divided, so the folds hold out recordings.")
    notes += data.notes
    notes += [*plan.notes, *parts.recipe.check(n_trained, len(names), gives_signals(parts.feature))]
    if not (data.simulated or isinstance(parts.cv, Official | External)) and any(
        data.samples["split"]
    ):
        notes.append("The data has its own train and test split, which only cv=official follows.")
    # Paths are left out of the key, so that moving the data does not change it. Whole numbers are
    # converted so that 1 and 1.0 give the same key.
    used = {
        key: int(value) if isinstance(value, float) and value.is_integer() else value
        for key, value in settings.used().items()
        if key not in PATH_KEYS
    }
    classes = list(_classes(parts).values())
    sealed = data.sealed, data.digests.sealed
    key = fingerprint(used, data.key, sealed, classes, _code_digest())
    return Job(parts, data, plan, key, list(dict.fromkeys(notes)))


def compute(
    job: Job, artifact_folder: Path, model_folder: Path, workers: int
) -> tuple[dict[str, list[float]], dict[str, str], list[str]]:
    """Runs the job, and writes its artifacts and its model to the two folders.

    Returns the metrics, each as a list of values by step, the tags to add to the run, and the notes
    that arose during the computation.
    """
    parts, data, values = job.parts, job.data, job.parts.settings.values
    started = time.perf_counter()
    table = parts.extract(data, workers)
    extracted = time.perf_counter()
    task = parts.task(data)
    evaluation = evaluate(
        table.values, data.samples, job.plan, parts.recipe, workers=workers, task=task
    )
    scores = Scores.of(evaluation.predictions, evaluation.timelines)
    evaluated = time.perf_counter()

    found = [
        *evaluation.notes,
        *unusable_notes(evaluation.timelines),
        *interval_notes(evaluation.predictions["group"].nunique()),
        *scores.notes,
    ]
    notes = [*job.notes, *found]
    caution = files.caution(data.simulated, evaluation.leakage)
    artifact_folder.mkdir()
    (artifact_folder / "config.yaml").write_text(parts.settings.as_yaml(), encoding="utf-8")
    files.write_data(artifact_folder, data, notes, scores.events, evaluation.alarm)
    scores.write(artifact_folder, caution)
    files.write_choices(artifact_folder, evaluation.fits, table.names, caution)
    if values["diagnostics"]:
        diagnostics.write(
            artifact_folder, data, parts.feature, table, evaluation.trained, parts.cache
        )
    training = TrainingInfo(
        data,
        {group: values.get(group) for group in ("feature", "selector", "model")},
        features.FeatureTable(table.values[evaluation.trained], table.names),
        evaluation.leakage,
        parts.baseline,
        evaluation.alarm or parts.alarm,
        getattr(parts.dataset, "rename", None),
        serves_events(values["serve"], bool(data.recordings)),
    )
    of_storing = try_to_save(model_folder, evaluation.pipeline, training)
    found, notes = found + of_storing, notes + of_storing

    seconds = {
        "features": extracted - started,
        "evaluation": evaluated - extracted,
        **evaluation.seconds,
        "artifacts": time.perf_counter() - evaluated,
    }
    single = {
        **scores.flat(),
        "n_features": len(table.names),
        "n_flat_channels": data.samples["flat_channels"].sum(),
        "n_skipped_files": len(data.skipped),
        **{f"seconds_{stage}": value for stage, value in seconds.items()},
    }
    by_step = {key: [float(value)] for key, value in single.items()} | {
        "fold_mcc": scores.metrics.fold_mcc
    }
    by_step |= evaluation.losses
    tags = {
        "leakage": evaluation.leakage,
        **code_tags(parts),
        "mlflow.note.content": files.description(caution, notes),
    }
    if scores.metrics.positive is not None:
        tags["positive_class"] = scores.metrics.positive
    return by_step, tags, found


def code_tags(parts: Parts) -> dict[str, str]:
    """Returns tags with digests of the job's code, and the versions of its extra libraries.

    `ictal rerun` uses them to distinguish changed code from changed libraries.
    """
    source = fingerprint([code_version(each) for each in ("data", "features", "learn", "evaluate")])
    tags = {"code_version": f"{__version__}+{_code_digest()[:12]}", SOURCE: source[:12]}
    outside = {
        name: each
        for name, each in _classes(parts).items()
        if "." in name and not name.startswith(("ictal.", "sklearn."))
    }
    libraries = {name.partition(".")[0] for name in outside}
    for name in libraries | (
        {"torch", "skorch"} if isinstance(parts.recipe.model, Network) else set()
    ):
        with contextlib.suppress(PackageNotFoundError):
            tags[f"version.{name}"] = version(name)
    return tags | ({OWN_SOURCE: fingerprint(list(outside.values()))[:12]} if outside else {})


def _classes(parts: Parts) -> dict[str, Any]:
    """Returns by name all classes in the config, and the tuner's metric, which may be a user's."""
    names = targets([parts.settings.values.get(group) for group in GROUPS])
    classes = {name: get_object(name) for name in names}
    if tuner := parts.recipe.tuner:
        classes[tuner.metric] = metric_named(tuner.metric)
    return classes


def _code_digest() -> str:
    return fingerprint(
        code_version("data", "numpy", "scipy"),
        code_version("features", "pywavelets"),
        code_version("learn", "scikit-learn", "optuna"),
        code_version("evaluate"),
    )
