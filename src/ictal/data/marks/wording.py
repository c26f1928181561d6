"""The parts of a mark's text: what it is about, its number, and whether it starts or ends that."""

import functools
import re
import unicodedata
from enum import Enum
from typing import NamedTuple

_STARTS = (
    *("onset", "start", "starts", "started", "begin", "begins", "beginning", "on"),
    *("début", "debut", "beginn", "anfang", "inizio", "inicio", "início"),
    *("начало", "开始", "開始", "시작"),
)
_ENDS = (
    *("offset", "end", "ends", "ended", "ending", "stop", "stops", "stopped", "off", "over"),
    *("termination", "fin", "fine", "ende", "fim"),
    *("конец", "окончание", "结束", "結束", "終了", "종료"),
)
_FILLERS = ("of", "the", "n", "nr", "de", "du", "la", "le", "des", "der", "di", "del", "della")
_EDGES = "|".join((*_STARTS, *_ENDS))
_STEMS = r"(?:pre|post|inter)?ictal|sz|seiz|seizure|art[ie]fact|aura|eeg|clinical"
# BrainVision puts a marker's type before its text, and MNE a channel after it.
_WRAPPING = re.compile(r"^(comment|stimulus|response|marker|event|annotation|note)/(?=.)|@@.*")


class Edge(Enum):
    START = "start"
    END = "end"


class Wording(NamedTuple):
    bare: str  # the text in lower case, without what its format adds
    whole: str  # its words and numbers
    subject: str  # its words, without those for a start or an end
    edge: Edge | None
    number: int | None  # as in `Sz #2 onset`


@functools.lru_cache(maxsize=4096)
def parse(text: str, names: tuple[str, ...] = ()) -> Wording:
    """`names` are the user's words, which like the usual ones may be joined to `start` or `end`."""
    bare = _WRAPPING.sub("", text.lower())
    stems = "|".join([_STEMS, *(word for n in names for word in words_of(n) if word.isalpha())])
    words = [part for word in words_of(bare) for part in _split(word, stems)]
    starts, ends = (any(word in edges for word in words) for edges in (_STARTS, _ENDS))
    idle = (*_STARTS, *_ENDS, *_FILLERS)
    numbers = [word for word in words if word.isdecimal()]
    # Several numbers are a time or a date, and a leading one is a trigger's code.
    is_numbered = len(numbers) == 1 and numbers[0] != words[0] and len(numbers[0]) < 5
    return Wording(
        bare,
        " ".join(words),
        " ".join(word for word in words if not word.isdigit() and word not in idle),
        None if starts == ends else Edge.START if starts else Edge.END,
        int(numbers[0]) if is_numbered else None,
    )


def words_of(text: str) -> list[str]:
    text = unicodedata.normalize("NFC", text).casefold()
    text = re.sub(r"(seizure|sz)(?=onset|offset|start|begin|end|stop)", r"\1 ", text)
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"\b[ld]['\u2019]", "", text))


def _split(word: str, stems: str) -> tuple[str, ...]:
    """`SzOn`, `EndSeizure` and `Anfallsbeginn` are two words each."""
    found = re.fullmatch(f"({stems})s??({_EDGES})", word)
    found = found or re.fullmatch(f"({_EDGES})(?:of)?({stems})", word)
    return found.groups() if found and word not in (*_STARTS, *_ENDS) else (word,)
