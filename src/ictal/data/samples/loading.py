"""From a dataset's settings to checked samples, through the cache."""

from collections import Counter
from dataclasses import asdict, dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import pandas as pd

from ictal.cache import Cache, Entry, fingerprint
from ictal.data.formats.files import stamp
from ictal.data.index.corpus import Corpus, Dataset
from ictal.data.index.custom import as_corpus
from ictal.data.samples import digests, problems, sealing
from ictal.data.samples.checking import Checked, Reading, check_signals
from ictal.data.samples.external import join, keys_of
from ictal.data.samples.headers import Headers, choose_rate, common_channels
from ictal.data.samples.signals import SOURCE_COLUMNS, Data, SignalStore
from ictal.data.samples.whole import WholeRecording
from ictal.data.samples.whole_checking import check_trainable, check_whole, slide_of
from ictal.data.signal.channels import in_order
from ictal.data.signal.preprocess import Preprocess
from ictal.version.code import reader_version

_IDENTITY = ("sample", "patient", "recording", "seizure", "label", "split", "signal")
_MEASURES = ("start", "stop", "source_sfreq")
_COLUMNS = (*_IDENTITY, *_MEASURES, "n_times", "flat_channels", "file", "whole")


@dataclass(frozen=True)
class _Request:
    corpora: list[tuple[Corpus, Path, list[str]]]  # each with its root and its files
    preprocess: Preprocess
    pooled: bool
    seal: sealing.Seal
    opened: bool


def load(
    dataset: Corpus | Dataset,
    preprocess: Preprocess,
    cache: Cache,
    *,
    external: Corpus | Dataset | None = None,
    pooled: bool = False,
    seal: sealing.Seal = None,
    opened: bool = False,
) -> Data:
    """The samples of `dataset`, followed by those of `external` if it is given.

    With `pooled`, files may differ in their channels. The patients of `seal` are left out; with
    `opened` they alone are given, in the channels and at the rate of the others.
    """
    corpora = []
    for position, each in enumerate([dataset] if external is None else [dataset, external]):
        with keys_of(position):
            corpus = as_corpus(each)
            root = corpus.locate(cache)
            corpora.append((corpus, root, corpus.files(root)))
    return _load(_Request(corpora, preprocess, pooled, sealing.checked(seal), opened), cache)


def _load(request: _Request, cache: Cache) -> Data:
    stamps = [[stamp(file) for file in files] for _, _, files in request.corpora]
    key = fingerprint(request, stamps, reader_version())
    meta = cache.fetch("index", key, lambda: Entry(_build(request, cache))).meta
    samples = pd.DataFrame({name: meta["columns"][name] for name in _COLUMNS})
    is_clip = [not whole for whole in meta["columns"]["whole"]]
    clips = {name: list(compress(own, is_clip)) for name, own in meta["columns"].items()}
    resolved = replace(request.preprocess, sfreq=meta["sfreq"])
    contents = [meta["columns"][name] for name in ("context", "channels")]
    return Data(
        samples=samples,
        task=meta["task"],
        channels=tuple(meta["channels"]),
        channel_choices=tuple(meta["choices"]),
        sfreq=meta["sfreq"],
        preprocess=resolved,
        simulated=meta["simulated"],
        digest=meta["digest"],
        key=fingerprint(meta["digest"], contents, resolved, reader_version()),
        skipped=[(file, reason) for file, reason in meta["skipped"]],
        notes=meta["notes"],
        coverage=meta["coverage"],
        store=SignalStore(clips, meta["channels"], resolved, cache),
        recordings=[WholeRecording.from_json(each) for each in meta["recordings"]],
        sealed=meta["sealed"],
        digests=digests.Digests(**meta["digests"]),
    )


