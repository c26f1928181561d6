"""Reads and validates `data/model.json`, which has the settings and format of a stored model."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ictal.base.errors import IctalError
from ictal.base.settings import is_number, targets
from ictal.features.baselines import least_seconds

FORMAT_VERSION = 4  # the latest format that this release can read
WHY_NO_MODEL = "why_no_model.txt"  # the only file in the folder of a model that could not be stored


def lowest_format(description: dict[str, Any]) -> int:
    """Return the oldest format that can store this model, so that older releases can load it."""
    needs_3 = [
        "signal_shape" in description,
        any(step["form"] == "onnx" for step in description["pipeline"]),
        description["alarm"].keys() - {"threshold", "smooth", "min_duration"},
        "past" in (description["baseline"] or {}),
        "ictal.features.RisingRhythm" in targets(description["feature"]),
    ]
    needs_4 = [
        description["alarm"].keys() & {"quick", "floor"},
        "adaptive" in (description["baseline"] or {}),
        "ictal.features.SpectralChange" in targets(description["feature"]),
    ]
    return 4 if any(needs_4) else 3 if any(needs_3) else 2


def _names(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(name, str) for name in value)


def _positive(value: Any) -> bool:
    return is_number(value) and value > 0


# The keys that every format has and that prediction needs, each with a test of its value.
_VALID: dict[str, Callable[[Any], bool]] = {
    **dict.fromkeys(("classes", "channels", "feature_names"), lambda v: _names(v) and v != []),
    **dict.fromkeys(("channel_choices", "requirements"), _names),
    **dict.fromkeys(("sfreq", "lowest_source_sfreq", "span", "shortest_span"), _positive),
    "spans_vary": lambda value: isinstance(value, bool),
    "preprocess": lambda value: isinstance(value, dict),
    "feature": lambda value: isinstance(value, dict) and "_target_" in value,
}


def read_description(folder: Path) -> Any:
    """Return the contents of `data/model.json`. Raise if it is damaged or from a later release."""
    try:
        description = json.loads((folder / "data" / "model.json").read_bytes())
        later = description["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        raise IctalError(
            f"{folder} is not an ictal model: data/model.json is missing or damaged. Give the "
            "folder that contains MLmodel."
        ) from None
    if later:
        raise IctalError(
            f"The model has format {description['format_version']}, from a later ictal. Upgrade "
            "ictal to use it."
        )
    if wrong := [key for key, valid in _VALID.items() if not valid(description.get(key))]:
        raise IctalError(
            f"{folder} is damaged: data/model.json has no valid {wrong[0]}. Fetch the model again."
        )
    return description


# The keys of a description that `example_request` uses.
EXAMPLE_KEYS = ("channels", "channel_choices", "sfreq", "shortest_span", "baseline", "span", "hop")


def example_request(description: dict[str, Any]) -> dict[str, Any]:
    """Return the shortest request that the served model accepts, filled with seeded noise."""
    channels = description["channel_choices"][:1] or description["channels"]
    seconds = description["shortest_span"]
    if description.get("baseline"):
        seconds = least_seconds(description["span"], description["hop"])
    n_times = int(np.ceil(seconds * description["sfreq"]))
    noise = np.random.default_rng(0).normal(0, 20, (len(channels), n_times)).round(1)
    return {
        "columns": ["signal", "channels", "sfreq"],
        "data": [[noise.tolist(), channels, float(description["sfreq"])]],
    }
