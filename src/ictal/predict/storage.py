"""A model on disk: `data/model.json`, its pipeline beside that, and users' classes in `code/`."""

import contextlib
import functools
import importlib.metadata
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ictal import features
from ictal.data import Preprocess
from ictal.errors import IctalError
from ictal.predict import estimators, format_1
from ictal.predict.description import lowest_format, read_description
from ictal.predict.model import Model
from ictal.predict.own_code import carry_along
from ictal.predict.pipeline import Estimator, Pipeline, from_fitted, read_steps, write_steps
from ictal.predict.training import Training
from ictal.settings.objects import build, targets
from ictal.version import __version__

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


def save(folder: Path, pipeline: Any, training: Training) -> list[str]:
    """The stored form is checked against the fitted `pipeline` on the rows that trained it."""
    values, configs = training.table.values, training.configs
    stored = from_fitted(pipeline, values)
    (folder / "data").mkdir(parents=True)
    # A step in a plain form needs none of the code that trained it.
    groups = ["feature", *(group for step, group in _GROUPS.items() if step in stored.estimators)]
    needed = targets([configs[group] for group in groups])
    if stored.estimators:
        estimators.write(stored.estimators, folder / _ESTIMATORS)
    outside = sorted({name.partition(".")[0] for name in needed} - {"ictal", "sklearn"})
    carried = carry_along(outside, folder / "code")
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
    """Builds only ictal's and scikit-learn's own types, unless `trust_code` allows others."""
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
    """`build` for ictal's own features, which spares prediction the import of Hydra."""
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
        estimators.blaming(estimators.changed_libraries(file, description)),
        _allowing(estimators.outside_types(file), folder, description, trust_code),
    ):
        fitted = estimators.read(file)
        if first_format:
            return checked({"model": Estimator(fitted, is_model=True)})
        return checked(read_steps(description["pipeline"], folder / _ARRAYS, fitted))


@contextlib.contextmanager
def _allowing(
    outside: list[str], folder: Path, description: dict[str, Any], trust_code: bool
) -> Iterator[None]:
    """Lets the model's own `code/` be imported, if it needs any and the user trusts it."""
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
        # A function may import one of them later, when the folder is out of reach.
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
    return f"{type(error).__name__}: {error}".partition("\n")[0][:200]
