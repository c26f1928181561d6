"""From features to scores: a trained pipeline, and its arrays in `data/pipeline.npz`."""

import dataclasses
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ictal.errors import IctalError
from ictal.learn.plain.forms import FORMS, form_of

log = logging.getLogger(__name__)

_FORM_NAMES = {form: name for name, form in FORMS.items()}
_ESTIMATOR = "estimator"
_CHECKED_ROWS = 200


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
    """`steps` are plain forms or `Estimator`s, by name and in order. The last is the model."""

    classes: np.ndarray
    steps: Mapping[str, Any]

    @property
    def gives_probabilities(self) -> bool:
        """If not, the scores are decision values."""
        return bool(list(self.steps.values())[-1].gives_probabilities)

    @property
    def estimators(self) -> dict[str, Any]:
        return {name: s.fitted for name, s in self.steps.items() if isinstance(s, Estimator)}

    def scores(self, X: np.ndarray) -> np.ndarray:
        """(rows, classes). The largest score of a row is its prediction."""
        X = np.asarray(X, float)
        if not len(X):
            return np.zeros((0, len(self.classes)))
        if not np.isfinite(X).all():
            raise IctalError("The features hold values that are not finite. Check the signal.")
        for step in self.steps.values():
            X = step(X)
        return X

    def check(self, n_features: int) -> None:
        """Raises whatever a step does if the steps do not fit the features or each other."""
        with np.errstate(all="ignore"):
            shape = self.scores(np.zeros((2, n_features))).shape
        if shape != (2, len(self.classes)) or not isinstance(self.gives_probabilities, bool):
            raise ValueError("the steps do not give a score per class")


def from_fitted(fitted: Any, rows: np.ndarray) -> Pipeline:
    """Each step of a scikit-learn pipeline in its plain form, if that does the same to `rows`."""
    X = np.asarray(rows[:: max(1, len(rows) // _CHECKED_ROWS)], float)
    steps = {}
    for name, part in fitted.steps:
        estimator = Estimator(part, is_model=part is fitted[-1])
        expected = estimator(X)
        steps[name] = _plain(part, X, expected) or estimator
        X = expected
    return Pipeline(np.asarray(fitted.classes_).astype(str), steps)


def _plain(part: Any, X: np.ndarray, expected: np.ndarray) -> Callable | None:
    form = form_of(type(part).__module__, type(part).__name__)
    if form is None:
        return None
    try:
        plain = form.of(part)
        if not np.allclose(plain(X), expected, rtol=1e-7, atol=1e-9, equal_nan=True):
            raise ValueError("their scores differ from its own")
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        log.warning(
            "%s cannot be stored as plain arrays (%s). It is stored with skops, and may need this "
            "version of scikit-learn to load.",
            *(type(part).__name__, error),
        )
        return None
    return plain


def write_steps(pipeline: Pipeline, file: Path) -> list[dict[str, Any]]:
    """Writes the arrays, and returns the rest of each step for `model.json`."""
    entries, arrays = [], {}
    for name, step in pipeline.steps.items():
        entry: dict[str, Any] = {"name": name, "form": _FORM_NAMES.get(type(step), _ESTIMATOR)}
        if not isinstance(step, Estimator):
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
    steps = {}
    with file.open("rb") as opened, np.load(opened, allow_pickle=False) as arrays:
        for entry in entries:
            name = entry["name"]
            if entry["form"] == _ESTIMATOR:
                steps[name] = Estimator(estimators[name], is_model=entry is entries[-1])
                continue
            form = FORMS[entry["form"]]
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
        raise ValueError("an array holds something other than numbers")
    return array
