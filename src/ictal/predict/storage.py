"""Saves a trained model to a folder, and loads it again.

`data/model.json` has the model's settings, and the other files in `data/` have its trained steps.
`code/` has copies of the user's own modules, if the model needs any.
"""

import contextlib
import functools
import importlib.metadata
import json
import shutil
import sys
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ictal import features
from ictal.base.errors import IctalError
from ictal.base.settings import build, targets
from ictal.base.version import __version__
from ictal.data import Data, Preprocess
from ictal.features import Baseline, FeatureTable
from ictal.learn.alarms import Alarm
from ictal.predict import format_1, user_code
from ictal.predict.description import WHY_NO_MODEL, lowest_format, read_description
from ictal.predict.drift import extent_of
from ictal.predict.model import Model
from ictal.predict.pipeline import (
    Estimator,
    Pipeline,
    from_fitted,
    read_steps,
    require_same_scores,
    write_steps,
)
from ictal.predict.user_code import bundle_code


@dataclass(frozen=True)
class TrainingInfo:
    """What is stored with a model about its training, besides the fitted pipeline."""

    data: Data
    configs: dict[str, Any]  # of the feature, the selector and the model
    table: FeatureTable  # the rows that the model was fitted on
    leakage: str
    baseline: Baseline | None = None
    alarm: Alarm = field(default_factory=Alarm)
    rename: Mapping[str, str] | None = None  # of the training files' channels
    is_detector: bool = False  # if so, the served model returns events by default, not spans

    def describe(self) -> dict[str, Any]:
        data = self.data
        lengths = (data.spans["stop"] - data.spans["start"]).round(6)
        return {
            "channels": data.channels,
            "channel_choices": data.channel_choices,
            "rename": self.rename,
            "sfreq": data.sfreq,
            "lowest_source_sfreq": data.samples["source_sfreq"].min(),
            "span": lengths.quantile(0.5, interpolation="lower"),
            "shortest_span": lengths.min(),
            "spans_vary": data.samples["n_times"].nunique() > 1,
            "hop": data.recordings[0].slide.hop if data.recordings else 1.0,
            "preprocess": asdict(data.preprocess),
            "feature": self.configs["feature"],
            "feature_names": self.table.names,
            "feature_extent": extent_of(self.table.values),
            "baseline": self.baseline and self.baseline.stored,
            "alarm": self.alarm.settings,
            "detector": self.is_detector,
            "simulated": data.simulated,
            "leakage": self.leakage,
        }


_ARRAYS = "data/pipeline.npz"
_ESTIMATORS = "data/pipeline.skops"
_GROUPS = {"select": "selector", "model": "model"}
_LIBRARIES = ("scikit-learn", "skops", "numpy")
_version = functools.cache(importlib.metadata.version)
_HYDRA_KEYS = ("_target_", "_convert_", "_recursive_", "_partial_")
_OWN_FEATURES = {
    f"ictal.features.{name}": getattr(features, name)
    for name in features.__all__
    if name[0].isupper()
}


def save(folder: Path, pipeline: Any, training: TrainingInfo) -> list[str]:
    """Write the model into `folder`, and return warnings.

    Each converted step is checked against the fitted `pipeline` on a sample of the training rows.
    """
    values, configs = training.table.values, training.configs
    stored = from_fitted(pipeline, values)
    (folder / "data").mkdir(parents=True)
    # A step in a plain form needs none of the code that trained it.
    groups = ["feature", *(group for step, group in _GROUPS.items() if step in stored.estimators)]
    needed = targets([configs[group] for group in groups])
    if stored.estimators:
        user_code.write_estimators(stored.estimators, folder / _ESTIMATORS)
    outside = sorted({name.partition(".")[0] for name in needed} - {"ictal", "sklearn"})
    carried = bundle_code(outside, folder / "code")
    steps = write_steps(stored, folder / _ARRAYS)
    runtimes = [f"onnxruntime=={_version('onnxruntime')}" for s in steps if s["form"] == "onnx"]
    description = {
        "ictal": __version__,
        "classes": stored.classes.tolist(),
        **training.describe(),
        **({"signal_shape": values.shape[1:]} if values.ndim == 3 else {}),
        "outside_modules": outside,
        "carried_modules": carried.modules,
        "requirements": carried.requirements + runtimes,
        "libraries": {name: _version(name) for name in _LIBRARIES},
        "pipeline": steps,
    }
    description = {"format_version": lowest_format(description), **description}
    (folder / "data" / "model.json").write_text(json.dumps(description, indent=1))
    return carried.notes


