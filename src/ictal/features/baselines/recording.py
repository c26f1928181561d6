"""A recording's own usual level, found without labels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ictal.data.messages import counted, some
from ictal.errors import IctalError
from ictal.features.arithmetic.frames import quantile
from ictal.settings.checks import is_number, require, require_positive

if TYPE_CHECKING:
    from ictal.data import Data

_FEWEST_SPANS = 5
_LEAST_SECONDS, _ADVISED_SECONDS = 10, 30
_STEPS_PER_WINDOW = 10
SHORT = f"under {_ADVISED_SECONDS} s of EEG for a baseline, so a seizure that fills it is missed"


@dataclass(frozen=True)
class Baseline:
    """A low percentile of each measure, over the `window` seconds around a span."""

    percentile: float = 10
    window: float = 900

    def __post_init__(self) -> None:
        valid = is_number(self.percentile) and 1 <= self.percentile <= 99
        require(valid, "baseline.percentile", self.percentile, "from 1 to 99, such as 10")
        require_positive("baseline.window", self.window)
        expected = f"{_ADVISED_SECONDS} seconds or more"
        require(self.window >= _ADVISED_SECONDS, "baseline.window", self.window, expected)

    def check(self, name: str, seconds: float, spans: int, fix: str) -> bool:
        """Raises for too little EEG. Returns whether there is enough to trust."""
        if seconds < _LEAST_SECONDS - 1e-3 or spans < _FEWEST_SPANS:
            raise IctalError(
                f"{name} has too little EEG for baseline=recording: {seconds:.3g} s in {spans} "
                f"span(s), where {_LEAST_SECONDS} s and {_FEWEST_SPANS} spans are needed. {fix}"
            )
        return seconds >= _ADVISED_SECONDS - 1e-3

    def overall(self, levels: np.ndarray) -> np.ndarray:
        """Of (spans, ...) in any order. NaN, for a flat span, does not count."""
        return quantile(levels, [self.percentile / 100], axis=0)[0]

    def following(self, levels: np.ndarray, hop: float) -> np.ndarray:
        """For each of consecutive spans. Near an end, the window stays inside the recording."""
        count, width = len(levels), max(round(self.window / hop), _FEWEST_SPANS)
        if count <= width:
            return np.broadcast_to(self.overall(levels), levels.shape)
        steps = math.ceil((count - width) / width * _STEPS_PER_WINDOW)
        firsts = np.linspace(0, count - width, steps + 1).round().astype(int)
        usual = np.array([self.overall(levels[first : first + width]) for first in firsts])
        position = np.interp(np.arange(count), firsts + (width - 1) / 2, np.arange(steps + 1))
        before = np.minimum(position.astype(int), steps - 1)
        share = (position - before).astype(levels.dtype).reshape(-1, *[1] * (levels.ndim - 1))
        return usual[before] + np.nan_to_num(np.diff(usual, axis=0))[before] * share


def least_seconds(span: float, hop: float) -> float:
    """Of a whole recording that has a baseline."""
    return max(_LEAST_SECONDS, span + (_FEWEST_SPANS - 1) * hop)


def check_amounts(baseline: Baseline, data: Data) -> list[str]:
    """Raises if a recording has too little EEG, and notes those that have little."""
    clips = data.clips.assign(montage=data.clip_channels).sort_values(["file", "start"])
    reached = clips.groupby("file")["stop"].cummax().groupby(clips["file"]).shift(fill_value=0)
    clips["new"] = (clips["stop"] - np.maximum(clips["start"], reached)).clip(lower=0)
    for_clips = (
        "Clips share a baseline if they have the same `recording` and channels. Give more of "
        "them, or use dataset.task=continuous or baseline=none."
    )
    amounts = [
        (f"The recording {name}", own.sum(), len(own), for_clips)
        for (name, _), own in clips.groupby(["recording", "montage"])["new"]
    ]
    for_files = "Leave it out, or use baseline=none."
    amounts += [
        (each.source.file, sum(b - a for a, b in each.stretches), len(each.starts), for_files)
        for each in data.recordings
    ]
    short = [amount[0].rpartition("/")[2] for amount in amounts if not baseline.check(*amount)]
    return [f"{counted(len(short), 'recording')} with {SHORT}: {some(short, 3)}."] * bool(short)
