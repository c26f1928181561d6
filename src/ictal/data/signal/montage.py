"""Derives the wanted channels from those that a recording has.

Electrodes are treated as the nodes of a graph, and recorded channels as its edges. The channel A-B
is then the signed sum of the channels along a path from A to B: for example, FP1-F7 is (FP1-REF)
minus (F7-REF). `reading` calls `derive` for these weights.
"""

import functools
from collections import defaultdict, deque
from collections.abc import Collection, Sequence

from ictal.base.errors import IctalError, some
from ictal.data.signal.channels import (
    ANY_CHANNEL,
    EARS,
    OLD_NAMES,
    electrodes,
    in_order,
    is_bipolar,
    is_reference,
    terminals,
)
from ictal.data.signal.recording import ChannelInfo
from ictal.data.signal.roles import Channel, roles_of

AVERAGE = "average"
Terms = dict[int, float]  # the weight of each recorded channel, by its index
Ends = tuple[str, str]  # the two terminals of a channel
Edges = dict[str, list[tuple[str, int, float]]]
_BAD_ADVICE = (
    "Choose channels that are good in every file with dataset.channels, or use a feature that "
    "pools channels, such as feature=broad, which leaves out each file's bad ones."
)


def available_channels(
    recording: ChannelInfo, wanted: Sequence[str], reference: str | None = None
) -> list[str]:
    """The channels in `wanted` that can be derived without using a bad channel."""
    terms = _all_terms(recording, wanted, reference)
    return [name for name, found in zip(wanted, terms, strict=True) if found is not None]


def derive(recording: ChannelInfo, wanted: Sequence[str], reference: str | None) -> list[Terms]:
    """For each wanted channel, the weights of the recorded channels whose sum gives it.

    Raises an IctalError that explains the cause if a channel cannot be derived.
    """
    terms = _all_terms(recording, wanted, reference)
    missing = [name for name, found in zip(wanted, terms, strict=True) if found is None]
    if not missing:
        return [found for found in terms if found is not None]
    require_eeg(recording)
    if blocked := spoilt_channels(recording, wanted, reference):
        raise IctalError(
            f"it cannot give {some(blocked, 24)}, as it has {some(recording.bad_names, 24)} marked "
            f"bad. {_BAD_ADVICE}"
        )
    held = some(recording.eeg_names, 24)
    if missing == [ANY_CHANNEL]:
        raise IctalError(f"one EEG channel is needed, but it has several: {held}.")
    against = f" against the reference {reference}" if reference else ""
    advice = ""
    if not reference and all(map(is_bipolar, recording.eeg_names)) and not is_bipolar(missing[0]):
        advice = " Those are bipolar: to use such files, train with dataset.channels=[FP1-F7,...]."
    raise IctalError(f"it lacks the channels {some(missing, 24)}{against}. It has {held}.{advice}")


def require_eeg(recording: ChannelInfo) -> None:
    """Raise an IctalError if the recording has no good EEG channel."""
    if not recording.eeg:
        labels = (each.label + " (marked bad)" * each.bad for each in recording.channels)
        advice = " Leave the file out, or correct the marks." * bool(recording.bad_names)
        raise IctalError(f"it has no EEG channel, only {some(labels, 8)}.{advice}")


def spoilt_channels(
    recording: ChannelInfo, wanted: Sequence[str], reference: str | None = None
) -> list[str]:
    """The channels in `wanted` that are unavailable only because of bad channels."""
    if not recording.bad_names:
        return []
    all_good = without_marks(recording)
    given = available_channels(recording, wanted, reference)
    return [name for name in available_channels(all_good, wanted, reference) if name not in given]


def without_marks(recording: ChannelInfo) -> ChannelInfo:
    """The same channels, with none of them flagged as bad."""
    return ChannelInfo([channel._replace(bad=False) for channel in recording.channels])


@functools.lru_cache(maxsize=8192)  # many files of a corpus have the same channels
def twins(channels: tuple[Channel, ...]) -> dict[int, list[int]]:
    """Find duplicate names: maps the first good channel of each name to any later ones."""
    by_name = defaultdict(list)
    for index, ends in _good_ends(channels).items():
        by_name[ends].append(index)
    return {first: rest for first, *rest in by_name.values()}


def _good_ends(channels: tuple[Channel, ...]) -> dict[int, Ends]:
    roles = roles_of(channels)
    good = (index for index, channel in enumerate(channels) if not channel.bad)
    return {index: terminals(roles.labels[index], roles.scalp) for index in good}


