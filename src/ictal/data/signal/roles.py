"""Decides which channels of a recording are EEG, and whether they are scalp or intracranial.

The decision uses only the header: labels, units and stated channel types. Start with `roles_of`,
which `recording` and `montage` call. A "row" here is a set of labels with the same letters and
consecutive numbers, such as LA1, LA2, LA3. A "shaft" is a row that is an implanted electrode.
"""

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
# Prefixes of numbered amplifier inputs, such as CH1, which do not name an electrode.
_GENERIC = re.compile(r"[\W_]*|(.*[^A-Z])?(CH|CHAN|CHANNEL|IN|AC|POLY|Y|SENSOR|EL)[\W_]*")
_FEWEST_CONTACTS = 4  # of an implanted electrode; 3 could be the axes of a motion sensor


def is_numbered(name: str) -> bool:
    """Whether the name contains a number."""
    return _NUMBERED.match(name) is not None


def letters_of(name: str) -> str | None:
    """The text before the first number in a name, or None if it has no number."""
    return found[1] if (found := _NUMBERED.match(name)) else None


def numbered_rows(names: Collection[str]) -> set[str]:
    """The prefixes that occur with three consecutive numbers, except the usual scalp rows."""
    return {
        letters
        for letters, held in _numbers(names).items()
        for first in held
        if {first + 1, first + 2} <= held and not _is_scalp_row(letters, first, names)
    }


def real_shafts(names: Collection[str]) -> set[str]:
    """The prefixes of the rows that look like implanted electrodes.

    Such a row has at least four contacts, is numbered from 2 or lower, and is named neither like
    amplifier inputs nor like scalp electrodes.
    """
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
    """Whether a row is one that scalp caps have too: C1 to C6 with CZ, F7 to F10, or T3 to T6."""
    is_usual = f"{letters}Z" in names or first >= 7 or (letters == "T" and first in (3, 4))
    return is_usual and is_scalp(f"{letters}{first + 2}")


_BODY_SIGNAL = re.compile(r"E[CKOM]G", re.I)
# Converters often give every channel of an intracranial recording the type of a contact, so these
# labels overrule the stated type.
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
_COUNTED_ON = re.compile(r"(?<![\w.])0[3-9](?!\w)")  # beside 03, 01 and 02 are not O1 and O2
_LANDMARKS = frozenset(TEN_TWENTY) - {"A1", "A2"}
_WHOLE_HEAD = 8  # with this many 10-20 or midline electrodes, it is always a scalp recording
_WHOLE_IMPLANT = 3  # a scalp recording needs this many shafts, or they count as spare inputs


class Kind(StrEnum):
    """The type of a channel, as stated in the file."""

    UNSTATED = "unstated"
    EEG = "EEG"
    CONTACT = "contact"  # of a depth, strip or grid electrode
    MISC = "misc"
    OTHER = "other"


class Channel(NamedTuple):
    """One channel as the header describes it. `sfreq` is its sampling rate in Hz."""

    label: str
    sfreq: float
    unit: str
    kind: Kind = Kind.UNSTATED
    bad: bool = False


class Roles(NamedTuple):
    """The result of `roles_of`. The lists contain channel indices, without the bad channels."""

    scalp: bool
    labels: tuple[str, ...]  # with the typing errors 01, 02 and 0Z corrected to O1, O2 and OZ
    eeg: list[int]
    possible: list[int]  # channels that are not known to contain another signal
    guessed: list[int]  # treated as EEG only because no channel was recognised as EEG


@functools.lru_cache(maxsize=8192)  # many files of a corpus have the same channels
def roles_of(channels: tuple[Channel, ...]) -> Roles:
    """Find the EEG channels among `channels`, and whether they were recorded on the scalp."""
    labels = tuple(channel.label for channel in channels)
    possible = [index for index, channel in enumerate(channels) if _is_possible(channel)]
    # MNE's default type is misc, so that type is ignored if every channel has it.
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
        if len(rows) > 1:  # beside other shafts, X1 is a contact and not a spare input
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
    """The indices of the contacts of all shafts, or none if there are under `fewest` shafts."""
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
    """Whether the channel's type, unit and label all allow it to be EEG."""
    if _is_contact(channel):  # shafts have names such as ACC and LOC
        return not _NO_CONTACT.search(channel.label)
    is_other = channel.kind == Kind.OTHER or is_other_quantity(channel.unit)
    return not is_other and may_be_eeg(channel.label)


def _is_contact(channel: Channel) -> bool:
    if channel.kind == Kind.UNSTATED:
        return _CONTACT_PREFIX.match(channel.label) is not None
    return channel.kind == Kind.CONTACT


def is_input(label: str) -> bool:
    """Whether the label names a spare or auxiliary input of the amplifier."""
    return _INPUT.fullmatch(terminals(label)[0].removeprefix("POL ")) is not None


def _is_electrode(label: str, numbered: bool) -> bool:
    """Whether a label names an electrode, in a recording that is not from the scalp."""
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
    """Correct a zero typed for the letter O, unless the recording has that electrode already."""
    mended = _ZERO_FOR_O.sub("O", label)
    gained = [name for name in electrodes(mended) if name not in electrodes(label)]
    is_typo = any(is_scalp(name) and name not in names for name in gained)
    return mended if is_typo else label
