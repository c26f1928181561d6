"""Reads every span once, to check it and to fingerprint its content."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ictal.data.corpora.corpus import Index, Span
from ictal.data.messages import counted, some
from ictal.data.samples.headers import by_file, open_span
from ictal.data.samples.naming import file_names, sample_ids, with_groups
from ictal.data.signal.preprocess import Preprocess
from ictal.data.signal.reading import Excerpt, read_excerpt
from ictal.data.signal.units import doubt_about_unit
from ictal.progress import track


@dataclass
class Checked:
    rows: list[dict[str, Any]] = field(default_factory=list)
    simulated: bool = False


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


def check_signals(index: Index, channels: Sequence[str], preprocess: Preprocess) -> Checked:
    """One row for each span of the sound files. The others go to `index.problems`."""
    result = Checked()
    found: list[tuple[Span, dict[str, Any]]] = []
    doubts = defaultdict(list)
    runs = [run for run in by_file(index.spans) if run[0].file not in index.problems]
    for run in track(runs, "Checking signals", len(runs)):
        with index.trying(run[0].file):
            recording = open_span(run[0])
            amplitudes, units = [], set()
            for span in run:
                stop = recording.duration if span.stop is None else span.stop
                wanted = [span.channel] if span.channel else channels
                excerpt = read_excerpt(recording, wanted, span.start, stop, preprocess)
                found.append((replace(span, stop=stop), _facts(excerpt)))
                amplitudes += excerpt.amplitudes
                units |= excerpt.units
            result.simulated |= recording.simulated
            if doubt := doubt_about_unit(units, amplitudes):
                doubts[doubt].append(Path(recording.name).name)
    index.notes += [
        f"{doubt}, in {counted(len(files), 'file')} ({some(files, 3)}). If the values are in "
        "another unit, set dataset.unit to V, mV or uV."
        for doubt, files in doubts.items()
    ]
    found = [(span, facts) for span, facts in found if span.file not in index.problems]
    names = file_names({span.file for span, _ in found})
    found.sort(key=lambda pair: _position(pair[0], names))
    spans = with_groups([span for span, _ in found], names)
    for sample, span, (_, facts) in zip(sample_ids(spans, names), spans, found, strict=True):
        times = {"start": float(span.start), "stop": float(span.stop or 0)}
        result.rows.append(vars(span) | times | facts | {"sample": sample, "path": str(span.path)})
    return result


def _position(span: Span, names: dict[str, str]) -> tuple:
    return names[span.file], span.start, span.stop, span.channel or "", span.label


def _facts(excerpt: Excerpt) -> dict[str, Any]:
    return {
        "signal": _signal_hash(excerpt),
        "context": context_hash(excerpt),
        "source_sfreq": excerpt.pieces[-1].sfreq,
        "n_times": excerpt.n_times,
        "flat_channels": int(excerpt.flat.sum()),
    }
