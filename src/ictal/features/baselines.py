"""Baselines: a recording's own usual level of each measure, found without labels."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ictal.base.errors import IctalError, counted, some
from ictal.base.settings import is_number, require, require_positive
from ictal.data import Data, Preprocess
from ictal.data.samples.whole_recordings import LONGEST_WAIT, SlidingWindow
from ictal.features.band_power import LastingPower, RisingRhythm
from ictal.features.base import Feature
from ictal.features.frames import quantile

if TYPE_CHECKING:
    from ictal.features.moving_percentiles import Window

_FEWEST_SPANS = 5
_LEAST_SECONDS, _ADVISED_SECONDS = 10, 30
_STEPS_PER_WINDOW = 10


@dataclass(frozen=True)
class Baseline:
    """A low percentile of each measure, over the `window` seconds around a span."""

    percentile: float = 10
    window: float = 900

    is_live: ClassVar[bool] = False
    _stored_flags: ClassVar[tuple[str, ...]] = ()
    short: ClassVar[str] = (
        f"under {_ADVISED_SECONDS} s of EEG for a baseline, so a seizure that fills it is missed"
    )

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

    def check_feature(self, feature: Feature) -> None:
        """Raises if this baseline does not work with the feature."""

    @property
    def stored(self) -> dict[str, Any]:
        """What a model keeps of it, for `from_stored`."""
        return vars(self) | dict.fromkeys(self._stored_flags, True)

    def delay(self, slide: SlidingWindow, preprocess: Preprocess, sfreq: float) -> float | None:
        """The seconds of later EEG that a second's score needs, if it can be given live."""
        return None

    def overall(self, levels: np.ndarray) -> np.ndarray:
        """Of (spans, ...) in any order. NaN, for a flat or faulty span, does not count."""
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
        # A window without sound EEG has no level, so its neighbour's holds.
        earlier, later = usual[before], usual[before + 1]
        return np.where(np.isnan(earlier), later, earlier + np.nan_to_num(later - earlier) * share)

    def follower(self, hop: float) -> Callable[[np.ndarray], np.ndarray]:
        """Takes the levels of a recording's spans: all at once or, if `is_live`, in batches."""
        return lambda levels: self.following(levels, hop)


def least_seconds(span: float, hop: float) -> float:
    """Of a whole recording that has a baseline."""
    return max(_LEAST_SECONDS, span + (_FEWEST_SPANS - 1) * hop)


# In seconds. The lag keeps the slow start of a seizure out of its own baseline.
_STEP, _LEAST, _LAG = 10, 20, 30


@dataclass(frozen=True)
class PastBaseline(Baseline):
    """A high percentile of each measure, over the `window` seconds that ended half a minute ago.

    What has filled a fifth of that time is nothing new, be it sleep, bursts or chewing. A lasting
    rise far above it stays out, so that a seizure does not become its own baseline.
    """

    percentile: float = 80

    is_live: ClassVar[bool] = True
    _stored_flags: ClassVar[tuple[str, ...]] = ("past",)
    short: ClassVar[str] = f"under {2 * _LEAST} s of EEG, of which {_LEAST} s go to the baseline"

    def check(self, name: str, seconds: float, spans: int, fix: str) -> bool:
        return seconds >= 2 * _LEAST

    def delay(self, slide: SlidingWindow, preprocess: Preprocess, sfreq: float) -> float:
        # A second is scored between two spans, and signal quality goes by whole seconds.
        seconds = 1 + slide.hop + slide.duration / 2 + preprocess.margin(sfreq, sfreq) / sfreq
        if seconds > LONGEST_WAIT:
            raise IctalError(
                f"A live score looks at most {LONGEST_WAIT} s ahead, and these spans and filters "
                f"need {seconds:.3g} s. Shorten dataset.duration or dataset.hop, or raise "
                "preprocess.highpass."
            )
        return seconds

    def follower(self, hop: float) -> Callable[[np.ndarray], np.ndarray]:
        from ictal.features.moving_percentiles import MovingPercentiles

        return MovingPercentiles(self._in_steps(hop))

    def _in_steps(self, hop: float) -> "Window":
        from ictal.features.moving_percentiles import Window

        size = max(1, round(_STEP / hop))
        least, lag = (max(1, round(each / (size * hop))) for each in (_LEAST, _LAG))
        length = max(round(self.window / (size * hop)), least) + lag
        return Window(size, least, lag, length, self.percentile / 100)


@dataclass(frozen=True)
class AdaptiveBaseline(PastBaseline):
    """A `PastBaseline` that follows a change of gain, and recovers from a loud or a dead start.

    If a channel has lain below its past in every band for 30 s, that past is moved down to it. It
    is moved back if the earlier level returns. A past too faint to be EEG is dropped as soon as
    the signal grows to three times its size.

    Parameters
    ----------
    percentile : float
        The percentile of the past that counts as its usual level, from 1 to 99.
    window : float
        The seconds of the past that it remembers.

    Examples
    --------
    >>> AdaptiveBaseline(percentile=80, window=900).is_live
    True
    """

    _stored_flags: ClassVar[tuple[str, ...]] = ("past", "adaptive")

    def check_feature(self, feature: Feature) -> None:
        if not isinstance(feature, LastingPower | RisingRhythm):
            raise IctalError(
                "baseline=adaptive compares the band amplitudes of each channel, which only "
                "feature=spectral_change, rising_rhythm and lasting_power give. Use one of them, "
                "or baseline=past."
            )

    def follower(self, hop: float) -> Callable[[np.ndarray], np.ndarray]:
        from ictal.features.moving_percentiles import AdaptivePercentiles

        return AdaptivePercentiles(self._in_steps(hop))


def from_stored(stored: dict[str, Any]) -> Baseline:
    """The baseline that a model's description holds."""
    settings = dict(stored)
    past, adaptive = settings.pop("past", False), settings.pop("adaptive", False)
    return (AdaptiveBaseline if adaptive else PastBaseline if past else Baseline)(**settings)


def check_amounts(baseline: Baseline, data: Data) -> list[str]:
    """Raises if a recording has too little EEG, and notes those that have little."""
    if baseline.is_live and len(data.clips):
        raise IctalError(
            "A live baseline follows whole recordings, and clips have no past. Use "
            "dataset.task=continuous, or baseline=recording."
        )
    for each in data.recordings[:1]:
        baseline.delay(each.slide, data.preprocess, data.sfreq)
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
    return [f"{counted(len(short), 'recording')} with {baseline.short}: {some(short, 3)}."] * bool(
        short
    )
