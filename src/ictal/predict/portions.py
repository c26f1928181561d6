"""What was found in one of the files of a joined recording."""

from dataclasses import replace

import numpy as np

from ictal.learn.alarms.rule import Course
from ictal.predict.found import Found


def portion(found: Found, start: float, stop: float) -> Found:
    """From `start` to `stop`, counted from `start`. An alarm is cut there, not judged again."""

    def cut(course: Course) -> Course:
        own = (course.seconds + 0.5 >= start) & (course.seconds + 0.5 < stop)
        return Course(course.seconds[own] - round(start), course.scores[own])

    events = found.events
    onsets, ends = (
        times.clip(start, stop) - start
        for times in (events["onset"], events["onset"] + events["duration"])
    )
    part = replace(found, course=cut(found.course), duration=stop - start)
    unusable = np.reshape(getattr(found, "unusable", ()), (-1, 2)).clip(start, stop) - start
    vars(part).update(
        unusable=[(a, b) for a, b in unusable.tolist() if a < b],
        smoothed=cut(found.smoothed),
        events=events.assign(onset=onsets, duration=ends - onsets)[ends > onsets],
    )
    return part
