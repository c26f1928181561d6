"""Which of a recording's channels hold EEG, and whether it was recorded on the scalp."""

import functools
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from enum import StrEnum
from typing import NamedTuple

from ictal.data.signal.channels import (
    TEN_TWENTY,
    default_names,
    electrodes,
    is_scalp,
    may_be_eeg,
    respelt,
    terminals,
)
from ictal.data.signal.units import is_other_quantity

_NUMBERED = re.compile(r"(\D*)(\d+)")
# Words that say only that an input has a number.
_GENERIC = re.compile(r"[\W_]*|(.*[^A-Z])?(CH|CHAN|CHANNEL|IN|AC|POLY|Y|SENSOR|EL)[\W_]*")
_FEWEST_CONTACTS = 4  # of a real electrode; a motion sensor has three axes


def is_numbered(name: str) -> bool:
    return _NUMBERED.match(name) is not None


def letters_of(name: str) -> str | None:
    """What comes before the number, in a name that has one."""
    return found[1] if (found := _NUMBERED.match(name)) else None


def numbered_rows(names: Collection[str]) -> set[str]:
    """The letters under which three contacts are numbered in a row, unlike scalp electrodes."""
    return {
        letters
        for letters, held in _numbers(names).items()
        for first in held
        if {first + 1, first + 2} <= held and not _is_scalp_row(letters, first, names)
    }


def real_shafts(names: Collection[str]) -> set[str]:
    """The rows that are long enough for an implant, and have a name of their own."""
    numbers = _numbers(names)
    return {
        letters
        for letters in numbered_rows(names)
        if len(numbers[letters]) >= _FEWEST_CONTACTS
        and min(numbers[letters]) <= 2  # unused inputs are numbered on from the last electrode
        and f"{letters}Z" not in names
        and not _GENERIC.fullmatch(letters)
        and not all(is_scalp(f"{letters}{number}") for number in numbers[letters])
    }


def _numbers(names: Collection[str]) -> dict[str, set[int]]:
    numbers = defaultdict(set)
    for found in filter(None, map(_NUMBERED.match, names)):
        numbers[found[1]].add(int(found[2]))
    return numbers


def _is_scalp_row(letters: str, first: int, names: Collection[str]) -> bool:
    """The scalp has rows of numbers too: C1 to C6 around CZ, F7 to F10, and T3 to T6."""
    is_usual = f"{letters}Z" in names or first >= 7 or (letters == "T" and first in (3, 4))
    return is_usual and is_scalp(f"{letters}{first + 2}")


_BODY_SIGNAL = re.compile(r"E[CKOM]G", re.I)
# Converters give every channel of an implant's recording the type of its contacts.
_NO_CONTACT = re.compile(
    rf"{_BODY_SIGNAL.pattern}|TRIG|MARK|MKR|EVENT|ANNOT|STATUS|PHOTIC|PULSE|PLETH|OSAT|\$"
    r"|(?<![A-Z])(DC|AUX|S[AP]O2|ETCO2)(?![A-Z])",
    re.I,
)
_EEG_PREFIX = re.compile(r"EEG(?![A-Za-z])")
_CONTACT_PREFIX = re.compile(r"(SEEG|ECOG|IEEG|DBS)[ _]", re.I)
# What headboxes call their spare and auxiliary inputs.
_INPUT = re.compile(
    r"\$.*|E|PR|PAT|TECH|GND|GROUND|REF|N/?C|(X|BN|NR|BP|BIP|DIF|ADC|EXT|MISC|INPUT)[ _]?\d*"
    r"|(.*[^A-Z])?(AUX|OSAT|SAT|BPM|HEART|PPG|GSR|EDA|CHEST|BELT|NASAL|AIR|LEG|ARM|DELTOID|BODY"
    r"|POSITION|MOV|LIGHT|SOUND|AUDIO|MIC|BATTERY|COUNTER|DIG|SYNC|UNUSED|SPARE|EMPTY"
    r"|ACCEL[A-Z]*|GYRO[A-Z]*|MAG|MAGN[A-Z]*|IMU|MKR|ERG|PLET|PULS|BEAT|H\.R|OX|OXI|ANALOG|DIGITAL"
    r"|OTHER|INDEX|TIMESTAMP|[LR]?(DELT|TIB)|DEL[DG]?|(DELTO|TIBIAL|MASSET|MENTAL|SUBMENT)[A-Z]*"
    r"|BICEPS|TRICEPS)([^A-Z].*)?"
)
# Names of other signals that are also given to depth electrodes.
_ALSO_SHAFT = re.compile(r"([LR]OC|LUC|RLC|LUE|ACC|TEMP|HR|STI|MK|ARM|AIR|MIC|MAG)[ _-]?")
_ZERO_FOR_O = re.compile(r"(?<![\w.])0(?=[12Zz](?!\w))")
_COUNTED_ON = re.compile(r"(?<![\w.])0[3-9](?!\w)")  # so 01 and 02 are numbers
_LANDMARKS = frozenset(TEN_TWENTY) - {"A1", "A2"}
_WHOLE_HEAD = 8  # landmarks that make a scalp recording, whatever else it holds
_WHOLE_IMPLANT = 3  # shafts that are no spare inputs, even beside a whole head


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
    guessed: list[int]  # taken for EEG only because no channel is known to be