def load(folder: Path, *, trust_code: bool = False) -> Model:
    """Load the model in `folder`. Code from outside ictal and scikit-learn needs `trust_code`."""
    description = read_description(folder)
    with _blaming_damage(folder):
        preprocess = Preprocess(**description["preprocess"])
        feature = _load_feature(folder, description, trust_code)
        pipeline = _load_pipeline(folder, description, trust_code)
    return Model(description, preprocess, feature, pipeline)


def _load_feature(folder: Path, description: dict[str, Any], trust_code: bool) -> Any:
    config = description["feature"]
    if outside := [name for name in targets(config) if name not in _OWN_FEATURES]:
        with _allowing(outside, folder, description, trust_code):
            return build("feature", config)
    return _own_feature(config)


def _own_feature(config: Any) -> Any:
    """Build one of ictal's own features as `build` would, but without the slow import of Hydra."""
    if isinstance(config, list):
        return [_own_feature(item) for item in config]
    if not isinstance(config, dict):
        return config
    settings = {key: _own_feature(item) for key, item in config.items() if key not in _HYDRA_KEYS}
    return _OWN_FEATURES[config["_target_"]](**settings) if "_target_" in config else settings


def _load_pipeline(folder: Path, description: dict[str, Any], trust_code: bool) -> Pipeline:
    def checked(steps: dict[str, Any]) -> Pipeline:
        pipeline = Pipeline(np.array(description["classes"], str), steps)
        pipeline.check(description.get("signal_shape") or [len(description["feature_names"])])
        return pipeline

    file, first_format = folder / _ESTIMATORS, description["format_version"] == 1
    if first_format and (steps := format_1.plain_steps(file)):
        return checked(steps)
    if not file.exists():
        return checked(read_steps(description["pipeline"], folder / _ARRAYS, {}))
    with (
        user_code.blaming_libraries(user_code.changed_libraries(file, description)),
        _allowing(user_code.outside_types(file), folder, description, trust_code),
    ):
        fitted = user_code.read_estimators(file)
        if first_format:
            return checked({"model": Estimator(fitted, is_model=True)})
        return checked(read_steps(description["pipeline"], folder / _ARRAYS, fitted))


@contextlib.contextmanager
def _allowing(
    outside: list[str], folder: Path, description: dict[str, Any], trust_code: bool
) -> Iterator[None]:
    """Make the model's `code/` importable if it needs `outside` code, or raise if not trusted."""
    if not outside:
        yield
        return
    if not trust_code:
        raise IctalError(
            f"The model runs code from outside ictal ({', '.join(outside)}). If you trust its "
            "author, add --trust-code (in Python, trust_code=True)."
        )
    sys.path.insert(0, str(folder / "code"))
    try:
        yield
        # The copied modules are imported now, as a function may ask for one after the folder has
        # left the import path.
        for name in description.get("carried_modules", ()):
            with contextlib.suppress(ImportError):
                importlib.import_module(name)
    finally:
        sys.path.remove(str(folder / "code"))


@contextlib.contextmanager
def _blaming_damage(folder: Path) -> Iterator[None]:
    try:
        yield
    except IctalError:
        raise
    except ImportError as error:
        raise IctalError(f"The model needs {error.name}. Install its requirements.txt.") from None
    except Exception as error:  # A damaged zip, array or JSON value may raise anything.
        raise IctalError(
            f"{folder} is damaged ({in_brief(error)}). Fetch the model again."
        ) from None


def in_brief(error: BaseException) -> str:
    """Return an error's type and the first line of its message, in at most 200 characters."""
    return f"{type(error).__name__}: {error}".partition("\n")[0][:200]


def try_to_save(folder: Path, pipeline: Any, training: TrainingInfo) -> list[str]:
    """Write the model into `folder`, or else why it cannot be stored. Return warnings."""
    try:
        notes = save(folder, pipeline, training)
        if any(folder.glob("data/*.skops")):  # skops cannot read all that it can write
            loaded = load(folder, trust_code=True).pipeline
            require_same_scores(loaded, pipeline, training.table.values)
    except OSError:
        raise  # the model is not the cause, so repeating the job may succeed
    except Exception as error:  # An estimator may contain anything.
        reason = in_brief(_first_cause(error))
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        (folder / WHY_NO_MODEL).write_text(reason, encoding="utf-8")
        return [
            f"{training.configs['model']['_target_']} cannot be stored ({reason}). The run has its "
            "scores, but cannot be registered or used to predict."
        ]
    return notes


def _first_cause(error: BaseException) -> BaseException:
    """Return the original error, from behind those that the ONNX exporter or `load` added."""
    earlier = error.__context__ if isinstance(error, IctalError) else error.__cause__
    return _first_cause(earlier) if earlier else error
