"""Detects seizures in EEG that arrives piece by piece, for `Model.live`.

The signal is kept as a recording that grows, so the same code reads, measures and scores it as for
a file. This module adds the timing: when a span can be read, and when a second's result is final.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ictal.base.errors import IctalError, blaming
from ictal.base.settings import require_positive
from ictal.data.limits import check_channel_count
from ictal.data.quality import BadSegmentFinder, Intervals
from ictal.data.samples.whole_recordings import SlidingWindow, SpanReader, inside
from ictal.data.signal.gaps import LOOK_AROUND
from ictal.data.signal.intervals import Stretch, around, runs_of, union
from ictal.data.signal.montage import derive
from ictal.data.signal.preprocess import Preprocess, ratio
from ictal.data.signal.recording import Recording
from ictal.data.signal.roles import Channel
from ictal.features import pools_channels
from ictal.features.extractor import FeatureExtractor
from ictal.learn.alarms import CARRY_MEMORY, Alarm, ScoreTimeCourse, time_without_baseline
from ictal.predict.drift import DriftCheck

_CHECKS_A_SECOND = 4  # shorter pieces are only collected
_LONGEST_STEP = 300  # seconds of a long piece that are worked on at once
_ROUNDING = 1e-6

_COLUMNS = pd.Index(["time", "score", "alarm", "usable"])
_Rows = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class LiveDetector:
    """A stream that detects seizures in one recording, piece by piece.

    Get one from `model.live(channels, sfreq)`. Pass each piece of signal to `push`, and call
    `close` at the end. Each second gets one row, in order, as soon as later EEG can no longer
    change it. With `baseline=past` or `baseline=adaptive`, that takes at most 15 s, unless
    `alarm.min_duration` is set. The memory and time needed for a piece do not grow with the length
    of the recording.

    The rows have these columns:

    - `time`: the start of the second, counted in seconds from the first sample.
    - `score`: the smoothed score from 0 to 1, which the model compares with its threshold.
    - `alarm`: whether an alarm is raised during this second.
    - `usable`: False where a seizure could not be detected: in a gap, in unusable EEG, and while
      there is no baseline yet.

    Examples
    --------
    A minute of simulated noise, in pieces of 10 s, gives 60 rows and no alarm:

    >>> import ictal
    >>> import numpy as np
    >>> import pandas as pd
    >>> live = ictal.load_model("builtin:monitor").live(["C3-P3", "C4-P4"], sfreq=256)
    >>> pieces = np.random.default_rng(0).normal(0, 20, (6, 2, 10 * 256))
    >>> rows = pd.concat([*map(live.push, pieces), live.close()], ignore_index=True)
    >>> len(rows), int(rows["alarm"].sum())
    (60, 0)
    """

    def __init__(
        self,
        recording: "GrowingRecording",
        montage: Sequence[str],
        preprocess: Preprocess,
        slide: SlidingWindow,
        extractor: FeatureExtractor,
        score: Callable[[np.ndarray], np.ndarray],
        alarm: Alarm,
        drift: DriftCheck,
    ) -> None:
        # `score` returns the seizure score, from 0 to 1, for each row of features.
        self._recording, self._montage, self._preprocess = recording, montage, preprocess
        self._slide, self._extractor, self._score_of, self._drift = slide, extractor, score, drift
        rate, target = recording.sfreq, extractor.sfreq
        with blaming(recording.name):
            terms = derive(recording, montage, preprocess.reference)
            preprocess.check_rate(rate)
            self._margin = (preprocess.margin(rate, target) + 1) / rate
            # Reading must start at a sample that coincides with one of the resampled signal.
            self._look_back = self._margin + LOOK_AROUND + (ratio(rate, target)[1] + 2) / rate
        self._picks = sorted({pick for each in terms for pick in each})
        self._watch = BadSegmentFinder(recording, montage)
        self._follow = extractor.follower(slide.hop)
        self._pending: list[np.ndarray] = []
        self._n_pending = 0
        self._holes = np.empty((0, 2))  # the recent intervals whose NaN samples make a gap
        self._done = 0.0  # the end of the last stretch that is complete
        self._open: tuple[SpanReader, _StretchScores] | None = None
        self._alarms, self._is_closed = _Alarms(alarm), False
        self._no_rows = _as_table([_gap(0, 0)])

    def push(self, signal: Any) -> pd.DataFrame:
        """Add the next piece of the recording, and return the seconds that have become final.

        Parameters
        ----------
        signal : array of shape (channels, samples)
            The signal in µV, of any length from one sample up. Pass NaN for samples that were not
            recorded, so that later times stay right. If the model's feature pools the channels, NaN
            in some channels leaves the others in use.

        Returns
        -------
        pandas.DataFrame
            The columns `time`, `score`, `alarm` and `usable`, with a row for each second that has
            become final. There may be none. A second in a gap has the score 0, and is not usable.
        """
        if self._is_closed:
            raise IctalError("This stream is closed. Start another with model.live(...).")
        piece, rate = self._checked(signal), self._recording.sfreq
        rows, step = [], math.ceil(_LONGEST_STEP * rate)
        for first in range(0, piece.shape[1], step):
            # The piece is copied, because the caller may reuse its array.
            self._pending.append(np.array(piece[:, first : first + step], float))
            self._n_pending += self._pending[-1].shape[1]
            if self._n_pending * _CHECKS_A_SECOND >= rate:
                rows += self._advance()
        return _as_table(rows) if rows else self._no_rows.copy()

    def close(self) -> pd.DataFrame:
        """End the recording, and return the remaining seconds.

        Returns
        -------
        pandas.DataFrame
            The same columns as from `push`. A second call returns no rows.
        """
        was_closed, self._is_closed = self._is_closed, True
        rows = [] if was_closed else self._advance()
        return _as_table(rows) if rows else self._no_rows.copy()

    def _checked(self, signal: Any) -> np.ndarray:
        count = len(self._recording.channels)
        try:
            piece = np.ma.filled(signal.astype(float), np.nan) if np.ma.isMA(signal) else signal
            piece = np.asarray(piece)
        except ValueError:  # rows of differing length
            piece = np.asarray(signal, object)
        piece = piece[None] if count == piece.ndim == 1 else piece
        if piece.ndim != 2 or len(piece) != count or piece.dtype.kind not in "iuf":
            raise IctalError(
                f"push takes microvolts of shape (channels, samples), here ({count}, n), and got "
                f"{piece.dtype} of shape {piece.shape}."
                + " Transpose it."
                * (piece.ndim == 2 and piece.shape[1] == count != len(piece))
            )
        return piece

    def _advance(self) -> list[_Rows]:
        recording, rows = self._recording, []
        if self._pending:
            self._take(np.concatenate(self._pending, axis=1))
            self._pending, self._n_pending = [], 0
        # Up to this time, later samples cannot change what counts as a gap.
        settled = recording.duration - LOOK_AROUND * (not self._is_closed)
        for start, stop in around(recording.parts[0], self._holes, bridge_lone=True):
            if stop <= self._done + _ROUNDING:
                continue
            if not self._open and start >= settled:
                break
            reader, scores = self._open = self._open or self._begin(start)
            rows += self._alarms.gap_until(reader.start)
            is_complete = self._is_closed or stop + self._margin <= settled
            self._score(reader, scores, stop if is_complete else settled - self._margin, stop)
            self._alarms.add(
                *scores.final_seconds(self._watch.unusable, stop if is_complete else None)
            )
            if not is_complete:
                break
            self._done, self._open = stop, None
        if not self._open:
            rows += self._alarms.gap_until(settled)
        self._forget(settled)
        return rows + self._alarms.final_rows(is_end=self._is_closed)

    def _take(self, piece: np.ndarray) -> None:
        recording, lost = self._recording, ~np.isfinite(piece[self._picks])
        if lost.any():
            gone = lost.all(axis=0) if pools_channels(self._extractor.feature) else lost.any(axis=0)
            self._holes = union(
                [self._holes, (recording.n_times + runs_of(gone)) / recording.sfreq]
            )
        recording.extend(piece)

    def _begin(self, start: float) -> tuple[SpanReader, "_StretchScores"]:
        reading = self._montage, self._preprocess, self._watch, self._extractor.is_live
        reader = SpanReader(self._slide, self._recording, start, *reading)
        return reader, _StretchScores(start, self._slide.duration)

    def _score(
        self, reader: SpanReader, scores: "_StretchScores", until: float, stop: float
    ) -> None:
        for spans, faulty, excerpt, starts in reader.read(until, stop):
            self._drift.see_signals([excerpt])
            values, has_baseline = self._follow(self._extractor.measure(spans, faulty))
            scores.add(starts, self._score_of(values), has_baseline)

    def _forget(self, settled: float) -> None:
        needed = settled
        if self._open:
            reader, scores = self._open
            needed = reader.start + reader.count * reader.slide.hop
        self._recording.forget(needed - self._look_back)
        self._watch.forget(scores.oldest if self._open else settled)
        # Once old gaps are forgotten, their time would look like signal that is still to be scored.
        # It is therefore recorded as done. The open stretch is not affected.
        horizon = min(needed, settled) - self._look_back
        self._holes = self._holes[self._holes[:, 1] >= horizon - LOOK_AROUND]
        self._done = max(self._done, horizon)


class _StretchScores:
    """Turns the span scores of a stretch without gaps into unsmoothed scores per second."""

    def __init__(self, start: float, span: float) -> None:
        self._start, self._half = start, span / 2
        self._middles, self._scores = np.empty(0), np.empty(0)
        self._has_baseline = np.empty(0, bool)
        self._next_second = math.ceil(start - 0.5)

    @property
    def oldest(self) -> float:
        """The earliest time that can still affect a second that is not yet final."""
        return self._next_second - CARRY_MEMORY - 4 * self._half - 1

    def add(self, starts: np.ndarray, scores: np.ndarray, has_baseline: np.ndarray) -> None:
        kept = self._middles >= self.oldest
        self._middles = np.concatenate([self._middles[kept], starts + self._half])
        self._scores = np.concatenate([self._scores[kept], scores])
        self._has_baseline = np.concatenate([self._has_baseline[kept], has_baseline])

    def final_seconds(self, faulty: Intervals, stop: float | None) -> tuple[np.ndarray, ...]:
        """Return three arrays for the seconds that have become final.

        They give each second's score, whether that score was carried over unusable EEG, and whether
        the second is usable. `stop` is the end of the stretch, or None while it continues.
        """
        middles, first = self._middles, self._next_second
        if stop is None:
            # Quality is assessed in whole seconds, and a fault affects half a span before it.
            seen = middles[-1] + self._half - self._start if len(middles) else 0
            stop = self._start + math.floor(seen + _ROUNDING)
            last = math.ceil(stop - self._half - 0.5 - _ROUNDING)
        else:
            last = math.ceil(stop - 0.5)
        if last <= first:
            return _gap(0, 0)[1:]
        stretch = [(middles[0] - self._half if len(middles) else self._start, stop)]
        course, unusable = ScoreTimeCourse.of(middles, self._scores, stretch, faulty), list(faulty)
        if not (len(middles) and self._has_baseline.all()):
            unusable += time_without_baseline(middles, self._has_baseline, stretch)
        self._next_second, new = last, slice(first - course.seconds[0], last - course.seconds[0])
        usable = ~inside(unusable, course.seconds[new] + 0.5)
        return course.scores[new], np.asarray(course.carried)[new], usable


class _Alarms:
    """Applies the alarm rule to consecutive seconds, and keeps only the latest."""

    def __init__(self, alarm: Alarm) -> None:
        self._alarm, self._is_raised = alarm, False
        self._first = self._next = 0  # the first second that is kept, and the first without a row
        # For each kept second: its score, whether that was carried over, and whether it is usable.
        self._kept: tuple[np.ndarray, ...] = _gap(0, 0)[1:]

    def add(self, *columns: np.ndarray) -> None:
        old = max(self._next - self._first - self._alarm.memory, 0)
        pairs = zip(self._kept, columns, strict=True)
        self._kept = tuple(np.concatenate([kept[old:], new]) for kept, new in pairs)
        self._first += old

    def gap_until(self, time: float) -> list[_Rows]:
        """Add a gap up to `time`. If it covers a second, it ends the smoothing and any alarm."""
        first, last = self._first + len(self._kept[0]), math.ceil(time - 0.5)
        if last <= first:
            return []
        rows = [*self.final_rows(is_end=True), _gap(first, last)]
        self._kept, self._is_raised = _gap(0, 0)[1:], False
        self._first = self._next = last
        return rows

    def final_rows(self, is_end: bool) -> list[_Rows]:
        alarm, (scores, carried, usable) = self._alarm, self._kept
        least = math.ceil(alarm.min_duration)
        waiting = 0 if is_end else alarm.ahead + max(least - 1, 0)
        new = slice(self._next - self._first, len(scores) - waiting)
        if new.stop <= new.start:
            return []
        seconds = self._first + np.arange(len(scores))
        smoothed = alarm.smoothed(ScoreTimeCourse(seconds, scores, carried)).scores
        # To continue an alarm that is already raised, high scores are put before the new seconds.
        lead = np.ones((least + 1) * self._is_raised)
        later = np.concatenate([lead, smoothed[new.start :]])
        sounding = alarm.sounding(ScoreTimeCourse(np.arange(len(later)), later))
        sounding = sounding[len(lead) :][: new.stop - new.start]
        self._next, self._is_raised = self._first + new.stop, bool(sounding[-1])
        return [(seconds[new], smoothed[new], sounding, usable[new])]


class GrowingRecording(Recording):
    """A recording that keeps only its latest samples, with times counted from the very first."""

    def __init__(self, labels: Sequence[str], sfreq: float) -> None:
        require_positive("sfreq", sfreq, "the sampling rate in Hz")
        names = [] if isinstance(labels, str) or not np.iterable(labels) else list(labels)
        if not names or not all(isinstance(name, str) for name in names):
            raise IctalError(
                "channels must be a list with the name of each row, such as ['C3-P3', 'C4-P4']."
            )
        check_channel_count(len(names))
        self.sfreq, self.n_times = round(float(sfreq), 6), 0
        channels = [Channel(str(name), self.sfreq, "uV") for name in names]
        super().__init__(channels, "The stream", [Stretch(0.0, 0.0)])
        self._signal = np.empty((len(names), 0))

    def extend(self, piece: np.ndarray) -> None:
        self._signal = np.concatenate([self._signal, piece], axis=1)
        self.n_times += piece.shape[1]
        self.parts = [Stretch(0.0, self.n_times / self.sfreq)]

    def forget(self, before: float) -> None:
        kept = self.n_times - math.floor(before * self.sfreq)
        self._signal = self._signal[:, max(self._signal.shape[1] - kept, 0) :]

    def _read(self, picks: Sequence[int], part: int, first: int, last: int) -> np.ndarray:
        dropped = self.n_times - self._signal.shape[1]
        if first < dropped:
            raise IndexError("These samples are no longer held.")
        return self._signal[list(picks), first - dropped : last - dropped]


def _gap(first: int, last: int) -> _Rows:
    seconds = np.arange(first, last)
    never = np.zeros(len(seconds), bool)
    return seconds, np.zeros(len(seconds)), never, never


def _as_table(rows: Sequence[_Rows]) -> pd.DataFrame:
    table = pd.DataFrame(dict(enumerate(map(np.concatenate, zip(*rows, strict=True)))), copy=False)
    table.columns = _COLUMNS  # far quicker than making an index of names for every piece
    return table
