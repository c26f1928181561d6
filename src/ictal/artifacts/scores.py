"""The scores of held-out predictions, as a run's metrics and as its files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ictal.artifacts import score_figures
from ictal.artifacts.events import write_events
from ictal.evaluate import Metrics, metrics, roc_curves
from ictal.evaluate.fitting.timeline import Timeline
from ictal.evaluate.scores.events import EventResults, score_events
from ictal.text.spreadsheet import write_csv


@dataclass(frozen=True)
class Scores:
    predictions: pd.DataFrame
    timelines: Sequence[Timeline]
    metrics: Metrics
    events: EventResults | None

    @classmethod
    def of(cls, predictions: pd.DataFrame, timelines: Sequence[Timeline], seed: int) -> "Scores":
        events = score_events(timelines, seed, predictions) if timelines else None
        return cls(predictions, timelines, metrics(predictions, seed), events)

    @property
    def notes(self) -> list[str]:
        """Why the intervals of the event scores cannot be trusted."""
        return self.events.notes if self.events else []

    def flat(self) -> dict[str, float]:
        events = self.events.metrics if self.events else {}
        return self.metrics.overall | events | _per_class(self.metrics)

    def write(self, folder: Path, caution: str) -> None:
        write_csv(self.predictions, folder / "predictions.csv")
        confusion = self.metrics.confusion
        table = confusion.rename_axis(index="true \\ predicted").reset_index()
        write_csv(table, folder / "confusion_matrix.csv")
        png = score_figures.confusion_matrix(confusion, self.metrics.overall["mcc"], caution)
        (folder / "confusion_matrix.png").write_bytes(png)
        (folder / "roc.png").write_bytes(score_figures.roc(roc_curves(self.predictions), caution))
        if self.events:
            write_events(folder, self.timelines, self.events, caution)


def _per_class(scores: Metrics) -> dict[str, float]:
    """MLflow allows few characters in a metric's name, so two labels may need telling apart."""
    flat: dict[str, float] = {}
    taken: set[str] = set()
    for label, values in scores.per_class.items():
        name = re.sub(r"[^\w-]", "_", label)[:100]
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        flat |= {f"{metric}/{name}": value for metric, value in values.items()}
    return flat
