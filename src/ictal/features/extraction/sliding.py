"""The features of whole recordings, a row per span, cached by recording."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ictal.cache import Cache, Entry, fingerprint
from ictal.data.index.span import open_span
from ictal.data.messages import blaming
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

_KIND = "recordings"
_NOT_READING = ("path", "label", "patient", "recording", "seizure", "split")


def one_by_one(tasks: Sequence[Callable[[], Any]]) -> Iterator[Any]:
    return (task() for task in tasks)


def describe_all(
    feature: Feature, baseline: Baseline | None, version: str, data: Data, cache: Cache, run: Runner
) -> Iterator[np.ndarray]:
    """The values of each recording. `version` stands for the feature and the baseline."""
    fetches, missing = [], []
    for whole in data.recordings:
        reading = {k: v for k, v in vars(whole.source).items() if k not in _NOT_READING}
        settings = whole.channels, whole.slide, data.preprocess, reader_version(), version
        key = fingerprint(whole.content, reading, *settings)
        build = partial(_describe, feature, baseline, whole, data.preprocess, data.sfreq)
        fetches.append(partial(cache.fetch, _KIND, key, build))
        if not cache.has(_KIND, key):
            missing.append(partial(fetches[-1], wait=False))
    # First those that no other job is working on, so that jobs share the work and do not queue.
    for _ in track(run(missing) if missing else (), "Extracting features", len(missing)):
        pass
    return (fetch().arrays["values"] for fetch in fetches)


def _describe(
    feature: Feature,
    baseline: Baseline | None,
    whole: WholeRecording,
    preprocess: Preprocess,
    sfreq: float,
) -> Entry:
    slide = whole.slide
    describer = Describer(feature, baseline, whole.channels, sfreq, slide.n_times(sfreq))
    with blaming(whole.source.file):
        batches = slide.read(open_span(whole.source), whole.stretches, whole.channels, preprocess)
        values = describer.along((describer.measure(spans) for spans, _ in batches), slide.hop)
        return Entry(arrays={"values": np.concatenate(list(values))})
