"""The spans that `predict` classifies."""

import logging
import math
from collections.abc import Iterator
from typing import Any

from ictal.data import Recording
from ictal.errors import IctalError

log = logging.getLogger(__name__)

_ROUNDING_SECONDS = 1e-3


def tiles(
    description: dict[str, Any], recording: Recording, start: float | None, stop: float | None
) -> Iterator[tuple[float, float]]:
    """Spans end to end, as long as those of training."""
    length, shortest = description["span"], description["shortest_span"]
    begin = 0.0 if start is None else float(start)
    end = recording.duration if stop is None else float(stop)
    if not 0 <= begin < end <= recording.duration + _ROUNDING_SECONDS:
        raise IctalError(
            f"{recording.name} lasts {recording.duration:g} s, so it has no span from "
            f"{begin:g} to {end:g} s. Correct start and stop."
        )
    if end - begin < shortest - _ROUNDING_SECONDS:
        raise IctalError(
            f"{recording.name}: {end - begin:g} s is too short. The model needs at least "
            f"{shortest:g} s, as in training."
        )
    if description["spans_vary"] and (stop is not None or end - begin < length):
        yield begin, end
        return
    covered = recorded = 0.0
    for stretch in recording.stretches:
        first, last = max(begin, stretch.start), min(end, stretch.stop)
        recorded += max(last - first, 0.0)
        for index in range(math.floor((last - first + _ROUNDING_SECONDS) / length)):
            covered += length
            yield first + index * length, first + (index + 1) * length
    if not covered:
        raise IctalError(
            f"{recording.name} has no {length:g} s without a gap from {begin:g} to {end:g} s, as "
            "the model needs."
        )
    if (rest := recorded - covered) > _ROUNDING_SECONDS:
        log.warning(
            "%s: a remainder of %.4g s is not classified, as spans last %.4g s.",
            *(recording.name, rest, length),
        )