def _build(request: _Request, cache: Cache) -> dict[str, Any]:
    indexes = []
    for position, (corpus, root, files) in enumerate(request.corpora):
        with keys_of(position):
            indexes.append(corpus.index(root, files))
    sealed = sealing.choose(request.seal, indexes)
    sides = []
    for position, ((corpus, root, files), index) in enumerate(
        zip(request.corpora, indexes, strict=True)
    ):
        with keys_of(position):
            sides.append(Headers.of(corpus, sealing.without(sealed, index, corpus, root, files)))
            if not sides[-1].layout_of:
                problems.check_damage(sides[-1], [])
    reading, notes = _settle(request, sides)
    task, choices = sides[0].index.task, sides[0].choices
    if request.opened:
        sides = [Headers.of(sides[0].corpus, sealing.only(sealed, indexes[0]))]

    checked: list[Checked] = []
    skipped = []
    for position, side in enumerate(sides):
        with keys_of(position):
            if side.index.annotated:
                slide = slide_of(side, checked[0].rows if checked else [])
                own = replace(reading, foreign=position > 0 or request.opened)
                checked.append(check_whole(side.index, own, slide, cache))
            else:
                checked.append(check_signals(side.index, replace(reading, foreign=request.opened)))
            skipped += problems.check_damage(side, checked[-1].rows)
            # Whole recordings without a seizure still show false alarms.
            if not (request.opened or (position and side.index.annotated)):
                problems.check_classes(side.index, checked[-1].rows)
                if side.index.annotated:
                    check_trainable(checked[-1].recordings)
    if request.opened:
        trained_on = _load(replace(request, opened=False), cache)
        sides[0].index.notes += sealing.drop_copies(checked[0], trained_on)
    notes = [note for side in sides for note in side.index.notes] + notes
    notes += sealing.notes(sealed) * (not request.opened)
    rows, recordings = checked[0].rows, checked[0].recordings
    if len(checked) > 1:
        rows, tested, joining_notes = join(rows, checked[1].rows, checked[1].recordings)
        recordings += tested
        notes += joining_notes
    columns = {name: [row[name] for row in rows] for name in (*_COLUMNS, *SOURCE_COLUMNS)}
    coverage = sum((side.coverage() for side in sides), Counter[str]())
    n_files = sum(len(side.layout_of) for side in sides)
    described = [columns[name] for name in (*_IDENTITY, *_MEASURES)]
    described += [[each.content, each.marks.for_digest] for each in recordings]
    known = {file: digest for each in checked for file, digest in each.digests.items()}
    apart = [] if request.opened else sealing.spans_of(sealed, request.corpora[0][0], indexes[0])
    return {
        "columns": columns,
        "recordings": [asdict(each) for each in recordings],
        "task": task,
        "channels": reading.channels,
        "choices": choices,
        "sfreq": reading.preprocess.sfreq,
        "simulated": any(result.simulated for result in checked),
        "digest": fingerprint(described, reading.channels),
        "skipped": skipped,
        "sealed": sealed,
        "digests": asdict(digests.of_dataset(rows, apart, known)),
        "notes": list(dict.fromkeys(notes + problems.findings(rows, skipped))),
        "coverage": {name: coverage[name] / n_files for name in in_order(coverage)},
    }


def _settle(request: _Request, sides: list[Headers]) -> tuple[Reading, list[str]]:
    """The channels and the rate that the files are read in."""
    first, preprocess = sides[0], request.preprocess
    notes: list[str] = []
    # A detector meets each new recording in the channels that it happens to have.
    if len(sides) == 1 or (request.pooled and sides[1].index.annotated and not first.choices):
        channels = first.choose_channels(request.pooled)
    else:
        channels, notes = common_channels(*sides)
    notes += problems.check_settings(preprocess, first.choices or channels, len(channels))
    rates = Counter[float]()
    for side in sides:
        own = side.rates(channels, preprocess.reference)
        rates += own or side.rates(tuple(side.coverage()), None) if request.pooled else own
    sfreq, rate_notes = choose_rate(preprocess, first.corpus.default_sfreq, rates)
    if rates:
        preprocess.check_rate(max(rates))
    return Reading(channels, replace(preprocess, sfreq=sfreq), request.pooled), notes + rate_notes
