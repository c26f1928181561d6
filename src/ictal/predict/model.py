"""Classifying new recordings, and finding their seizures, along the path that training took."""

import itertools
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ictal.base.errors import IctalError, blaming, some
from ictal.data import Preprocess, Recording, available_channels, from_raw
from ictal.data.quality import BadSegmentFinder
from ictal.data.samples.naming import positive_class
from ictal.data.samples.whole_recordings import SlidingWindow
from ictal.data.signal.channels import ANY_CHANNEL, is_scalp
from ictal.data.signal.gaps import about_gaps, use_channels
from ictal.data.signal.montage import channels_offered
from ictal.data.signal.reading import read_excerpt
from ictal.data.signal.recording import NEVER_RECORDED
from ictal.features import Baseline, Feature, PastBaseline, pools_channels
from ictal.features.base import require_table
from ictal.features.extractor import FeatureExtractor, Measures, joined
from ictal.learn.alarms import Alarm, ScoreTimeCourse, from_zero_to_one
from ictal.predict.detections import Detections
from ictal.predict.drift import DriftCheck
from ictal.predict.epochs import is_epochs, predict_epochs
from ictal.predict.pipeline import Pipeline

log = logging.getLogger(__name__)


_ROUNDING_SECONDS = 1e-3


def tiles(
    description: dict[str, Any], recording: Recording, start: float | None, stop: float | None
) -> Iterator[tuple[float, float]]:
    """Spans end to end, as long as those of training."""
    length, shortest = description["span"], description["shortest_span"]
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
    if description["spans_vary"] and (stop is not None or end - begin < length):
        yield begin, end
        return
    covered = recorded = 0.0
    for stretch in recording.stretches:
        first, last = max(begin, stretch.start), min(end, stretch.stop)
        recorded += max(last - first, 0.0)
        for index in range(math.floor((last - first + _ROUNDING_SECONDS) / length)):
            covered += length
            yield first + index * length, first + (index + 1) * length
    if not covered:
        raise IctalError(
            f"{recording.name} has no {length:g} s without a gap from {begin:g} to {end:g} s, as "
            "the model needs."
        )
    if (rest := recorded - covered) > _ROUNDING_SECONDS:
        log.warning(
            "%s: a remainder of %.4g s is not classified, as spans last %.4g s.",
            *(recording.name, rest, length),
        )


def with_gaps(
    montages: list[Sequence[str]], recording: Recording, reference: str | None, pooled: bool
) -> list[Sequence[str]]:
    """Settles the recording's `stretches`, and returns the montages that are left to read."""
    pooled = pooled and len(montages) == 1
    with blaming(recording.name):
        wanted = [name for montage in montages for name in montage]
        channels = use_channels(recording, wanted, reference, pooled)
    if gaps := about_gaps(recording):
        message = f"%s: some time was {NEVER_RECORDED}: %s."
        log.warning(message, recording.name, gaps, extra={"always": True})
    return [channels] if pooled else montages


def montages_for(
    description: dict[str, Any], feature: Feature, recording: Recording, channel: str | None
) -> list[Sequence[str]]:
    """The channels to read: one set, or for a single-channel model perhaps several.

    The recording's channels first get the new names that those of training got.
    """
    _rename(recording, description.get("rename") or {})
    chosen = _choose(description, feature, recording, channel)
    reference = description["preprocess"]["reference"]
    return with_gaps(chosen, recording, reference, pools_channels(feature))


