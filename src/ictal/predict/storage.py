"""A model on disk: `data/model.json`, its pipeline beside that, and users' classes in `code/`."""

import contextlib
import functools
import importlib.metadata
import json
import shutil
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ictal import features
from ictal.data import Preprocess
from ictal.errors import IctalError
from ictal.predict import estimators, format_1
from ictal.predict.description import FORMAT_VERSION, read_description
from ictal.predict.model import Model
from ictal.predict.pipeline import Estimator, Pipeline, from_fitted, read_steps, write_steps
from ictal.predict.training import Training
from ictal.settings.objects import build, targets
from ictal.version import __version__

_ARRAYS = "data/pipeline.npz"
_ESTIMATORS = "data/pipeline.skops"
_LIBRARIES = ("scikit-learn", "skops", "numpy")
_version = functools.cache(importlib.metadata.version)
_HYDRA_KEYS = ("_target_", "_convert_", "_recursive_", "_partial_")
_OWN_FEATURES = {
    f"ictal.features.{name}": getattr(features, name)
    for name in features.__all__
    if name[0].isupper()
}


def save(folder: Path, pipeline: Any, training: Training) -> None:
    """The stored form is checked against the fitted `pipeline` on the rows that trained it."""
    stored = from_fitted(pipeline, training.table.values)
    (folder / "data").mkdir(parents=True)
    if stored.estimators:
        estimators.write(stored.estimators, folder / _ESTIMATORS)
    modules = {name.partition(".")[0] for name in targets(training.configs)}
    outside = sorted(modules - {"ictal", "sklearn"})
    description = {
        "format_version": FORMAT_VERSION,
        "ictal": __version__,
        "classes": stored.classes.tolist(),
        **training.describe(),
        "outside_modules": outside,
        "requirements": _carry_along(outside, folder / "code"),
        "libraries": {name: _version(name) for name in _LIBRARIES},
        "pipeline": write_steps(stored, folder / _ARRAYS),
    }
    (folder / "data" / "model.json").write_text(json.dumps(description, indent=1))


def load(folder: Path, *, trust_code: bool = False) -> Model:
    """Builds only ictal's and scikit-learn's own types, unless `trust_code` allows others."""
    description = read_description(folder)
    with _blaming_damage(folder):
        preprocess = Preprocess(**description["preprocess"])
        feature = _load_feature(folder, description["feature"], trust_code)
        pipeline = _load_pipeline(folder, description, trust_code)
    return Model(description, preprocess, feature, pipeline)


def _load_feature(folder: Path, config: dict[str, Any], trust_code: bool) -> Any:
    if outside := [name for name in targets(config) if name not in _OWN_FEATURES]:
        with _allowing(outside, folder, trust_code):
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
        pipeline.check(len(description["feature_names"]))
        return pipeline

    file, first_format = folder / _ESTIMATORS, description["format_version"] == 1
    if first_format and (steps := format_1.plain_steps(file)):
        return checked(steps)
    if not file.exists():
        return checked(read_steps(description["pipeline"], folder / _ARRAYS, {}))
    with (
        estimators.blaming(estimators.changed_libraries(file, description)),
        _allowing(estimators.outside_types(file), folder, trust_code),
    ):
        fitted = estimators.read(file)
        if first_format:
            return checked({"model": Estimator(fitted, is_model=True)})
        return checked(read_steps(description["pipeline"], folder / _ARRAYS, fitted))


@contextlib.contextmanager
def _allowing(outside: list[str], folder: Path, trust_code: bool) -> Iterator[None]:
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
        cause = f"{type(error).__name__}: {error}".partition("\n")[0][:200]
        raise IctalError(f"{folder} is damaged ({cause}). Fetch the model again.") from None


def _carry_along(modules: Iterable[str], code: Path) -> list[str]:
    """Copies the user's own modules to `code`, and returns requirements for published ones."""
    requirements = []
    for name in modules:
        if name in sys.stdlib_module_names:
            continue
        module = sys.modules[name]
        if published := _published(name):
            requirements += published
        elif hasattr(module, "__path__"):
            root = Path(next(iter(module.__path__)))
            for source in root.rglob("*.py"):
                copy = code / name / source.relative_to(root)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, copy)
        elif file := getattr(module, "__file__", None):
            code.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, code / f"{name}.py")
    return requirements


def _published(module: str) -> list[str]:
    """Pins for a module that came from a package index, not from a folder or a URL."""
    names = importlib.metadata.packages_distributions().get(module, [])
    return [
        f"{name}=={found.version}"
        for name in names
        if not (found := importlib.metadata.distribution(name)).read_text("direct_url.json")
    ]
