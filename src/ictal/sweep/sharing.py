"""Jobs that need the same work: in which order they start, and what they compute together."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ictal.cache import fingerprint
from ictal.data import Data
from ictal.features.extraction.table import key_of
from ictal.features.wavelets.windowings import transform_of
from ictal.job.assembly import Parts

_MOST_TOGETHER = 8  # tables, which are in memory at once


class Need(NamedTuple):
    """A job's feature table."""

    table: str
    transform: str | None = None  # if the table is yet to be computed, and can share that
    feature: Any = None


def need_of(parts: Parts, data: Data) -> Need:
    table, transform = key_of(parts.feature, data, parts.baseline), transform_of(parts.feature)
    if not transform or parts.baseline or data.recordings or parts.cache.has("features", table):
        return Need(table)
    return Need(table, fingerprint(data.key, transform, parts.cache), parts.feature)


def together(needs: Sequence[Need], at_once: int) -> dict[str, Sequence[Any]]:
    """By table, the features that are computed in one pass with it. Each worker gets a pass."""
    alike: dict[str, dict[str, Any]] = defaultdict(dict)
    for need in needs:
        if need.transform:
            alike[need.transform][need.table] = need.feature
    found: dict[str, Sequence[Any]] = {}
    for features in alike.values():
        passes = max(-(-at_once // len(alike)), -(-len(features) // _MOST_TOGETHER))
        for first in range(passes):
            if len(tables := list(features)[first::passes]) > 1:
                found |= dict.fromkeys(tables, tuple(features[table] for table in tables))
    return found


def order(needs: Sequence[Need], passes: Mapping[str, Sequence[Any]]) -> list[int]:
    """The first job of each pass, then of each other table, then the rest.

    Neighbours in a sweep often share a table, and one would wait while the other computes it.
    """
    tables: set[str] = set()
    started: set[str] = set()
    turns = []
    for need in needs:
        members = fingerprint(need.transform, passes.get(need.table, need.table))
        turns.append((members in started) + (need.table in tables))
        tables.add(need.table)
        started.add(members)
    return sorted(range(len(needs)), key=turns.__getitem__)