def _choose(
    description: dict[str, Any], feature: Feature, recording: Recording, channel: str | None
) -> list[Sequence[str]]:
    trained_on, reference = description["channels"], description["preprocess"]["reference"]
    if trained_on != [ANY_CHANNEL]:
        if channel is not None:
            raise IctalError("The model knows its channels by name. Leave out --channel.")
        if not pools_channels(feature):
            return [trained_on]
        offered = channels_offered(recording, trained_on, reference)
        if (
            offered != trained_on
            and any(map(is_scalp, trained_on))
            and not any(map(is_scalp, offered))
        ):
            log.warning(
                "%s names no scalp electrode (%s), and the model was trained on the scalp.",
                *(recording.name, some(offered, 3)),
            )
        return [offered]
    if channel is not None:
        return [[channel]]
    present = available_channels(recording, description["channel_choices"], reference)
    if not present and len(recording.eeg_names) > 1:
        raise IctalError(
            f"{recording.name} has {len(recording.eeg_names)} EEG channels and the model takes "
            f"one. Choose it, as in --channel {recording.eeg_names[0]}."
        )
    return [[name] for name in present or recording.eeg_names or trained_on]


def _rename(recording: Recording, new_names: dict[str, str]) -> None:
    before = recording.labels
    recording.rename(new_names)
    if changed := [f"{a} as {b}" for a, b in zip(before, recording.labels, strict=True) if a != b]:
        log.warning("%s: as in training, it reads %s.", recording.name, some(changed, 3))


_BATCH_VALUES = 2**19


