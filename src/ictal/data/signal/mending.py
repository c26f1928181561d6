"""What an excerpt holds in place of samples that were never recorded."""

import bisect
from collections.abc import Sequence

import numpy as np

from ictal.data.messages import some
from ictal.data.signal.recording import Recording
from ictal.errors import IctalError

_PADDING = 1.0  # seconds; MNE fills the last record of an EDF file, and marks that as skipped
_ROUNDING = 1e-3  # seconds by which a span may pass the end of its stretch, besides one sample


def mend(
    recording: Recording, picks: Sequence[int], values: np.ndarray, span: slice, begins: float
) -> None:
    """Refuses a gap in the span, and bridges a dropout. In a margin, the last value is held.

    `values` are changed in place. Their first sample is at the second `begins`.
    """
    rate = recording.channels[picks[0]].sfreq
    good, skips = np.isfinite(values), recording.skips
    skips = skips[(skips[:, 0] < recording.duration - _PADDING) & (skips[:, 1] > begins)]
    for first, last in np.round((skips - begins) * rate).clip(0).astype(int):
        good[:, first:last] = False
    if good.all():
        return
    if not good[:, span].all():
        _require_no_gap(
            recording, picks, values[:, span], good[:, span], begins + span.start / rate
        )
    for row, is_good in zip(values, good, strict=True):
        holes = np.flatnonzero(~is_good)
        if not is_good[span].all():
            row[holes] = np.interp(holes, np.flatnonzero(is_good), row[is_good])
        if len(before := holes[holes < span.start]):
            row[: before[-1] + 1] = row[before[-1] + 1]
        if len(after := holes[holes >= span.stop]):
            row[after[0] :] = row[after[0] - 1]


def _require_no_gap(
    recording: Recording, picks: Sequence[int], values: np.ndarray, good: np.ndarray, start: float
) -> None:
    rate = recording.channels[picks[0]].sfreq
    stretches, stop = recording.stretches_of(picks), start + good.shape[1] / rate
    own = bisect.bisect(stretches, start + 0.5 / rate, key=lambda stretch: stretch.start) - 1
    if own >= 0 and stop <= stretches[own].stop + _ROUNDING + 1.5 / rate and good.any(1).all():
        return
    times = start + np.flatnonzero(~good.all(axis=0)) / rate
    first, last = (f"{round(time, 3):.10g}" for time in times[[0, -1]])
    when = f"at {first}" if first == last else f"between {first} and {last}"
    rows = np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist()
    what = f"NaN or infinite values in {some(recording.labels[picks[row]] for row in rows)}"
    raise IctalError(
        f"it has {what if len(rows) else 'time marked BAD_ACQ_SKIP'} {when} s. Keep start and "
        "stop on one side of that gap."
    )
