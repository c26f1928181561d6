"""The files that a run on whole recordings stores about its alarms."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ictal.artifacts import timelines
from ictal.artifacts.joining import as_first_tested, joined
from ictal.artifacts.thresholds import threshold_curve
from ictal.data.messages import some
from ictal.data.quality.watch import unusable_in_words
from ictal.data.samples.naming import EXTERNAL
from ictal.evaluate.fitting.timeline import Timeline
from ictal.evaluate.scores.events import EventResults
from ictal.text.spreadsheet import write_csv

_ROWS_PER_PICTURE = 50


def write_events(
    folder: Path, tested: Sequence[Timeline], results: EventResults, caution: str
) -> None:
    write_csv(results.alarms, folder / "events.csv")
    write_csv(results.patients, folder / "patients.csv")
    write_csv(results.thresholds, folder / "thresholds.csv")
    curve = threshold_curve(results.thresholds, results.metrics, caution)
    (folder / "thresholds.png").write_bytes(curve)
    # Each recording is drawn as it was first tested.
    ordered = as_first_tested(tested)
    unusable = [
        (*_patient_and_name(each), start, stop - start)
        for each, *_ in ordered
        for start, stop in each.unusable
    ]
    columns = ["patient", "recording", "onset", "duration"]
    write_csv(pd.DataFrame(unusable, columns=columns).round(3), folder / "unusable.csv")
    tops = range(0, len(ordered), _ROWS_PER_PICTURE)
    for page, top in enumerate(tops, 1):
        rows = [joined([*map(_row, own)]) for own in ordered[top : top + _ROWS_PER_PICTURE]]
        title = "Held-out recordings" + f", page {page} of {len(tops)}" * (len(tops) > 1)
        name = "timeline.png" if page == 1 else f"timeline_{page}.png"
        (folder / name).write_bytes(timelines.timeline(rows, title, caution))


def unusable_notes(tested: Sequence[Timeline]) -> list[str]:
    seconds = {
        own[0].recording.source.recording: sum(each.unusable_seconds for each in own)
        for own in as_first_tested(tested)
    }
    if not (names := sorted(filter(seconds.get, seconds), key=seconds.__getitem__, reverse=True)):
        return []
    words = unusable_in_words(sum(seconds.values()))
    return [f"{words}. Most is in {some(names, 3)}; see unusable.csv."]


def _patient_and_name(timeline: Timeline) -> tuple[str, str]:
    return timeline.recording.source.patient, timeline.recording.source.recording


def _row(timeline: Timeline) -> timelines.Row:
    smoothed, alarm = timeline.smoothed, timeline.alarm
    patient, name = _patient_and_name(timeline)
    name = name.removeprefix(EXTERNAL)
    return timelines.Row(
        name if patient in name else f"{patient}: {name}",
        smoothed.seconds,
        smoothed.scores,
        alarm.threshold,
        smoothed.events(alarm.sounding(smoothed)),
        timeline.recording.marks.seizures,
        timeline.unusable,
    )
