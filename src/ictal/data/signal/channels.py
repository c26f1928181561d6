"""Channel names: one spelling for each, and the montages of the corpora."""

import functools
import re
import unicodedata
from collections.abc import Iterable

ANY_CHANNEL = "EEG"  # stands for one channel of varying or no name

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

_OLD_NAMES = {"T7": "T3", "T8": "T4", "P7": "T5", "P8": "T6"}
_REFERENCES = {"REF", "LE", "AR", "AV", "AVG", "AVE", "CAR", "A1A2", "A12", "M1M2", "G2", "ORG"}
_ELECTRODE = re.compile(r"(FP|AF|F|FC|FT|C|T|CP|TP|P|PO|O|I)(Z|[1-9]|10)|[AM][12]|NZ")
_DUMMY = re.compile(r"[-._ ]*|[-.]+-\d+")
_OTHER_SIGNAL = re.compile(
    r"E[CKOMX]G|RESP|PHOTIC|TRIG|MARK|EVENT|ANNOT|PULSE|PLETH|S[AP]O2|CO2|FLOW|SNORE|THOR|ABD"
    r"|(?<![A-Z])(IBI|BURSTS|SUPPR|STATUS|STIM?|HR|TEMP|DC|[LR]OC|LUC|RLC|LUE|CHIN|VNS|ACC|GYRO?"
    r"|ERGO|MK|TIME|REF_EEG)(?![A-Z])"
)
_RANK = {name: rank for rank, name in enumerate(TEN_TWENTY + TCP)}


@functools.lru_cache(maxsize=8192)
def terminals(label: str) -> tuple[str, str]:
    """What a channel measures between: `EEG Fp1-Ref` is (FP1, <REF>), `F7-T7` is (F7, T3)."""
    text = " ".join(unicodedata.normalize("NFC", label).upper().split())
    bare = re.sub(r"(?<![A-Z])(EEG|POL)([ _:-]+|(?=[A-Z]))(?=\w)", "", text)
    parts = [part.strip(" .") for part in re.split("[-–−:]", bare)]
    parts = [_OLD_NAMES.get(part, part) for part in parts]
    if len(parts) > 1 and parts[-1].isdigit() and _ELECTRODE.fullmatch(parts[0]):
        parts.pop()  # MNE numbers channels that share a name
    if len(parts) > 1 and parts[-1] in _REFERENCES:
        return "-".join(parts[:-1]), f"<{parts[-1]}>"
    if len(parts) == 2 and all(part[:1].isalpha() for part in parts):
        return parts[0], parts[1]
    return "-".join(parts), "<REF>"


@functools.lru_cache(maxsize=8192)
def is_bipolar(label: str) -> bool:
    return not terminals(label)[1].startswith("<")


@functools.lru_cache(maxsize=8192)
def canonical(label: str) -> str:
    return "-".join(terminals(label)) if is_bipolar(label) else terminals(label)[0]


@functools.lru_cache(maxsize=8192)
def is_scalp(label: str) -> bool:
    return _ELECTRODE.fullmatch(terminals(label)[0]) is not None


@functools.lru_cache(maxsize=8192)
def may_be_eeg(label: str) -> bool:
    return not (_DUMMY.fullmatch(label) or _OTHER_SIGNAL.search(label.upper()))


def default_names(count: int) -> list[str]:
    return [f"CH{number + 1}" for number in range(count)] if count > 1 else [ANY_CHANNEL]


def in_order(names: Iterable[str]) -> tuple[str, ...]:
    """Front to back for the 10-20 system and the TCP montage; the rest by name and number."""

    def position(name: str) -> tuple[int, str, str]:
        padded = re.sub(r"\d+", lambda number: number[0].zfill(6), name)
        return _RANK.get(name, len(_RANK)), padded, name

    return tuple(sorted(names, key=position))