def _all_terms(
    recording: ChannelInfo, wanted: Sequence[str], reference: str | None
) -> Sequence[Terms | None]:
    if list(wanted) == [ANY_CHANNEL]:
        return [{recording.eeg[0]: 1.0} if len(recording.eeg_names) == 1 else None]
    return _solve(recording.channels, tuple(wanted), reference, recording.answers_to_old_names)


@functools.lru_cache(maxsize=8192)  # many files of a corpus have the same channels
def _solve(
    channels: tuple[Channel, ...], wanted: tuple[str, ...], reference: str | None, old_names: bool
) -> list[Terms | None]:
    """The weights for each wanted channel, or None where it cannot be derived."""
    own, scalp = _good_ends(channels), roles_of(channels).scalp
    edges = _edges(own)
    stand_ins = _stand_ins(channels, wanted, old_names)

    def spelt(name: str) -> Ends:
        first, second = terminals(name, scalp)
        return stand_ins.get(first, first), stand_ins.get(second, second)

    asked = [spelt(name) for name in wanted]
    base = reference and spelt(reference)[0]
    if reference == AVERAGE:  # any electrode will do as a first reference, since it cancels
        base = next((one for one, other in asked if is_reference(other) and one in edges), "")
    solved: list[Terms | None] = []
    for first, second in asked:
        if not is_reference(second):
            solved.append(_path(edges, first, second))
        elif base is not None:
            solved.append(_path(edges, first, base))
        else:
            found = (i for i, (one, other) in own.items() if one == first and is_reference(other))
            solved.append(next(({index: 1.0} for index in found), None))
    return _against_average(wanted, solved) if reference == AVERAGE else solved


def _stand_ins(
    channels: tuple[Channel, ...], wanted: Collection[str], old_names: bool
) -> dict[str, str]:
    """Map wanted electrodes that the recording lacks to its synonyms for them, as A1 to M1."""
    roles = roles_of(channels)
    pairs: list[tuple[str, str]] = []
    if roles.scalp:
        pairs = [*EARS.items(), *((ear, mastoid) for mastoid, ear in EARS.items())]
        pairs += [("01", "O1"), ("02", "O2")]
    elif old_names:
        pairs = [(old, new) for new, old in OLD_NAMES.items()]
    held, asked = (
        {name for label in labels for name in electrodes(label, roles.scalp)}
        for labels in (roles.labels, wanted)
    )
    return {name: other for name, other in pairs if name not in held and other in held - asked}


def _against_average(wanted: Sequence[str], solved: list[Terms | None]) -> list[Terms | None]:
    """Subtract the mean of the wanted referential channels from each of them."""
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


def _edges(own: dict[int, Ends]) -> Edges:
    edges = defaultdict(list)
    # Forward edges come first, so that a recorded A-B is preferred to the negative of B-A.
    for sign in (1, -1):
        for index, ends in own.items():
            source, target = ends[::sign]
            edges[source].append((target, index, float(sign)))
    return dict(edges)


def _path(edges: Edges, source: str, target: str) -> Terms | None:
    """The signed channels on the shortest path between two electrodes, or None without a path."""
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


def channels_held(
    recording: ChannelInfo, wanted: Sequence[str], reference: str | None
) -> list[str]:
    """The channels in `wanted` to read from one file of a dataset.

    If the file has none of them, all of `wanted` is returned, so that reading raises the usual
    error.
    """
    held, own = available_channels(recording, wanted, reference), set(recording.eeg_names)
    if len(held) < len(wanted) and own <= set(wanted):
        # Deriving other files' bipolar channels too would count this file's electrodes twice.
        held = [name for name in held if name in own] or held
    if not held and spoilt_channels(recording, wanted, reference):
        raise IctalError(
            f"it has {some(recording.bad_names, 24)} marked bad, which leaves none of the "
            "channels in use. Choose others with dataset.channels, or leave the file out."
        )
    return held or list(wanted)


def channels_offered(
    recording: ChannelInfo, trained: Sequence[str], reference: str | None
) -> list[str]:
    """The channels to read from a new file: all `trained` ones if possible, else its own EEG."""
    is_whole = len(available_channels(recording, trained, reference)) == len(trained)
    if is_whole or ANY_CHANNEL in trained:
        return list(trained)
    return available_channels(recording, in_order(recording.eeg_names), reference) or list(trained)
