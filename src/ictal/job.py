"""One resolved config -> one result."""

import re
import time
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.utils import get_object
from joblib import cpu_count

from ictal import __version__, features
from ictal.artifacts import diagnostics, files
from ictal.artifacts.events import write_events
from ictal.cache import Cache, code_version, fingerprint
from ictal.components import build, targets
from ictal.config.options import GROUPS
from ictal.config.overrides import PATH_KEYS
from ictal.config.settings import Settings
from ictal.data import Data, load
from ictal.errors import IctalError
from ictal.evaluate import External, Metrics, Official, SplitPlan, evaluate, metrics
from ictal.evaluate.detection import Detection, alarm_candidates
from ictal.evaluate.events import score_events
from ictal.evaluate.parallel import run_all, thread_pools
from ictal.evaluate.resampling import interval_notes
from ictal.learn import Recipe, unused_settings
from ictal.learn.alarm import Alarm
from ictal.predict import storage
from ictal.predict.doubts import extent_of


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
    baseline: features.Baseline | None
    alarm: Alarm
    alarms_to_try: list[Alarm]

    @property
    def data_key(self) -> str:
        """Equal for parts that load the same data."""
        sources = self.dataset, self.external, self.preprocess, self.cache
        return fingerprint(sources, self._reading)

    @property
    def _reading(self) -> dict[str, Any]:
        pooled = features.pools_channels(self.feature)
        return {"pooled": pooled, "seal": self.settings.values["seal"]}

    def load_data(self) -> Data:
        return load(
            self.dataset, self.preprocess, self.cache, external=self.external, **self._reading
        )

    def extract(self, data: Data, workers: int) -> features.FeatureTable:
        # A user's own feature may not bear being run in threads.
        own = all(name.startswith("ictal.") for name in targets(self.settings.values["feature"]))
        run = partial(run_all, workers=workers, threads=own)
        with thread_pools().limit(limits=1):
            return features.extract(self.feature, data, self.cache, self.baseline, run)

    def feature_table(self) -> tuple[pd.DataFrame, list[str]]:
        """A row per span: its ids, its label, whether it is simulated, then the features."""
        data = self.load_data()
        checked = features.check(self.feature, data, self.baseline)
        table = self.extract(data, self.settings.values["workers"] or cpu_count())
        about = data.span_ids().assign(simulated=data.simulated)
        notes = [*self.settings.notes, *data.notes, *checked]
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
    rule = dict(values["alarm"])
    alarm_search = rule.pop("search", None) or {}
    alarm = build("alarm", {"_target_": "ictal.learn.alarm.Alarm", **rule})
    return Parts(
        settings,
        Cache(values["cache"]["dir"]),
        build("dataset", values["dataset"]),
        build("cv.dataset", external),
        build("preprocess", values["preprocess"]),
        build("feature", values["feature"]),
        build("cv", cv),
        recipe,
        build("baseline", values.get("baseline")),
        alarm,
        [] if settings.why_unused("alarm.search") else alarm_candidates(alarm, alarm_search),
    )


def prepare(parts: Parts, data: Data) -> Job:
    """Raises `IctalError` for any mistake that can be told without computing."""
    settings = parts.settings
    notes = [*settings.notes, *data.notes, *features.check(parts.feature, data, parts.baseline)]
    plan = parts.cv.plan(data.units, parts.recipe.seed)
    names = parts.feature.names(data.channels, data.sfreq, int(data.samples["n_times"].min()))
    n_trained = len(data.clip_channels)
    if data.recordings:
        n_trained += min(int(data.spans["fit"].sum()), 2 * data.recordings[0].sampling.most)
        if getattr(parts.cv, "group", None) in ("sample", "seizure"):
            notes.append("A whole recording is never divided, so the folds hold out recordings.")
    notes += [*plan.notes, *parts.recipe.check(n_trained, len(names))]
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
    table = parts.extract(data, workers)
    extracted = time.perf_counter()
    detection = Detection(data, parts.alarm, parts.alarms_to_try) if data.recordings else None
    evaluation = evaluate(
        table.values, data.samples, job.plan, parts.recipe, workers=workers, detection=detection
    )
    seed, timelines = parts.recipe.seed, evaluation.timelines
    scores = metrics(evaluation.predictions, seed)
    events = score_events(timelines, seed, evaluation.predictions) if timelines else None
    evaluated = time.perf_counter()

    found = [*evaluation.notes, *interval_notes(evaluation.predictions["group"].nunique())]
    notes = [*job.notes, *found]
    caution = files.caution(data.simulated, evaluation.leakage)
    artifact_folder.mkdir()
    (artifact_folder / "config.yaml").write_text(parts.settings.as_yaml(), encoding="utf-8")
    files.write_data(artifact_folder, data, notes, events)
    files.write_scores(artifact_folder, evaluation, scores, caution)
    if events:
        write_events(artifact_folder, timelines, events, caution)
    files.write_choices(artifact_folder, evaluation.fits, table.names, caution)
    if values["diagnostics"]:
        diagnostics.write(
            artifact_folder, data, parts.feature, table, evaluation.trained, parts.cache
        )
    configs = {group: values.get(group) for group in ("feature", "selector", "model")}
    storage.save(
        *(model_folder, data, configs, table.names, evaluation.pipeline, evaluation.leakage),
        rows=table.values[evaluation.trained],
        more=_about_detection(parts, data, evaluation.alarm or parts.alarm)
        | {"feature_extent": extent_of(table.values[evaluation.trained])},
    )

    seconds = {
        "features": extracted - started,
        "evaluation": evaluated - extracted,
        **evaluation.seconds,
        "artifacts": time.perf_counter() - evaluated,
    }
    single = {
        **scores.overall,
        **(events.metrics if events else {}),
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


def _about_detection(parts: Parts, data: Data, alarm: Alarm) -> dict[str, Any]:
    lengths = (data.spans["stop"] - data.spans["start"]).round(6)
    return {
        "span": lengths.quantile(0.5, interpolation="lower"),
        "shortest_span": lengths.min(),
        "hop": data.recordings[0].slide.hop if data.recordings else 1.0,
        "baseline": parts.baseline and asdict(parts.baseline),
        "alarm": asdict(alarm),
        "detector": bool(data.recordings) or parts.settings.choices.get("experiment") == "detector",
    }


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
