"""Parsing of channel labels, and the channel lists of the standard montages.

Files spell one channel in many ways, such as `EEG Fp1-Ref` and `FP1`. The functions here find the
electrodes in a label and give each channel one canonical name. `roles` and `montage` build on them.
"""

import functools
import re
import unicodedata
from collections.abc import Iterable, Mapping

ANY_CHANNEL = "EEG"  # the name for a single channel whose label is missing or varies

TCP = (
    *("FP1-F7", "F7-T3", "T3-T5", "T5-O1", "FP2-F8", "F8-T4", "T4-T6", "T6-O2"),
    *("A1-T3", "T3-C3", "C3-CZ", "CZ-C4", "C4-T4", "T4-A2"),
    *("FP1-F3", "F3-C3", "C3-P3", "P3-O1", "FP2-F4", "F4-C4", "C4-P4", "P4-O2"),
)
TCP_WITHOUT_EARS = tuple(name for name in TCP if "A" not in name)
TCP_LONGITUDINAL = TCP[:8] + TCP[14:]
TEN_TWENTY = (
    *("FP1", "FP2", "F7", "F3", "FZ", "F4", "F8", "A1", "T3", "C3", "CZ", "C4", "T4", "A2"),
    *("T5", "P3", "PZ", "P4", "T6", "O1", "O2"),
)

OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
EARS = {"M1": "A1", "M2": "A2"}  # labs name the same reference after the mastoid or the ear
_REFERENCES = {"REF", "LE", "AR", "AV", "AVG", "AVE", "CAR", "A1A2", "A12", "M1M2", "G2", "ORG"}
_ELECTRODE = re.compile(
    r"(FP|AF|F|FC|FT|C|T|CP|TP|P|PO|O|I)(Z|[1-9]|10)H?|[AM][12]|NZ"
    r"|(AFP|AFF|FFC|FFT|FCC|FTT|CCP|TTP|CPP|TPP|PPO|POO|OI)(Z|[1-9]|10)H?"  # the 10-5 system
)
_ANY_REFERENCE = "|".join(sorted(_REFERENCES))
_UNUSUAL_SPELLING = re.compile(
    r"((EEG|RAW|(CH ?)?\d+)[\W_]+)?"
    rf"(?P<first>{_ELECTRODE.pattern})"
    rf"([\W_]*(?P<second>{_ELECTRODE.pattern}))?"
    rf"([\W_]*({_ANY_REFERENCE}|[AM][12])|[\W_]+[U\u039cM]?V){{0,2}}[])]?"  # or a unit
)
_DUMMY = re.compile(r"[-._ ]*|[-.]+-\d+")
_OTHER_SIGNAL = re.compile(
    r"E[CKOM]G|EXG(?![ _]CHANNEL)"  # OpenBCI calls its electrodes EXG Channel 0 and so on
    r"|RESP|PHOTIC|TRIG|MARK|EVENT|ANNOT|PULSE|PLETH|S[AP]O2|CO2|FLOW|SNORE|THOR|ABD"
    r"|(?<![A-Z])(IBI|BURSTS|SUPPR|STATUS|STIM?|HR|TEMP|DC|[LR]OC|LUC|RLC|LUE|CHIN|VNS|ACC|GYRO?"
    r"|ERGO|MK|TIME|REF_EEG)(?![A-Z])"
    r"|^(ERG|MEG|MCG|EP|LIGHT|SOUND) "  # the other types of EDF+
)
_MEASURE = re.compile(
    r"(?<![A-Y])(IMP(E?D[A-Z]*)?|K?OHMS?|[CES]Q|SQI|HSI|QUAL(ITY)?|CONTACT[ _]QUALITY|POW(ER)?"
    r"|DELTA|THETA|ALPHA|BETA[LH]?|GAMMA|RMS|AEEG|BSR|SEF|OFFSET|SNR)(?![A-Z])"
    r"|(?<=[\dZ][-_ .])Z$|^Z(?=[-_ .])|^IMP(?=[A-Z]{1,2}(\d+|Z)$)"
)
_RANK = {name: rank for rank, name in enumerate(TEN_TWENTY + TCP)}


@functools.lru_cache(maxsize=8192)
def terminals(label: str, scalp: bool = True) -> tuple[str, str]:
    """The two points between which a channel measures its voltage.

    `F7-T7` gives (F7, T3), and `EEG Fp1-Ref` gives (FP1, <REF>): a common reference is written in
    angle brackets. T7 is read as its older name T3 only if `scalp` is true, because in an implant
    T3 and T7 are two contacts of one shaft.
    """
    text = " ".join(unicodedata.normalize("NFC", label).upper().split())
    bare = re.sub(r"(?<![A-Z])(EEG|POL)([ _:-]+|(?=[A-Z]))(?=\w)", "", text)
    parts = [part.strip(" .") for part in re.split("[-–−:]", bare)]
    parts = [OLD_NAMES.get(part, part) if scalp else part for part in parts]
    if len(parts) > 1 and parts[-1].isdigit() and _ELECTRODE.fullmatch(parts[0]):
        parts.pop()  # MNE numbers channels that share a name
    if len(parts) > 1 and parts[-1] in _REFERENCES:
        return "-".join(parts[:-1]), f"<{parts[-1]}>"
    if len(parts) == 2 and all(part[:1].isalpha() for part in parts):
        return parts[0], parts[1]
    return "-".join(parts), "<REF>"


