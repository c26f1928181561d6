"""What is kept of a job, in plain values."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

# Covers a run's tags and artifacts, and results that wait on disk to be logged.
FORMAT_VERSION = 1

PREDICTION_TEXT = ["sample", "patient", "recording", "seizure", "group", "label", "predicted"]
# Whole recordings have a row a second, and these would take most of the memory as text.
PREDICTION_CATEGORIES = PREDICTION_TEXT[1:]

PATIENT_SPECIFIC = "patient-specific"  # the tag `leakage`, where each has models of their own
OUTSIDE_MARK = " (outside)"  # ends the name of a run of `ictal score`
UNCHECKED = "made outside ictal, which could not check what it was trained on"


def is_leaky(leakage: str) -> bool:
    return leakage not in ("none", "unknown", PATIENT_SPECIFIC)


def serves_events(serve: str | None, met_whole_recordings: bool) -> bool:
    return serve == "events" if serve else met_whole_recordings


@dataclass(frozen=True)
class Run:
    id: str
    name: str
    experiment: str
    params: dict[str, str]
    metrics: dict[str, float]
    tags: dict[str, str]
    artifact_uri: str = ""

    @property
    def leakage(self) -> str:
        return self.tags["leakage"]

    @property
    def leaky(self) -> bool:
        return is_leaky(self.leakage)

    @property
    def outside(self) -> bool:
        return self.tags.get("outside") == "true"

    @property
    def opened_by(self) -> str:
        """The command that scores its sealed patients."""
        return "ictal score --sealed" if self.outside else "ictal confirm"

    @property
    def simulated(self) -> bool:
        return self.tags["simulated"] == "true"

    @property
    def seed(self) -> int:
        return int(self.params.get("seed", 0))

    @property
    def tested_no_seizure(self) -> bool:
        """Then its MCC is 0 whatever it does, and a model that never alarms looks perfect."""
        return self.metrics.get("n_seizures") == 0

    @property
    def data(self) -> str:
        if tested_on := self.params.get("cv.dataset"):
            root = self.params.get("cv.dataset.root", "")
            name = _last_parts(root) if tested_on in ("manifest", "recordings") else tested_on
            return f"{name}, trained on {self._own_data}"
        return self._own_data

    @property
    def _own_data(self) -> str:
        dataset, task = self.params["dataset"], self.tags["task"]
        if task == dataset:  # a table called manifest.csv is better known by its folder
            return _last_parts(self.params.get("dataset.root", dataset))
        if dataset == "recordings":
            return f"{_last_parts(self.params.get('dataset.root', dataset))} {task}"
        return f"{dataset} {task}"

    @property
    def protocol(self) -> str:
        settings = [
            f"{key.removeprefix('cv.')} {value}"
            for key, value in sorted(self.params.items())
            if key.startswith("cv.") and not key.startswith("cv.dataset.")
        ]
        return f"cv={self.params['cv']}" + (f" ({', '.join(settings)})" if settings else "")

    @property
    def ranking_key(self) -> tuple[str, str, str]:
        """Runs are ranked together only if this is equal. The digest covers the task's labels."""
        return self.tags["data_digest"], self.protocol, self.leakage


@dataclass(frozen=True)
class Result:
    """A finished run with its `predictions.csv` and `data.json`.

    The `PREDICTION_CATEGORIES` share one set of categories, so group them with `observed=True`.
    """

    run: Run
    predictions: pd.DataFrame
    data: dict[str, Any]


def _last_parts(path: str) -> str:
    return "/".join(re.split(r"[/\\]", path)[-2:])
