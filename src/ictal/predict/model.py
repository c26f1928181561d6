"""`Model`, which classifies new recordings and detects their seizures.

It reads, preprocesses and measures a recording with the same code and settings as in training.
"""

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
from ictal.data.signal.gaps import (
    about_gaps,
    stretches_to_score,
    unmark_empty_channels,
    use_channels,
)
from ictal.data.signal.intervals import Stretch, seconds_in, union
from ictal.data.signal.montage import channels_offered
from ictal.data.signal.reading import read_excerpt
from ictal.data.signal.recording import NEVER_RECORDED
from ictal.features import Baseline, Feature, pools_channels
from ictal.features.base import require_table
from ictal.features.baselines import from_stored
from ictal.features.extractor import FeatureExtractor, Measures, joined
from ictal.learn.alarms import Alarm, ScoreTimeCourse, from_zero_to_one, time_without_baseline
from ictal.predict.detections import Detections
from ictal.predict.drift import DriftCheck
from ictal.predict.epochs import is_epochs, predict_epochs
from ictal.predict.live import GrowingRecording, LiveDetector
from ictal.predict.pipeline import Pipeline

log = logging.getLogger(__name__)

_ROUNDING_SECONDS = 1e-3
_USE_LIVE = " To score a recording piece by piece, use model.live(channels, sfreq)."


def tiles(
    description: dict[str, Any], recording: Recording, start: float | None, stop: float | None
) -> Iterator[tuple[float, float]]:
    """Yield the start and stop of consecutive spans, each as long as those used in training."""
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
    """Set the recording's `stretches` without gaps, and return the montages that can be read."""
    pooled = pooled and len(montages) == 1
    with blaming(recording.name):
        wanted = [name for montage in montages for name in montage]
        channels = use_channels(recording, wanted, reference, pooled)
    _warn_of_gaps(recording, recording.stretches)
    return [channels] if pooled else montages


def _warn_of_gaps(recording: Recording, stretches: Sequence[Stretch]) -> None:
    if gaps := about_gaps(recording, stretches):
        message = f"%s: some time was {NEVER_RECORDED}: %s."
        log.warning(message, recording.name, gaps, extra={"always": True})


def montages_for(
    description: dict[str, Any], feature: Feature, recording: Recording, channel: str | None
) -> list[Sequence[str]]:
    """Return the sets of channels to read. Only a single-channel model may have more than one.

    The recording's channels are first renamed as those of the training files were.
    """
    _rename(recording, description.get("rename") or {})
    trained_on, reference = description["channels"], description["preprocess"]["reference"]
    if trained_on != [ANY_CHANNEL]:
        if channel is not None:
            raise IctalError("The model selects its channels by name. Leave out --channel.")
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
        log.warning("%s: as in training, the model reads %s.", recording.name, some(changed, 3))


_BATCH_VALUES = 2**19
_USUAL_START = 30  # seconds


