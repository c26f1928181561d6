"""Handling of missing signal: samples that are NaN, and time annotated as BAD_ACQ_SKIP.

A brief dropout is filled by linear interpolation. A longer one is a gap, which is left out. This
module finds the gaps for the channels in use, fills in the values that `reading` needs around them,
and describes the result for warnings.
"""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from ictal.base.errors import IctalError, counted, some
from ictal.data.signal.intervals import (
    BRIEF,
    Stretch,
    are_brief,
    around,
    intersection,
    runs_of,
    seconds_in,
    subtract,
    union,
)
from ictal.data.signal.montage import available_channels, derive
from ictal.data.signal.recording import Recording

_COSTLY = 0.1  # a pooled feature drops a channel with 10 % less recorded time than the best
_TOO_SHORT = 10.0  # seconds; a shorter stretch between two gaps cannot raise an alarm


def mark_empty_channels(recording: Recording) -> list[str]:
    """Flag EEG channels that are NaN throughout as bad, and return a note if there are any."""
    eeg = recording.eeg
    if not (recording.may_hold_nan and eeg):
        return []
    if np.isfinite(recording.read_part(eeg, 0, 0, 1)).all():
        return []
    empty = _empty_among(recording, eeg)
    if empty == eeg:
        raise IctalError("its EEG is all NaN or infinite. Export it again, or leave it out.")
    names = _mark_bad(recording, empty)
    return [f"Channels that are NaN throughout count as bad: {names}"] if empty else []


def unmark_empty_channels(recording: Recording) -> None:
    """Undo `mark_empty_channels`, for a model whose scores must also be computable live.

    That a channel stays NaN is known only at the end of the recording.
    """
    bad = [pick for pick, channel in enumerate(recording.channels) if channel.bad]
    empty = _empty_among(recording, bad)
    recording.channels = tuple(
        channel._replace(bad=False) if pick in empty else channel
        for pick, channel in enumerate(recording.channels)
    )


def _empty_among(recording: Recording, picks: Sequence[int]) -> list[int]:
    whole = seconds_in(recording.parts) - 0.5 / max(each.sfreq for each in recording.channels)
    return [pick for pick, holes in recording.lost(picks).items() if seconds_in(holes) > whole]


def stretches_to_score(
    recording: Recording, channels: Sequence[str], reference: str | None, pooled: bool
) -> list[Stretch]:
    """The intervals between the gaps of a recording that is scored from end to end.

    If the feature pools channels (`pooled`), NaN is a gap only where it affects all channels. Brief
    dropouts are never gaps. Whether a sample lies in a gap therefore depends on at most
    `LOOK_AROUND` seconds of later signal.
    """
    recording.use(picks := picks_of(recording, channels, reference))
    lost = list(recording.lost(picks).values())
    holes = union([recording.skips, *([intersection(lost)] if pooled and lost else lost)])
    stretches = [each for part in recording.parts for each in around(part, holes, bridge_lone=True)]
    return _require_some(stretches, channels)


