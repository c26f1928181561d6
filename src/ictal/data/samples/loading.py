"""`load`, which turns a dataset into checked samples, and caches the result.

Every job and `ictal inspect` load their data here. `_build` has the steps: index the dataset, seal
patients, choose the channels and the sampling rate, and check the signals.

Sealed patients are set aside for one final test, and `opened` means that they alone are loaded. A
"side" is one dataset: the training data or, with `cv=external`, the test data.
"""

import contextlib
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import pandas as pd

from ictal.base.cache import Cache, Entry, fingerprint, reader_version
from ictal.base.errors import IctalError, counted, some
from ictal.data.datasets.base import Corpus, Dataset, Index, as_corpus
from ictal.data.datasets.cutting import BACKGROUND, SEIZURE
from ictal.data.samples import digests, sealing
from ictal.data.samples.checking import (
    CheckedSamples,
    ReadSettings,
    Rows,
    check_signals,
    check_trainable,
    check_whole,
    slide_of,
)
from ictal.data.samples.headers import Headers, choose_rate, common_channels
from ictal.data.samples.loaded import SOURCE_COLUMNS, Data, SignalStore
from ictal.data.samples.naming import EXTERNAL, positive_class
from ictal.data.samples.whole_recordings import WholeRecording
from ictal.data.signal.channels import ANY_CHANNEL, in_order, is_bipolar
from ictal.data.signal.preprocess import Preprocess


@contextlib.contextmanager
def naming_test_data_in_errors(position: int) -> Iterator[None]:
    """In errors about the test dataset (`position` 1), rename `dataset` to `cv.dataset`."""
    try:
        yield
    except IctalError as error:
        if not position:
            raise
        renamed = re.sub(r"(?<![^ ])dataset\.(?=[a-z_]+\b)", "cv.dataset.", str(error))
        raise IctalError(renamed) from None


def join_external(
    train: Rows, test: Rows, recordings: list[WholeRecording]
) -> tuple[Rows, list[WholeRecording], list[str]]:
    """Combine the training and the test dataset of cv=external.

    Return all rows, the test dataset's whole `recordings` under their new ids, and warnings.
    Patient ids are not changed, so that a patient who is in both datasets is detected as a leak.
    """
    ours = sorted({row["label"] for row in train})
    known = {label.casefold(): label for label in ours}
    if recordings:
        known = _as_seizure_and_background(ours)
    theirs = sorted({row["label"] for row in test})
    if unknown := [label for label in theirs if label.casefold() not in known]:
        raise IctalError(
            f"cv=external: the test dataset has the labels {some(unknown)}, but the training "
            f"dataset has {some(ours, 8)}. Choose tasks with the same labels."
        )
    rows = [row | {"split": "train"} for row in train]
    by_path = {(row["path"], row["member"]): row for row in train}
    for row in test:
        ids = {name: EXTERNAL + row[name] for name in ("sample", "recording", "seizure", "file")}
        if twin := by_path.get((row["path"], row["member"])):
            # A file that is in both datasets keeps one id, so that the leak is detected.
            shared = ["file"] if row["whole"] or twin["whole"] else ["file", "recording"]
            ids |= {name: twin[name] for name in shared}
        rows.append(row | ids | {"split": "test", "label": known[row["label"].casefold()]})
    renamed = [
        replace(each, source=replace(each.source, recording=EXTERNAL + each.source.recording))
        for each in recordings
    ]
    untested = sorted(set(ours) - {row["label"] for row in rows[len(train) :]})
    return rows, renamed, [f"The test dataset has no {some(untested)}."] if untested else []


def _as_seizure_and_background(labels: list[str]) -> dict[str, str]:
    if (positive := positive_class(labels)) is None:
        raise IctalError(
            "cv=external: whole recordings are searched for seizures, so training needs the two "
            f"labels seizure and background, not {some(labels, 8)}. Choose dataset.task=detect, "
            "or relabel the samples."
        )
    return {SEIZURE: positive, BACKGROUND: labels[1 - labels.index(positive)]}


