"""Wanted channels as sums of a recording's own.

Channels are the edges of a graph of electrodes, so A-B is the signed sum along a path from A to B.
"""

import functools
from collections import defaultdict, deque
from collections.abc import Sequence

from ictal.data.messages import some
from ictal.data.signal.channels import ANY_CHANNEL, canonical, is_bipolar, terminals
from ictal.data.signal.recording import Layout
from ictal.errors import IctalError

AVERAGE = "average"
Terms = dict[int, float]  # weight by index of the recording's channel


def available_channels(
    recording: Layout, wanted: Sequence[str], reference: str | None = None
) -> list[str]:
    """Those of `wanted` that `read_excerpt` can give."""
    terms = _all_terms(recording, wanted, reference)
    return [name for name, found in zip(wanted, terms, strict=True) if found is not None]


def derive(recording: Layout, wanted: Sequence[str], reference: str | None) -> list[Terms]:
    terms = _all_terms(recording, wanted, reference)
    missing = [name for name, found in zip(wanted, terms, strict=True) if found is None]
    if not missing:
        return [found for found in terms if found is not None]
    if not recording.eeg:
        raise IctalError(f"it has no EEG channel, only {some(recording.labels, 8)}.")
    held = some(recording.eeg_names, 24)
    if missing == [ANY_CHANNEL]:
        raise IctalError(f"one EEG channel is needed, but it has several: {held}.")
    against = f" against the reference {reference}" if reference else ""
    advice = ""
    if not reference and all(map(is_bipolar, recording.eeg_names)) and not is_bipolar(missing[0]):
        advice = " Those are bipolar: to use such files, train with dataset.channels=[FP1-F7,...]."
    raise IctalError(f"it lacks the channels {some(missing, 24)}{against}. It has {held}.{advice}")


def twins(recording: Layout, pick: int) -> list[int]:
    """The later channels that bear the same name as `pick`."""
    return _twins(recording.labels).get(pick, [])


@functools.lru_cache(maxsize=256)
def _twins(labels: tuple[str, ...]) -> dict[int, list[int]]:
    by_name = defaultdict(list)
    for index, label in enumerate(labels):
        by_name[terminals(label)].append(index)
    return {first: rest for first, *rest in by_name.values()}


def _all_terms(
    recording: Layout, wanted: Sequence[str], reference: str | None
) -> Sequence[Terms | None]:
    if list(wanted) == [ANY_CHANNEL]:
        return [{recording.eeg[0]: 1.0} if len(recording.eeg_names) == 1 else None]
    return _solve(recording.labels, tuple(wanted), reference)


@functools.lru_cache(maxsize=1024)
def _solve(
    labels: tuple[str, ...], wanted: tuple[str, ...], reference: str | None
) -> list[Terms | None]:
    electrodes = [canonical(name) for name in wanted if not is_bipolar(name)]
    present = _edges(labels)
    # The average reference is the same whichever electrode it is first measured against.
    base = next((e for e in electrodes if e in present), "") if reference == AVERAGE else reference
    solved = []
    for name in wanted:
        if is_bipolar(name):
            solved.append(_path(labels, *terminals(name)))
        elif base is not None:
            solved.append(_path(labels, canonical(name), canonical(base)))
        else:
            own = (i for i, label in enumerate(labels) if canonical(label) == canonical(name))
            solved.append(next(({index: 1.0} for index in own), None))
    if reference != AVERAGE:
        return solved
    members = [
        t for n, t in zip(wanted, solved, strict=True) if t is not None and not is_bipolar(n)
    ]
    mean: Terms = defaultdict(float)
    for terms in members:
        for index, weight in terms.items():
            mean[index] += weight / len(members)
    return [
        terms
        if terms is None or is_bipolar(name)
        else {index: terms.get(index, 0.0) - weight for index, weight in mean.items()}
        for name, terms in zip(wanted, solved, strict=True)
    ]


@functools.lru_cache(maxsize=8)
def _edges(labels: tuple[str, ...]) -> dict[str, list[tuple[str, int, float]]]:
    edges = defaultdict(list)
    # A channel as recorded comes before the reverse of its mirror image.
    for sign in (1, -1):
        for index, label in enumerate(labels):
            source, target = terminals(label)[::sign]
            edges[source].append((target, index, float(sign)))
    return dict(edges)


def _path(labels: tuple[str, ...], source: str, target: str) -> Terms | None:
    edges = _edges(labels)
    if source not in edges:
        return None
    reached: dict[str, Terms] = {source: {}}
    queue = deque([source])
    while queue and target not in reached:
        node = queue.popleft()
        for neighbour, index, sign in edges[node]:
            if neighbour not in reached:
                reached[neighbour] = reached[node] | {index: sign}
                queue.append(neighbour)
    return reached.get(target)