def use_channels(
    recording: Recording, channels: Sequence[str], reference: str | None, pooled: bool = False
) -> list[str]:
    """Set the gaps of `recording` to those of `channels`, and return the channels to read.

    If the feature pools channels (`pooled`), a channel is dropped if it has over 10 % less recorded
    time than the most complete one.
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
    _require_some(recording.stretches, channels)
    return list(channels)


def _require_some(stretches: list[Stretch], channels: Sequence[str]) -> list[Stretch]:
    if not stretches:
        raise IctalError(
            f"it never has signal in all of {some(channels)} at once, because of NaN, infinite "
            "values or BAD_ACQ_SKIP annotations. Choose other channels, or leave it out."
        )
    return stretches


def picks_of(recording: Recording, channels: Sequence[str], reference: str | None) -> list[int]:
    """The indices of the recorded channels from which the available `channels` are derived."""
    terms = derive(recording, available_channels(recording, channels, reference), reference)
    return sorted({pick for channel in terms for pick in channel})


def _costly(recording: Recording, picks: Sequence[int]) -> list[int]:
    """The channels that have much less recorded time than the most complete one."""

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


def about_gaps(recording: Recording, stretches: Sequence[Stretch] | None = None) -> str:
    """Describe how missing signal was handled, for a warning. Empty if none is missing.

    `stretches` is the result of `stretches_to_score`, and defaults to the recording's own.
    """
    picks, stretches = recording.in_use, recording.stretches if stretches is None else stretches
    holes = recording.holes(picks)
    said = [f"{recording.given_up} is left out, as much of it is NaN"] * bool(recording.given_up)
    if not len(holes):
        return "".join(said)
    gaps = union([subtract(recording.parts, stretches)])
    inner = intersection([holes, np.reshape(stretches, (-1, 2))])
    lengths = np.diff(inner)[:, 0]
    bridged, longer = (
        inner[(lengths > 1e-6) & (lengths <= BRIEF + 1e-6)],
        inner[lengths > BRIEF + 1e-6],
    )
    if len(gaps):
        said.append(
            f"{_seconds(gaps)} in {counted(len(gaps), 'gap')}, from {gaps[0, 0]:.6g} s on, is "
            "left out"
        )
    if len(bridged):
        said.append(
            f"{_seconds(bridged)} in {counted(len(bridged), 'brief dropout')} is bridged by "
            "straight lines"
        )
    if len(longer):
        said.append(
            f"{_seconds(longer)}, from {longer[0, 0]:.6g} s on, is scored without the channels "
            "that lack it"
        )
    if len(short := union([[s for s in stretches[1:-1] if s.stop - s.start < _TOO_SHORT]])):
        said.append(f"{_seconds(short)} between gaps is in pieces too short to show a seizure")
    lacking = [pick for pick, own in recording.lost(picks).items() if len(own)]
    if 0 < len(lacking) < len(picks):
        said.append(f"the NaN is in {some(recording.labels[pick] for pick in lacking)} alone")
    return "; ".join(said)


def _seconds(holes: np.ndarray) -> str:
    return f"{round(seconds_in(holes), 3):.10g} s"


_PADDING = 1.0  # seconds; MNE pads the last record of an EDF file, and annotates that as skipped
_ROUNDING = 1e-3  # seconds by which a span may pass the end of its stretch, besides one sample


def mend(
    recording: Recording, picks: Sequence[int], values: np.ndarray, span: slice, begins: float
) -> None:
    """Fill missing samples of `values` in place, or raise an IctalError if `span` has a gap.

    A brief dropout in the span is interpolated. In the margins around the span, the nearest valid
    value is repeated. `begins` is the time of the first sample, in seconds.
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


LOOK_AROUND = 2 * BRIEF  # seconds around a sample that decide whether its dropout is brief


def read_mended(
    recording: Recording, picks: Sequence[int], part: int, samples: range, stretch: Sequence[float]
) -> tuple[np.ndarray, np.ndarray | None]:
    """Read `samples` of one part of a recording, with missing values filled in.

    The samples lie in `stretch`, which comes from `stretches_to_score`, or in a margin beyond its
    ends. Brief dropouts are interpolated, longer ones within the stretch become 0, and in a gap
    beyond the stretch the nearest valid value is repeated. No value depends on which range is read.

    Returns the values, and a mask of those that were missing and not interpolated. The mask is None
    if nothing was missing.
    """
    rate, (begins, ends) = recording.channels[picks[0]].sfreq, recording.parts[part]
    values = recording.read_part(picks, part, samples.start, samples.stop)
    skips = np.round((recording.skips - begins) * rate).astype(int)
    is_skipped = (skips[:, 0] < samples.stop) & (skips[:, 1] > samples.start)
    if not is_skipped.any() and np.isfinite(values).all():
        return values, None
    reach = math.ceil(LOOK_AROUND * rate)
    low, high = (
        max(samples.start - reach, 0),
        min(samples.stop + reach, round((ends - begins) * rate)),
    )
    values = recording.read_part(picks, part, low, high)
    lost = ~np.isfinite(values)
    for start, stop in (skips[(skips[:, 0] < high) & (skips[:, 1] > low)] - low).clip(0):
        lost[:, start:stop] = True
    first, last = (round((edge - begins) * rate) - low for edge in stretch)
    for row, is_lost in zip(values, lost, strict=True):
        if not is_lost.any():
            continue
        runs, holes = runs_of(is_lost), np.flatnonzero(is_lost)
        is_brief = are_brief(Stretch(0, len(row)), runs, BRIEF * rate)
        row[holes] = 0
        if len(bridged := holes[np.repeat(is_brief, np.diff(runs)[:, 0])]):
            row[bridged] = np.interp(bridged, np.flatnonzero(~is_lost), row[~is_lost])
            is_lost[bridged] = False
        holes = np.flatnonzero(is_lost)
        if len(before := holes[holes < first]):
            row[: before[-1] + 1] = row[before[-1] + 1]
        if len(after := holes[holes >= last]):
            row[after[0] :] = row[after[0] - 1]
    own = slice(samples.start - low, samples.stop - low)
    return values[:, own], lost[:, own]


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
