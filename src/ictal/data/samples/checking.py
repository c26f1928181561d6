"""Checks the signals of a dataset while it is loaded, and builds the rows of its table of samples.

`check_signals` reads and hashes every clip in full. `check_whole` does the same for whole
recordings, but decodes only a few short excerpts (probes) of each.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from ictal.base.cache import Cache, Entry, fingerprint
from ictal.base.errors import IctalError, counted, some
from ictal.base.progress import track
from ictal.data.datasets.base import Index, Span, open_span, pieces_of
from ictal.data.datasets.cutting import BACKGROUND, SEIZURE, AnnotatedCorpus
from ictal.data.io.files import stamp
from ictal.data.io.opening import with_companions
from ictal.data.quality import is_bad
from ictal.data.samples.headers import Headers, by_file
from ictal.data.samples.naming import file_names, sample_ids, with_groups
from ictal.data.samples.whole_recordings import Marks, Sampling, SlidingWindow, WholeRecording
from ictal.data.signal.digest import digest_of
from ictal.data.signal.gaps import about_gaps, stretches_to_score
from ictal.data.signal.montage import channels_held, channels_offered
from ictal.data.signal.preprocess import Preprocess
from ictal.data.signal.reading import Excerpt, read_excerpt
from ictal.data.signal.recording import NEVER_RECORDED, Recording
from ictal.data.signal.units import doubt_about_unit

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class ReadSettings:
    """How a dataset's files are read."""

    channels: tuple[str, ...]
    preprocess: Preprocess
    pooled: bool = False  # the feature takes whichever channels a file has
    foreign: bool = False  # `channels` come from another dataset, as with cv=external

    def channels_of(self, recording: Recording, span: Span) -> list[str]:
        """The names of the channels to read for this span of this recording."""
        if span.channel or not self.pooled:
            return [span.channel] if span.channel else list(self.channels)
        choose = channels_offered if self.foreign else channels_held
        return choose(recording, self.channels, self.preprocess.reference)


@dataclass
class CheckedSamples:
    """The rows and recordings that passed the check, and the warnings collected on the way."""

    rows: Rows = field(default_factory=list)
    recordings: list[WholeRecording] = field(default_factory=list)
    simulated: bool = False
    digests: dict[str, str] = field(default_factory=dict)  # by file
    unit_warnings: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    gaps: list[str] = field(default_factory=list)  # a description for each recording with gaps

    def note_file(self, recording: Recording, excerpts: Iterable[Excerpt]) -> None:
        """Record a file's digest, whether it is simulated, and any warning about its unit."""
        amplitudes, units = [], set()
        for excerpt in excerpts:
            amplitudes += excerpt.amplitudes
            units |= excerpt.units
        self.simulated |= recording.simulated
        self.digests[recording.name] = digest_of(recording)
        if warning := doubt_about_unit(units, amplitudes):
            self.unit_warnings[warning].append(Path(recording.name).name)

    def unit_notes(self) -> list[str]:
        return [
            f"{warning}, in {counted(len(files), 'file')} ({some(files, 3)}). If the values are in "
            "another unit, set dataset.unit to V, mV or uV."
            for warning, files in self.unit_warnings.items()
        ]


def context_hash(excerpt: Excerpt) -> str:
    """A hash of everything in the file that the preprocessed span depends on, with its margins."""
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


def check_signals(index: Index, reading: ReadSettings) -> CheckedSamples:
    """Read every clip and return one row for each. Damaged files go to `index.problems`."""
    result = CheckedSamples()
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
            f"The feature pools channels, so it leaves out those that are missing or bad in "
            f"{counted(len(fewer), 'file')}: {some(examples, 3)}."
        )
    return result


def _position(span: Span, names: dict[str, str]) -> tuple:
    return names[span.file], span.start, span.stop, span.channel or "", span.label


