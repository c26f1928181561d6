"""Writing a run's main artifacts: data.json, the predictions and scores, and the folds' choices.

`job.compute` writes all of them. `ictal score` and `ictal confirm` use `Scores` too.
"""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ictal.base.cache import fingerprint
from ictal.base.leakage import PATIENT_SPECIFIC, is_leaky
from ictal.base.spreadsheet import write_csv
from ictal.base.text import markdown_text
from ictal.data import Data
from ictal.data.samples.naming import stem_of
from ictal.data.samples.pieces import uncut
from ictal.evaluate import Fit, Metrics, metrics, roc_curves
from ictal.evaluate.event_scores import EventResults, score_events
from ictal.evaluate.predictions import Timeline
from ictal.learn.alarms import Alarm
from ictal.tracking.artifacts import figures
from ictal.tracking.artifacts.alarms import write_events
from ictal.tracking.record import FORMAT_VERSION


def caution(simulated: bool, leakage: str) -> str:
    """Returns a label such as "SIMULATED DATA" or "LEAKY: patients" for a result, or ""."""
    marks = ["SIMULATED DATA"] if simulated else []
    if is_leaky(leakage):
        marks.append(f"LEAKY: {leakage.replace(',', ', ')}")
    elif leakage == PATIENT_SPECIFIC:
        marks.append("PATIENT-SPECIFIC")
    return " · ".join(marks)


def description(caution: str, notes: list[str]) -> str:
    """Returns the caution and the notes as Markdown, for the top of the run's page in MLflow."""
    lines = [f"**{caution}**\n"] if caution else []
    return "\n".join(lines + [f"- {markdown_text(note)}" for note in notes])


def write_data(
    folder: Path, data: Data, notes: list[str], events: EventResults | None, alarm: Alarm | None
) -> None:
    """Writes data.json, which summarises the data, and skipped.csv if files were skipped."""
    samples = data.samples.assign(n=np.bincount(data.spans["row"], minlength=len(data.samples)))

    def counts(rows: pd.DataFrame) -> dict[str, int]:
        return {
            "samples": int(rows["n"].sum()),
            "recordings": rows["recording"].nunique(),
            "patients": len(set(rows["patient"]) - {""}),
        }

    lengths = (data.spans["stop"] - data.spans["start"]).round(6)
    summary = {
        "format_version": FORMAT_VERSION,
        "total": counts(samples),
        "classes": {label: counts(rows) for label, rows in samples.groupby("label")},
        "channels": data.channels,
        "pools_channels": data.pools_channels,
        "sfreq": data.sfreq,
        "span_seconds": [lengths.min(), lengths.max()],
        "notes": notes,
        "files": {
            patient: sorted(set(map(stem_of, names)))
            for patient, names in samples.groupby("patient")["file"]
            if patient
        },
        "sealed": data.sealed,
        "pieces": {each.source.recording: each.pieces for each in data.recordings},
        # These digests identify a recording in other runs, whatever their task or settings.
        **data.digests.as_stored(),
        "checksums": checksums(data),
    }
    if alarm:
        summary["alarm"] = alarm.settings  # the final model's rule, which a tuner may have chosen
    if events:
        tables = {
            "patients": events.patients,
            "thresholds": events.thresholds,
            "counts": events.counts,
        }
        summary["events"] = {
            name: json.loads(table.to_json(orient="records")) for name, table in tables.items()
        }
    (folder / "data.json").write_text(json.dumps(summary, indent=1))
    if data.skipped:
        write_csv(pd.DataFrame(data.skipped, columns=["file", "reason"]), folder / "skipped.csv")


def checksums(data: Data) -> dict[str, str]:
    """Returns a checksum of the signal used from each file.

    Unlike the digests in `data.digests`, a checksum changes with any change to the signal.
    """
    samples, used = uncut(data).samples, defaultdict(set)
    whole = {each.source.recording: each.content for each in data.recordings}
    for file, recording, signal in samples[["file", "recording", "signal"]].to_numpy().tolist():
        used[file].add(whole.get(recording, signal))
    return {file: fingerprint(own)[:12] for file, own in used.items()}