def is_reference(terminal: str) -> bool:
    """Whether a result of `terminals` is a common reference, and not an electrode."""
    return terminal.startswith("<")


@functools.lru_cache(maxsize=8192)
def electrodes(label: str, scalp: bool = True) -> tuple[str, ...]:
    """The two electrodes of a bipolar channel, or the one of a referential channel."""
    return tuple(name for name in terminals(label, scalp) if not is_reference(name))


@functools.lru_cache(maxsize=8192)
def is_bipolar(label: str) -> bool:
    """Whether the channel is measured between two electrodes."""
    return not is_reference(terminals(label)[1])


@functools.lru_cache(maxsize=8192)
def canonical(label: str, scalp: bool = True) -> str:
    """The name by which ictal knows a channel: `EEG Fp1-Ref` is FP1, and `F7-T7` is F7-T3."""
    first, second = terminals(label, scalp)
    return first if is_reference(second) else f"{first}-{second}"


@functools.lru_cache(maxsize=8192)
def respelt(label: str) -> str:
    """Rewrite an unusual scalp label (`Fp1_REF`, `Fp1 (ref)`, `Fp1/F7`, `C3A2`) in the usual way.

    The result is used only to recognise the channel's electrodes. The channel keeps its `canonical`
    name, because stored models refer to it by that name.
    """
    found = _UNUSUAL_SPELLING.fullmatch(canonical(label, scalp=False))
    return "-".join(filter(None, found.group("first", "second"))) if found else label


def with_ears(name: str) -> str:
    """A canonical name with the mastoids M1 and M2 replaced by the ears A1 and A2."""
    return "-".join(EARS.get(electrode, electrode) for electrode in name.split("-"))


def renamed(label: str, new_names: Mapping[str, str]) -> str:
    """Apply `new_names` to a label. A key may name the whole channel or one of its electrodes.

    A referential channel keeps its reference.
    """
    by_name = {_bare(old): new for old, new in new_names.items()}
    first, second = terminals(label, scalp=False)
    if label in new_names or _bare(label) in by_name:
        new = new_names.get(label) or by_name[_bare(label)]
        keeps_reference = is_reference(second) and "-" not in new and second != "<REF>"
        return f"{new}-{second[1:-1]}" if keeps_reference else new
    if is_bipolar(label) and by_name.keys() & {first, second}:
        return f"{by_name.get(first, first)}-{by_name.get(second, second)}"
    return label


def _bare(label: str) -> str:
    return canonical(label, scalp=False).removeprefix("POL ")  # `canonical` keeps POL before a $


@functools.lru_cache(maxsize=8192)
def is_scalp(label: str) -> bool:
    """Whether the channel's first electrode has a name of the 10-20, 10-10 or 10-5 system."""
    return _ELECTRODE.fullmatch(terminals(label)[0]) is not None


@functools.lru_cache(maxsize=8192)
def may_be_eeg(label: str) -> bool:
    """False if the label names a placeholder, another signal such as ECG, or a derived measure."""
    upper = label.upper()
    return not (_DUMMY.fullmatch(label) or _OTHER_SIGNAL.search(upper) or _is_measure(upper))


def _is_measure(name: str) -> bool:
    """Whether the label names a measure of an electrode, such as `F7-Imp` or `CQ.F7`."""
    rest, count = _MEASURE.subn(" ", name)
    words = [word for word in re.split(r"[\W_]+", rest) if word not in ("", "EEG", "POL")]
    # A word that is followed only by a number, as in `ALPHA 1`, may be the name of a shaft.
    return bool(count) and (not words or any(re.search(r"[A-Z]['\d]|^[A-Z]+Z$", w) for w in words))


def default_names(count: int) -> list[str]:
    """Names for channels that have no labels: CH1, CH2 and so on, or EEG for a single one."""
    return [f"CH{number + 1}" for number in range(count)] if count > 1 else [ANY_CHANNEL]


def in_order(names: Iterable[str]) -> tuple[str, ...]:
    """Sort names: the 10-20 system and the TCP montage first, then others by name and number."""

    def position(name: str) -> tuple[int, str, str]:
        padded = re.sub(r"\d+", lambda number: number[0].zfill(6), name)
        return _RANK.get(name, len(_RANK)), padded, name

    return tuple(sorted(names, key=position))