_OTHER_CHANNELS = (
    ". Where files differ in their channels, feature=broad pools those that each one has, "
    "dataset.rename gives them the same names, and dataset.channels chooses the channels"
)


def check_settings(preprocess: Preprocess, names: Sequence[str], at_once: int) -> list[str]:
    """Check that the preprocessing suits the channels, and return warnings.

    `at_once` is the number of channels in each sample.
    """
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


def check_damage(headers: Headers, rows: Rows) -> list[tuple[str, str]]:
    """Return the skipped files with their reasons, or raise an error that lists them all."""
    problems = sorted(headers.index.problems.items())
    if problems and (headers.corpus.on_error == "stop" or not rows):
        advice = "Correct them, or continue without them with dataset.on_error=skip"
        if not rows:
            advice = "No sample is left without them"
        if any("lacks the channels" in reason for _, reason in problems):
            advice += _OTHER_CHANNELS
        heading = f"{counted(len(problems), 'file')} cannot be used. {advice}:"
        raise IctalError("\n  ".join([heading, *(f"{file}: {why}" for file, why in problems)]))
    if not rows:
        hints = " ".join(headers.index.notes) or "Check dataset.root."
        raise IctalError(f"The dataset has no samples for {headers.index.task}. {hints}")
    return problems


def check_classes(index: Index, rows: Rows) -> None:
    """Raise an error if the samples have fewer than two classes."""
    if len({row["label"] for row in rows}) < 2:
        hints = " ".join(index.notes)
        lost = "".join(f"\n  skipped {file}: {why}" for file, why in sorted(index.problems.items()))
        raise IctalError(
            f"The dataset has a single class, {rows[0]['label']}, in {index.task}; classifying "
            f"needs two or more. Check dataset.root and the labels. {hints}".rstrip()
            + lost
        )


def findings(rows: Rows, skipped: list[tuple[str, str]]) -> list[str]:
    """Return warnings about skipped files, flat channels, shared files and identical signals."""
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


_IDENTITY = ("sample", "patient", "recording", "seizure", "label", "split", "signal")
_MEASURES = ("start", "stop", "source_sfreq")
_COLUMNS = (*_IDENTITY, *_MEASURES, "n_times", "flat_channels", "file", "whole")


@dataclass(frozen=True)
class _Request:
    """The arguments of one call of `load`, which are part of its cache key."""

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
    """Load a dataset's samples, from the cache if its files and settings have not changed.

    Parameters
    ----------
    dataset : Corpus or Dataset
        A built-in dataset, or any object whose method ``spans()`` yields `Span` objects.
    preprocess : Preprocess
        The reference, the filters and the sampling rate.
    cache : Cache
        Where the index and the preprocessed signals are stored.
    external : Corpus or Dataset, optional
        The test dataset of ``cv=external``. Its samples follow those of `dataset`.
    pooled : bool, default False
        Whether the feature pools channels, so that the files may differ in their channels.
    seal : optional
        The patients to leave out, as in the setting ``seal``.
    opened : bool, default False
        If true, load only the sealed patients, with the channels and the sampling rate that were
        chosen for the other patients.

    Returns
    -------
    Data
        The table of samples, with access to their signals.
    """
    corpora = []
    for position, each in enumerate([dataset] if external is None else [dataset, external]):
        with naming_test_data_in_errors(position):
            corpus = as_corpus(each)
            root = corpus.locate(cache)
            corpora.append((corpus, root, corpus.files(root)))
    return _load(_Request(corpora, preprocess, pooled, sealing.checked(seal), opened), cache)


def _load(request: _Request, cache: Cache) -> Data:
    states = []
    for position, (corpus, root, files) in enumerate(request.corpora):
        with naming_test_data_in_errors(position):
            states.append(corpus.state(root, files))
    key = fingerprint(request, states, reader_version())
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
        pools_channels=request.pooled,
        part=meta["part"],
        external_part=meta["external_part"],
    )


