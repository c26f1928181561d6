"""The ids of samples, recordings and seizures, and which label means a seizure."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from ictal.data.datasets.base import Span

EXTERNAL = "external/"  # before the ids of the test data of cv=external


def file_names(files: Iterable[str]) -> dict[str, str]:
    """Each file's stem or, where stems repeat, its path below the folder that holds them all."""
    stems = {file: Path(file).stem for file in files}
    if len(set(stems.values())) == len(stems):
        return stems
    top = os.path.commonpath([Path(file).parent for file in stems])
    return {file: Path(file).relative_to(top).as_posix() for file in stems}


def with_groups(spans: Sequence[Span], names: dict[str, str]) -> list[Span]:
    """The spans with every recording and seizure named, uniquely across patients."""
    spans = [replace(span, recording=span.recording or names[span.file]) for span in spans]
    spans = _qualified(spans, "recording")
    spans = [replace(s, seizure=s.seizure or f"{s.recording}/{s.label}") for s in spans]
    return _qualified(spans, "seizure")


def _qualified(spans: list[Span], group: str) -> list[Span]:
    """Labs number recordings and seizures from 1 for each patient."""
    owners = defaultdict(set)
    for span in spans:
        owners[getattr(span, group)].add(span.patient)
    if all(len(patients) == 1 for patients in owners.values()):
        return spans
    changes: list[dict] = [{group: f"{s.patient}/{getattr(s, group)}"} for s in spans]
    return [replace(span, **change) for span, change in zip(spans, changes, strict=True)]


def sample_ids(spans: Sequence[Span], names: dict[str, str]) -> list[str]:
    seen: Counter[str] = Counter()
    ids = []
    for span in spans:
        name = f"{names[span.file]}@{span.start:.10g}-{span.stop:.10g}"
        name += f"/{span.channel}" if span.channel else ""
        seen[name] += 1
        ids.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return ids


def stem_of(name: str) -> str:
    """The stem of the file behind one of `file_names`, of either dataset."""
    own = name.removeprefix(EXTERNAL)
    return PurePosixPath(own).stem if "/" in own else own


_SEIZURE = {"seizure", "seiz", "sz", "ictal", "1", "true", "yes", "positive"}
_BACKGROUND = {
    *("background", "bckg", "normal", "healthy", "interictal", "nonseizure", "noseizure"),
    *("0", "false", "no", "negative"),
}


def positive_class(classes: Sequence[str]) -> str | None:
    """Of two classes, the seizure class, if the names tell."""
    if len(classes) != 2:
        return None
    words = [re.sub(r"[\s_-]", "", name.lower()) for name in classes]
    bonn = all(re.fullmatch("[A-E]+", name) for name in classes)
    for marks in (
        [word in _SEIZURE for word in words],
        [word not in _BACKGROUND for word in words],
        [bonn and "E" in name for name in classes],
    ):
        if sum(marks) == 1:
            return classes[marks.index(True)]
    return None
