"""Decides whether an annotation's text means a seizure, a possible seizure or something else.

It also recognises the words for a start and an end, in several languages. `seizures.EventReader` is
the main caller.
"""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import Any, NamedTuple

from ictal.base.errors import some
from ictal.base.settings import as_names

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
    """The side of an event that a marker stands for."""

    START = "start"
    END = "end"


class Wording(NamedTuple):
    """An annotation's text, split into the parts that are used to interpret and pair it."""

    bare: str  # the text in lower case, without the prefix or suffix that its file format adds
    whole: str  # its words and numbers
    subject: str  # its words, without numbers and without the words for a start or an end
    edge: Edge | None
    number: int | None  # as in `Sz #2 onset`


@functools.lru_cache(maxsize=4096)
def parse(text: str, names: tuple[str, ...] = ()) -> Wording:
    """Split an annotation's text into its parts.

    `names` are the user's words for a seizure. Like the default words, they are recognised when
    they are written together with `start` or `end`.
    """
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
    """Split a text into lower-case words and numbers, without punctuation."""
    text = unicodedata.normalize("NFC", text).casefold()
    text = re.sub(r"(seizure|sz)(?=onset|offset|start|begin|end|stop)", r"\1 ", text)
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"\b[ld]['\u2019]", "", text))


def _split(word: str, stems: str) -> tuple[str, ...]:
    """Split a compound such as `SzOn`, `EndSeizure` or `Anfallsbeginn` into its two words."""
    found = re.fullmatch(f"({stems})s??({_EDGES})", word)
    found = found or re.fullmatch(f"({_EDGES})(?:of)?({stems})", word)
    return found.groups() if found and word not in (*_STARTS, *_ENDS) else (word,)


_SEIZURE = re.compile(r"sz|seiz|seizure|ictal")
_SUBTYPE = re.compile(r"sz[_-].*")  # SzCORE's, such as sz_foc_f2b
_DOUBT = re.compile(r"\?|possibl|probabl|suspect|question|maybe|uncertain|unsure")
_BACKGROUND = re.compile(
    r"bckg|background|inter ?ictal|(no|non|not|not a) ?(sz|seizures?|ictal)|(sz|seizure) free"
)
_BESIDE_SEIZURE = re.compile(r"(pre|post|inter) ?ictal")
_MAY_BE_SEIZURE = re.compile(
    r"sz|seiz|ictal|convuls|epilepticus|\b(gtcs?|tonic|clonic|spasms?|absence|aura)\b"
)
_BARE_ONSET = re.compile(r"((eeg|clinical|electrographic|electrical) )?o(n|ff)set")
_ARTEFACT = re.compile(r"impd|impedance|art[ie]fact|^bad")


class Meaning(IntEnum):
    """What an annotation's text means. Where several texts apply, the highest value counts."""

    UNKNOWN = 0  # any other text, such as "eyes closed", which counts as background
    BACKGROUND = 1
    AVOIDED = 2  # artefacts and similar: not a seizure, but not used for training
    UNSURE = 3  # a possible seizure
    SEIZURE = 4


@dataclass(frozen=True)
class Vocabulary:
    """Interprets the texts of annotations, given the setting `dataset.events`."""

    events: Sequence[str] | None = None  # the user's words for a seizure; None: the default words

    def meaning(self, text: str) -> Meaning:
        return _meaning(text, tuple(self.events or ()))

    def wording(self, text: str) -> Wording:
        return parse(text, tuple(self.events or ()))

    def is_name(self, text: str) -> bool:
        """Whether the text is exactly a word for a seizure, and not a remark or a marker."""
        said = self.wording(text)
        if self.events:
            has_ends = any(self.wording(word).edge == Edge.END for word in self.events)
            return bool({text.lower(), said.bare} & {*self.events}) and not (said.edge and has_ends)
        is_subtype = _SUBTYPE.fullmatch(said.bare) and not (said.edge and said.subject == "sz")
        return bool(is_subtype or _SEIZURE.fullmatch(said.bare))

    def notes(self, seen: Mapping[str, int]) -> list[str]:
        """Return warnings that explain how the texts were read. `seen` has each text's count."""
        notes = []
        if seen and Meaning.SEIZURE not in map(self.meaning, seen):
            notes.append(
                f"No event is a seizure; the event types are: {some(sorted(seen), 12)}. "
                "Name those that are seizures in dataset.events."
            )
        notes += [
            f"dataset.events: there is no {word} among the annotations."
            for word in self.events or ()
            if not any(_is_named(text, (word,)) for text in seen)
        ]
        roles = {
            Meaning.UNSURE: "may be seizures, so they count as neither seizure nor background",
            Meaning.AVOIDED: "give neither seizure nor background samples",
            Meaning.UNKNOWN: "count as background",
        }
        for meaning, role in roles.items():
            texts = [f"{t} ({seen[t]})" for t in sorted(seen) if self.meaning(t) == meaning]
            if texts:
                notes.append(f"The events {some(texts, 12)} {role}; see dataset.events.")
        return notes


def checked_events(events: Any) -> tuple[str, ...] | None:
    """Check the setting `dataset.events`, and return its words in lower case."""
    if events is None:
        return None
    return tuple(name.strip().lower() for name in as_names("dataset.events", events))


def is_doubtful(text: str) -> bool:
    """Whether the text expresses doubt, with a question mark or a word such as `possible`."""
    return _DOUBT.search(text.lower()) is not None


@functools.lru_cache(maxsize=4096)
def _meaning(text: str, events: tuple[str, ...]) -> Meaning:
    bare, whole, subject, *_ = parse(text, events)
    if _is_named(text, events):
        is_listed = text.lower() in events or bare in events
        return Meaning.UNSURE if is_doubtful(text) and not is_listed else Meaning.SEIZURE
    if _BACKGROUND.fullmatch(whole) or _BACKGROUND.fullmatch(subject):
        return Meaning.BACKGROUND
    is_usual = _SEIZURE.fullmatch(subject) or _SUBTYPE.fullmatch(bare)
    if is_usual and not events and not is_doubtful(text):
        return Meaning.SEIZURE
    mentions_named = any(_mentions(whole, parse(word, events).subject) for word in events)
    rest = _BESIDE_SEIZURE.sub("", whole)
    if mentions_named or _MAY_BE_SEIZURE.search(rest) or _BARE_ONSET.fullmatch(whole):
        return Meaning.UNSURE
    return Meaning.AVOIDED if rest != whole or _ARTEFACT.search(whole) else Meaning.UNKNOWN


def _is_named(text: str, events: tuple[str, ...]) -> bool:
    said = parse(text, events)
    spellings = {text.lower(), " ".join(words_of(text)), said.bare, said.whole, said.subject} - {""}
    return any(word in spellings or " ".join(words_of(word)) in spellings for word in events)


def _mentions(whole: str, name: str) -> bool:
    """Whether the text contains `name`. A name of four or more letters may also begin a word."""
    return (f" {name}" if len(name) > 3 else f" {name} ") in f" {whole} "
