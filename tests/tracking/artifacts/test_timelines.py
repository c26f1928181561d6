import io

import numpy as np
from PIL import Image
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictal.tracking.artifacts.timelines import TimelineRow, missed_seizures, timeline

SECONDS = np.arange(3600)


def row(marks, alarms):
    return TimelineRow("night", SECONDS, np.full(len(SECONDS), 0.1), 0.5, alarms, marks)


def test_as_many_seizures_are_shown_as_missed_as_the_scores_count():
    rng = np.random.default_rng(0)

    def events(count):
        ends = np.sort(rng.choice(len(SECONDS), 2 * count, replace=False))
        return [(int(a), int(min(b, a + rng.choice([5, 700])))) for a, b in ends.reshape(-1, 2)]

    for _ in range(100):
        marks, alarms = events(rng.integers(1, 6)), events(rng.integers(0, 6))
        scored = EventScoring(*(Annotation(list(each), 1, 3600) for each in (marks, alarms)))
        assert len(missed_seizures(marks, alarms, 3600)) == scored.refTrue - scored.tp


def test_a_missed_seizure_gets_a_cross_below_it_and_a_found_one_none():
    def picture(alarm):
        png = timeline([row([(880, 920), (2680, 2720)], [(890, 900), alarm])], "", "")
        return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), int)

    missed, found = picture((1700, 1710)), picture((2760, 2770))  # late, but within a minute
    is_cross = (missed.max(-1) < 40) & (found.min(-1) > 250)
    rows, columns = np.nonzero(is_cross[len(missed) // 2 :])
    seizures = np.nonzero((found[len(found) // 2] == (0xF6, 0xD7, 0xA8)).all(-1))[0]
    second = seizures[seizures > seizures.mean()]
    assert len(rows) > 20
    assert second.min() < columns.mean() < second.max()
