"""A usual level that is known as the EEG comes in."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ictal.data import Preprocess
from ictal.data.samples.sliding import LONGEST_WAIT, Slide
from ictal.errors import IctalError
from ictal.features.arithmetic.frames import quantile
from ictal.features.baselines.recording import Baseline

# In seconds. The lag keeps the slow start of a seizure out of its own baseline.
_STEP, _LEAST, _LAG = 10, 20, 30
_FENCE = 1.5  # interquartile ranges above the upper quartile: Tukey's mark of an outlier


@dataclass(frozen=True)
class PastBaseline(Baseline):
    """A high percentile of each measure, over the `window` seconds that ended half a minute ago.

    What has filled a fifth of that time is nothing new, be it sleep, bursts or chewing. A lasting
    rise far above it stays out, so that a seizure does not become its own baseline.
    """

    percentile: float = 80

    is_live: ClassVar[bool] = True
    short: ClassVar[str] = f"under {2 * _LEAST} s of EEG, of which {_LEAST} s go to the baseline"

    def check(self, name: str, seconds: float, spans: int, fix: str) -> bool:
        return seconds >= 2 * _LEAST

    def delay(self, slide: Slide, preprocess: Preprocess, sfreq: float) -> float:
        # A second is scored between two spans, and signal quality goes by whole seconds.
        seconds = 1 + slide.hop + slide.duration / 2 + preprocess.margin(sfreq, sfreq) / sfreq
        if seconds > LONGEST_WAIT:
            raise IctalError(
                f"baseline=past looks at most {LONGEST_WAIT} s ahead, and these spans and filters "
                f"need {seconds:.3g} s. Shorten dataset.duration or dataset.hop, or raise "
                "preprocess.highpass."
            )
        return seconds

    def follower(self, hop: float) -> Callable[[np.ndarray], np.ndarray]:
        return _Follower(self, hop)


class _Follower:
    """Renews the level after each step of spans. It is NaN until there is enough sound EEG."""

    def __init__(self, baseline: PastBaseline, hop: float) -> None:
        self._size = max(1, round(_STEP / hop))
        seconds = self._size * hop
        self._least, self._lag = (max(1, round(each / seconds)) for each in (_LEAST, _LAG))
        self._shares = [baseline.percentile / 100, 0.25, 0.75]
        length = max(round(baseline.window / seconds), self._least) + self._lag
        self._steps: deque[np.ndarray] = deque(maxlen=length)
        self._pending: list[np.ndarray] = []
        self._usual = self._fence = np.array(np.nan)

    def __call__(self, levels: np.ndarray) -> np.ndarray:
        usual = np.empty_like(levels)
        ends = range(self._size - len(self._pending), len(levels), self._size)
        for own, out in zip(np.split(levels, ends), np.split(usual, ends), strict=True):
            out[:] = self._usual
            self._pending.extend(own)
            if len(self._pending) == self._size:
                self._renew(np.stack(self._pending, axis=-1))
                self._pending.clear()
        return usual

    def _renew(self, step: np.ndarray) -> None:
        step[2 * (step > self._fence[..., None]).sum(-1) > self._size] = np.nan
        self._steps.append(step)
        steps = list(self._steps)
        past = np.concatenate(steps[: max(len(steps) - self._lag, self._least)], axis=-1)
        known = np.count_nonzero(past == past, axis=-1) >= 0.75 * self._least * self._size
        self._usual, lower, upper = np.where(known, quantile(past, self._shares, -1), np.nan)
        self._fence = upper + _FENCE * (upper - lower)