@dataclass(frozen=True)
class Model:
    """Get one from `ictal.load_model`. Only `predict`, `features` and `detect` are public."""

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
        """A row per span of an MNE `Raw`: `start`, `stop`, `predicted` and a score per class.

        It also takes `mne.Epochs`. A first column, `epoch`, then gives each epoch's position, and
        `start` and `stop` are in the epochs' own times.
        """
        if is_epochs(raw):
            return predict_epochs(self.stream, self.description, raw, start, stop, channel)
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
        require_table(self.feature, "Model.features")
        batches = self._extract(from_raw(raw), start, stop, channel)
        values = np.concatenate([values for _, values in batches])
        return pd.DataFrame(values, columns=self.description["feature_names"])

    def detect(self, raw: Any, *, channel: str | None = None) -> Any:
        """The seizures in an MNE `Raw`, as `mne.Annotations` that `raw.set_annotations` takes."""
        return self.find(from_raw(raw), channel).as_annotations()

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

    def require_detector(self) -> int:
        """The column of the seizure's score."""
        classes = self.pipeline.classes.tolist()
        if (positive := positive_class(classes)) is None:
            raise IctalError(
                f"The model tells {some(classes, 8)} apart, not seizures from background, so it "
                "cannot detect. Use `ictal predict`, or train with experiment=detector."
            )
        return classes.index(positive)

    def seizure_scores(self, values: np.ndarray) -> np.ndarray:
        """From 0 to 1, for each row of features."""
        scores, column = self.pipeline.scores(values), self.require_detector()
        return from_zero_to_one(scores, column, self.pipeline.gives_probabilities)

    def find(self, recording: Recording, channel: str | None = None) -> Detections:
        """The score of every second, and the alarms."""
        self.require_detector()
        montage, *others = montages_for(self.description, self.feature, recording, channel)
        if others:
            raise IctalError(
                f"The model takes one channel. Choose it, as in --channel {montage[0]}."
            )
        doubts, describer = self._doubts(recording), self._describer(montage)
        scores = []
        watch = BadSegmentFinder(recording, montage)
        batches = self._slide_over(recording, montage, doubts, watch)
        for values in describer.along(batches, self._slide.hop):
            doubts.see_features(values)
            scores.append(self.seizure_scores(values))
        stretches, unusable = recording.stretches, watch.unusable
        doubts.conclude(unusable)
        course = ScoreTimeCourse.of(
            self._slide.middles(stretches), np.concatenate(scores), stretches, unusable
        )
        return Detections(course, self.alarm, recording.duration, unusable)

    @cached_property
    def alarm(self) -> Alarm:
        return Alarm(**self.description.get("alarm", {}))

    @cached_property
    def baseline(self) -> Baseline | None:
        if not (settings := dict(self.description.get("baseline") or {})):
            return None
        return (PastBaseline if settings.pop("past", False) else Baseline)(**settings)

    @cached_property
    def _slide(self) -> SlidingWindow:
        span = self.description["span"]
        return SlidingWindow(span, min(self.description.get("hop", 1.0), span))

    def _doubts(self, recording: Recording) -> DriftCheck:
        return DriftCheck(recording, self.description, self.feature, self.pipeline)

    def _describer(self, montage: Sequence[str]) -> FeatureExtractor:
        trained_on, sfreq = self.description["channels"], self.description["sfreq"]
        names = trained_on if trained_on == [ANY_CHANNEL] else montage
        return FeatureExtractor(
            self.feature, self.baseline, names, sfreq, self._slide.n_times(sfreq)
        )

    def _slide_over(
        self,
        recording: Recording,
        montage: Sequence[str],
        doubts: DriftCheck,
        watch: BadSegmentFinder,
    ) -> Iterator[list[Measures]]:
        slide, stretches, describer = self._slide, recording.stretches, self._describer(montage)
        if not (count := len(slide.starts(stretches))):
            raise IctalError(
                f"{recording.name} has no {slide.duration:g} s without a gap, as the model needs."
            )
        seconds = sum(stop - start for start, stop in stretches)
        fix = "Give the model a longer recording."
        if self.baseline and not self.baseline.check(recording.name, seconds, count, fix):
            log.warning(f"%s has {self.baseline.short}.", recording.name)
        for spans, faulty, excerpt in slide.read(
            recording, stretches, montage, self.preprocess, watch, describer.is_live
        ):
            doubts.see_signals([excerpt])
            yield describer.measure(spans, faulty)

    def _extract(
        self, recording: Recording, start: float | None, stop: float | None, channel: str | None
    ) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
        montages, doubts = (
            montages_for(self.description, self.feature, recording, channel),
            self._doubts(recording),
        )
        describer, sfreq = self._describer(montages[0]), self.description["sfreq"]
        # The baseline is that of the whole recording, as in `find`.
        watches = [
            BadSegmentFinder(recording, each) for each in (montages if self.baseline else [])
        ]
        usual = [
            describer.usual(
                joined(list(self._slide_over(recording, each, doubts, watch))), self._slide.hop
            )
            for each, watch in zip(montages, watches, strict=False)
        ]
        spans = tiles(self.description, recording, start, stop)
        todo = ((*span, pick) for span in spans for pick in range(len(montages)))
        size = max(1, int(_BATCH_VALUES / (self._slide.duration * sfreq * len(montages[0]))))
        while batch := list(itertools.islice(todo, size)):
            excerpts = [
                read_excerpt(recording, montages[pick], begin, end, self.preprocess)
                for begin, end, pick in batch
            ]
            doubts.see_signals(excerpts)
            signals = (excerpt.preprocessed(self.preprocess) for excerpt in excerpts)
            alike = itertools.groupby(signals, key=np.shape)
            measures = joined([describer.measure(np.stack(list(group))) for _, group in alike])
            values = describer.finish(measures, self._usual_at(batch, usual, recording))
            doubts.see_features(values)
            table = pd.DataFrame([span[:2] for span in batch], columns=["start", "stop"]).round(6)
            if channel or self.description["channel_choices"]:
                table["channel"] = [montages[pick][0] for _, _, pick in batch]
            yield table, values
        doubts.conclude(watches[0].unusable if watches else [])

    def _usual_at(
        self,
        batch: list[tuple[float, float, int]],
        usual: list[list[np.ndarray]],
        recording: Recording,
    ) -> list[np.ndarray]:
        """Each span's baseline is that of the nearest sliding span."""
        if not usual:
            return []
        middles = self._slide.middles(recording.stretches)
        wanted = [(begin + end) / 2 for begin, end, _ in batch]
        nearest = np.interp(wanted, middles, np.arange(len(middles))).round().astype(int)
        return [
            np.array([usual[pick][part][at] for (*_, pick), at in zip(batch, nearest, strict=True)])
            for part in range(len(usual[0]))
        ]
