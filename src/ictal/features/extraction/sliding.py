"""The features of whole recordings, a row per span, cached by recording."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ictal.cache import Cache, Entry, fingerprint
from ictal.data.index.span import open_span
from ictal.data.messages import blaming
from ictal.data.quality.watch import Intervals, Watch
from ictal.data.samples.sliding import Batch
from ictal.features.baselines.recording import Baseline
from ictal.features.extraction.describer import Describer
from ictal.features.interface.protocol import Feature
from ictal.running.progress import track
from ictal.version.code import reader_version

if TYPE_CHECKING:
    from ictal.data import Data, Preprocess
    from ictal.data.samples.whole import WholeRecording

# Runs tasks, perhaps at once, and gives their results in order.
Runner = Callable[[Sequence[Callable[[], Any]]], Iterable[Any]]

_KIND, _QUALITY = "recordings", "quality"
_NOT_READING = ("path", "label", "patient", "recording", "seizure", "split")


def one_by_one(tasks: Sequence[Callable[[], Any]]) -> Iterator[Any]:
    return (task() for task in tasks)


def describe_all(
    feature: Feature, baseline: Baseline | None, version: str, data: Data, cache: Cache, run: Runner
) -> Iterator[np.ndarray]:
    """The values of each recording. `version` stands for the feature and the baseline."""
    fetches, missing = [], []
    for whole in data.recordings:
        key = _key(whole, data.preprocess, version)
        build = partial(_describe, feature, baseline, whole, data.preprocess, data.sfreq, cache)
        fetches.append(partial(cache.fetch, _KIND, key, build))
        if not cache.has(_KIND, key):
            missing.append(partial(fetches[-1], wait=False))
    # First those that no other job is working on, so that jobs share the work and do not queue.
    for _ in track(run(missing) if missing else (), "Extracting features", len(missing)):
        pass
    return (fetch().arrays["values"] for fetch in fetches)


def unusable_time(data: Data, cache: Cache) -> dict[str, Intervals]:
    """By recording. It is found as features are extracted, and else by a reading of its own."""

    def read(whole: WholeRecording) -> Entry:
        with blaming(whole.source.file):
            batches, watch = _read(whole, data.preprocess)
            deque(batches, maxlen=0)
        return Entry(watch.unusable)

    found = {}
    for whole in track(data.recordings, "Checking signal quality", len(data.recordings)):
        entry = cache.fetch(_QUALITY, _key(whole, data.preprocess), partial(read, whole))
        found[whole.source.recording] = [(start, stop) for start, stop in entry.meta]
    return found


def _key(whole: WholeRecording, preprocess: Preprocess, version: str = "") -> str:
    reading = {k: v for k, v in vars(whole.source).items() if k not in _NOT_READING}
    time = whole.stretches, whole.marked_bad, whole.slide
    settings = whole.channels, preprocess, reader_version(), version
    return fingerprint(whole.content, reading, time, settings)


def _read(
    whole: WholeRecording, preprocess: Preprocess, live: bool = False
) -> tuple[Iterator[Batch], Watch]:
    recording = open_span(whole.source)
    watch = Watch(recording, whole.channels, whole.marked_bad)
    return whole.slide.read(
        recording, whole.stretches, whole.channels, preprocess, watch, live
    ), watch


def _describe(
    feature: Feature,
    baseline: Baseline | None,
    whole: WholeRecording,
    preprocess: Preprocess,
    sfreq: float,
    cache: Cache,
) -> Entry:
    slide = whole.slide
    describer = Describer(feature, baseline, whole.channels, sfreq, slide.n_times(sfreq))
    with blaming(whole.source.file):
        batches, watch = _read(whole, preprocess, describer.is_live)
        measures = (describer.measure(batch.spans, batch.faulty) for batch in batches)
        values = np.concatenate(list(describer.along(measures, slide.hop)))
    cache.fetch(_QUALITY, _key(whole, preprocess), lambda: Entry(watch.unusable))
    return Entry(arrays={"values": values})
