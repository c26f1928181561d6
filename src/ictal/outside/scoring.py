"""From an outside model's answers to the metrics and the files of a run."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
import yaml

from ictal.artifacts import files
from ictal.artifacts.events import unusable_notes
from ictal.artifacts.scores import Scores
from ictal.cache import fingerprint
from ictal.data.messages import blaming
from ictal.errors import IctalError
from ictal.evaluate.statistics.resampling import interval_notes
from ictal.outside.events import read_alarms
from ictal.outside.study import Study
from ictal.outside.table import read_predictions
from ictal.results.run import UNCHECKED
from ictal.tracking.runs.outbox import Bundle

_SECTIONS = ("dataset", "preprocess", "cv", "seed", "seal", "tracking", "cache")
_NEED_SCORES = ("roc.png", "thresholds.png", "thresholds.csv")


@dataclass(frozen=True)
class Scored:
    study: Study
    scores: Scores
    has_scores: bool
    notes: list[str]

    @classmethod
    def of(cls, path: Path, study: Study) -> "Scored":
        _check_kind(path, study)
        with blaming(path):
            answers = (read_alarms if path.is_dir() else read_predictions)(path, study)
        predictions = answers.predictions
        scores = Scores.of(predictions, answers.timelines, study.parts.recipe.seed)
        notes = [*study.notes, *answers.notes, *unusable_notes(answers.timelines), *scores.notes]
        notes += interval_notes(predictions["group"].nunique())
        return cls(study, scores, answers.has_scores, notes)

    @property
    def digest(self) -> str:
        rows = pd.util.hash_pandas_object(self.scores.predictions, index=False)
        return fingerprint(rows.to_numpy(), self.has_scores)

    @property
    def metrics(self) -> dict[str, float]:
        flat = self.scores.flat().items()
        return {k: float(v) for k, v in flat if self.has_scores or k.partition("/")[0] != "auc"}

    @property
    def caution(self) -> str:
        usual = files.caution(self.study.data.simulated, self.study.leakage)
        return " · ".join(filter(None, [usual, "MADE OUTSIDE"]))

    def write_scores(self, folder: Path) -> None:
        self.scores.write(folder, self.caution)
        for name in () if self.has_scores else _NEED_SCORES:
            (folder / name).unlink(missing_ok=True)

    def write(self, bundle: Bundle) -> None:
        """As a job does, but without a model."""
        folder, scores, notes = bundle.artifacts, self.scores, [f"It was {UNCHECKED}.", *self.notes]
        folder.mkdir()
        values = self.study.parts.settings.values
        config = yaml.safe_dump({key: values[key] for key in _SECTIONS}, sort_keys=False)
        (folder / "config.yaml").write_text(config, encoding="utf-8")
        # Other thresholds would only sort the alarms that were raised.
        events = scores.events and replace(scores.events, thresholds=scores.events.thresholds[:0])
        files.write_data(folder, self.study.data, notes, events, None)
        self.write_scores(folder)
        tags = {"mlflow.note.content": files.description(self.caution, notes)}
        if scores.metrics.positive is not None:
            tags["positive_class"] = scores.metrics.positive
        by_step = {key: [value] for key, value in self.metrics.items()}
        bundle.write(by_step | {"fold_mcc": scores.metrics.fold_mcc}, tags)


def _check_kind(path: Path, study: Study) -> None:
    if path.is_dir() and not study.tests_recordings:
        raise IctalError(
            f"{path} is a folder, but these settings test clips. Name a table of predictions, or "
            "add dataset.task=continuous for events files."
        )
    if study.tests_recordings and not path.is_dir():
        raise IctalError(
            f"{path} is a file, but these settings test whole recordings. Name the folder of "
            "their events files."
        )
