"""Reads every span once, to check it and to fingerprint its content."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ictal.data.index.corpus import Index
from ictal.data.index.span import Span, open_span
from ictal.data.messages import counted, some
from ictal.data.samples.headers import by_file
from ictal.data.samples.naming import file_names, sample_ids, with_groups
from ictal.data.samples.pooling import channels_held, channels_offered
from ictal.data.samples.whole import WholeRecording
from ictal.data.signal.digest import digest_of
from ictal.data.signal.preprocess import Preprocess
from ictal.data.signal.reading import Excerpt, read_excerpt
from ictal.data.signal.recording import Recording
from ictal.data.signal.units import doubt_about_unit
from ictal.running.progress import track

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Reading:
    """How a dataset's files are read."""

    channels: tuple[str, ...]
    preprocess: Preprocess
    pooled: bool = False  # the feature takes whichever channels a file has
    foreign: bool = False  # the channels are those of another dataset

    def channels_of(self, recording: Recording, span: Span) -> list[str]:
        if span.channel or not self.pooled:
            return [span.channel] if span.channel else list(self.channels)
        choose = channels_offered if self.foreign else channels_held
        return choose(recording, self.channels, self.preprocess.reference)


@dataclass
class Checked:
    rows: Rows = field(default_factory=list)
    recordings: list[WholeRecording] = field(default_factory=list)
    simulated: bool = False
    digests: dict[str, str] = field(default_factory=dict)  # by file
    doubts: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def note_file(self, recording: Recording, excerpts: Iterable[Excerpt]) -> None:
        amplitudes, units = [], set()
        for excerpt in excerpts:
            amplitudes += excerpt.amplitudes
            units |= excerpt.units
        self.simulated |= recording.simulated
        self.digests[recording.name] = digest_of(recording)
        if doubt := doubt_about_unit(units, amplitudes):
            self.doubts[doubt].append(Path(recording.name).name)

    def unit_notes(self) -> list[str]:
        return [
            f"{doubt}, in {counted(len(files), 'file')} ({some(files, 3)}). If the values are in "
            "another unit, set dataset.unit to V, mV or uV."
            for doubt, files in self.doubts.items()
        ]


def context_hash(excerpt: Excerpt) -> str:
    """Covers all that the preprocessed span depends on in the file, margins included."""
    digest = hashlib.sha256()
    for piece in excerpt.pieces:
        digest.update(repr((piece.sfreq, piece.span, piece.lead, excerpt.n_times)).encode())
        digest.update(piece.values.data)
    return digest.hexdigest()[:24]


def _signal_hash(excerpt: Excerpt) -> str:
    digest = hashlib.sha256()
    for piece in excerpt.pieces:
        # Single precision hides the rounding that a change of unit leaves.
        digest.update(np.ascontiguousarray(piece.values[:, piece.span], np.float32).data)
    return digest.hexdigest()[:24]


def check_signals(index: Index, reading: Reading) -> Checked:
    """One row for each span of the sound files. The others go to `index.problems`."""
    result = Checked()
    found: list[tuple[Span, dict[str, Any]]] = []

    def read(recording: Recording, span: Span) -> Excerpt:
        stop = recording.duration if span.stop is None else span.stop
        wanted = reading.channels_of(recording, span)
        excerpt = read_excerpt(recording, wanted, span.start, stop, reading.preprocess)
        found.append((replace(span, stop=stop), facts_of(excerpt) | {"channels": wanted}))
        return excerpt

    runs = [run for run in by_file(index.spans) if run[0].file not in index.problems]
    for run in track(runs, "Checking signals", len(runs)):
        with index.trying(run[0].file):
            recording = open_span(run[0])
            result.note_file(recording, (read(recording, span) for span in run))
    index.notes += result.unit_notes()
    found = [(span, facts) for span, facts in found if span.file not in index.problems]
    names = file_names({span.file for span, _ in found})
    found.sort(key=lambda pair: _position(pair[0], names))
    spans = with_groups([span for span, _ in found], names)
    for sample, span, (_, facts) in zip(sample_ids(spans, names), spans, found, strict=True):
        start, stop = float(span.start), float(span.stop or 0)
        times = {"start": start, "stop": stop, "seconds": round(stop - start, 6)}
        ids = {"sample": sample, "path": str(span.path), "file": names[span.file]}
        result.rows.append(vars(span) | times | facts | ids | {"whole": False})
    if fewer := {
        row["file"]: [name for name in reading.channels if name not in row["channels"]]
        for row in result.rows
        if len(row["channels"]) < len(reading.channels)
    }:
        examples = (f"{file} ({some(names, 3)})" for file, names in fewer.items())
        index.notes.append(
            f"The feature pools channels, so it goes without those that are missing or bad in "
            f"{counted(len(fewer), 'file')}: {some(examples, 3)}."
        )
    return result


def _position(span: Span, names: dict[str, str]) -> tuple:
    return names[span.file], span.start, span.stop, span.channel or "", span.label


def facts_of(excerpt: Excerpt) -> dict[str, Any]:
    return {
        "signal": _signal_hash(excerpt),
        "context": context_hash(excerpt),
        "source_sfreq": excerpt.pieces[-1].sfreq,
        "n_times": excerpt.n_times,
        "flat_channels": int(excerpt.flat.sum()),
    }
