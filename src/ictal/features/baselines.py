"""Baselines, which estimate a recording's own usual level of each feature without using labels.

`extractor` subtracts that level from the features. `Baseline` uses the EEG on both sides of a span.
`PastBaseline` and `AdaptiveBaseline` use only earlier EEG, so they are called live baselines.
"""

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
    """A low percentile of each measure in the surrounding minutes (`baseline=recording`).

    The baseline is subtracted from the measure, so that differences between patients and amplifiers
    cancel. A measure that grows with the gain, such as a power, is first replaced by its logarithm.
    This baseline uses later EEG too, so it cannot run live. A recording needs at least 10 s of EEG
    and 5 spans.

    Parameters
    ----------
    percentile : float, default 10
        The percentile that counts as the usual level, from 1 to 99. With 10, a seizure can fill
        nearly 90 % of the window before it becomes the baseline.
    window : float, default 900
        The length of the time around each span, in seconds. It must be at least 30.

    Notes
    -----
    For a measure x at the time t::

        feature(t) = x(t) - percentile of x from t - window / 2 to t + window / 2

    Near the ends of a recording, the window is shifted to stay inside it. The percentile is
    computed about ten times per window length, and is interpolated in between. Flat and unusable
    spans are left out. Clips share one baseline if they have the same recording and channels.

    Examples
    --------
    A minute of raised values does not move the baseline:

    >>> import numpy as np
    >>> from ictal.features import Baseline
    >>> levels = np.ones((600, 1))  # one measure, once per second
    >>> levels[300:360] = 5
    >>> usual = Baseline(percentile=10, window=300).follower(hop=1)(levels)
    >>> (levels - usual)[[100, 330], 0].tolist()
    [0.0, 4.0]
    """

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
        """Raise if there is too little EEG. Otherwise return whether it is the advised amount."""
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
        """The settings as a model stores them, which `from_stored` reads."""
        return vars(self) | dict.fromkeys(self._stored_flags, True)

    def delay(self, slide: SlidingWindow, preprocess: Preprocess, sfreq: float) -> float | None:
        """Return the seconds of later EEG that a live score needs, or None if it is not live."""
        return None

    def overall(self, levels: np.ndarray) -> np.ndarray:
        """Return one baseline for all spans (the first axis), ignoring NaN."""
        return quantile(levels, [self.percentile / 100], axis=0)[0]

    def following(self, levels: np.ndarray, hop: float) -> np.ndarray:
        """Return the baseline at each of a recording's spans, which start `hop` seconds apart."""
        count, width = len(levels), max(round(self.window / hop), _FEWEST_SPANS)
        if count <= width:
            return np.broadcast_to(self.overall(levels), levels.shape)
        steps = math.ceil((count - width) / width * _STEPS_PER_WINDOW)
        firsts = np.linspace(0, count - width, steps + 1).round().astype(int)
        usual = np.array([self.overall(levels[first : first + width]) for first in firsts])
        position = np.interp(np.arange(count), firsts + (width - 1) / 2, np.arange(steps + 1))
        before = np.minimum(position.astype(int), steps - 1)
        share = (position - before).astype(levels.dtype).reshape(-1, *[1] * (levels.ndim - 1))
        # A window without usable EEG has no baseline, so that of its neighbour is used.
        earlier, later = usual[before], usual[before + 1]
        return np.where(np.isnan(earlier), later, earlier + np.nan_to_num(later - earlier) * share)

    def follower(self, hop: float) -> Callable[[np.ndarray], np.ndarray]:
        """Return a function that maps the levels of a recording's spans to their baselines.

        It needs all the spans at once, unless the baseline `is_live`. It then takes them in
        consecutive batches.
        """
        return lambda levels: self.following(levels, hop)


def least_seconds(span: float, hop: float) -> float:
    """Return the length in seconds of the shortest recording for which `Baseline` works."""
    return max(_LEAST_SECONDS, span + (_FEWEST_SPANS - 1) * hop)


# In seconds: the time between updates, the EEG needed for a first baseline, and the age at which
# EEG enters the baseline. That lag keeps the slow onset of a seizure out of its own baseline.
_STEP, _LEAST, _LAG = 10, 20, 30


