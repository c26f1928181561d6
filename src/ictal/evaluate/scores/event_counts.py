"""Scores and intervals from counts of seizures and false alarms, whether new or stored.

A table of counts has the columns `patient`, `group`, `repeat` and `EVENT_COUNTS`.
"""

import numpy as np
import pandas as pd

from ictal.evaluate.statistics.measures import (
    EVENT_COUNTS,
    EVENT_MEASURES,
    FALSE_ALARMS,
    false_alarm_interval,
)
from ictal.evaluate.statistics.rates import rate_notes
from ictal.evaluate.statistics.resampling import groups_of, score_interval


def pooled(counts: np.ndarray, repeats: np.ndarray) -> dict[str, float]:
    """From rows of `EVENT_COUNTS`. Without a seizure to find, there are false alarms alone."""
    sums = np.array([counts[repeats == repeat].sum(0) for repeat in np.unique(repeats)])
    measures = EVENT_MEASURES if sums[:, 0].any() else [FALSE_ALARMS]
    return {m.name: float(m.mean(sums)) for m in measures if not np.isnan(m.score(sums)).all()}


def count_scores(table: pd.DataFrame, factor: float, seed: int) -> dict[str, float]:
    """The intervals of the pooled scores, and SzCORE's averages. Undefined ones are left out."""
    scores = pooled(table[EVENT_COUNTS].to_numpy(float), table["repeat"].to_numpy())
    groups = groups_of([table])
    found: dict[str, float] = {}
    for measure in (each for each in EVENT_MEASURES if each.name in scores):
        counts = measure.counts(table, groups)
        if measure is not FALSE_ALARMS:
            ends = score_interval(counts, factor, seed, measure)
        elif np.count_nonzero(measure.sizes(counts)) > 1:  # one recording sets no bound on a rate
            ends = false_alarm_interval(counts, factor)
        else:
            continue
        found |= {f"{measure.name}_ci_low": ends[0], f"{measure.name}_ci_high": ends[1]}
    return found | _szcore_averages(table)


def count_notes(table: pd.DataFrame) -> list[str]:
    """The recordings of one patient count as one here, as they say nothing of other patients."""
    hours = _by_patient(table).groupby(["group", "repeat"])["hours"].sum().groupby("group").mean()
    return rate_notes(hours.to_numpy())


def _by_patient(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(group=table["patient"].mask(table["patient"] == "", table["group"]))


def _szcore_averages(table: pd.DataFrame) -> dict[str, float]:
    """As szcore-evaluation: the mean of the patients' scores, without those that are undefined."""
    table, averages = _by_patient(table), {}
    counts = FALSE_ALARMS.counts(table, groups_of([table]))
    for measure in EVENT_MEASURES:
        average = pd.DataFrame(measure.score(counts)).mean().mean()  # patients, then repeats
        if not np.isnan(average):
            averages[f"szcore_{measure.name.removeprefix('event_')}"] = float(average)
    return averages
