"""Ids for samples, recordings and seizures that do not depend on where the corpus lies."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from ictal.data.index.span import Span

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
