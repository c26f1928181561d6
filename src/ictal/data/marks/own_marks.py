"""A recording's own annotations as marks, in the code page that they were written in."""

import contextlib
from collections.abc import Sequence

from ictal.data.formats.text import page_of
from ictal.data.marks.intervals import Mark
from ictal.data.signal.recording import Annotation, Recording


class OwnMarks:
    """Readers take bytes that are no UTF-8 for Latin-1, which keeps them, so that can be undone."""

    def __init__(self, words: Sequence[str] | None) -> None:
        self._words = words or ()
        self._garbled: set[str] = set()

    def of(self, recording: Recording) -> list[Mark]:
        return [Mark(a, b, text.lower()) for a, b, text in self.annotations(recording)]

    def annotations(self, recording: Recording) -> list[Annotation]:
        recording.check_annotations()
        found = recording.annotations()
        foreign = sorted({each.text for each in found if not each.text.isascii()})
        texts = self._decoded(foreign)
        self._garbled.update(text for text in foreign if text not in texts and _is_garbled(text))
        return [each._replace(text=texts.get(each.text, each.text)) for each in found]

    def notes(self) -> list[str]:
        if not self._garbled:
            return []
        return [
            f"Marks such as {min(self._garbled)[:40]!r} seem to be in a code page that their file "
            "does not name. If one is a seizure, type its word in dataset.events, which finds it."
        ]

    def _decoded(self, texts: list[str]) -> dict[str, str]:
        """In the page in which one of them holds a word for a seizure."""
        if any(
            word in text.lower() for text in texts for word in self._words if not word.isascii()
        ):
            return {}
        # A few bytes of a code page may also pass for UTF-8.
        stored = {text: _bytes_of(text) for text in texts}
        page = next(filter(None, (page_of(own, self._words) for own in stored.values())), None)
        return {text: own.decode(page, "replace") for text, own in stored.items()} if page else {}


def _bytes_of(text: str) -> bytes:
    for read_as in ("latin-1", "cp1252"):
        with contextlib.suppress(UnicodeError):
            return text.encode(read_as)
    return text.encode(errors="replace")


def _is_garbled(text: str) -> bool:
    return max(text) <= "\xff" and sum(letter > "\x7f" for letter in text) > len(text) / 2
