"""Which of a recording's channels hold EEG, and whether it was recorded on the scalp."""

import functools
import re
from collections import defaultdict
from collections.abc import Collection
from enum import StrEnum
from typing import NamedTuple

from ictal.data.signal.channels import TEN_TWENTY, electrodes, is_scalp, may_be_eeg, terminals
from ictal.data.signal.units import is_other_quantity

_BODY_SIGNAL = re.compile(r"E[CKOM]G", re.I)
_CONTACT_PREFIX = re.compile(r"(SEEG|ECOG|IEEG|DBS)[ _]", re.I)
# What headboxes call their spare and auxiliary inputs.
_INPUT = re.compile(
    r"\$.*|E|PR|PAT|TECH|GND|GROUND|REF|N/?C|(X|BN|NR|BP|BIP|DIF|ADC|EXT|MISC|INPUT)[ _]?\d*"
    r"|(.*[^A-Z])?(AUX|OSAT|SAT|BPM|HEART|PPG|GSR|EDA|CHEST|BELT|NASAL|AIR|LEG|ARM|DELTOID|BODY"
    r"|POSITION|MOV|LIGHT|SOUND|AUDIO|MIC|BATTERY|COUNTER|DIG|SYNC|UNUSED|SPARE|EMPTY)([^A-Z].*)?"
)
_NUMBERED = re.compile(r"(\D*)(\d+)")
_ZERO_FOR_O = re.compile(r"(?<![\w.])0(?=[12Zz](?!\w))")
_COUNTED_ON = re.compile(r"(?<![\w.])0[3-9](?!\w)")  # so 01 and 02 are numbers
_LANDMARKS = frozenset(TEN_TWENTY) - {"A1", "A2"}
_WHOLE_HEAD = 8  # landmarks that make a scalp recording, whatever else it holds


class Kind(StrEnum):
    """What a file says that a channel holds."""

    UNSTATED = "unstated"
    EEG = "EEG"
    CONTACT = "contact"  # of a depth, strip or grid electrode
    MISC = "misc"
    OTHER = "other"


class Channel(NamedTuple):
    label: str
    sfreq: float
    unit: str
    kind: Kind = Kind.UNSTATED
    bad: bool = False


class Roles(NamedTuple):
    scalp: bool
    labels: tuple[str, ...]  # with O for a zero that stands for it
    eeg: list[int]
    possible: list[int]  # all that are neither bad nor known to hold another signal


@functools.lru_cache(maxsize=256)
def roles_of(channels: tuple[Channel, ...]) -> Roles:
    labels = tuple(channel.label for channel in channels)
    possible = [index for index, channel in enumerate(channels) if _is_possible(channel)]
    # MNE calls every channel misc unless it is told otherwise, so that alone says nothing.
    possible = [index for index in possible if channels[index].kind != Kind.MISC] or possible
    contacts = [index for index in possible if _is_contact(channels[index])]
    named = [i for i in possible if i not in contacts and not is_input(labels[i])]
    names = {name for index in named for name in electrodes(labels[index], scalp=False)}
    shafts = _shafts(names)
    scalp = _is_on_scalp(names, shafts) and not any(is_scalp(labels[i]) for i in contacts)
    if scalp:
        if not any(_COUNTED_ON.search(labels[index]) for index in named):
            labels = tuple(_with_letter_o(label, names) for label in labels)
        named = [index for index in named if is_scalp(labels[index])]
    elif shafts or any(labels[index].startswith("EEG ") for index in named):
        named = [index for index in named if _is_electrode(labels[index], bool(shafts))]
        if len(shafts) > 1:  # among lettered shafts, X is one more
            named += [index for index in possible if re.match(r"X\d", labels[index])]
    # Converters call every channel EEG, also those that the recorder calls polygraphy.
    stated = [i for i in possible if channels[i].kind == Kind.EEG and labels[i][:4] != "POL "]
    eeg = sorted({*contacts, *named, *stated}) or possible
    good = [[index for index in some if not channels[index].bad] for some in (eeg, possible)]
    return Roles(scalp, labels, *good)


def _is_possible(channel: Channel) -> bool:
    if _is_contact(channel):  # shafts have names such as ACC and LOC
        return not _BODY_SIGNAL.search(channel.label)
    is_other = channel.kind == Kind.OTHER or is_other_quantity(channel.unit)
    return not is_other and may_be_eeg(channel.label)


def _is_contact(channel: Channel) -> bool:
    if channel.kind == Kind.UNSTATED:
        return _CONTACT_PREFIX.match(channel.label) is not None
    return channel.kind == Kind.CONTACT


def is_input(label: str) -> bool:
    return _INPUT.fullmatch(terminals(label)[0].removeprefix("POL ")) is not None


def _is_electrode(label: str, numbered: bool) -> bool:
    """Off the scalp, where the others are numbered or the header calls them EEG."""
    is_numbered = numbered and _NUMBERED.match(label) is not None
    return is_numbered or is_scalp(label) or label.startswith("EEG ")


def _shafts(names: Collection[str]) -> set[str]:
    """The letters under which three contacts are numbered in a row, unlike scalp electrodes."""
    numbers = defaultdict(set)
    for found in filter(None, map(_NUMBERED.match, names)):
        numbers[found[1]].add(int(found[2]))
    return {
        letters
        for letters, held in numbers.items()
        for first in held
        if {first + 1, first + 2} <= held and not _is_scalp_row(letters, first, names)
    }


def _is_scalp_row(letters: str, first: int, names: Collection[str]) -> bool:
    """The scalp has rows of numbers too: C1 to C6 around CZ, F7 to F10, and T3 to T6."""
    is_usual = f"{letters}Z" in names or first >= 7 or (letters == "T" and first in (3, 4))
    return is_usual and is_scalp(f"{letters}{first + 2}")


def _is_on_scalp(names: Collection[str], shafts: Collection[str]) -> bool:
    if not shafts:
        return any(map(is_scalp, names))
    # Implants are often recorded with a few scalp electrodes, and a numbered net with CZ.
    apart = [name for name in names if is_scalp(name) and name.rstrip("0123456789") not in shafts]
    landmarks = [name for name in apart if terminals(name)[0] in _LANDMARKS or name[-1] == "Z"]
    return len(landmarks) >= min(2 * len(shafts), _WHOLE_HEAD)


def _with_letter_o(label: str, names: Collection[str]) -> str:
    mended = _ZERO_FOR_O.sub("O", label)
    gained = [name for name in electrodes(mended) if name not in electrodes(label)]
    is_typo = any(is_scalp(name) and name not in names for name in gained)
    return mended if is_typo else label