def facts_of(excerpt: Excerpt) -> dict[str, Any]:
    """The columns of the table of samples that are computed from a span's signal."""
    return {
        "signal": _signal_hash(excerpt),
        "context": context_hash(excerpt),
        "source_sfreq": excerpt.pieces[-1].sfreq,
        "n_times": excerpt.n_times,
        "flat_channels": int(excerpt.flat.sum()),
    }


_PROBES = 4


def slide_of(side: Headers, trained_on: Rows) -> tuple[SlidingWindow, Sampling]:
    """The sliding spans and the sampling settings for the whole recordings of a dataset.

    If `dataset.duration` has its default value and all training spans have one length, the test
    spans take that length.
    """
    corpus = cast(AnnotatedCorpus, side.corpus)
    duration = corpus.duration
    lengths = {row["seconds"] for row in trained_on}
    if duration == AnnotatedCorpus.duration and len(lengths) == 1 and lengths != {duration}:
        (duration,) = lengths
        side.index.notes.append(f"The test spans last {duration:g} s, as those of training do.")
    if corpus.hop > duration:
        raise IctalError(
            f"dataset.hop={corpus.hop:g} would leave EEG unseen between spans of {duration:g} s. "
            "Give a shorter hop, or a longer dataset.duration."
        )
    return SlidingWindow(duration, corpus.hop), Sampling(
        corpus.gap, corpus.train_spans, corpus.seed
    )


def check_whole(
    index: Index, reading: ReadSettings, cutting: tuple[SlidingWindow, Sampling], cache: Cache
) -> CheckedSamples:
    """Check whole recordings and return them with their rows.

    Files that cannot be used go to `index.problems`.
    """
    result, found = CheckedSamples(), {}
    sources = [span for span in index.spans if span.file not in index.problems]
    for source in track(sources, "Checking recordings", len(sources)):
        with index.trying(source.file):
            found[source.file] = _check(source, index, reading, cutting, cache, result)
    index.notes += result.unit_notes()
    if result.gaps:
        index.notes.append(
            f"Some time was {NEVER_RECORDED} in {counted(len(result.gaps), 'file')}: "
            f"{some(result.gaps, 3)}. NaN counts only in a channel that is used."
        )
    names = file_names(found)
    files = sorted(found, key=names.__getitem__)
    # Each file has a timeline of its own, so no two share a recording's name.
    named = [replace(found[file][0].source, recording=names[file]) for file in files]
    for file, source in zip(files, with_groups(named, names), strict=True):
        whole, facts = found[file]
        pieces = _pieces(whole, cache)
        result.recordings.append(whole := replace(whole, source=source, pieces=pieces))
        result.rows += _rows(whole, facts | {"file": names[file]})
    if others := {tuple(each.channels) for each in result.recordings} - {reading.channels}:
        index.notes.append(
            "The feature pools channels, so each file is read in those that it has, such as "
            f"{some(min(others), 6)}."
        )
    if unsure := sum(len(each.marks.unsure) for each in result.recordings):
        index.notes.append(f"Not scored: {counted(unsure, 'annotation')} that may be seizures.")
    return result


def check_trainable(recordings: list[WholeRecording]) -> None:
    """Raise an IctalError unless there are both seizure and background spans to train on."""
    in_seizure: set[bool] = set()
    for each in recordings:
        events = each.events()[each.fit_for_training()]
        in_seizure.update(np.unique(events < len(each.marks.seizures)))
    if True not in in_seizure:
        raise IctalError(
            f"No span of dataset.duration={recordings[0].slide.duration:g} s lies wholly in a "
            "seizure, so there is none to train on. Shorten it, or check the seizures' times."
        )
    if False not in in_seizure:
        raise IctalError(
            f"No background lies dataset.gap={recordings[0].sampling.gap:g} s from every "
            "annotation, so there is none to train on. Lower it."
        )


