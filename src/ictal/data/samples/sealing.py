"""Chooses the patients that the setting `seal` sets aside, and separates them from the others.

`loading` calls it first, so that nothing depends on the sealed patients, not even the choice of
channels or sampling rate.
"""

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
    """Validate the setting `seal`, and return it as None, a share or a sorted list of ids."""
    if seal is None or (is_number(seal) and 0 < seal < 1):
        return seal
    ids = [seal] if isinstance(seal, str) else seal
    is_list = isinstance(ids, list | tuple) and {type(each) for each in ids} <= {str, int}
    expected = "a share between 0 and 1, such as 0.3, or a list of patients, such as [PN01,PN07]"
    require(is_list and bool(ids), "seal", seal, expected)
    return sorted({str(each) for each in ids})


def choose(seal: Seal, indexes: list[Index]) -> Sealed:
    """Return the sealed patients, each with the names of their files.

    They are chosen from the first index, which is that of `dataset`. The caller also removes them
    from the test data of `cv=external`.
    """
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
            "seal sets whole patients aside, but this data has fewer than two, or has samples "
            "without a patient. Give each sample its patient, or leave seal out."
        )
    if isinstance(seal, int | float):
        # A table from `ictal review` names its sealed patients. Choosing again could give others,
        # because the choice depends on who has seizures, and verdicts can change that.
        chosen = (indexes[0].sealed & classes.keys()) or _share(seal, classes)
    else:
        chosen = _named(seal, classes)
    if len(chosen) == len(classes):
        raise IctalError("seal names every patient, which leaves none to train on. Name fewer.")
    return {patient: sorted(files[patient]) for patient in sorted(chosen)}


def _named(ids: Sequence[str], known: Collection[str]) -> set[str]:
    """Return the ids as a set, or raise an error for an id that is not in the dataset."""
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
    """Choose a share of the patients, given the classes that each of them has.

    The patients are sorted by the SHA-256 of their ids, and the first ones are taken, so the choice
    does not depend on a seed. A sealed and an unsealed patient are then swapped for as long as that
    reduces the number of classes missing from training or, failing that, from the sealed patients.
    """
    order = sorted(classes, key=lambda patient: hashlib.sha256(patient.encode()).digest())
    count = min(max(int(share * len(order) + 0.5), 1), len(order) - 1)
    totals = Counter(label for own in classes.values() for label in own)

    def missing_classes(sealed: set[str]) -> tuple[int, int]:
        """Count the classes that training would lack, and those that the sealed patients would."""
        held = Counter(label for patient in sealed for label in classes[patient])
        return sum(held[c] == n for c, n in totals.items()), sum(not held[c] for c in totals)

    def one_of_each_kind(patients: list[str]) -> list[str]:
        return list({frozenset(classes[patient]): patient for patient in patients}.values())

    chosen = set(order[:count])
    while True:
        leaving = one_of_each_kind([patient for patient in order if patient in chosen])
        joining = one_of_each_kind([patient for patient in order[::-1] if patient not in chosen])
        swaps = (chosen - {out} | {new} for out, new in itertools.product(leaving, joining))
        if missing_classes(best := min(swaps, key=missing_classes)) >= missing_classes(chosen):
            return chosen
        chosen = best


def without(sealed: Sealed, index: Index, corpus: Corpus, root: Path, files: list[str]) -> Index:
    """Return the index without the sealed patients."""
    if sealed and index.task == "type4":
        # This task takes the lengths of its background samples from all patients' seizures, so the
        # samples must be cut again without the sealed patients.
        stems = {stem for own in sealed.values() for stem in own}
        index = corpus.index(root, [file for file in files if Path(file).stem not in stems])
    kept = _keeping(index, [span for span in index.spans if span.patient not in sealed])
    if index.spans and not kept.spans:
        raise IctalError("seal covers every patient of dataset.root. Seal other patients.")
    return kept


def only(sealed: Sealed, index: Index) -> Index:
    """Return the index with only the sealed patients."""
    return _keeping(index, [span for span in index.spans if span.patient in sealed])


def spans_of(sealed: Sealed, corpus: Corpus, index: Index) -> list[Span]:
    """Return the sealed patients' spans, with the dataset's settings applied to them."""
    return [corpus.settled(span) for span in only(sealed, index).spans]


def drop_copies(opened: CheckedSamples, trained_on: Data) -> list[str]:
    """Remove from `opened` the sealed samples that are copies of training signals.

    Returns a warning that names their files, if there are any. Raises an error if no sample is
    left.
    """
    known, signals = trained_on.digests, set(trained_on.samples["signal"])
    own = {
        name: set(digests.of_files({name: span}, opened.digests).values())
        for name, span in digests.spans_by_name(opened.rows).items()
    }
    # If one file has both sealed and unsealed patients, its digest is on both sides. Such a file
    # is not a copy, so only its samples are compared.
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
    """Return the warning that names the sealed patients, if there are any."""
    if not sealed:
        return []
    return [f"Sealed until `ictal confirm`: {counted(len(sealed), 'patient')}, {some(sealed, 12)}."]
