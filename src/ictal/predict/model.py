"""Classifying new recordings along the path that training took."""

import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ictal.data import Preprocess, Recording, available_channels, from_raw
from ictal.data.signal.channels import ANY_CHANNEL
from ictal.data.signal.reading import read_excerpt
from ictal.data.signal.units import doubt_about_unit
from ictal.errors import IctalError
from ictal.features import Feature
from ictal.features.protocol import checked_compute
from ictal.predict.pipeline import Pipeline

log = logging.getLogger(__name__)

_BATCH_VALUES = 2**19
_ROUNDING_SECONDS = 1e-3


@dataclass(frozen=True)
class Model:
    """Get one from `ictal.load_model`. Only `predict` and `features` are public."""

    description: dict[str, Any]
    preprocess: Preprocess
    feature: Feature
    pipeline: Pipeline

    def predict(
        self,
        raw: Any,
        *,
        start: float | None = None,
        stop: float | None = None,
        channel: str | None = None,
    ) -> pd.DataFrame:
        """A row per span of an MNE `Raw`: `start`, `stop`, `predicted` and a score per class."""
        return pd.concat(self.stream(from_raw(raw), start, stop, channel), ignore_index=True)

    def features(
        self,
        raw: Any,
        *,
        start: float | None = None,
        stop: float | None = None,
        channel: str | None = None,
    ) -> pd.DataFrame:
        """The features behind `predict`, row for row."""
        batches = self._extract(from_raw(raw), start, stop, channel)
        values = np.concatenate([values for _, values in batches])
        return pd.DataFrame(values, columns=self.description["feature_names"])

    def stream(
        self, recording: Recording, start: float | None, stop: float | None, channel: str | None
    ) -> Iterator[pd.DataFrame]:
        """Predictions in batches of bounded size."""
        classes = self.pipeline.classes
        for spans, values in self._extract(recording, start, stop, channel):
            scores = self.pipeline.scores(values)
            by_class = dict(zip(classes, scores.T, strict=True))
            yield spans.assign(predicted=classes[scores.argmax(1)]).join(
                pd.DataFrame({f"score_{label}": column for label, column in by_class.items()})
            )

    def _extract(
        self, recording: Recording, start: float | None, stop: float | None, channel: str | None
    ) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
        trained_on, sfreq = self.description["channels"], self.description["sfreq"]
        picks = self._picks(recording, channel)
        self._warn_of_low_rate(recording)
        todo = (
            (*span, pick) for span in self._spans(recording, start, stop) for pick in picks or [""]
        )
        size = max(1, int(_BATCH_VALUES / (self.description["span"] * sfreq * len(trained_on))))
        doubt = None
        while batch := list(itertools.islice(todo, size)):
            signals, units, amplitudes = [], set(), []
            for begin, end, pick in batch:
                wanted = [pick] if pick else trained_on
                excerpt = read_excerpt(recording, wanted, begin, end, self.preprocess)
                signals.append(excerpt.preprocessed(self.preprocess))
                units |= excerpt.units
                amplitudes += excerpt.amplitudes
            if not doubt and (doubt := doubt_about_unit(units, amplitudes)):
                log.warning("%s: %s. Check its unit (--unit).", recording.name, doubt)
            values = [
                checked_compute(self.feature, np.stack(list(alike)), trained_on, sfreq)
                for _, alike in itertools.groupby(signals, key=np.shape)
            ]
            spans = pd.DataFrame(batch, columns=["start", "stop", "channel"])
            spans = spans.round({"start": 6, "stop": 6})
            if not (channel or self.description["channel_choices"]):
                spans = spans.drop(columns="channel")
            yield spans, np.concatenate(values)

    def _picks(self, recording: Recording, channel: str | None) -> Sequence[str]:
        """The channels to classify one by one, where the model takes a single channel."""
        choices = self.description["channel_choices"]
        if self.description["channels"] != [ANY_CHANNEL]:
            if channel is not None:
                raise IctalError("The model knows its channels by name. Leave out --channel.")
            return []
        if channel is not None:
            return [channel]
        if present := available_channels(recording, choices, self.preprocess.reference):
            return present
        if len(recording.eeg_names) > 1:
            raise IctalError(
                f"{recording.name} has {len(recording.eeg_names)} EEG channels and the model takes "
                f"one. Choose it, as in --channel {recording.eeg_names[0]}."
            )
        return recording.eeg_names

    def _spans(
        self, recording: Recording, start: float | None, stop: float | None
    ) -> Iterator[tuple[float, float]]:
        length, shortest = self.description["span"], self.description["shortest_span"]
        begin = 0.0 if start is None else float(start)
        end = recording.duration if stop is None else float(stop)
        if not 0 <= begin < end <= recording.duration + _ROUNDING_SECONDS:
            raise IctalError(
                f"{recording.name} lasts {recording.duration:g} s, so it has no span from "
                f"{begin:g} to {end:g} s. Correct start and stop."
            )
        if end - begin < shortest - _ROUNDING_SECONDS:
            raise IctalError(
                f"{recording.name}: {end - begin:g} s is too short. The model needs at least "
                f"{shortest:g} s, as in training."
            )
        if self.description["spans_vary"] and (stop is not None or end - begin < length):
            yield begin, end
            return
        covered = 0.0
        for stretch in recording.stretches:
            first, last = max(begin, stretch.start), min(end, stretch.stop)
            for index in range(math.floor((last - first + _ROUNDING_SECONDS) / length)):
                covered += length
                yield first + index * length, first + (index + 1) * length
        if not covered:
            raise IctalError(f"{recording.name} has no {length:g} s without a gap, as are needed.")
        if (rest := end - begin - covered) > _ROUNDING_SECONDS:
            log.warning(
                "%s: a remainder of %.4g s is not classified, as spans last %.4g s.",
                *(recording.name, rest, length),
            )

    def _warn_of_low_rate(self, recording: Recording) -> None:
        rate = max((recording.channels[index].sfreq for index in recording.eeg), default=math.inf)
        needed = min(self.description["sfreq"], self.description["lowest_source_sfreq"])
        if rate < 0.95 * needed:
            log.warning(
                "%s runs at %g Hz, so it lacks the upper frequencies of the training data (%g Hz).",
                *(recording.name, rate, needed),
            )