@dataclass(frozen=True)
class Model:
    """A trained pipeline that can be applied to new EEG.

    Get one from `ictal.load_model`. It applies the channel selection, preprocessing, feature and
    baseline that were used in training, so give it EEG that you have not filtered or resampled. Use
    `predict` to classify, `detect` or `live` to find seizures, and `features` to see the
    classifier's input. Its other members are not public.

    Examples
    --------
    The built-in detector, on a minute of simulated noise:

    >>> import ictal
    >>> import mne
    >>> import numpy as np
    >>> volts = np.random.default_rng(0).normal(0, 20e-6, (2, 60 * 256))
    >>> info = mne.create_info(["C3-P3", "C4-P4"], 256, "eeg")
    >>> raw = mne.io.RawArray(volts, info, verbose=False)
    >>> model = ictal.load_model("builtin:monitor")
    >>> len(model.detect(raw))
    0
    >>> list(model.predict(raw).columns)
    ['start', 'stop', 'predicted', 'score_background', 'score_seizure']
    >>> list(model.features(raw).columns[:3])
    ['2-4Hz', '4-8Hz', '13-25Hz']
    """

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
        """Classify a recording, span by span.

        The recording is cut into consecutive spans of the length used in training. A shorter
        remainder is left out, with a warning. If the training clips differed in length and `stop`
        is given, the time from `start` to `stop` is classified as one span.

        Parameters
        ----------
        raw : mne.io.Raw or mne.Epochs
            The EEG. Each epoch is treated as a short recording. A model with a baseline needs a
            Raw.
        start, stop : float, optional
            The part of a Raw to classify, in seconds from its first sample. By default, all of it.
        channel : str, optional
            The channel to use, if the model takes a single channel.

        Returns
        -------
        pandas.DataFrame
            A row for each span, with `start` and `stop` in seconds, the `predicted` class and a
            column `score_CLASS` for each class. The scores are probabilities if the classifier
            gives them, and decision values otherwise. A column `channel` is added if `channel` is
            given or the model was trained on a choice of channels. For Epochs, the column `epoch`
            has each epoch's position, and times are as in `epochs.times`.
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
        """Compute the features from which `predict` classifies each span.

        A model that was trained with `feature=raw` has no feature table, and raises an error.

        Parameters
        ----------
        raw : mne.io.Raw
            The EEG.
        start, stop : float, optional
            The part to use, in seconds from the first sample. By default, all of it.
        channel : str, optional
            The channel to use, if the model takes a single channel.

        Returns
        -------
        pandas.DataFrame
            A row for each row of `predict`, and a column for each feature. The baseline has been
            subtracted, but the features are not yet scaled or selected.
        """
        require_table(self.feature, "Model.features")
        batches = self._extract(from_raw(raw), start, stop, channel)
        values = np.concatenate([values for _, values in batches])
        return pd.DataFrame(values, columns=self.description["feature_names"])

    def detect(self, raw: Any, *, channel: str | None = None) -> Any:
        """Find the seizures in a whole recording.

        A span slides along the recording, each second gets a score, and the model's alarm rule
        turns the scores into events. The model must distinguish seizures from background.

        Parameters
        ----------
        raw : mne.io.Raw
            The whole recording. For EEG that arrives in pieces, use `live`.
        channel : str, optional
            The channel to use, if the model takes a single channel.

        Returns
        -------
        mne.Annotations
            One annotation "sz" for each alarm, with its onset in seconds from the first sample.
            They can be passed to `raw.set_annotations`.
        """
        return self.find(from_raw(raw), channel).as_annotations()

    def live(
        self, channels: Sequence[str], sfreq: float, *, channel: str | None = None
    ) -> LiveDetector:
        """Start detecting seizures in EEG that arrives piece by piece.

        Pieces of any length give the scores and alarms that `detect` gives on the whole recording.
        A model with `baseline=recording` needs minutes of later EEG, and raises an error.

        Parameters
        ----------
        channels : sequence of str
            The name of each row of the signal, as it would be in a file.
        sfreq : float
            The signal's sampling rate, in Hz.
        channel : str, optional
            The channel to use, if the model takes a single channel.

        Returns
        -------
        LiveDetector
            The stream. Its `push` takes the next piece, and its `close` ends the recording.

        Examples
        --------
        >>> import ictal
        >>> import numpy as np
        >>> live = ictal.load_model("builtin:monitor").live(["C3-P3", "C4-P4"], sfreq=256)
        >>> rows = live.push(np.random.default_rng(0).normal(0, 20, (2, 60 * 256)))
        >>> list(rows.columns)
        ['time', 'score', 'alarm', 'usable']
        """
        if self.baseline and not self.baseline.is_live:
            raise IctalError(
                "The model cannot run live: with baseline=recording, each score depends on up to "
                f"{self.baseline.window:g} s of later EEG. Use `detect` on the whole recording, or "
                "a model trained with experiment=ward, such as builtin:monitor."
            )
        recording = GrowingRecording(channels, sfreq)
        montage = self._montage_to_search(recording, channel)
        return LiveDetector(
            recording,
            montage,
            self.preprocess,
            self._slide,
            self._extractor(montage),
            self.seizure_scores,
            self.alarm,
            self._drift_check(recording),
        )

    def stream(
        self, recording: Recording, start: float | None, stop: float | None, channel: str | None
    ) -> Iterator[pd.DataFrame]:
        """Yield the rows of `predict` in batches, so that a long recording needs little memory."""
        classes = self.pipeline.classes
        for spans, values in self._extract(recording, start, stop, channel):
            scores = self.pipeline.scores(values)
            by_class = dict(zip(classes, scores.T, strict=True))
            yield spans.assign(predicted=classes[scores.argmax(1)]).join(
                pd.DataFrame({f"score_{label}": column for label, column in by_class.items()})
            )

    def require_detector(self) -> int:
        """Return the column of the seizure class in the scores, or raise if there is none."""
        classes = self.pipeline.classes.tolist()
        if (positive := positive_class(classes)) is None:
            raise IctalError(
                f"The model distinguishes {some(classes, 8)}, not seizures from background, so it "
                "cannot detect seizures. Use `ictal predict`, or train with experiment=detector."
            )
        return classes.index(positive)

    def seizure_scores(self, values: np.ndarray) -> np.ndarray:
        """Return the seizure score, from 0 to 1, for each row of features."""
        scores, column = self.pipeline.scores(values), self.require_detector()
        return from_zero_to_one(scores, column, self.pipeline.gives_probabilities)

    def find(self, recording: Recording, channel: str | None = None) -> Detections:
        """Score every second of a recording, and return the scores with their alarms."""
        pooled, is_live = pools_channels(self.feature), self.baseline and self.baseline.is_live
        if pooled and is_live:
            unmark_empty_channels(recording)
        montage = self._montage_to_search(recording, channel)
        with blaming(recording.name):
            stretches = stretches_to_score(recording, montage, self.preprocess.reference, pooled)
        _warn_of_gaps(recording, stretches)
        drift, finder = self._drift_check(recording), BadSegmentFinder(recording, montage)
        batches = self._slide_over(recording, stretches, montage, drift, finder)
        scores, known = [], []
        for values, has_baseline in self._extractor(montage).along(batches, self._slide.hop):
            drift.see_features(values)
            scores.append(self.seizure_scores(values))
            known.append(has_baseline)
        middles, faulty = self._slide.middles(stretches), finder.unusable
        course = ScoreTimeCourse.of(middles, np.concatenate(scores), stretches, faulty)
        no_baseline = (
            time_without_baseline(middles, np.concatenate(known), stretches) if is_live else []
        )
        unusable = [(start, stop) for start, stop in union([faulty, no_baseline]).tolist()]
        # Every recording starts without a live baseline, so that alone gives no warning.
        is_usual = not faulty and seconds_in(no_baseline) <= _USUAL_START
        drift.conclude([] if is_usual else unusable)
        return Detections(course, self.alarm, recording.duration, unusable)

    def _montage_to_search(self, recording: Recording, channel: str | None) -> Sequence[str]:
        """Return the channels in which to look for seizures."""
        self.require_detector()
        montage, *others = montages_for(self.description, self.feature, recording, channel)
        if others:
            raise IctalError(
                f"The model takes one channel. Choose it, as in --channel {montage[0]}."
            )
        return montage

    @cached_property
    def alarm(self) -> Alarm:
        return Alarm(**self.description.get("alarm", {}))

    @cached_property
    def baseline(self) -> Baseline | None:
        stored = self.description.get("baseline")
        return from_stored(stored) if stored else None

    @cached_property
    def _slide(self) -> SlidingWindow:
        span = self.description["span"]
        return SlidingWindow(span, min(self.description.get("hop", 1.0), span))

    def _drift_check(self, recording: Recording) -> DriftCheck:
        return DriftCheck(recording, self.description, self.feature, self.pipeline)

    def _extractor(self, montage: Sequence[str]) -> FeatureExtractor:
        trained_on, sfreq = self.description["channels"], self.description["sfreq"]
        names = trained_on if trained_on == [ANY_CHANNEL] else montage
        return FeatureExtractor(
            self.feature, self.baseline, names, sfreq, self._slide.n_times(sfreq)
        )

    def _slide_over(
        self,
        recording: Recording,
        stretches: Sequence[Stretch],
        montage: Sequence[str],
        drift: DriftCheck,
        finder: BadSegmentFinder,
    ) -> Iterator[list[Measures]]:
        slide, extractor = self._slide, self._extractor(montage)
        advice = _USE_LIVE * extractor.is_live
        if not (count := len(slide.starts(stretches))):
            raise IctalError(
                f"{recording.name} has no {slide.duration:g} s without a gap, as the model needs."
                + advice
            )
        seconds = sum(stop - start for start, stop in stretches)
        fix = "Give the model a longer recording."
        if self.baseline and not self.baseline.check(recording.name, seconds, count, fix):
            log.warning(f"%s has {self.baseline.short}.{advice}", recording.name)
        for spans, faulty, excerpt, _ in slide.read(
            recording, stretches, montage, self.preprocess, finder, extractor.is_live
        ):
            drift.see_signals([excerpt])
            yield extractor.measure(spans, faulty)

    def _extract(
        self, recording: Recording, start: float | None, stop: float | None, channel: str | None
    ) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
        montages = montages_for(self.description, self.feature, recording, channel)
        pooled = pools_channels(self.feature)
        montages = with_gaps(montages, recording, self.preprocess.reference, pooled)
        drift = self._drift_check(recording)
        extractor, sfreq = self._extractor(montages[0]), self.description["sfreq"]
        # The baseline is that of the whole recording, as in `find`.
        finders = [
            BadSegmentFinder(recording, each) for each in (montages if self.baseline else [])
        ]
        usual = [
            extractor.usual(
                joined(list(self._slide_over(recording, recording.stretches, each, drift, finder))),
                self._slide.hop,
            )
            for each, finder in zip(montages, finders, strict=False)
        ]
        spans = tiles(self.description, recording, start, stop)
        todo = ((*span, pick) for span in spans for pick in range(len(montages)))
        size = max(1, int(_BATCH_VALUES / (self._slide.duration * sfreq * len(montages[0]))))
        while batch := list(itertools.islice(todo, size)):
            excerpts = [
                read_excerpt(recording, montages[pick], begin, end, self.preprocess)
                for begin, end, pick in batch
            ]
            drift.see_signals(excerpts)
            signals = (excerpt.preprocessed(self.preprocess) for excerpt in excerpts)
            alike = itertools.groupby(signals, key=np.shape)
            measures = joined([extractor.measure(np.stack(list(group))) for _, group in alike])
            values = extractor.finish(measures, self._usual_at(batch, usual, recording))
            drift.see_features(values)
            table = pd.DataFrame([span[:2] for span in batch], columns=["start", "stop"]).round(6)
            if channel or self.description["channel_choices"]:
                table["channel"] = [montages[pick][0] for _, _, pick in batch]
            yield table, values
        drift.conclude(finders[0].unusable if finders else [])

    def _usual_at(
        self,
        batch: list[tuple[float, float, int]],
        usual: list[list[np.ndarray]],
        recording: Recording,
    ) -> list[np.ndarray]:
        """Return each span's baseline, which is that of the nearest sliding span."""
        if not usual:
            return []
        middles = self._slide.middles(recording.stretches)
        wanted = [(begin + end) / 2 for begin, end, _ in batch]
        nearest = np.interp(wanted, middles, np.arange(len(middles))).round().astype(int)
        return [
            np.array([usual[pick][part][at] for (*_, pick), at in zip(batch, nearest, strict=True)])
            for part in range(len(usual[0]))
        ]
