"""What a stored model says about itself in `data/model.json`."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from ictal.errors import IctalError

FORMAT_VERSION = 1


def read_description(folder: Path) -> Any:
    try:
        description = json.loads((folder / "data" / "model.json").read_bytes())
        later = description["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        raise IctalError(
            f"{folder} is not an ictal model: data/model.json is missing or damaged. Give the "
            "folder that holds MLmodel."
        ) from None
    if later:
        raise IctalError(
            f"The model has format {description['format_version']}, from a later ictal. Upgrade "
            "ictal to use it."
        )
    return description


def example_request(description: dict[str, Any]) -> dict[str, Any]:
    """The shortest request that the model takes, made of seeded noise."""
    channels = description["channel_choices"][:1] or description["channels"]
    n_times = int(np.ceil(description["shortest_span"] * description["sfreq"]))
    noise = np.random.default_rng(0).normal(0, 20, (len(channels), n_times)).round(1)
    return {
        "columns": ["signal", "channels", "sfreq"],
        "data": [[noise.tolist(), channels, float(description["sfreq"])]],
    }
