"""What stops a dataset from loading, and what is only worth a note."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ictal.data.index.corpus import Index
from ictal.data.messages import counted, some
from ictal.data.samples.checking import Rows
from ictal.data.samples.headers import Headers
from ictal.data.signal.channels import ANY_CHANNEL, is_bipolar
from ictal.data.signal.preprocess import Preprocess
from ictal.errors import IctalError

_OTHER_CHANNELS = (
    ". Where files differ in their channels, feature=broad pools those that each one has, "
    "dataset.rename gives them the same names, and dataset.channels chooses the channels"
)


def check_settings(preprocess: Preprocess, names: Sequence[str], at_once: int) -> list[str]:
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
    problems = sorted(headers.index.problems.items())
    if problems and (headers.corpus.on_error == "stop" or not rows):
        advice = "Mend them, or go on without them with dataset.on_error=skip"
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
    if len({row["label"] for row in rows}) < 2:
        hints = " ".join(index.notes)
        lost = "".join(f"\n  skipped {file}: {why}" for file, why in sorted(index.problems.items()))
        raise IctalError(
            f"The dataset has a single class, {rows[0]['label']}, in {index.task}; classifying "
            f"needs two or more. Check dataset.root and the labels. {hints}".rstrip()
            + lost
        )


def findings(rows: Rows, skipped: list[tuple[str, str]]) -> list[str]:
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