def _build(request: _Request, cache: Cache) -> dict[str, Any]:
    """Index and check the datasets, and return the description that `_load` caches as JSON."""
    indexes = []
    for position, (corpus, root, files) in enumerate(request.corpora):
        with naming_test_data_in_errors(position):
            indexes.append(corpus.index(root, files))
    sealed = sealing.choose(request.seal, indexes)
    sides = []
    for position, ((corpus, root, files), index) in enumerate(
        zip(request.corpora, indexes, strict=True)
    ):
        with naming_test_data_in_errors(position):
            sides.append(Headers.of(corpus, sealing.without(sealed, index, corpus, root, files)))
            if not sides[-1].layout_of:
                check_damage(sides[-1], [])
    reading, notes = _settle(request, sides)
    task, choices = sides[0].index.task, sides[0].choices
    if request.opened:
        sides = [Headers.of(sides[0].corpus, sealing.only(sealed, indexes[0]))]

    checked: list[CheckedSamples] = []
    skipped = []
    for position, side in enumerate(sides):
        with naming_test_data_in_errors(position):
            if side.index.annotated:  # whole recordings, over which the spans slide
                slide = slide_of(side, checked[0].rows if checked else [])
                # Test files may lack channels that were chosen on the training data.
                own = replace(reading, foreign=position > 0 or request.opened)
                checked.append(check_whole(side.index, own, slide, cache))
            else:
                checked.append(check_signals(side.index, replace(reading, foreign=request.opened)))
            skipped += check_damage(side, checked[-1].rows)
            # Whole test recordings need no seizure, because they still measure false alarms.
            if not (request.opened or (position and side.index.annotated)):
                check_classes(side.index, checked[-1].rows)
                if side.index.annotated:
                    check_trainable(checked[-1].recordings)
    if request.opened:
        trained_on = _load(replace(request, opened=False), cache)
        sides[0].index.notes += sealing.drop_copies(checked[0], trained_on)
    notes = [note for side in sides for note in side.index.notes] + notes
    notes += sealing.notes(sealed) * (not request.opened)
    rows, recordings = checked[0].rows, checked[0].recordings
    if len(checked) > 1:
        rows, tested, joining_notes = join_external(rows, checked[1].rows, checked[1].recordings)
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
        "part": indexes[0].part,  # in words, if only a part of a public corpus is at hand
        "external_part": "".join(index.part for index in indexes[1:]),
        "channels": reading.channels,
        "choices": choices,
        "sfreq": reading.preprocess.sfreq,
        "simulated": any(result.simulated for result in checked),
        "digest": fingerprint(described, reading.channels),
        "skipped": skipped,
        "sealed": sealed,
        "digests": asdict(digests.of_dataset(rows, apart, known)),
        "notes": list(dict.fromkeys(notes + findings(rows, skipped))),
        "coverage": {name: coverage[name] / n_files for name in in_order(coverage)},
    }


def _settle(request: _Request, sides: list[Headers]) -> tuple[ReadSettings, list[str]]:
    """Choose the channels and the sampling rate with which all files are read."""
    first, preprocess = sides[0], request.preprocess
    notes: list[str] = []
    # A detector that pools channels reads each test recording in whatever channels it has.
    if len(sides) == 1 or (request.pooled and sides[1].index.annotated and not first.choices):
        channels = first.choose_channels(request.pooled)
    else:
        channels, notes = common_channels(*sides)
    notes += check_settings(preprocess, first.choices or channels, len(channels))
    rates = Counter[float]()
    for side in sides:
        own = side.rates(channels, preprocess.reference)
        rates += own or side.rates(tuple(side.coverage()), None) if request.pooled else own
    sfreq, rate_notes = choose_rate(preprocess, first.corpus.default_sfreq, rates)
    if rates:
        preprocess.check_rate(max(rates))
    return ReadSettings(
        channels, replace(preprocess, sfreq=sfreq), request.pooled
    ), notes + rate_notes
