"""The trained steps that turn features into class scores, and their file `data/pipeline.npz`.

Where possible, a step is converted to a plain form: arrays and a formula from `ictal.learn.plain`,
which do not depend on the version of scikit-learn. `storage` writes and reads the steps, and
`Model` applies them.
"""

import dataclasses
import hashlib
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ictal.base.errors import IctalError
from ictal.learn.plain.forms import FORMS, Onnx, form_of
from ictal.learn.plain.linear import as_read

log = logging.getLogger(__name__)

_FORM_NAMES = {form: name for name, form in FORMS.items()}
_ESTIMATOR = "estimator"
_GRAPH = "network.onnx"  # in the same folder as the arrays
_CHECKED_ROWS = 200
_ONNX_TOLERANCE = 1e-4  # both compute in float32


@dataclass(frozen=True)
class Estimator:
    """A step without a plain form: a fitted object that follows scikit-learn's interface."""

    fitted: Any
    is_model: bool

    @property
    def gives_probabilities(self) -> bool:
        return hasattr(self.fitted, "predict_proba")

    def __call__(self, X: np.ndarray) -> np.ndarray:
        from ictal.learn import class_scores

        return class_scores(self.fitted, X) if self.is_model else self.fitted.transform(X)


@dataclass(frozen=True)
class Pipeline:
    """The trained steps of a model, by name and in order. The last step is the classifier.

    Each step is a plain form or an `Estimator`.
    """

    classes: np.ndarray
    steps: Mapping[str, Any]

    @property
    def gives_probabilities(self) -> bool:
        """Whether the scores are probabilities. Otherwise they are decision values."""
        return bool(list(self.steps.values())[-1].gives_probabilities)

    @property
    def estimators(self) -> dict[str, Any]:
        return {name: s.fitted for name, s in self.steps.items() if isinstance(s, Estimator)}

    def scores(self, X: np.ndarray) -> np.ndarray:
        """Return scores of shape (rows, classes). The class with the highest one is predicted."""
        return as_read(self._scores, X) if len(X) else np.zeros((0, len(self.classes)))

    def _scores(self, X: np.ndarray) -> np.ndarray:
        X = _as_in_training(X)
        if not np.isfinite(X).all():
            raise IctalError("Some features are not finite (NaN or infinite). Check the signal.")
        for step in self.steps.values():
            X = step(X)
        return X

    def check(self, shape: Sequence[int]) -> None:
        """Score two dummy rows of this shape, so that steps which do not fit together raise."""
        # Signals are filled with noise, because some steps fail on a flat signal, which has no
        # covariance. A table is filled with zeros.
        X = np.random.default_rng(0).normal(0, 20, (2, *shape)) * (len(shape) > 1)
        with np.errstate(all="ignore"):
            found = self.scores(X).shape
        if found != (2, len(self.classes)) or not isinstance(self.gives_probabilities, bool):
            raise ValueError("the steps do not give a score per class")


def from_fitted(fitted: Any, rows: np.ndarray) -> Pipeline:
    """Convert a fitted scikit-learn pipeline.

    A step is replaced by its plain form only if both give the same output for a sample of `rows`.
    """
    from ictal.learn.labels import without_names

    X, steps = _some(rows), {}
    for name, step in fitted.steps:
        part = without_names(step)
        estimator = Estimator(part, is_model=step is fitted[-1])
        expected = estimator(X)
        steps[name] = _plain(part, X, expected) or estimator
        X = expected
    return Pipeline(np.asarray(fitted.classes_).astype(str), steps)


def require_same_scores(loaded: Pipeline, fitted: Any, rows: np.ndarray) -> None:
    """Raise unless the loaded pipeline scores a sample of `rows` as the fitted one does."""
    from ictal.learn import class_scores

    X = _some(rows)
    if not np.allclose(loaded.scores(X), class_scores(fitted, X), atol=1e-6, equal_nan=True):
        raise ValueError("it gives other scores once it is loaded")


def _some(rows: np.ndarray) -> np.ndarray:
    return _as_in_training(rows[:: max(1, len(rows) // _CHECKED_ROWS)])


def _as_in_training(X: np.ndarray) -> np.ndarray:
    return np.asarray(X, np.float32 if np.ndim(X) == 3 else float)


def _plain(part: Any, X: np.ndarray, expected: np.ndarray) -> Callable | None:
    form = form_of(type(part).__module__, type(part).__name__)
    if form is None:
        return None
    if form is Onnx:  # skops cannot store a network, so there is nothing to fall back on
        graph = Onnx.of(part)
        if not (error := abs(graph(X) - expected).max()) <= _ONNX_TOLERANCE:
            raise ValueError(f"as ONNX, its scores differ from PyTorch's by {error:.1g}")
        return graph
    try:
        plain = form.of(part)
        if not np.allclose(plain(X), expected, rtol=1e-7, atol=1e-9, equal_nan=True):
            raise ValueError("their scores differ from its own")
    except (AttributeError, LookupError, TypeError, ValueError) as failure:
        log.warning(
            "%s cannot be stored as plain arrays (%s). It is stored with skops, and may need this "
            "version of scikit-learn to load.",
            *(type(part).__name__, failure),
        )
        return None
    return plain


def write_steps(pipeline: Pipeline, file: Path) -> list[dict[str, Any]]:
    """Write the steps' arrays to `file`, and return their other settings for `model.json`."""
    entries, arrays = [], {}
    for name, step in pipeline.steps.items():
        entry: dict[str, Any] = {"name": name, "form": _FORM_NAMES.get(type(step), _ESTIMATOR)}
        if isinstance(step, Onnx):
            file.with_name(_GRAPH).write_bytes(step.graph)
            entry["sha256"] = hashlib.sha256(step.graph).hexdigest()
        elif not isinstance(step, Estimator):
            for key, value in vars(step).items():
                if isinstance(value, np.ndarray):
                    arrays[f"{name}.{key}"] = value
                else:
                    entry[key] = value
        entries.append(entry)
    np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
    return entries


def read_steps(
    entries: Sequence[dict[str, Any]], file: Path, estimators: Mapping[str, Any]
) -> dict[str, Any]:
    """Rebuild the steps that `write_steps` stored. `estimators` are those of the skops file."""
    steps: dict[str, Any] = {}
    with file.open("rb") as opened, np.load(opened, allow_pickle=False) as arrays:
        for entry in entries:
            name = entry["name"]
            if entry["form"] == _ESTIMATOR:
                steps[name] = Estimator(estimators[name], is_model=entry is entries[-1])
                continue
            if (form := FORMS[entry["form"]]) is Onnx:
                steps[name] = Onnx(file.with_name(_GRAPH).read_bytes())
                if hashlib.sha256(steps[name].graph).hexdigest() != entry["sha256"]:
                    raise ValueError(f"{_GRAPH} has changed")
                continue
            steps[name] = form(
                *(
                    _numbers(arrays[f"{name}.{field.name}"])
                    if field.type is np.ndarray
                    else entry[field.name]
                    for field in dataclasses.fields(form)
                )
            )
    return steps


def _numbers(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind not in "biuf" or np.isnan(array).any():
        raise ValueError("an array contains something other than numbers")
    return array
