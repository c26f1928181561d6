"""Reads a span from a recording and preprocesses it, in the same way for training and prediction.

`read_excerpt` reads the span with the margins that the filters need, and derives the wanted
channels. `Excerpt.preprocessed` then filters and resamples it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ictal.base.errors import IctalError, blaming, some
from ictal.data.limits import SPAN_VALUES
from ictal.data.signal.gaps import mend, read_mended
from ictal.data.signal.montage import Terms, derive, twins
from ictal.data.signal.preprocess import Preprocess, ratio
from ictal.data.signal.recording import ChannelInfo, Recording

_FLAT_MICROVOLTS = 0.1  # of standard deviation
_BATCH_VALUES = 2_000_000  # filtered at once, which bounds the temporary copies
_GLANCE = 64  # every 64th sample is checked first, which shows that most channels are not flat
_ENOUGH_FOR_AMPLITUDE = 2500  # samples


@dataclass(frozen=True)
class ChannelGroup:
    """What the recorded channels of one sampling rate contribute to each wanted channel."""

    values: np.ndarray
    sfreq: float
    span: slice  # the columns of `values` without the margins
    lead: int  # samples before the span, once resampled
    lost: np.ndarray | None = None  # True where `values` were filled in for missing samples


@dataclass(frozen=True)
class Excerpt:
    """A span with its margins, in the wanted channels, before filtering and resampling."""

    pieces: list[ChannelGroup]
    sfreq: float  # the sampling rate after preprocessing
    n_times: int
    flat: np.ndarray  # by channel: flat, or derived from a flat electrode
    units: set[str]

    @property
    def amplitudes(self) -> list[float]:
        """The standard deviation of each channel in µV, estimated from a subset of samples."""
        piece = self.pieces[-1]
        rows = piece.values[:, piece.span]
        return rows[:, :: 1 + rows.shape[1] // _ENOUGH_FOR_AMPLITUDE].std(1).tolist()

    @property
    def offsets(self) -> list[np.ndarray]:
        """For each of `pieces`, the mean of each channel over its first second."""
        return [piece.values[:, : math.ceil(piece.sfreq)].mean(axis=1) for piece in self.pieces]

    def preprocessed(
        self, preprocess: Preprocess, offsets: Sequence[np.ndarray] | None = None
    ) -> np.ndarray:
        """Float64 microvolts of shape (channels, times). See `Preprocess.apply` for `offsets`."""
        signal = np.zeros((len(self.flat), self.n_times))
        for number, piece in enumerate(self.pieces):
            step = max(1, _BATCH_VALUES // piece.values.shape[1])
            for top in range(0, len(signal), step):
                rows = piece.values[top : top + step]
                own = None if offsets is None else offsets[number][top : top + step]
                whole = preprocess.apply(rows, piece.sfreq, self.sfreq, own)
                done = whole[:, piece.lead : piece.lead + self.n_times]
                if whole is rows or done.shape[1] < self.n_times:
                    # Rounding can ask for a sample past the file's end, so the last is repeated.
                    done = whole.take(piece.lead + np.arange(self.n_times), 1, mode="clip")
                constant = _is_constant(rows[:, piece.span])
                done[constant] = 0.0 if preprocess.highpass else rows[constant, piece.span][:, :1]
                signal[top : top + step] += done
        return signal


def source_rates(recording: ChannelInfo, terms: Sequence[Terms]) -> list[float]:
    """The distinct sampling rates of the recorded channels in `terms`, in ascending order."""
    return sorted({recording.channels[pick].sfreq for channel in terms for pick in channel})


def read_excerpt(
    recording: Recording,
    channels: Sequence[str],
    start: float,
    stop: float,
    preprocess: Preprocess,
    stretch: Sequence[float] | None = None,
) -> Excerpt:
    """Read `channels` from `start` to `stop` seconds, with the margins that `preprocess` needs.

    Missing signal that is too long to interpolate raises an IctalError, unless the span lies in a
    given `stretch` from `stretches_to_score`.
    """
    with blaming(recording.name):
        terms = derive(recording, channels, preprocess.reference)
        used = sorted({pick for channel in terms for pick in channel})
        rates = source_rates(recording, terms)
        if not rates:
            raise IctalError(f"{some(channels)} would be measured against itself.")
        if preprocess.sfreq is None and len(rates) > 1:
            raise IctalError(f"its channels run at {some(rates)} Hz. Set preprocess.sfreq.")
        target = preprocess.sfreq if isinstance(preprocess.sfreq, int | float) else rates[-1]
        part = _find_part(recording, start, stop, slack=1 / rates[-1])
        if (stop - start) * max(*rates, target) * max(len(used), len(terms)) > SPAN_VALUES:
            raise IctalError(
                f"a span of {stop - start:g} s is past the limit of {SPAN_VALUES:,} values. "
                "Cut it into shorter ones with start and stop."
            )
        # The duration is rounded first, so that equal durations give equal lengths anywhere.
        n_times = round(round(stop - start, 6) * target)
        if n_times < 2:
            raise IctalError(f"the span from {start:g} to {stop:g} s has fewer than two samples.")
        pieces, dead = [], set()
        for rate in rates:
            preprocess.check_rate(rate)
            picks = [pick for pick in used if recording.channels[pick].sfreq == rate]
            piece = _read_piece(recording, picks, part, (start, stop), target, preprocess, stretch)
            dead |= set(np.array(picks)[_is_flat(piece.values[:, piece.span])].tolist())
            values = _combine(piece.values, picks, terms)
            lost = None if piece.lost is None else _lost_channels(piece.lost, picks, terms)
            pieces.append(replace(piece, values=values, lost=lost))
    flat = np.all([_is_constant(piece.values[:, piece.span]) for piece in pieces], axis=0)
    for row, channel in enumerate(terms if dead else ()):
        # Under an average reference every electrode has a small share in every channel.
        flat[row] |= any(abs(channel[pick]) >= 0.5 for pick in dead.intersection(channel))
    return Excerpt(pieces, target, n_times, flat, {recording.channels[p].unit for p in used})


def _find_part(recording: Recording, start: float, stop: float, slack: float) -> int:
    span = f"the span from {start:g} to {stop:g} s"
    if not 0 <= start < stop:
        raise IctalError(f"{span} must start at 0 or later, and stop after it starts.")
    if stop > recording.duration + slack:
        raise IctalError(
            f"it is {recording.duration:g} s long, so {span} ends past its end."
            + " It is truncated: copy or download it again." * bool(recording.missing_seconds)
        )
    index = next(i for i, part in enumerate(recording.parts) if stop <= part.stop + slack)
    if start < recording.parts[index].start - slack / 2:
        raise IctalError(
            f"{span} meets a gap in the recording, from {recording.parts[index - 1].stop:g} "
            f"to {recording.parts[index].start:g} s. Keep start and stop on one side of it."
        )
    return index


def _read_piece(
    recording: Recording,
    picks: list[int],
    part: int,
    seconds: tuple[float, float],
    target: float,
    preprocess: Preprocess,
    stretch: Sequence[float] | None,
) -> ChannelGroup:
    start, stop = seconds
    rate = recording.channels[picks[0]].sfreq
    begins, ends = recording.parts[part]
    length = round((ends - begins) * rate)
    offset = max(start - begins, 0.0)
    first = min(round(offset * rate), length - 1)
    last = min(first + max(round(round(stop - start, 6) * rate), 1), length)
    margin = preprocess.margin(rate, target)
    low, high = _on_grid(max(first - margin, 0), rate, target), min(last + margin, length)
    span = slice(first - low, last - low)
    if stretch is None:
        values, lost = recording.read_part(picks, part, low, high), None
        mend(recording, picks, values, span, begins + low / rate)
    else:
        values, lost = read_mended(recording, picks, part, range(low, high), stretch)
    namesakes = twins(recording.channels)
    for pick in picks:
        for twin in namesakes.get(pick, []):
            if recording.channels[twin].sfreq != rate or not _are_alike(
                recording.read_part([twin, pick], part, first, last)
            ):
                raise IctalError(
                    f"two channels named {recording.channels[pick].label} have different signals. "
                    "Rename one in the file, or choose other channels."
                )
    lead = max(round(offset * target) - round(low * target / rate), 0)
    return ChannelGroup(values, rate, span, lead, lost)


def _lost_channels(lost: np.ndarray, picks: list[int], terms: Sequence[Terms]) -> np.ndarray:
    """Where each derived channel lacks samples. Its small share of an average is ignored."""
    shares = [[abs(channel.get(pick, 0)) >= 0.5 for pick in picks] for channel in terms]
    return np.array([lost[own].any(axis=0) for own in shares])


def _are_alike(rows: np.ndarray) -> bool:
    twin, own = np.nan_to_num(rows, posinf=0, neginf=0)
    return np.allclose(twin, own, atol=0.01 * own.std())


def _on_grid(sample: int, source: float, target: float) -> int:
    """The nearest sample at or before `sample` that coincides with a resampled one."""
    candidates = np.arange(sample, max(sample - ratio(source, target)[1], -1), -1)
    positions = candidates * (target / source)
    return int(candidates[np.argmin(np.abs(positions - np.round(positions)))])


def _combine(values: np.ndarray, picks: list[int], terms: Sequence[Terms]) -> np.ndarray:
    # A matrix product rounds differently along a row, so a flat channel would not stay constant.
    sources = dict(zip(picks, values, strict=True))
    combined = np.empty((len(terms), values.shape[1]))
    for row, channel in zip(combined, terms, strict=True):
        total: np.ndarray | float = 0.0
        for pick, weight in channel.items():
            if pick in sources:
                total = np.add(total, sources[pick] if weight == 1 else weight * sources[pick], row)
        if total is not row:
            row[:] = 0
    return combined


def _is_flat(rows: np.ndarray) -> np.ndarray:
    """Which rows are constant or nearly so, as a dead electrode is after the recorder's filter."""
    if rows[:, ::_GLANCE].var(axis=1).min() > _GLANCE * _FLAT_MICROVOLTS**2:
        return np.zeros(len(rows), bool)  # even if all the samples between were alike
    spread = rows.std(axis=1)
    return _is_constant(rows) | (spread < min(_FLAT_MICROVOLTS, spread.max() / 100))


def _is_constant(rows: np.ndarray) -> np.ndarray:
    constant = (rows[:, ::_GLANCE] == rows[:, :1]).all(axis=1)
    constant[constant] = (rows[constant] == rows[constant, :1]).all(axis=1)
    return constant
