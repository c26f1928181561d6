"""A usual level that is known as the EEG comes in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ictal.data import Preprocess
from ictal.data.samples.sliding import LONGEST_WAIT, Slide
from ictal.errors import IctalError
from ictal.features.baselines.recording import Baseline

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
        from ictal.features.baselines.following import Follower, Window

        size = max(1, round(_STEP / hop))
        least, lag = (max(1, round(each / (size * hop))) for each in (_LEAST, _LAG))
        length = max(round(self.window / (size * hop)), least) + lag
        return Follower(Window(size, least, lag, length, self.percentile / 100))
