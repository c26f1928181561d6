"""Warnings that a recording is unlike what the model was trained on."""

import logging
import math
from typing import Any

import numpy as np

from ictal.data import Recording
from ictal.data.messages import some
from ictal.data.signal.reading import Excerpt
from ictal.data.signal.units import doubt_about_unit
from ictal.features.protocol import Feature, highest_frequency
from ictal.predict.pipeline import Pipeline

log = logging.getLogger(__name__)

_FAR = 6  # standard deviations of the training data
_WORRYING_SHARE = 0.25  # of the spans


class Doubts:
    """Watches one recording go by, in batches."""

    def __init__(
        self,
        recording: Recording,
        description: dict[str, Any],
        feature: Feature,
        pipeline: Pipeline,
    ) -> None:
        self._name, self._feature_names = recording.name, description["feature_names"]
        self._scale = pipeline.steps.get("scale")
        self._unit_doubted = False
        self._spans = self._far_spans = 0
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
        if self._unit_doubted:
            return
        units = {unit for excerpt in excerpts for unit in excerpt.units}
        if doubt := doubt_about_unit(units, [a for each in excerpts for a in each.amplitudes]):
            log.warning("%s: %s. Check its unit (--unit).", self._name, doubt)
            self._unit_doubted = True

    def see_features(self, values: np.ndarray) -> None:
        if self._scale is not None:
            far = np.abs(self._scale(values)) > _FAR
            self._spans += len(far)
            self._far_spans += int(far.any(1).sum())
            self._far_by_feature += far.sum(0)

    def conclude(self) -> None:
        if self._far_spans > _WORRYING_SHARE * self._spans:
            worst = np.argsort(-self._far_by_feature)[: np.count_nonzero(self._far_by_feature)]
            log.warning(
                "%s: in %.0f %% of its spans, features lie far outside the training data's (%s). "
                "Do not trust the result; check the unit, the channels and the signal.",
                self._name,
                100 * self._far_spans / self._spans,
                some((self._feature_names[column] for column in worst), 3),
            )
