"""The counts of seizures and false alarms that a run stored, whichever release wrote it."""

from dataclasses import replace

import pandas as pd

from ictal.evaluate.event_scores import count_notes, count_scores
from ictal.evaluate.intervals import variance_factor
from ictal.tracking.record import Result

_OF_PATIENTS = {
    "n_seizures": "seizures",
    "n_seizures_found": "found",
    "n_false_alarms": "false_alarms",
}


def stored_counts(result: Result) -> pd.DataFrame:
    """Earlier releases stored only each patient's mean over the repeats, which stands for each."""
    events = result.data["events"]
    if "counts" in events:
        return pd.DataFrame(events["counts"])
    means = pd.DataFrame(events["patients"]).rename(columns=_OF_PATIENTS)
    means = means.assign(group=means["patient"])
    tested = result.predictions[["group", "repeat"]].drop_duplicates().astype({"group": str})
    if set(tested["group"]) != set(means["group"]):  # the groups are one patient's recordings
        return means.assign(repeat=0)
    return tested.merge(means, on="group")


def pairs_by_event(result: Result) -> bool:
    """Whether the stored counts give back the run's event F1, group by group."""
    if "events" not in result.data:
        return False
    if "counts" in result.data["events"]:
        return True
    table = result.predictions
    groups = {row["patient"] for row in result.data["events"]["patients"]}
    return table["repeat"].nunique() == 1 and groups == set(table["group"].unique())


def with_current_intervals(result: Result) -> Result:
    """Not the logged ones: earlier releases made that of the false alarms too narrow."""
    if "events" not in result.data:
        return result
    run, counts = result.run, stored_counts(result)
    scores = count_scores(counts, variance_factor(result.predictions), run.seed)
    if not pairs_by_event(result):  # means over repeats give the rate exactly, but no share
        scores = {key: value for key, value in scores.items() if "false_alarms" in key}
    kept = {k: v for k, v in run.metrics.items() if not k.startswith("false_alarms_per_day_ci")}
    return replace(result, run=replace(run, metrics=kept | scores))


def interval_cautions(result: Result) -> list[str]:
    return count_notes(stored_counts(result))
