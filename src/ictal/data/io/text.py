"""Decodes text files and parses numbers, in any common encoding and with either decimal mark."""

import codecs
import contextlib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ictal.base.errors import IctalError
from ictal.data.limits import TABLE_BYTES, check_size

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGE = "cp1252"
_CODE_PAGES = (
    *(CODE_PAGE, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258"),
    *("gb18030", "cp932", "cp949", "cp950", "cp874", "euc_jp", "koi8_r", "cp866", "cp850", "cp852"),
    *("iso8859_2", "iso8859_5", "iso8859_7", "mac_roman", "mac_cyrillic"),
)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_THOUSAND_OR_FRACTION = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"(\d{1,6}):([0-5]?\d):([0-5]?\d([.,]\d+)?)")


def decode(content: bytes, words: Sequence[str] = ()) -> tuple[str, str]:
    """Decode a file's bytes, and return the text (with `\\n` line ends) and the encoding.

    `words` are words that the text is expected to contain, which are used to identify a code page.
    """
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:4]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    for candidate in [encoding] if encoding else ["utf-8", page_of(content, words) or CODE_PAGE]:
        try:
            text = content.decode(candidate)
        except UnicodeDecodeError:
            if not (page_of(content, words) or content.decode("utf-8", "ignore").isascii()):
                break  # partly UTF-8, which a code page would garble
            continue
        if "\0" not in text:
            text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
            return text.replace("\r\n", "\n").replace("\r", "\n"), candidate
    raise IctalError("it is not text in one known encoding. Save it as UTF-8.")


def page_of(content: bytes, words: Sequence[str]) -> str | None:
    """Find the code page in which `content` contains one of `words`, or return None.

    The bytes alone do not show which code page was used, so an expected word is needed.
    """
    sought = [_folded(word) for word in words if not word.isascii()]
    for page in _CODE_PAGES if sought else ():
        with contextlib.suppress(UnicodeDecodeError):
            text = _folded(content.decode(page))
            if any(word in text for word in sought):
                return page
    return None


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def read_text(path: Path, words: Sequence[str] = ()) -> tuple[str, str]:
    """Check a file's size, and decode it with `decode`."""
    check_size("it", path.stat().st_size, TABLE_BYTES)
    return decode(path.read_bytes(), words)


@dataclass(frozen=True)
class Numbers:
    """Parses the numbers of one file, given its decimal mark, so that `1,234` is not misread."""

    decimal: str = "."
    thousands: str = ""  # known only where a cell such as 1,234.5 shows it

    @classmethod
    def like(cls, cells: Iterable[str], usual: str = ".") -> "Numbers":
        """Infer the decimal mark from the unambiguous `cells`, or use `usual` if there are none."""
        cells = list(cells)
        marks = {
            fraction[1]
            for cell in cells
            if (fraction := re.search(r"([.,])\d+$", cell))
            and not _THOUSAND_OR_FRACTION.fullmatch(cell)
        }
        separators = {found[1] for found in map(_GROUPED.fullmatch, cells) if found and found[3]}
        return cls("".join(marks) or usual, "".join(separators - marks))

    def number(self, cell: str, what: str) -> float:
        """Parse a cell as a number. `what` is the cell's name in error messages."""
        text = " ".join(cell.replace("−", "-").split())
        if _THOUSAND_OR_FRACTION.fullmatch(text) and text[-4] not in self.thousands:
            if text[-4] != self.decimal:
                raise IctalError(
                    f"{what} {cell!r} may contain a decimal mark or a thousands separator. "
                    "Use one decimal mark throughout, and no separators."
                )
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
        if len(text) > 40 or not _PLAIN.fullmatch(text):
            raise IctalError(f"{what} {cell[:40]!r} is not a number.")
        return float(text)

    def seconds(self, cell: str, what: str) -> float:
        """Parse a cell as seconds, written as a number or as h:mm:ss."""
        if clock := _CLOCK.fullmatch(cell):
            return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
        if ":" in cell:
            raise IctalError(f"{what} {cell[:40]!r} is ambiguous. Write seconds, or h:mm:ss.")
        return self.number(cell, what)