@functools.lru_cache(maxsize=8192)  # a load meets each montage of a corpus several times
def roles_of(channels: tuple[Channel, ...]) -> Roles:
    labels = tuple(channel.label for channel in channels)
    possible = [index for index, channel in enumerate(channels) if _is_possible(channel)]
    # MNE calls every channel misc unless it is told otherwise, so that alone says nothing.
    possible = [index for index in possible if channels[index].kind != Kind.MISC] or possible
    contacts = [index for index in possible if _is_contact(channels[index])]
    named = [i for i in possible if i not in contacts and not is_input(labels[i])]
    names = _electrodes(labels, named)
    rows = numbered_rows(names)
    on_scalp = _is_on_scalp(names, rows) and not any(is_scalp(labels[i]) for i in contacts)
    implanted = _implanted(channels, _WHOLE_IMPLANT if on_scalp else 1)
    guessed: list[int] = []
    if on_scalp:
        if not any(_COUNTED_ON.search(labels[index]) for index in named):
            labels = tuple(_with_letter_o(label, names) for label in labels)
        named = [index for index in named if is_scalp(respelt(labels[index]))]
    elif rows or any(_EEG_PREFIX.match(labels[index]) for index in named):
        named = [index for index in named if _is_electrode(labels[index], bool(rows))]
        if len(rows) > 1:  # among lettered shafts, X is one more
            named += [index for index in possible if re.match(r"X\d", labels[index])]
    elif list(labels) != default_names(len(labels)):
        guessed = named
    # Converters call every channel EEG, also those that the recorder calls polygraphy.
    stated = [i for i in possible if channels[i].kind == Kind.EEG and labels[i][:4] != "POL "]
    eeg = sorted({*contacts, *implanted, *named, *stated})
    guessed = [index for index in guessed if index not in stated] if eeg else possible
    found = eeg or possible, sorted({*possible, *implanted}), guessed
    good = [[index for index in some if not channels[index].bad] for some in found]
    # A contact T7 must not be read as T3.
    has_alias = any(terminals(labels[i]) != terminals(labels[i], scalp=False) for i in implanted)
    return Roles(on_scalp and not has_alias, labels, *good)


def _electrodes(labels: Sequence[str], picks: Collection[int]) -> set[str]:
    return {name for index in picks for name in electrodes(respelt(labels[index]), scalp=False)}


def _implanted(channels: Sequence[Channel], fewest: int) -> list[int]:
    """The contacts of real shafts, if there are `fewest`. A row is judged as a whole."""
    labels = [channel.label for channel in channels]
    letters = {
        index: letters_of(terminals(respelt(channel.label), scalp=False)[0])
        for index, channel in enumerate(channels)
        if channel.kind not in (Kind.MISC, Kind.OTHER)
        and not (is_other_quantity(channel.unit) or _BODY_SIGNAL.search(channel.label))
    }
    shafts = real_shafts(_electrodes(labels, letters))
    plain = {name for name in shafts if may_be_eeg(f"{name}1") and not is_input(f"{name}1")}
    shafts = plain | {name for name in shafts if plain and _ALSO_SHAFT.fullmatch(name)}
    return [index for index, name in letters.items() if name in shafts and len(shafts) >= fewest]


def _is_possible(channel: Channel) -> bool:
    if _is_contact(channel):  # shafts have names such as ACC and LOC
        return not _NO_CONTACT.search(channel.label)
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
    is_named = is_scalp(respelt(label)) or _EEG_PREFIX.match(label) is not None
    return is_named or (numbered and is_numbered(label))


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
