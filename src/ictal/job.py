"""One resolved config -> one result."""

import re
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.utils import get_object

from ictal import __version__, features
from ictal.artifacts import diagnostics, files
from ictal.cache import Cache, code_version, fingerprint
from ictal.components import build, targets
from ictal.config.options import GROUPS
from ictal.config.overrides import PATH_KEYS
from ictal.config.settings import Settings
from ictal.data import Data, load
from ictal.errors import IctalError
from ictal.evaluate import External, Metrics, Official, SplitPlan, evaluate, metrics
from ictal.evaluate.resampling import interval_notes
from ictal.learn import Recipe, unused_settings
from ictal.predict import storage

_SAMPLE_COLUMNS = ["sample", "patient", "recording", "seizure", "label"]


@dataclass(frozen=True)
class Parts:
    """The typed objects that the settings describe."""

    settings: Settings
    cache: Cache
    dataset: Any
    external: Any
    preprocess: Any
    feature: Any
    cv: Any
    recipe: Recipe

    def load_data(self) -> Data:
        return load(
            self.dataset,
            self.preprocess,
            self.cache,
            external=self.external,
            pooled=features.pools_channels(self.feature),
            seal=self.settings.values["seal"],
        )

    def feature_table(self) -> tuple[pd.DataFrame, list[str]]:
        """A row per sample: its ids, its label, whether it is simulated, then the features."""
        data = self.load_data()
        notes = [*self.settings.notes, *data.notes, *features.check(self.feature, data)]
        table = features.extract(self.feature, data, self.cache)
        about = data.samples[_SAMPLE_COLUMNS].assign(simulated=data.simulated)
        return pd.concat([about, pd.DataFrame(table.values, columns=table.names)], axis=1), notes


@dataclass(frozen=True)
class Job:
    """Parts that fit their data. Jobs with one `key` give one result."""

    parts: Parts
    data: Data
    plan: SplitPlan
    key: str
    notes: list[str]


def assemble(settings: Settings) -> Parts:
    """Also marks the settings that the model turns out to ignore."""
    values = settings.values
    cv, model = dict(values["cv"]), dict(values["model"])
    if "dataset" in cv and not isinstance(cv["dataset"], dict):
        raise IctalError(
            "cv=external needs the data to test on, as in cv.dataset=chbmit cv.dataset.root=DIR."
        )
    external, search = cv.pop("dataset", None), model.pop("search", None) or {}
    for group in ("dataset", "preprocess", "feature", "model", "cv", "balance"):
        if not values[group]:
            raise IctalError(f"{group}={settings.choices[group]} is empty. Give it a `_target_`.")
    recipe = Recipe(
        build("model", model),
        search,
        build("selector", values.get("selector")),
        build("tuner", values.get("tuner")),
        build("balance", values["balance"]),
        values["seed"],
    )
    for name, why in unused_settings(recipe.model, search if recipe.tuner else ()).items():
        settings.unused[f"model.{name}"] = f"{why}. Leave it out."
    return Parts(
        settings,
        Cache(values["cache"]["dir"]),
        build("dataset", values["dataset"]),
        build("cv.dataset", external),
        build("preprocess", values["preprocess"]),
        build("feature", values["feature"]),
        build("cv", cv),
        recipe,
    )


def prepare(parts: Parts, data: Data) -> Job:
    """Raises `IctalError` for any mistake that can be told without computing."""
    settings = parts.settings
    notes = [*settings.notes, *data.notes, *features.check(parts.feature, data)]
    plan = parts.cv.plan(data.samples, parts.recipe.seed)
    names = parts.feature.names(data.channels, data.sfreq, int(data.samples["n_times"].min()))
    notes += [*plan.notes, *parts.recipe.check(len(data.samples), len(names))]
    if not (data.simulated or isinstance(parts.cv, Official | External)) and any(
        data.samples["split"]
    ):
        notes.append("The data has its own train and test split, which only cv=official follows.")
    # The digest stands for the data, wherever that lies. 1 and 1.0 are one setting.
    used = {
        key: int(value) if isinstance(value, float) and value.is_integer() else value
        for key, value in settings.used().items()
        if key not in PATH_KEYS
    }
    classes = [get_object(name) for name in targets([settings.values.get(g) for g in GROUPS])]
    key = fingerprint(used, data.key, classes, _code_digest())
    return Job(parts, data, plan, key, list(dict.fromkeys(notes)))


def compute(
    job: Job, artifact_folder: Path, model_folder: Path, workers: int
) -> tuple[dict[str, list[float]], dict[str, str], list[str]]:
    """Fills both folders. Returns the metrics (each a list by step), more tags, and new notes."""
    parts, data, values = job.parts, job.data, job.parts.settings.values
    started = time.perf_counter()
    table = features.extract(parts.feature, data, parts.cache)
    extracted = time.perf_counter()
    evaluation = evaluate(table.values, data.samples, job.plan, parts.recipe, workers=workers)
    scores = metrics(evaluation.predictions, parts.recipe.seed)
    evaluated = time.perf_counter()

    found = [*evaluation.notes, *interval_notes(evaluation.predictions["group"].nunique())]
    notes = [*job.notes, *found]
    caution = files.caution(data.simulated, evaluation.leakage)
    artifact_folder.mkdir()
    (artifact_folder / "config.yaml").write_text(parts.settings.as_yaml(), encoding="utf-8")
    files.write_data(artifact_folder, data, notes)
    files.write_scores(artifact_folder, evaluation, scores, caution)
    files.write_choices(artifact_folder, evaluation.fits, table.names, caution)
    if values["diagnostics"]:
        diagnostics.write(artifact_folder, data, parts.feature, table, parts.cache)
    configs = {group: values.get(group) for group in ("feature", "selector", "model")}
    storage.save(model_folder, data, configs, table.names, evaluation.pipeline, evaluation.leakage)

    seconds = {
        "features": extracted - started,
        "evaluation": evaluated - extracted,
        **evaluation.seconds,
        "artifacts": time.perf_counter() - evaluated,
    }
    single = {
        **scores.overall,
        **_per_class(scores),
        "n_features": len(table.names),
        "n_flat_channels": data.samples["flat_channels"].sum(),
        "n_skipped_files": len(data.skipped),
        **{f"seconds_{stage}": value for stage, value in seconds.items()},
    }
    by_step = {key: [float(value)] for key, value in single.items()} | {"fold_mcc": scores.fold_mcc}
    tags = {
        "leakage": evaluation.leakage,
        "code_version": f"{__version__}+{_code_digest()[:12]}",
        "mlflow.note.content": files.description(caution, notes),
    }
    if scores.positive is not None:
        tags["positive_class"] = scores.positive
    return by_step, tags, found


def _code_digest() -> str:
    return fingerprint(
        code_version("data", "numpy", "scipy"),
        code_version("features", "pywavelets"),
        code_version("learn", "scikit-learn", "optuna"),
        code_version("evaluate"),
    )


def _per_class(scores: Metrics) -> dict[str, float]:
    """MLflow allows few characters in a metric's name, so two labels may need telling apart."""
    flat: dict[str, float] = {}
    taken: set[str] = set()
    for label, values in scores.per_class.items():
        name = re.sub(r"[^\w-]", "_", label)[:100]
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        flat |= {f"{metric}/{name}": value for metric, value in values.items()}
    return flat