@dataclass(frozen=True)
class PastBaseline(Baseline):
    """A high percentile of each measure in the preceding minutes (`baseline=past`).

    It is subtracted as `Baseline` is, but uses only earlier EEG, so it can run live. Because the
    percentile is high, activity that has filled a fifth of the window counts as usual, whether it
    is sleep, bursts or chewing. It needs whole recordings, and is not available during their first
    20 s.

    Parameters
    ----------
    percentile : float, default 80
        The percentile that counts as the usual level, from 1 to 99.
    window : float, default 900
        The length of the past that is used, in seconds. It must be at least 30.

    Notes
    -----
    For a measure x at the time t, updated every 10 s::

        feature(t) = x(t) - percentile of x from t - 30 s - window to t - 30 s

    The first 20 s of a recording are used at once, without the lag of 30 s. To keep a seizure out
    of its own baseline, a step of 10 s is left out if most of its values exceed Tukey's fence for
    outliers, Q3 + 1.5 (Q3 - Q1), where Q1 and Q3 are the quartiles of the window.

    Examples
    --------
    There is no baseline at first, and a rise that lasts two minutes does not enter it:

    >>> import numpy as np
    >>> from ictal.features import PastBaseline
    >>> levels = np.ones((300, 1))  # one measure, once per second
    >>> levels[180:] = 5
    >>> PastBaseline().follower(hop=1)(levels)[[0, 100, 299], 0].tolist()
    [nan, 1.0, 1.0]
    """

    percentile: float = 80

    is_live: ClassVar[bool] = True
    _stored_flags: ClassVar[tuple[str, ...]] = ("past",)
    short: ClassVar[str] = (
        f"under {2 * _LEAST} s of EEG, of which the first {_LEAST} s are needed for the baseline"
    )

    def check(self, name: str, seconds: float, spans: int, fix: str) -> bool:
        return seconds >= 2 * _LEAST

    def delay(self, slide: SlidingWindow, preprocess: Preprocess, sfreq: float) -> float:
        # A second's score is interpolated between two spans, and signal quality is assessed in
        # whole seconds.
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
    """A `PastBaseline` that also follows a fall in gain (`baseline=adaptive`).

    It recovers as well from a recording that starts with large artefacts, or before the electrodes
    are connected. It works only with `LastingPower`, `RisingRhythm` and `SpectralChange`.

    Parameters
    ----------
    percentile : float, default 80
        The percentile that counts as the usual level, from 1 to 99.
    window : float, default 900
        The length of the past that is used, in seconds. It must be at least 30.

    Notes
    -----
    The method is ictal's own. It adds three rules for each channel's log amplitudes:

    1. If, in every band, the upper quartile of the last 30 s is more than 0.1 (about 10 %) below
       the lower quartile of the past, the past is shifted to the median of those 30 s. In the first
       five minutes, a fall to less than half in one band is enough.
    2. If the earlier level returns within `window` seconds, the shift is undone.
    3. If the baseline has stayed below 2 µV from the start and the amplitude then exceeds three
       times the baseline, the channel counts as newly connected, and its baseline starts again.

    Examples
    --------
    A minute after the log amplitudes have fallen from 3 to 2, the baseline has followed:

    >>> import numpy as np
    >>> from ictal.features import AdaptiveBaseline
    >>> levels = np.full((400, 1, 3), 3.0)  # (seconds, channels, bands)
    >>> levels[300:] = 2
    >>> AdaptiveBaseline().follower(hop=1)(levels)[[299, 360], 0, 0].tolist()
    [3.0, 2.0]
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
    """Rebuild a baseline from the settings in a model's description."""
    settings = dict(stored)
    past, adaptive = settings.pop("past", False), settings.pop("adaptive", False)
    return (AdaptiveBaseline if adaptive else PastBaseline if past else Baseline)(**settings)


def check_amounts(baseline: Baseline, data: Data) -> list[str]:
    """Raise if a recording is too short for the baseline. Return a warning about short ones."""
    if baseline.is_live and len(data.clips):
        raise IctalError(
            "A live baseline is estimated from the earlier EEG of a whole recording, and clips "
            "have no past. Use dataset.task=continuous, or baseline=recording."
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
