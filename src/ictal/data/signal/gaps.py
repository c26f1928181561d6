"""Time that was never recorded: in which channels it counts, what fills it, and its warnings."""

import bisect
from collections.abc import Sequence

import numpy as np

from ictal.base.errors import IctalError, counted, some
from ictal.data.signal.intervals import seconds_in, union
from ictal.data.signal.montage import available_channels, derive
from ictal.data.signal.recording import Recording

_COSTLY = 0.1  # of the time; a channel that alone lacks more is better left out than the time
_TOO_SHORT = 10.0  # seconds between gaps, in which no alarm can sound


def mark_empty_channels(recording: Recording) -> list[str]:
    """An EEG channel that is NaN throughout is a bad one. Returns a note on them."""
    eeg = recording.eeg
    if not (recording.may_hold_nan and eeg):
        return []
    if np.isfinite(recording.read_part(eeg, 0, 0, 1)).all():
        return []
    whole = seconds_in(recording.parts) - 0.5 / recording.channels[eeg[0]].sfreq
    empty = [pick for pick, holes in recording.lost(eeg).items() if seconds_in(holes) > whole]
    if empty == eeg:
        raise IctalError("its EEG is all NaN or infinite. Export it again, or leave it out.")
    names = _mark_bad(recording, empty)
    return [f"Channels that are NaN throughout count as bad: {names}"] if empty else []


def use_channels(
    recording: Recording, channels: Sequence[str], reference: str | None, pooled: bool = False
) -> list[str]:
    """Makes the gaps of `recording` those of `channels`, and returns the channels to read.

    A feature that is `pooled` goes without a channel that would cost much of the others' time.
    """
    picks = picks_of(recording, channels, reference)
    if pooled and (costly := _costly(recording, picks)):
        before, names = recording.channels, _mark_bad(recording, costly)
        if fewer := available_channels(recording, channels, reference):
            recording.given_up, channels = names, fewer
            picks = picks_of(recording, channels, reference)
        else:
            recording.channels = before
    recording.use(picks)
    if not recording.stretches:
        raise IctalError(
            f"at no time does it hold all of {some(channels)}: the rest is NaN, infinite or marked "
            "BAD_ACQ_SKIP. Choose other channels, or leave it out."
        )
    return list(channels)


def picks_of(recording: Recording, channels: Sequence[str], reference: str | None) -> list[int]:
    terms = derive(recording, available_channels(recording, channels, reference), reference)
    return sorted({pick for channel in terms for pick in channel})


def _costly(recording: Recording, picks: Sequence[int]) -> list[int]:
    def kept(pick: int) -> float:
        return seconds_in(recording.stretches_of([pick]))

    if not any(map(len, recording.lost(picks).values())):
        return []
    most = max(map(kept, picks))
    return [pick for pick in picks if kept(pick) < (1 - _COSTLY) * most]


def _mark_bad(recording: Recording, picks: Sequence[int]) -> str:
    recording.channels = tuple(
        channel._replace(bad=True) if pick in picks else channel
        for pick, channel in enumerate(recording.channels)
    )
    return some(recording.labels[pick] for pick in picks)


def about_gaps(recording: Recording) -> str:
    """What became of the time that the channels in use lack. Empty if they lack none."""
    picks, stretches = recording.in_use, recording.stretches
    holes = recording.holes(picks)
    said = [f"{recording.given_up} is left out, as much of it is NaN"] * bool(recording.given_up)
    if not len(holes):
        return "".join(said)
    starts, stops = np.array(stretches or np.zeros((1, 2))).T
    within = (np.searchsorted(starts, holes[:, 0], "right") - 1).clip(0)
    is_bridged = (starts[within] < holes[:, 0]) & (holes[:, 1] < stops[within])
    if len(gaps := holes[~is_bridged]):
        said.append(
            f"{_seconds(gaps)} in {counted(len(gaps), 'gap')}, from {gaps[0, 0]:.6g} s on, is "
            "left out"
        )
    if is_bridged.any():
        said.append(
            f"{_seconds(holes[is_bridged])} in {counted(int(is_bridged.sum()), 'brief dropout')} "
            "is bridged by straight lines"
        )
    if len(short := union([[s for s in stretches[1:-1] if s.stop - s.start < _TOO_SHORT]])):
        said.append(f"{_seconds(short)} between gaps is too broken for a seizure to show")
    lacking = [pick for pick, own in recording.lost(picks).items() if len(own)]
    if 0 < len(lacking) < len(picks):
        said.append(f"the NaN is in {some(recording.labels[pick] for pick in lacking)} alone")
    return "; ".join(said)


def _seconds(holes: np.ndarray) -> str:
    return f"{round(seconds_in(holes), 3):.10g} s"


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
