"""Cuts whole recordings by time into pieces, so that one can be trained on and a later one tested.

`cv=chronological` uses this. `cut` builds the data of the pieces, and `uncut` restores the whole
recordings.
"""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ictal.base.cache import fingerprint
from ictal.data.samples.loaded import Data
from ictal.data.samples.whole_recordings import WholeRecording

# Tolerances in seconds. `SlidingWindow` accepts a span that ends up to `_SPARE` too late.
_ROUNDING, _SPARE = 1e-6, 1e-3


@dataclass(frozen=True)
class Piece:
    """The part of a recording from `start` to `stop` seconds.

    `start` must be the start of a span, and no seizure may be cut in two.
    """

    whole: WholeRecording
    start: float = 0.0
    stop: float = math.inf

    @cached_property
    def recording(self) -> WholeRecording:
        """The piece as a recording of its own, with the name and the times of the whole one."""
        whole, start, stop = self.whole, self.start, self.stop
        stretches = [(max(a, start), min(b, stop)) for a, b in whole.stretches]
        stretches = [(a, b) for a, b in stretches if a < b]
        seizures = [each for each in whole.marks.seizures if start <= each[0] < stop]
        seed = whole.sampling.seed + zlib.crc32(f"{start:.3f}".encode())  # differs between pieces
        return replace(
            whole,
            source=replace(whole.source, start=start, stop=stretches[-1][1]),
            stretches=stretches,
            marks=replace(whole.marks, seizures=seizures),
            sampling=replace(whole.sampling, seed=seed),
        )

    def rows_in(self, recording: WholeRecording, margin: float = 0) -> np.ndarray:
        """The indices of the piece's spans among the spans of `recording`.

        Spans that end within `margin` seconds of the cut get the index of the last span before
        them.
        """
        starts, latest = recording.starts, self.stop - margin - recording.slide.duration
        last = np.searchsorted(starts, latest + _SPARE) - 1
        return np.searchsorted(starts, self.recording.starts - _ROUNDING).clip(max=last)

    def fit_for_training(self, margin: float) -> np.ndarray:
        """Which spans may be trained on. Those just before a cut may not.

        Whether they qualify, and their filtered signal, would depend on what follows the cut.
        """
        own, reach = self.recording, max(self.whole.sampling.gap, margin)
        fit = replace(own, marks=self.whole.marks).fit_for_training()
        return fit & (own.starts + own.slide.duration <= self.stop - reach)

    def with_past(self, seconds: float, margin: float) -> WholeRecording:
        """The piece extended back by `seconds` of recorded EEG, and ending `margin` s earlier."""
        starts = self.whole.starts
        first = np.searchsorted(starts, self.start - _ROUNDING) - seconds // self.whole.slide.hop
        start = float(starts[int(first)]) if first > 0 else 0.0
        return Piece(self.whole, start, self.stop - margin).recording


@dataclass(frozen=True, eq=False)
class CutData(Data):
    """Data whose recordings are `pieces`. The samples' column `piece` has the piece's index."""

    pieces: Sequence[Piece] = field(default=(), repr=False)
    cut_spans: Any = field(default=None, repr=False)
    before: Any = field(default=None, repr=False)  # the `Data` that was cut

    @property
    def spans(self) -> pd.DataFrame:
        return self.cut_spans


def uncut(data: Data) -> Data:
    """The data as it was before `cut`, without the recordings of which no piece was kept."""
    if not isinstance(data, CutData):
        return data
    wholes = {id(piece.whole): piece.whole for piece in data.pieces}
    return replace(data.before, recordings=list(wholes.values()))


def filter_margin(data: Data) -> float:
    """The number of seconds after a span's end that its preprocessing may read."""
    rates = data.samples["source_sfreq"].unique()
    return math.ceil(max(data.preprocess.margin(rate, data.sfreq) / rate for rate in rates))


def cut(data: Data, pieces: Sequence[Piece]) -> CutData:
    """The data restricted to these pieces, each of which becomes a recording."""
    rows_of, margin = data.samples.groupby("recording").indices, filter_margin(data)
    spans_of = data.spans.groupby(data.samples["recording"].to_numpy()[data.spans["row"]]).indices
    samples, spans, count = [], [], 0
    for number, piece in enumerate(pieces):
        own, name = piece.recording, piece.whole.source.recording
        rows = data.samples.iloc[rows_of[name]]  # its seizures, then any background
        n_seizures = len(piece.whole.marks.seizures)
        seizures = rows[:n_seizures]
        seizures = seizures[seizures["start"].between(piece.start, piece.stop, "left")]
        background = rows[n_seizures:].assign(start=own.source.start, stop=own.source.stop)
        background["sample"] += f"/{own.source.start:.10g}"
        rows = pd.concat([seizures, background[: int(own.has_background)]]).assign(piece=number)
        table = data.spans.iloc[spans_of[name][piece.rows_in(piece.whole)]]
        row = count + own.events().clip(max=len(rows) - 1)
        spans.append(table.assign(row=row, fit=table["fit"] & piece.fit_for_training(margin)))
        samples.append(rows)
        count += len(rows)
    edges = [(piece.whole.source.recording, piece.start, piece.stop) for piece in pieces]
    changes = {
        "samples": pd.concat(samples, ignore_index=True),
        "recordings": [piece.recording for piece in pieces],
        "key": fingerprint(data.key, edges),
    }
    kept = {each.name: getattr(data, each.name) for each in fields(Data)}
    return CutData(
        **kept | changes, pieces=pieces, before=data, cut_spans=pd.concat(spans, ignore_index=True)
    )
