"""Warnings that a recording is unlike what the model was trained on."""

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

_FAR = 3  # standard deviations past the range of the training data
_MANY, _FEWEST = 0.03, 3  # features past that range at once: a share beyond chance, and a count
_WORRYING_SHARE = 0.25  # of the spans
_ROUNDING = 1e-3
_FOR_EVERY_FILE = {"always": True}  # or nobody could tell which results of a batch to distrust


def extent_of(values: np.ndarray) -> dict[str, Any]:
    """What a model keeps of its training features, to know them from others."""
    values = as_table(values)
    spread = np.where(np.ptp(values, axis=0) > 0, values.std(0), 1.0)
    ends = {"low": values.min(0), "high": values.max(0), "spread": spread}
    return {"samples": len(values), **{key: own.tolist() for key, own in ends.items()}}


def _extent_by_scaler(pipeline: Pipeline) -> dict[str, Any] | None:
    """For a model of format 1, which kept no range."""
    scaler = pipeline.steps.get("scale")
    if not isinstance(scaler, Standardise):
        return None
    low, high = (scaler.mean + side * _FAR * scaler.scale for side in (-1, 1))
    return {"samples": math.inf, "low": low, "high": high, "spread": scaler.scale}


class DriftCheck:
    """Watches one recording go by, in batches."""

    def __init__(
        self,
        recording: Recording,
        description: dict[str, Any],
        feature: Feature,
        pipeline: Pipeline,
    ) -> None:
        self._name, self._feature_names = recording.name, description["feature_names"]
        self._extent = description.get("feature_extent") or _extent_by_scaler(pipeline)
        self._unit_doubted = False
        self._spans = self._far_spans = self._times = self._flat_times = 0
        self._far_by_feature = np.zeros(len(self._feature_names), int)
        rate = max((recording.channels[index].sfreq for index in recording.eeg), default=math.inf)
        trained = min(description["sfreq"], description["lowest_source_sfreq"])
        if rate < 0.95 * (needed := min(trained, 2 * highest_frequency(feature))):
            log.warning(
                "%s runs at %g Hz, so it lacks the upper frequencies that the model learnt from, "
                "which need %g Hz.",
                *(recording.name, rate, needed),
            )

    def see_signals(self, excerpts: list[Excerpt]) -> None:
        self._times += sum(excerpt.n_times for excerpt in excerpts)
        self._flat_times += sum(excerpt.n_times for excerpt in excerpts if excerpt.flat.all())
        if self._unit_doubted:
            return
        units = {unit for excerpt in excerpts for unit in excerpt.units}
        if doubt := doubt_about_unit(units, [a for each in excerpts for a in each.amplitudes]):
            log.warning("%s: %s. Check its unit (--unit).", self._name, doubt)
            self._unit_doubted = True

    def see_features(self, values: np.ndarray) -> None:
        if not (extent := self._extent):
            return
        values = as_table(values)
        low, high, spread = (np.array(extent[key]) for key in ("low", "high", "spread"))
        excess = np.maximum(low - values, values - high) / spread
        outside = excess > _ROUNDING
        # A new sample of the same kind passes the range of n others with a chance of 2 / (n + 1).
        many = (_MANY + 3 * 2 / (extent["samples"] + 1)) * values.shape[1]
        far = (excess > _FAR).any(1) | (outside.sum(1) >= max(many, _FEWEST))
        self._spans += len(far)
        self._far_spans += int(far.sum())
        self._far_by_feature += outside[far].sum(0)

    def conclude(self, unusable: Intervals) -> None:
        if unusable:
            where = some((f"{start:.0f} to {stop:.0f} s" for start, stop in unusable), 3)
            words = unusable_in_words(sum(stop - start for start, stop in unusable))
            log.warning("%s: %s: %s.", self._name, words, where, extra=_FOR_EVERY_FILE)
        if self._flat_times > _WORRYING_SHARE * self._times:
            log.warning(
                "%s: every channel is flat for %.0f %% of its time, where a seizure would not "
                "show. Check the electrodes and the export.",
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
