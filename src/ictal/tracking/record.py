"""A finished run in plain values, which other packages use without importing MLflow."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from ictal.base.errors import IctalError
from ictal.base.leakage import is_leaky

# Covers a run's tags and artifacts, and results that wait on disk to be logged.
FORMAT_VERSION = 1

PREDICTION_TEXT = ["sample", "patient", "recording", "seizure", "group", "label", "predicted"]
# Whole recordings have a row a second, and these would take most of the memory as text.
PREDICTION_CATEGORIES = PREDICTION_TEXT[1:]

# With a sweep's id after it: the tag that says which typed value of each setting a run has, from 0.
TYPED_ORDER = "typed_order."
OUTSIDE_MARK = " (outside)"  # ends the name of a run of `ictal score`
UNCHECKED = "made outside ictal, which could not check what it was trained on"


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
    started: int = 0  # in milliseconds since 1970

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
        return "ictal score --sealed" if self.outside else f"ictal confirm --run {self.id[:8]}"

    @property
    def command(self) -> str:
        """Empty if the tag was deleted, as MLflow's UI lets anyone do."""
        return self.tags.get("command", "")

    @cached_property
    def settings(self) -> dict[str, str]:
        """The params in one spelling, so that `C=1` and `C=1.0` compare as equal."""
        return {key: one_spelling(value) for key, value in self.params.items()}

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
            name += self._part("external_part")
            return f"{name}, trained on {self._own_data}{self._part('part')}"
        return self._own_data + self._part("part")

    def _part(self, tag: str) -> str:
        return f" (part, {self.tags[tag]})" if tag in self.tags else ""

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
    has_exact_counts: bool = True  # whether `event_counts` give back the run's event F1

    @property
    def event_counts(self) -> pd.DataFrame:
        """Of a run on whole recordings: seizures, hits, false alarms and hours, by group."""
        return pd.DataFrame(self.data["events"]["counts"])


def one_spelling(value: str) -> str:
    """A param's text, in which whole numbers have no decimals. Text stays as it is."""
    if not re.fullmatch(r"[-\d.,\[\] ]+", value):
        return value
    return re.sub(r"(?<=\d)\.0(?![\d.])", "", value)


def _last_parts(path: str) -> str:
    return "/".join(re.split(r"[/\\]", path)[-2:])


NO_MODEL_TAG = "no_model"


def model_id_of(run_id: str, tags: Mapping[str, str]) -> str:
    if reason := tags.get(NO_MODEL_TAG):
        raise IctalError(
            f"Run {run_id[:8]} has only scores, as its model could not be stored ({reason}). "
            "Choose another run."
        )
    if "model" not in tags:
        raise IctalError(f"Run {run_id[:8]} has no model of ictal's. Choose another run.")
    return tags["model"]


SEALED = "sealed_"  # before the metrics that `ictal confirm` logs
_MOST_NAMED = 3


@dataclass(frozen=True)
class SealHistory:
    patients: list[str]
    openings: int  # by `ictal confirm`, on any run that sealed one of them
    used_by: list[str]  # the ids of the runs whose data held one of them
    unchecked: int = 0  # runs whose files are gone
    by_name_only: int = 0  # runs without digests, in which no name showed one of them

    def in_words(self, metrics: Mapping[str, float], opened_by: str = "ictal confirm") -> str:
        """`metrics` are those of the run."""
        count = len(self.patients)
        who = f"{count} sealed patient{'s' * (count > 1)}"
        if (scored := metrics.get(f"{SEALED}n_patients", count)) < count:
            who = f"{scored:.0f} usable of the {who}"
        score = f"This model has not been scored on the {who}; `{opened_by}` does that."
        if metrics.get(f"{SEALED}n_seizures") == 0:
            rate = metrics[f"{SEALED}false_alarms_per_day"]
            score = f"On the {who}, without a seizure, it gives {rate:.1f} false alarms a day."
        elif (mcc := metrics.get(f"{SEALED}mcc")) is not None:
            low, high = (metrics[f"{SEALED}mcc_ci_{end}"] for end in ("low", "high"))
            score = (
                f"On the {who} this model scores MCC {mcc:z.3f} ({low:z.3f} to {high:z.3f}), "
                f"against {metrics['mcc']:z.3f} in the run itself."
            )
            score += " That interval includes 0, which is chance." * (low <= 0 <= high)
        return f"{score} {self._openings} {self._use}"

    @property
    def _openings(self) -> str:
        if self.openings < 2:
            return (
                "They have been opened once." if self.openings else "They have never been opened."
            )
        return (
            f"They have been opened {self.openings} times, so they may have guided a choice, and "
            "their score is optimistic."
        )

    @property
    def _use(self) -> str:
        if not self.used_by:
            return self._no_use
        named = ", ".join(run[:8] for run in self.used_by[:_MOST_NAMED])
        more = ", ..." * (len(self.used_by) > _MOST_NAMED)
        return (
            f"{len(self.used_by)} run(s) in this store used them unsealed ({named}{more}), so they "
            "are not new to this study."
        )

    @property
    def _no_use(self) -> str:
        limits = [
            f"{self.by_name_only} run(s) could be compared by names alone, as ictal once kept no "
            "digests of signals, so a renamed copy would not show"
        ] * bool(self.by_name_only)
        limits += [f"{self.unchecked} run(s) lack their files, and could not be checked"] * bool(
            self.unchecked
        )
        if not limits:
            return "No unsealed run in this store has used them."
        return f"Whether another run has used them cannot be known: {'; '.join(limits)}."
