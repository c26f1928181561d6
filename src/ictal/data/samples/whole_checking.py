"""Checks whole recordings by a few probes, as reading days of EEG is for the features to do."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from ictal.cache import Cache, Entry, fingerprint
from ictal.data.formats.files import stamp
from ictal.data.formats.opening import with_companions
from ictal.data.index.corpus import Index
from ictal.data.index.cutting import BACKGROUND, SEIZURE, AnnotatedCorpus
from ictal.data.index.span import Span, open_span, pieces_of
from ictal.data.messages import counted, some
from ictal.data.quality.watch import is_bad
from ictal.data.samples.checking import Checked, Reading, Rows, facts_of
from ictal.data.samples.headers import Headers
from ictal.data.samples.naming import file_names, with_groups
from ictal.data.samples.sliding import Slide
from ictal.data.samples.whole import Marks, Sampling, WholeRecording
from ictal.data.signal.gaps import use_channels
from ictal.data.signal.reading import read_excerpt
from ictal.errors import IctalError
from ictal.running.progress import track

_PROBES = 4


def slide_of(side: Headers, trained_on: Rows) -> tuple[Slide, Sampling]:
    """Unless told otherwise, test spans are as long as all those of training."""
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
    return Slide(duration, corpus.hop), Sampling(corpus.gap, corpus.train_spans, corpus.seed)


def check_whole(
    index: Index, reading: Reading, cutting: tuple[Slide, Sampling], cache: Cache
) -> Checked:
    """The sound files, and their rows. The others go to `index.problems`."""
    result, found = Checked(), {}
    sources = [span for span in index.spans if span.file not in index.problems]
    for source in track(sources, "Checking recordings", len(sources)):
        with index.trying(source.file):
            found[source.file] = _check(source, index, reading, cutting, cache, result)
    index.notes += result.unit_notes()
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
        index.notes.append(f"Not scored: {counted(unsure, 'mark')} that may be seizures.")
    return result


def check_trainable(recordings: list[WholeRecording]) -> None:
    """A model that has seen one class alone would never alarm, or never stop."""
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
            f"No background lies dataset.gap={recordings[0].sampling.gap:g} s from every mark, so "
            "there is none to train on. Lower it."
        )


def _check(
    source: Span,
    index: Index,
    reading: Reading,
    cutting: tuple[Slide, Sampling],
    cache: Cache,
    result: Checked,
) -> tuple[WholeRecording, dict[str, Any]]:
    recording, annotated, slide = open_span(source), index.annotated[source.file], cutting[0]
    channels = reading.channels_of(recording, source)
    channels = use_channels(recording, channels, reading.preprocess.reference, reading.pooled)
    if names := recording.given_up:
        index.notes.append(f"{Path(source.file).name}: {names} is left out, as much of it is NaN.")
    stretches = [tuple(stretch) for stretch in recording.stretches]
    if not len(starts := slide.starts(stretches)):
        raise IctalError(
            f"it has no {slide.duration:g} s without a gap, which a span needs. Leave it out, or "
            "shorten dataset.duration."
        )
    # The probes do not depend on the slide, so that the digest does not either.
    first, last = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
    length = min(AnnotatedCorpus.duration, last - first)
    probes = [
        read_excerpt(recording, channels, start, start + length, reading.preprocess)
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
                "the recording, and is left out. Times count the gaps."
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
    when = index.listed.get(source.file, 0), str(recording.started or "")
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
    """Of the file's bytes, worked out again only when the file changes."""
    beside = map(Path, with_companions([str(path)]))
    files = [file for file in beside if file.stem == path.stem or path in file.parents]

    def build() -> Entry:
        digests = []
        for file in filter(Path.is_file, files):
            with file.open("rb") as opened:
                digests.append(hashlib.file_digest(opened, "sha256").hexdigest())
        return Entry(fingerprint(digests))

    return str(cache.fetch("digests", fingerprint(files, [*map(stamp, files)]), build).meta)