def _check(
    source: Span,
    index: Index,
    reading: ReadSettings,
    cutting: tuple[SlidingWindow, Sampling],
    cache: Cache,
    result: CheckedSamples,
) -> tuple[WholeRecording, dict[str, Any]]:
    recording, annotated, slide = open_span(source), index.annotated[source.file], cutting[0]
    channels = reading.channels_of(recording, source)
    reference = reading.preprocess.reference
    scored = stretches_to_score(recording, channels, reference, reading.pooled)
    if gaps := about_gaps(recording, scored):
        result.gaps.append(f"{Path(source.file).name} ({gaps})")
    stretches = [tuple(stretch) for stretch in scored]
    if not len(starts := slide.starts(stretches)):
        raise IctalError(
            f"it has no {slide.duration:g} s without a gap, which a span needs. Leave it out, or "
            "shorten dataset.duration."
        )
    # The probes are independent of dataset.duration and dataset.hop, so that the digest is too.
    first, last = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
    length = min(AnnotatedCorpus.duration, last - first)
    probes = [
        read_excerpt(recording, channels, start, start + length, reading.preprocess, (first, last))
        for start in np.linspace(first, last - length, _PROBES).tolist()
    ]
    result.note_file(recording, probes)
    recorded = []
    for seizure in annotated.seizures:
        if any(start < seizure.stop and seizure.start < stop for start, stop in stretches):
            recorded.append(seizure)
        else:
            index.notes.append(
                f"{Path(source.file).name}: the seizure at {seizure.start:g} s lies in a gap of "
                "the recording, and is left out. Times include the gaps."
            )
    marks = Marks(
        *(
            [(mark.start, mark.stop) for mark in some_marks]
            for some_marks in (recorded, annotated.others, annotated.unsure)
        )
    )
    digests = [content_of(Path(file), cache) for file in recording.files]
    content = fingerprint(digests) if len(digests) > 1 else digests[0]
    source = replace(source, path=str(source.path))
    facts = facts_of(probes[0]) | {
        "signal": fingerprint([facts_of(probe)["signal"] for probe in probes]),
        "context": fingerprint(content, cutting, len(starts)),
        "n_times": slide.n_times(probes[0].sfreq),
        "flat_channels": int(np.all([probe.flat for probe in probes], axis=0).sum()),
    }
    bad = [(mark.start, mark.stop) for mark in annotated.others if is_bad(mark.kind)]
    when = index.listed.get(source.file, 0), str(recording.acquired or recording.started or "")
    return WholeRecording(source, content, channels, stretches, marks, *cutting, bad, *when), facts


def _rows(whole: WholeRecording, facts: dict[str, Any]) -> Rows:
    source = whole.source
    parts = [(SEIZURE, start, stop) for start, stop in whole.marks.seizures]
    parts += [(BACKGROUND, 0.0, whole.stretches[-1][1])] * whole.has_background
    return [
        vars(source)
        | facts
        | {
            "sample": f"{source.recording}/{label}@{start:.10g}",
            "seizure": source.recording,  # so that cv=seizure keeps it whole too
            "label": label,
            "start": float(start),
            "stop": float(stop),
            "seconds": whole.slide.duration,
            "signal": fingerprint(facts["signal"], number),
            "channels": whole.channels,
            "whole": True,
        }
        for number, (label, start, stop) in enumerate(parts)
    ]


def _pieces(whole: WholeRecording, cache: Cache) -> list[tuple[str, float, float, str]]:
    source, end = whole.source, whole.stretches[-1][1]
    files = pieces_of(source) if source.following else [(source.file, 0.0, end)]
    return [(Path(file).name, a, b, content_of(Path(file), cache)) for file, a, b in files]


def content_of(path: Path, cache: Cache) -> str:
    """A hash of the bytes of a file and its companion files, cached until they change."""
    beside = map(Path, with_companions([str(path)]))
    files = [file for file in beside if file.stem == path.stem or path in file.parents]

    def build() -> Entry:
        digests = []
        for file in filter(Path.is_file, files):
            with file.open("rb") as opened:
                digests.append(hashlib.file_digest(opened, "sha256").hexdigest())
        return Entry(fingerprint(digests))

    return str(cache.fetch("digests", fingerprint(files, [*map(stamp, files)]), build).meta)
