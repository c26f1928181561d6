"""`make monitor`: the detectors on real hours of EEG, from the folder in $ICTAL_TEST_DATA.

Overrides on the command line apply to every run. The pipelines were designed on all_recordings.csv,
so only the rows on the healthy adults are from data that had no part in that. The second table puts
the CHB-MIT cuts into the simulator's ward forms, for the models that were trained on all the data.
"""

import logging
import sys
from pathlib import Path, PurePosixPath

import edfio
import numpy as np
import pandas as pd
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

import ictal
from benchmarks.corpora import in_scratch_store
from ictal.data import from_array
from ictal.data.simulation.ward import FORMS, in_form
from ictal.predict.model import Model

_LIVE, _HELD_OUT = ("ward", "monitor"), "patients held out"
_COLUMNS = {
    "hours": "hours",
    "hours_unusable": "unusable",
    "n_seizures": "seizures",
    "n_seizures_found": "found",
    "n_false_alarms": "false alarms",
    "false_alarms_per_day": "a day",
    "false_alarms_per_day_ci_low": "from",
    "false_alarms_per_day_ci_high": "to",
    "latency": "latency s",
    "mcc": "MCC",
}


def measure(data: Path, pipelines: list[str], overrides: list[str]) -> pd.DataFrame:
    """A row for each pipeline and study. It writes tables into the working folder."""
    everything = data / "all_recordings.csv"
    rows = pd.read_csv(everything)
    sources = rows["path"].map(lambda path: PurePosixPath(path).parent.name)
    rows["path"] = [data / path for path in rows["path"]]

    def across(trained: Path | str, tested: Path | str) -> list[str]:
        test = ["cv=external", "cv.dataset=recordings", f"cv.dataset.root={tested}"]
        return [f"dataset.root={trained}", *test]

    studies = {_HELD_OUT: [f"dataset.root={everything}", "cv=patient"]}
    for source in sources.unique():
        rows[sources != source].to_csv(f"without_{source}.csv", index=False)
        rows[sources == source].to_csv(f"{source}.csv", index=False)
        studies[f"{source} left out"] = across(f"without_{source}.csv", f"{source}.csv")
    studies["healthy adults"] = across(everything, data / "healthy" / "events.csv")
    common = ["dataset=recordings", "diagnostics=false", *overrides]
    results = {
        (pipeline, name): ictal.run(f"experiment={pipeline}", *common, *study).iloc[0]
        for pipeline in pipelines
        for name, study in studies.items()
    }
    return pd.DataFrame(results).T


def on_a_ward(data: Path, models: dict[str, Model]) -> pd.DataFrame:
    """A row for each form, with each model's seizures found and false alarms."""
    rows, folder = [], data / "chbmit_cuts"
    for seed, mark in enumerate(pd.read_csv(folder / "events.csv").itertuples()):
        cut = edfio.read_edf(folder / mark.path)
        eeg, sfreq = (
            np.array([each.data for each in cut.signals]),
            cut.signals[0].sampling_frequency,
        )
        for form in FORMS:
            rough, onset = in_form(eeg, mark.onset, sfreq, form, seed)
            for name, model in models.items():
                found = model.find(from_array(rough, cut.labels, sfreq))
                alarms = [(a, a + length) for a, length, _ in found.events.to_numpy()]
                # Each cut ends in its seizure, which counts once however long it is.
                marks = [(onset, onset + min(mark.duration, 300))], alarms
                score = EventScoring(*(Annotation(m, 1, round(found.duration)) for m in marks))
                false = [start for start, stop in score.hyp.events if stop <= onset - 30]
                rows.append((form, name, score.tp, len(false)))
    table = pd.DataFrame(rows, columns=["form", "pipeline", "found", "false alarms"])
    totals = table.groupby(["form", "pipeline"]).sum().unstack().swaplevel(axis=1)
    return totals.loc[list(FORMS), list(models)]


if __name__ == "__main__":
    with in_scratch_store("all_recordings.csv and healthy/") as (real, store):
        runs = measure(real, [*_LIVE, "detector"], [store, *sys.argv[1:]])
        trained = {
            name: ictal.load_model(
                f"runs:/{runs.loc[(name, _HELD_OUT), 'run_id']}/model",
                tracking_uri=store.partition("=")[2],
            )
            for name in _LIVE
        }
    scores = runs.reindex(columns=list(_COLUMNS)).astype(float).rename(columns=_COLUMNS)
    print(scores.to_string(float_format="{:.3g}".format, na_rep="-"), flush=True)
    logging.disable()  # each form earns its warning
    print(f"\nThe 43 CHB-MIT cuts, with simulated faults:\n{on_a_ward(real, trained)}")
