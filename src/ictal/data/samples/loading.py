"""From a dataset's settings to checked samples, through the cache."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ictal.cache import Cache, Entry, fingerprint
from ictal.data.corpora.corpus import Corpus, Dataset, Index
from ictal.data.corpora.custom import as_corpus
from ictal.data.formats.files import stamp
from ictal.data.messages import counted, some
from ictal.data.samples.checking import check_signals
from ictal.data.samples.external import join, keys_of
from ictal.data.samples.headers import Headers, choose_rate, common_channels
from ictal.data.samples.signals import SOURCE_COLUMNS, Data, SignalStore
from ictal.data.signal.channels import ANY_CHANNEL, in_order, is_bipolar
from ictal.data.signal.preprocess import Preprocess
from ictal.data.version import reader_version
from ictal.errors import IctalError

_IDENTITY = ("sample", "patient", "recording", "seizure", "label", "split", "signal")
_MEASURES = ("start", "stop", "source_sfreq")
_COLUMNS = (*_IDENTITY, *_MEASURES, "n_times", "flat_channels")
Rows = list[dict[str, Any]]


def load(
    dataset: Corpus | Dataset,
    preprocess: Preprocess,
    cache: Cache,
    *,
    external: Corpus | Dataset | None = None,
) -> Data:
    """The samples of `dataset`, followed by those of `external` if it is given."""
    found = []
    for position, each in enumerate([dataset] if external is None else [dataset, external]):
        with keys_of(position):
            corpus = as_corpus(each)
            root = corpus.locate(cache)
            found.append((corpus, root, corpus.files(root)))
    stamps = [[stamp(file) for file in files] for _, _, files in found]
    key = fingerprint(found, stamps, preprocess, reader_version())
    meta = cache.fetch("index", key, lambda: Entry(_build(found, preprocess))).meta
    columns, channels = meta["columns"], tuple(meta["channels"])
    resolved = replace(preprocess, sfreq=meta["sfreq"])
    sources = {name: columns[name] for name in SOURCE_COLUMNS}
    return Data(
        samples=pd.DataFrame({name: columns[name] for name in _COLUMNS}),
        task=meta["task"],
        channels=channels,
        channel_choices=tuple(meta["choices"]),
        sfreq=meta["sfreq"],
        preprocess=resolved,
        simulated=meta["simulated"],
        digest=meta["digest"],
        key=fingerprint(meta["digest"], columns["context"], resolved, reader_version()),
        skipped=[(file, reason) for file, reason in meta["skipped"]],
        notes=meta["notes"],
        coverage=meta["coverage"],
        store=SignalStore(sources, columns["n_times"], channels, resolved, cache),
    )


def _build(found: list[tuple[Corpus, Path, list[str]]], preprocess: Preprocess) -> dict[str, Any]:
    all_headers = []
    for position, (corpus, root, files) in enumerate(found):
        with keys_of(position):
            all_headers.append(Headers.of(corpus, corpus.index(root, files)))
            if not all_headers[-1].layout_of:
                _check_damage(all_headers[-1], [])
    first = all_headers[0]
    notes: list[str]
    if len(all_headers) == 1:
        channels, notes = first.choose_channels(), []
    else:
        channels, notes = common_channels(*all_headers)
    notes += _check_settings(preprocess, first.choices or channels, len(channels))
    rates = sum((s.rates(channels, preprocess.reference) for s in all_headers), Counter[float]())
    sfreq, rate_notes = choose_rate(preprocess, first.corpus.default_sfreq, rates)
    if rates:
        preprocess.check_rate(max(rates))
    checked = [
        check_signals(headers.index, channels, replace(preprocess, sfreq=sfreq))
        for headers in all_headers
    ]
    skipped = []
    for position, (headers, result) in enumerate(zip(all_headers, checked, strict=True)):
        with keys_of(position):
            skipped += _check_damage(headers, result.rows)
            _check_classes(headers.index, result.rows)
    notes = [note for headers in all_headers for note in headers.index.notes] + notes + rate_notes
    rows = checked[0].rows
    if len(checked) > 1:
        rows, joining_notes = join(rows, checked[1].rows)
        notes += joining_notes
    columns = {name: [row[name] for row in rows] for name in (*_COLUMNS, *SOURCE_COLUMNS)}
    coverage = sum((headers.coverage() for headers in all_headers), Counter[str]())
    n_files = sum(len(headers.layout_of) for headers in all_headers)
    return {
        "columns": columns,
        "task": first.index.task,
        "channels": channels,
        "choices": first.choices,
        "sfreq": sfreq,
        "simulated": any(result.simulated for result in checked),
        "digest": fingerprint([columns[name] for name in (*_IDENTITY, *_MEASURES)], channels),
        "skipped": skipped,
        "notes": list(dict.fromkeys(notes + _findings(rows, skipped))),
        "coverage": {name: coverage[name] / n_files for name in in_order(coverage)},
    }


def _check_settings(preprocess: Preprocess, names: Sequence[str], at_once: int) -> list[str]:
    if preprocess.reference and all(is_bipolar(name) or name == ANY_CHANNEL for name in names):
        raise IctalError(
            f"preprocess.reference={preprocess.reference} cannot change bipolar or unnamed "
            f"channels ({some(names, 3)}). Drop it, or list electrodes in dataset.channels."
        )
    if preprocess.reference == "average" and at_once == 1:
        raise IctalError("preprocess.reference=average needs several channels in each sample.")
    if preprocess.order != Preprocess.order and not (preprocess.highpass or preprocess.lowpass):
        return ["preprocess.order has no effect without preprocess.highpass or lowpass."]
    return []


def _check_damage(headers: Headers, rows: Rows) -> list[tuple[str, str]]:
    problems = sorted(headers.index.problems.items())
    if problems and (headers.corpus.on_error == "stop" or not rows):
        advice = "Mend them, or go on without them with dataset.on_error=skip"
        if any("lacks the channels" in reason for _, reason in problems):
            advice += "; dataset.channels chooses the channels"
        if not rows:
            advice = "No sample is left without them"
        heading = f"{counted(len(problems), 'file')} cannot be used. {advice}:"
        raise IctalError("\n  ".join([heading, *(f"{file}: {why}" for file, why in problems)]))
    if not rows:
        hints = " ".join(headers.index.notes) or "Check dataset.root."
        raise IctalError(f"The dataset has no samples for {headers.index.task}. {hints}")
    return problems


def _check_classes(index: Index, rows: Rows) -> None:
    if len({row["label"] for row in rows}) < 2:
        hints = " ".join(index.notes)
        lost = "".join(f"\n  skipped {file}: {why}" for file, why in sorted(index.problems.items()))
        raise IctalError(
            f"The dataset has a single class, {rows[0]['label']}, in {index.task}; classifying "
            f"needs two or more. Check dataset.root and the labels. {hints}".rstrip()
            + lost
        )


def _findings(rows: Rows, skipped: list[tuple[str, str]]) -> list[str]:
    notes = []
    if skipped:
        names = (Path(file).name for file, _ in skipped)
        notes.append(f"Skipped {counted(len(skipped), 'file')}: {some(names, 3)}.")
    if flat := sum(row["flat_channels"] > 0 for row in rows):
        notes.append(f"A channel or one of its electrodes is flat in {counted(flat, 'sample')}.")
    by_signal, owners = defaultdict(list), defaultdict(set)
    for row in rows:
        owners[row["path"], row["member"]].add(row["patient"])
        by_signal[row["signal"]].append(row)
    if shared := [
        f"{Path(f).name} ({some(sorted(p))})" for (f, _), p in owners.items() if len(p) > 1
    ]:
        notes.append(
            f"Several patients are named for one file: {some(shared, 3)}. If they are one person, "
            "correct the ids, or the scores leak without being tagged so."
        )
    if copies := [group for group in by_signal.values() if len(group) > 1]:
        examples = (" = ".join(row["sample"] for row in group[:3]) for group in copies)
        conflicts = sum(len({row["label"] for row in group}) > 1 for group in copies)
        notes.append(
            f"Identical signals under several names ({counted(len(copies), 'set')}"
            + (f", {conflicts} with conflicting labels" if conflicts else "")
            + f"): {some(examples, 2)}."
        )
    return notes
