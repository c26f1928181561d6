import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from ictal.analysis.review.items import (
    FALSE,
    FOUND,
    MISSED,
    Contents,
    Item,
    Track,
    event_items,
    worst,
)
from ictal.learn.alarms import ScoreTimeCourse


def track_of(seizures, alarms, seconds=4000):
    course = ScoreTimeCourse(np.arange(seconds), np.zeros(seconds))
    return Track("r", "p", None, course=course, seizures=seizures, alarms=alarms), course


def test_the_items_add_up_to_the_counts_of_timescoring():
    rng, totals = np.random.default_rng(0), np.zeros(3)
    for _ in range(150):
        edges = (np.sort(rng.choice(4000, 2 * rng.integers(0, 12), replace=False)) for _ in "ab")
        seizures, alarms = ([*map(tuple, each.reshape(-1, 2).tolist())] for each in edges)
        seizures = [(a + rng.random() / 2, b) for a, b in seizures[::2]]
        kinds = [item.kind for item in event_items(*track_of(seizures, alarms[::2]))]
        scoring = EventScoring(Annotation(seizures, 1, 4000), Annotation(alarms[::2], 1, 4000))
        counts = [kinds.count(kind) for kind in (FOUND, MISSED, FALSE)]
        assert counts == [scoring.tp, scoring.refTrue - scoring.tp, scoring.fp]
        totals += counts
    assert totals.min() > 100


def test_joined_and_split_events_say_so():
    items = event_items(
        *track_of([(100, 800), (2000, 2020)], [(110, 130), (3000, 3010), (3050, 3060)])
    )
    assert [(item.kind, item.start, item.stop) for item in items] == [
        (FOUND, 100, 400),
        (MISSED, 400, 700),
        (MISSED, 700, 800),
        (MISSED, 2000, 2020),
        (FALSE, 3000, 3060),
    ]
    assert ["part of" in item.details for item in items] == [True, True, True, False, False]
    assert "2 alarms" in items[-1].details


def test_many_errors_of_one_kind_do_not_push_out_another():
    track, _ = track_of([], [])
    sizes = {FOUND: 50, FALSE: 500, MISSED: 7}
    items = [Item(kind, track, 0, 1, n, "") for kind, size in sizes.items() for n in range(size)]
    kept = worst(Contents("", "", "", [MISSED, FALSE, FOUND], items))
    assert [(item.kind, item.severity) for item in kept] == [
        *((MISSED, n) for n in range(6, -1, -1)),
        *((FALSE, n) for n in range(499, 306, -1)),
    ]
