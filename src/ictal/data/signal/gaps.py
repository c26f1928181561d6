"""Time that was never recorded: in which channels it counts, and what to say of it."""

from collections.abc import Sequence

import numpy as np

from ictal.data.messages import counted, some
from ictal.data.signal.intervals import seconds_in, union
from ictal.data.signal.montage import available_channels, derive
from ictal.data.signal.recording import Recording
from ictal.errors import IctalError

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
