"""Builds the ids of samples, recordings and seizures, and finds which label means a seizure."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from ictal.data.datasets.base import Span

EXTERNAL = "external/"  # the prefix of the ids in the test dataset of cv=external


def file_names(files: Iterable[str]) -> dict[str, str]:
    """Name each file by its stem or, if stems repeat, by its path below the common folder."""
    stems = {file: Path(file).stem for file in files}
    if len(set(stems.values())) == len(stems):
        return stems
    top = os.path.commonpath([Path(file).parent for file in stems])
    return {file: Path(file).relative_to(top).as_posix() for file in stems}


def with_groups(spans: Sequence[Span], names: dict[str, str]) -> list[Span]:
    """Give every span a recording id and a seizure id that no other patient has."""
    spans = [replace(span, recording=span.recording or names[span.file]) for span in spans]
    spans = _qualified(spans, "recording")
    spans = [replace(s, seizure=s.seizure or f"{s.recording}/{s.label}") for s in spans]
    return _qualified(spans, "seizure")


def _qualified(spans: list[Span], group: str) -> list[Span]:
    """Prefix the ids with the patient if patients share one, as when each is numbered from 1."""
    owners = defaultdict(set)
    for span in spans:
        owners[getattr(span, group)].add(span.patient)
    if all(len(patients) == 1 for patients in owners.values()):
        return spans
    changes: list[dict] = [{group: f"{s.patient}/{getattr(s, group)}"} for s in spans]
    return [replace(span, **change) for span, change in zip(spans, changes, strict=True)]


def sample_ids(spans: Sequence[Span], names: dict[str, str]) -> list[str]:
    """Return a unique id for each span, of the form `FILE@START-STOP`, with its channel if any."""
    seen: Counter[str] = Counter()
    ids = []
    for span in spans:
        name = f"{names[span.file]}@{span.start:.10g}-{span.stop:.10g}"
        name += f"/{span.channel}" if span.channel else ""
        seen[name] += 1
        ids.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return ids


def stem_of(name: str) -> str:
    """Return the file's stem for a name from `file_names`, with or without `EXTERNAL`."""
    own = name.removeprefix(EXTERNAL)
    return PurePosixPath(own).stem if "/" in own else own


_SEIZURE = {"seizure", "seiz", "sz", "ictal", "1", "true", "yes", "positive"}
_BACKGROUND = {
    *("background", "bckg", "normal", "healthy", "interictal", "nonseizure", "noseizure"),
    *("0", "false", "no", "negative"),
}


def positive_class(classes: Sequence[str]) -> str | None:
    """Return which of two classes means a seizure, or None if their names do not show it."""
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