def write_choices(folder: Path, fits: list[Fit], names: list[str], caution: str) -> None:
    """Writes tables and figures of what the tuner and the selector, if any, chose in each fold."""
    if chosen := [{"repeat": f.repeat, "fold": f.fold, **f.params} for f in fits if f.params]:
        write_csv(pd.DataFrame(chosen), folder / "hyperparameters.csv")
    if tuned := [fit for fit in fits if fit.trials]:
        # Tuning that is not nested is one search, which all folds share.
        searches = tuned[:1] if all(fit.trials == tuned[0].trials for fit in tuned) else tuned
        trials = pd.DataFrame(
            {"repeat": fit.repeat, "fold": fit.fold, **trial}
            for fit in searches
            for trial in fit.trials
        )
        write_csv(trials, folder / "tuning_history.csv")
        (folder / "tuning_history.png").write_bytes(figures.tuning_history(trials, caution))

    if masks := [fit.selected for fit in fits if fit.selected is not None]:
        table = pd.DataFrame(
            {"feature": names, "folds": np.sum(masks, 0), "share": np.mean(masks, 0)}
        ).sort_values("folds", ascending=False, kind="stable")
        write_csv(table, folder / "selection_frequency.csv")
        png = figures.selection_frequency(table, caution)
        (folder / "selection_frequency.png").write_bytes(png)

    if curves := [fit.convergence for fit in fits if fit.convergence is not None]:
        labels = ("Iteration", "Best fitness")
        _write_curves(folder / "bpso_convergence", fits, curves, "BPSO by fold", labels, caution)
    if curves := [np.cumsum(v) for fit in fits if (v := fit.explained_variance) is not None]:
        labels = ("Components", "Share of variance explained")
        _write_curves(folder / "pca_variance", fits, curves, "PCA by fold", labels, caution)


def _write_curves(
    stem: Path,
    fits: list[Fit],
    curves: list[np.ndarray],
    title: str,
    labels: tuple[str, str],
    caution: str,
) -> None:
    x, y = (label.lower().replace(" ", "_") for label in labels)
    table = pd.concat(
        pd.DataFrame({"repeat": fit.repeat, "fold": fit.fold, x: np.arange(len(c)) + 1, y: c})
        for fit, c in zip(fits, curves, strict=True)
    )
    write_csv(table, stem.with_suffix(".csv"))
    stem.with_suffix(".png").write_bytes(figures.fold_curves(curves, title, labels, caution))


@dataclass(frozen=True)
class Scores:
    """Held-out predictions with their metrics and, for whole recordings, their event scores."""

    predictions: pd.DataFrame
    timelines: Sequence[Timeline]
    metrics: Metrics
    events: EventResults | None

    @classmethod
    def of(cls, predictions: pd.DataFrame, timelines: Sequence[Timeline]) -> "Scores":
        events = score_events(timelines, predictions) if timelines else None
        return cls(predictions, timelines, metrics(predictions), events)

    @property
    def notes(self) -> list[str]:
        """Warnings that the intervals of the event scores cannot be trusted."""
        return self.events.notes if self.events else []

    def flat(self) -> dict[str, float]:
        """Returns all scores in one dict, under their MLflow metric names."""
        events = self.events.metrics if self.events else {}
        return self.metrics.overall | events | _per_class(self.metrics)

    def write(self, folder: Path, caution: str) -> None:
        """Writes the predictions, the confusion matrix, the ROC curves and any event files."""
        write_csv(self.predictions, folder / "predictions.csv")
        confusion = self.metrics.confusion
        table = confusion.rename_axis(index="true \\ predicted").reset_index()
        write_csv(table, folder / "confusion_matrix.csv")
        png = figures.confusion_matrix(confusion, self.metrics.overall["mcc"], caution)
        (folder / "confusion_matrix.png").write_bytes(png)
        (folder / "roc.png").write_bytes(figures.roc(roc_curves(self.predictions), caution))
        if self.events:
            write_events(folder, self.timelines, self.events, caution)


def _per_class(scores: Metrics) -> dict[str, float]:
    """Names metrics `METRIC/CLASS` in characters that MLflow allows, keeping classes distinct."""
    flat: dict[str, float] = {}
    taken: set[str] = set()
    for label, values in scores.per_class.items():
        name = re.sub(r"[^\w-]", "_", label)[:100]
        while name.lower() in taken:
            name += "_"
        taken.add(name.lower())
        flat |= {f"{metric}/{name}": value for metric, value in values.items()}
    return flat
