"""Patients who are set aside before anything is learnt from the data, even its rate."""

import hashlib
import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ictal.base.errors import IctalError, counted, some, suggest
from ictal.base.settings import is_number, require
from ictal.data.datasets.base import Corpus, Index, Span
from ictal.data.datasets.cutting import BACKGROUND, SEIZURE
from ictal.data.samples import digests
from ictal.data.samples.checking import CheckedSamples
from ictal.data.samples.loaded import Data
from ictal.data.signal.digest import matching

Seal = float | Sequence[str] | None
Sealed = dict[str, list[str]]  # the names of each sealed patient's files

_MOST_SUGGESTED = 12


def checked(seal: Any) -> Seal:
    if seal is None or (is_number(seal) and 0 < seal < 1):
        return seal
    ids = [seal] if isinstance(seal, str) else seal
    is_list = isinstance(ids, list | tuple) and {type(each) for each in ids} <= {str, int}
    expected = "a share between 0 and 1, such as 0.3, or a list of patients, such as [PN01,PN07]"
    require(is_list and bool(ids), "seal", seal, expected)
    return sorted({str(each) for each in ids})


def choose(seal: Seal, indexes: list[Index]) -> Sealed:
    """They are patients of the first dataset, and are kept out of any other too."""
    if seal is None:
        return {}
    classes, files = defaultdict(set), defaultdict(set)
    for span in indexes[0].spans:
        whole = indexes[0].annotated.get(span.file)
        labels = [BACKGROUND, *[SEIZURE] * bool(whole.seizures)] if whole else [span.label]
        classes[span.patient].update(labels)
        files[span.patient].add(Path(span.file).stem)
    if "" in classes or len(classes) < 2:
        raise IctalError(
            "seal sets whole patients aside, and this data names fewer than two. Give each "
            "sample its patient, or leave seal out."
        )
    if isinstance(seal, int | float):
        # A share depends on who has seizures, which a review's verdicts may have changed.
        chosen = (indexes[0].sealed & classes.keys()) or _share(seal, classes)
    else:
        chosen = _named(seal, classes)
    if len(chosen) == len(classes):
        raise IctalError("seal names every patient, which leaves none to train on. Name fewer.")
    return {patient: sorted(files[patient]) for patient in sorted(chosen)}


def _named(ids: Sequence[str], known: Collection[str]) -> set[str]:
    for patient in ids:
        if patient not in known:
            padded = [each for each in known if each.lstrip("0") == patient.lstrip("0")]
            fix = suggest(patient, sorted(known))
            if padded:
                fix = f"Quote an id that starts with 0: \"seal=['{padded[0]}']\"."
            elif len(known) > _MOST_SUGGESTED and not fix.endswith("?"):
                fix = f"The patients are {some(sorted(known), _MOST_SUGGESTED)}."
            raise IctalError(f"seal: the dataset has no patient {patient}. {fix}")
    return set(ids)


def _share(share: float, classes: dict[str, set[str]]) -> set[str]:
    """The first in an order that their ids alone fix, but for swaps that keep a class on a side."""
    order = sorted(classes, key=lambda patient: hashlib.sha256(patient.encode()).digest())
    count = min(max(int(share * len(order) + 0.5), 1), len(order) - 1)
    totals = Counter(label for own in classes.values() for label in own)

    def flaws(sealed: set[str]) -> tuple[int, int]:
        """The classes that training would lack, then those that the sealed side would."""
        held = Counter(label for patient in sealed for label in classes[patient])
        return sum(held[c] == n for c, n in totals.items()), sum(not held[c] for c in totals)

    def one_of_each_kind(patients: list[str]) -> list[str]:
        return list({frozenset(classes[patient]): patient for patient in patients}.values())

    chosen = set(order[:count])
    while True:
        leaving = one_of_each_kind([patient for patient in order if patient in chosen])
        joining = one_of_each_kind([patient for patient in order[::-1] if patient not in chosen])
        swaps = (chosen - {out} | {new} for out, new in itertools.product(leaving, joining))
        if flaws(best := min(swaps, key=flaws)) >= flaws(chosen):
            return chosen
        chosen = best


def without(sealed: Sealed, index: Index, corpus: Corpus, root: Path, files: list[str]) -> Index:
    if sealed and index.task == "type4":
        # Its background is cut to the lengths of everybody's seizures, so it is cut again.
        stems = {stem for own in sealed.values() for stem in own}
        index = corpus.index(root, [file for file in files if Path(file).stem not in stems])
    kept = _keeping(index, [span for span in index.spans if span.patient not in sealed])
    if index.spans and not kept.spans:
        raise IctalError("seal takes every patient of dataset.root. Seal others.")
    return kept


def only(sealed: Sealed, index: Index) -> Index:
    return _keeping(index, [span for span in index.spans if span.patient in sealed])


def spans_of(sealed: Sealed, corpus: Corpus, index: Index) -> list[Span]:
    return [corpus.settled(span) for span in only(sealed, index).spans]


def drop_copies(opened: CheckedSamples, trained_on: Data) -> list[str]:
    """Takes out the sealed samples whose signals the model has seen. Returns a note on them."""
    known, signals = trained_on.digests, set(trained_on.samples["signal"])
    own = {
        name: set(digests.of_files({name: span}, opened.digests).values())
        for name, span in digests.spans_by_name(opened.rows).items()
    }
    # Where a table divides one file among patients, only a span can be a copy.
    seen = matching(set().union(*own.values()), known.used.values()) - set(known.divided)
    copies = [row for row in opened.rows if row["signal"] in signals or own[row["file"]] & seen]
    if not copies:
        return []
    samples, files = {row["sample"] for row in copies}, sorted({row["file"] for row in copies})
    whole = {row["recording"] for row in copies if row["whole"]}
    opened.rows = [
        row for row in opened.rows if row["sample"] not in samples and row["recording"] not in whole
    ]
    opened.recordings = [each for each in opened.recordings if each.source.recording not in whole]
    if not opened.rows:
        raise IctalError(
            f"All the sealed patients' signals ({some(files, 3)}) are copies of some that the "
            "model was trained on. Correct the patients' ids, and run the sweep again."
        )
    return [
        f"Sealed signals in {some(files, 3)} are copies of some that the model was trained on, and "
        "are not scored. Check whether one person has two ids."
    ]


def _keeping(index: Index, spans: list[Any]) -> Index:
    return replace(index, spans=spans, problems=dict(index.problems), notes=list(index.notes))


def notes(sealed: Sealed) -> list[str]:
    if not sealed:
        return []
    return [f"Sealed until `ictal confirm`: {counted(len(sealed), 'patient')}, {some(sealed, 12)}."]
