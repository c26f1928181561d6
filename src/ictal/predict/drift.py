"""Warns when a recording is unlike a model's training data, or is partly unusable.

`Model` makes a `DriftCheck` for each recording that it scores.
"""

import logging
import math
from typing import Any

import numpy as np

from ictal.base.errors import some
from ictal.data import Recording
from ictal.data.quality import Intervals, unusable_in_words
from ictal.data.signal.reading import Excerpt
from ictal.data.signal.units import doubt_about_unit
from ictal.features.base import Feature, as_table, highest_frequency
from ictal.learn.plain.linear import Standardise
from ictal.predict.pipeline import Pipeline

log = logging.getLogger(__name__)

# A span is unusual if one feature is this many standard deviations outside its training range.
_FAR = 3
# It is also unusual if many features are outside that range at once: this share more than chance
# explains, and at least this number.
_MANY, _FEWEST = 0.03, 3
_WORRYING_SHARE = 0.25  # of the spans, or of the time, above which a warning is given
_ROUNDING = 1e-3
# These warnings are repeated for every file, so that the user knows which results to distrust.
_FOR_EVERY_FILE = {"always": True}


def extent_of(values: np.ndarray) -> dict[str, Any]:
    """Return the range and standard deviation of each training feature, to store in the model."""
    values = as_table(values)
    spread = np.where(np.ptp(values, axis=0) > 0, values.std(0), 1.0)
    ends = {"low": values.min(0), "high": values.max(0), "spread": spread}
    return {"samples": len(values), **{key: own.tolist() for key, own in ends.items()}}


def _extent_by_scaler(pipeline: Pipeline) -> dict[str, Any] | None:
    """Estimate the training range from the scaler, for format 1, which did not store it."""
    scaler = pipeline.steps.get("scale")
    if not isinstance(scaler, Standardise):
        return None
    low, high = (scaler.mean + side * _FAR * scaler.scale for side in (-1, 1))
    return {"samples": math.inf, "low": low, "high": high, "spread": scaler.scale}


class DriftCheck:
    """Compares one recording with the training data, batch by batch, and logs warnings."""

    def __init__(
        self,
        recording: Recording,
        description: dict[str, Any],
        feature: Feature,
        pipeline: Pipeline,
    ) -> None:
        self._name, self._feature_names = recording.name, description["feature_names"]
        self._extent = description.get("feature_extent") or _extent_by_scaler(pipeline)
        self._warned_of_unit = False
        self._spans = self._far_spans = self._times = self._flat_times = 0
        self._far_by_feature = np.zeros(len(self._feature_names), int)
        rate = max((recording.channels[index].sfreq for index in recording.eeg), default=math.inf)
        trained = min(description["sfreq"], description["lowest_source_sfreq"])
        if rate < 0.95 * (needed := min(trained, 2 * highest_frequency(feature))):
            log.warning(
                "%s is sampled at %g Hz, so it lacks the upper frequencies that the model was "
                "trained on. These need a sampling rate of %g Hz.",
                *(recording.name, rate, needed),
            )

    def see_signals(self, excerpts: list[Excerpt]) -> None:
        """Count flat time, and warn once if the amplitudes suggest a wrong unit."""
        self._times += sum(excerpt.n_times for excerpt in excerpts)
        self._flat_times += sum(excerpt.n_times for excerpt in excerpts if excerpt.flat.all())
        if self._warned_of_unit:
            return
        units = {unit for excerpt in excerpts for unit in excerpt.units}
        if doubt := doubt_about_unit(units, [a for each in excerpts for a in each.amplitudes]):
            log.warning("%s: %s. Check its unit (--unit).", self._name, doubt)
            self._warned_of_unit = True

    def see_features(self, values: np.ndarray) -> None:
        """Count the spans whose features are far outside the range of the training data."""
        if not (extent := self._extent):
            return
        values = as_table(values)
        low, high, spread = (np.array(extent[key]) for key in ("low", "high", "spread"))
        excess = np.maximum(low - values, values - high) / spread
        outside = excess > _ROUNDING
        # A new value from the same distribution falls outside the range of n training values with
        # probability 2 / (n + 1), or 2 % for n = 99. Three times that share is allowed for chance.
        many = (_MANY + 3 * 2 / (extent["samples"] + 1)) * values.shape[1]
        far = (excess > _FAR).any(1) | (outside.sum(1) >= max(many, _FEWEST))
        self._spans += len(far)
        self._far_spans += int(far.sum())
        self._far_by_feature += outside[far].sum(0)

    def conclude(self, unusable: Intervals) -> None:
        """Give the warnings that concern the whole recording, once all of it has been seen."""
        if unusable:
            where = some((f"{start:.0f} to {stop:.0f} s" for start, stop in unusable), 3)
            words = unusable_in_words(sum(stop - start for start, stop in unusable))
            log.warning("%s: %s: %s.", self._name, words, where, extra=_FOR_EVERY_FILE)
        if self._flat_times > _WORRYING_SHARE * self._times:
            log.warning(
                "%s: every channel is flat for %.0f %% of its time, where a seizure cannot be "
                "detected. Check the electrodes and the export.",
                *(self._name, 100 * self._flat_times / self._times),
                extra=_FOR_EVERY_FILE,
            )
        if self._far_spans > _WORRYING_SHARE * self._spans:
            worst = np.argsort(-self._far_by_feature)[: np.count_nonzero(self._far_by_feature)]
            log.warning(
                "%s: in %.0f %% of its spans, features lie far outside the training data's (%s). "
                "Do not trust the result; check the unit, the channels and the signal.",
                self._name,
                100 * self._far_spans / self._spans,
                some((self._feature_names[column] for column in worst), 3),
                extra=_FOR_EVERY_FILE,
            )
