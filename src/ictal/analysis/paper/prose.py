"""Paragraphs with citations and placeholders, and their rendering as Markdown and as LaTeX."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ictal.base.text import latex_text, markdown_text

TO_FILL = "TO FILL IN"
_UNKNOWN_LATIN, _PUNCTUATION = "ĦħĸĿŀŉŦŧ", "–—‘’“”„…"  # noqa: RUF001


@dataclass(frozen=True)
class Cite:
    keys: tuple[str, ...]


@dataclass(frozen=True)
class ToFill:
    """A placeholder for something that only the author knows."""

    request: str


Text = list[str | Cite | ToFill]  # its pieces are joined by spaces


@dataclass(frozen=True)
class Section:
    level: int  # from 1
    title: str
    paragraphs: Sequence[Text] = ()


def cited(words: str, *keys: str) -> Text:
    """Returns `words` with a citation of `keys`, placed before any final full stop or comma."""
    if not keys:
        return [words]
    if words[-1] in ".,":
        return [words[:-1], Cite(keys), words[-1]]
    return [words, Cite(keys)]


def listed(items: Iterable[object], last: str = "and") -> str:
    """Joins items as in "a, b and c"."""
    *others, final = map(str, items)
    return f"{', '.join(others)} {last} {final}" if others else final


def pieces(sections: Sequence[Section]) -> Iterator[str | Cite | ToFill]:
    return (piece for section in sections for text in section.paragraphs for piece in text)


def cited_keys(sections: Sequence[Section]) -> list[str]:
    """Returns the citation keys in the order in which they are first cited."""
    citations = (piece for piece in pieces(sections) if isinstance(piece, Cite))
    return list(dict.fromkeys(key for citation in citations for key in citation.keys))


def as_markdown(sections: Sequence[Section]) -> str:
    """Renders the sections as Markdown, with citations in pandoc's syntax."""

    def escaped(text: str) -> str:
        return markdown_text(_printable(text)).replace("@", "&#64;").replace("^", "&#94;")

    def marked_up(piece: str | Cite | ToFill) -> str:
        if isinstance(piece, Cite):
            return f"[{'; '.join(f'@{key}' for key in piece.keys)}]"
        if isinstance(piece, ToFill):
            return f"**[{TO_FILL}: {escaped(piece.request)}]**"
        return escaped(piece)

    blocks = []
    for section in sections:
        blocks.append(f"{'#' * section.level} {escaped(section.title)}")
        blocks += [_joined(map(marked_up, text)) for text in section.paragraphs if text]
    return "\n\n".join(blocks) + "\n"


def as_latex(sections: Sequence[Section]) -> str:
    """Renders the sections as LaTeX that needs no package."""

    def marked_up(piece: str | Cite | ToFill) -> str:
        if isinstance(piece, Cite):
            return rf"\cite{{{','.join(piece.keys)}}}"
        if isinstance(piece, ToFill):
            return rf"\textbf{{[{TO_FILL}: {latex(piece.request)}]}}"
        return latex(piece)

    blocks = []
    for section in sections:
        blocks.append(rf"\{'sub' * (section.level - 1)}section{{{latex(section.title)}}}")
        blocks += [_joined(map(marked_up, text)) for text in section.paragraphs if text]
    return "\n\n".join(blocks).replace(r" \cite{", r"~\cite{") + "\n"


def _joined(marked_up: Iterable[str]) -> str:
    return "".join(each if each in (".", ",") else f" {each}" for each in marked_up if each).strip()


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in unicodedata.normalize("NFC", text))


def printed_width(text: str) -> float:
    """Estimates the printed width of a text, in units of one digit's width."""
    return sum(
        8 if lacks_glyph(c) else 1.6 if c.isupper() or c in "mw%&@#=+<>" else 1 for c in text
    )


def lacks_glyph(character: str) -> bool:
    """Whether pdfLaTeX would stop at this character. It knows most European Latin letters."""
    return character in _UNKNOWN_LATIN or (character > "ž" and character not in _PUNCTUATION)


def latex(text: str, room: float = 24) -> str:
    """Escapes text for LaTeX, and allows line breaks in words wider than `room` digits."""

    def breakable(stretch: str) -> str:
        parts = list(stretch) if printed_width(stretch) > room else [stretch]
        return r"\allowbreak{}".join(map(latex_text, parts))

    words = []
    for word in _printable(text).split():
        stretches = re.findall(r"[^/_=]*[/_=]|.+", word) if printed_width(word) > room else [word]
        words.append(r"\allowbreak{}".join(map(breakable, stretches)))
    # TeX would set each of these pairs as one other character.
    text = re.sub(r"([-,'`!?])(?=[-,'`])", r"\1{}", " ".join(words))
    text = re.sub(r"(?<![^ (])-(?=\d+\.\d)", "$-$", text)
    return re.sub(r"(?<=\d) (?=\\%|(?:Hz|s|h)\b)", "~", text)
