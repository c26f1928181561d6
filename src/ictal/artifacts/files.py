"""The files that a run stores about its data and its folds' choices."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from ictal.artifacts import score_figures
from ictal.data import Data
from ictal.data.samples.naming import stem_of
from ictal.evaluate import Fit
from ictal.evaluate.scores.events import EventResults
from ictal.learn.alarms.rule import Alarm
from ictal.results.run import FORMAT_VERSION, PATIENT_SPECIFIC, is_leaky
from ictal.text.markup import markdown_text
from ictal.text.spreadsheet import write_csv


def caution(simulated: bool, leakage: str) -> str:
    """What nobody may miss about a result, if anything."""
    marks = ["SIMULATED DATA"] if simulated else []
    if is_leaky(leakage):
        marks.append(f"LEAKY: {leakage.replace(',', ', ')}")
    elif leakage == PATIENT_SPECIFIC:
        marks.append("PATIENT-SPECIFIC")
    return " · ".join(marks)


def description(caution: str, notes: list[str]) -> str:
    """Markdown for the top of the run's page in MLflow."""
    lines = [f"**{caution}**\n"] if caution else []
    return "\n".join(lines + [f"- {markdown_text(note)}" for note in notes])


def write_data(
    folder: Path, data: Data, notes: list[str], events: EventResults | None, alarm: Alarm | None
) -> None:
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
        # By these a recording is known again in other runs, whatever their task or settings.
        **data.digests.as_stored(),
    }
    if alarm:
        summary["alarm"] = alarm.settings  # the model's, which a tuner may have chosen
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


def write_choices(folder: Path, fits: list[Fit], names: list[str], caution: str) -> None:
    """What the tuner and the selector did, where there was one."""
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
        (folder / "tuning_history.png").write_bytes(score_figures.tuning_history(trials, caution))

    if masks := [fit.selected for fit in fits if fit.selected is not None]:
        table = pd.DataFrame(
            {"feature": names, "folds": np.sum(masks, 0), "share": np.mean(masks, 0)}
        ).sort_values("folds", ascending=False, kind="stable")
        write_csv(table, folder / "selection_frequency.csv")
        png = score_figures.selection_frequency(table, caution)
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
    stem.with_suffix(".png").write_bytes(score_figures.fold_curves(curves, title, labels, caution))
