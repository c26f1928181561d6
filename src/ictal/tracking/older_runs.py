"""Repairs what earlier releases stored, as a run is read. The store itself is left as it is.

`queries.load` calls `repaired`, so no other code needs to know which release wrote a run.
"""

from dataclasses import replace

import pandas as pd

from ictal.evaluate.event_scores import count_scores
from ictal.evaluate.folds import leaks_in_predictions
from ictal.evaluate.intervals import variance_factor
from ictal.tracking.record import Result

_OF_PATIENTS = {
    "n_seizures": "seizures",
    "n_seizures_found": "found",
    "n_false_alarms": "false_alarms",
}


def repaired(result: Result) -> Result:
    """The run as today's release would have stored it, as far as its files allow."""
    result = _with_former_benchmark(_with_evident_leaks(result))
    if "events" in result.data:
        result = _with_current_intervals(_with_event_counts(result))
    return result


def _with_evident_leaks(result: Result) -> Result:
    """Release 0.1 tagged only the leaks of known patients. Its predictions may show others."""
    run, predictions = result.run, result.predictions
    if run.leakage not in ("unknown", "tuning"):
        return result
    leaks = leaks_in_predictions(predictions)
    # A holdout trains on some recording, so one that tests them all has split one.
    tests_all = predictions["recording"].nunique() == result.data["total"]["recordings"]
    if not leaks and tests_all and len(predictions[["repeat", "fold"]].drop_duplicates()) == 1:
        leaks = ["recordings"]
    if not leaks:
        return result
    leakage = ",".join(leaks + ["tuning"] * run.leaky)
    return replace(result, run=replace(run, tags=run.tags | {"leakage": leakage}))


def _with_former_benchmark(result: Result) -> Result:
    """Up to 0.3, `tang4 cv=official` was tested on other patients, so such runs rank apart."""
    run = result.run
    benchmark = run.tags["task"], run.params.get("cv"), run.params.get("cv.shared")
    is_older = run.tags.get("code_version", "").startswith(("0.1.", "0.2.", "0.3."))
    if benchmark != ("tang4", "official", "drop") or not is_older:
        return result
    params = run.params | {"cv.shared": "drop from training"}
    return replace(result, run=replace(run, params=params))


def _with_event_counts(result: Result) -> Result:
    """Release 0.2 stored only each patient's mean over the repeats, which stands in for each."""
    events = result.data["events"]
    if "counts" in events:
        return result
    means = pd.DataFrame(events["patients"]).rename(columns=_OF_PATIENTS)
    means = means.assign(group=means["patient"])
    tested = result.predictions[["group", "repeat"]].drop_duplicates().astype({"group": str})
    by_patient = set(tested["group"]) == set(means["group"])  # else, one patient's recordings
    counts = tested.merge(means, on="group") if by_patient else means.assign(repeat=0)
    return replace(
        result,
        data=result.data | {"events": events | {"counts": counts.to_dict("records")}},
        has_exact_counts=by_patient and tested["repeat"].nunique() == 1,
    )


def _with_current_intervals(result: Result) -> Result:
    """Release 0.2 logged too narrow an interval for the false alarms."""
    run = result.run
    scores = count_scores(result.event_counts, variance_factor(result.predictions))
    if not result.has_exact_counts:  # means over repeats give the rate exactly, but no share
        scores = {key: value for key, value in scores.items() if "false_alarms" in key}
    if "szcore_false_alarms_per_day" in run.metrics:  # logged from more than these counts tell
        scores = {key: value for key, value in scores.items() if not key.startswith("szcore_")}
    kept = {k: v for k, v in run.metrics.items() if not k.startswith("false_alarms_per_day_ci")}
    return replace(result, run=replace(run, metrics=kept | scores))
