"""What the text of an event or an annotation means."""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import Any

from ictal.data.corpora.corpus import as_names
from ictal.data.messages import some

_STARTS = (
    *("onset", "start", "starts", "started", "begin", "begins", "beginning", "on"),
    *("début", "debut", "beginn", "anfang", "inizio", "inicio"),
)
_ENDS = (
    *("offset", "end", "ends", "ended", "ending", "stop", "stops", "stopped", "off", "over"),
    *("termination", "fin", "fine", "ende"),
)
_FILLERS = ("of", "de", "the", "n", "nr")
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
    """In rising order of weight."""

    UNKNOWN = 0  # eyes closed and the like, which count as background
    BACKGROUND = 1
    AVOIDED = 2  # no seizure, but unfit for training
    UNSURE = 3
    SEIZURE = 4


class Edge(Enum):
    START = "start"
    END = "end"


@dataclass(frozen=True)
class Vocabulary:
    events: Sequence[str] | None = None  # the user's words for a seizure, in place of the usual

    def meaning(self, text: str) -> Meaning:
        return _meaning(text, self.events and tuple(self.events))

    def notes(self, seen: Mapping[str, int]) -> list[str]:
        """Says how the texts were read, from the number of times that each was met."""
        notes = []
        if seen and Meaning.SEIZURE not in map(self.meaning, seen):
            notes.append(
                f"No event is a seizure; the event types are: {some(sorted(seen), 12)}. "
                "Name those that are seizures in dataset.events."
            )
        notes += [
            f"dataset.events: there is no {word}."
            for word in self.events or ()
            if not any(_is_named(text, [word]) for text in seen)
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
    if events is None:
        return None
    return tuple(name.strip().lower() for name in as_names("dataset.events", events))


def edge_of(text: str) -> Edge | None:
    """Whether the text marks the start or the end of something, as `Sz #2 onset` does."""
    words = [word for word in _words(text) if not word.isdigit()]
    starts, ends = (any(word in edges for word in words) for edges in (_STARTS, _ENDS))
    return None if starts == ends else Edge.START if starts else Edge.END


@functools.lru_cache(maxsize=4096)
def _meaning(text: str, events: tuple[str, ...] | None) -> Meaning:
    whole, subject = " ".join(_words(text)), _subject(text)
    if events and _is_named(text, events):
        is_listed = text.lower() in events
        return Meaning.UNSURE if _DOUBT.search(text.lower()) and not is_listed else Meaning.SEIZURE
    if _BACKGROUND.fullmatch(whole) or _BACKGROUND.fullmatch(subject):
        return Meaning.BACKGROUND
    is_usual = _SEIZURE.fullmatch(subject) or _SUBTYPE.fullmatch(text.lower())
    if is_usual and not events and not _DOUBT.search(text.lower()):
        return Meaning.SEIZURE
    mentions_named = any(f" {_subject(word)} " in f" {whole} " for word in events or ())
    rest = _BESIDE_SEIZURE.sub("", whole)
    if mentions_named or _MAY_BE_SEIZURE.search(rest) or _BARE_ONSET.fullmatch(whole):
        return Meaning.UNSURE
    return Meaning.AVOIDED if rest != whole or _ARTEFACT.search(whole) else Meaning.UNKNOWN


def _is_named(text: str, events: Sequence[str]) -> bool:
    spellings = {text.lower(), " ".join(_words(text)), _subject(text)} - {""}
    return any(word in spellings or " ".join(_words(word)) in spellings for word in events)


def _subject(text: str) -> str:
    """The text without its numbers and its words for a start or an end."""
    idle = (*_STARTS, *_ENDS, *_FILLERS)
    return " ".join(word for word in _words(text) if not word.isdigit() and word not in idle)


def _words(text: str) -> list[str]:
    text = unicodedata.normalize("NFC", text).casefold()
    text = re.sub(r"(seizure|sz)(?=onset|offset|start|begin|end|stop)", r"\1 ", text)
    return re.findall(r"[^\W\d_]+|\d+", text)
