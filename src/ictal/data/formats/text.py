"""Text and numbers as people, Windows and spreadsheets save them."""

import codecs
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ictal.data.limits import TABLE_BYTES, check_size
from ictal.errors import IctalError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGE = "cp1252"
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")
_THOUSAND_OR_FRACTION = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"(\d{1,6}):([0-5]?\d):([0-5]?\d([.,]\d+)?)")


def decode(content: bytes) -> tuple[str, str]:
    """The text, with `\\n` line ends, and the encoding that it was read in."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:4]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    for candidate in [encoding] if encoding else ["utf-8", CODE_PAGE]:
        try:
            text = content.decode(candidate)
        except UnicodeDecodeError:
            if not content.decode("utf-8", "ignore").isascii():
                break  # partly UTF-8, which a code page would garble
            continue
        if "\0" not in text:
            text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
            return text.replace("\r\n", "\n").replace("\r", "\n"), candidate
    raise IctalError("it is not text in one known encoding. Save it as UTF-8.")


def read_text(path: Path) -> tuple[str, str]:
    check_size("it", path.stat().st_size, TABLE_BYTES)
    return decode(path.read_bytes())


@dataclass(frozen=True)
class Numbers:
    """Reads the numbers of one file, whose other cells tell 1,234 from 1.234."""

    decimal: str = "."

    @classmethod
    def like(cls, cells: Iterable[str], usual: str = ".") -> "Numbers":
        marks = {
            fraction[1]
            for cell in cells
            if (fraction := re.search(r"([.,])\d+$", cell))
            and not _THOUSAND_OR_FRACTION.fullmatch(cell)
        }
        return cls("".join(marks) or usual)

    def number(self, cell: str, what: str) -> float:
        text = " ".join(cell.replace("−", "-").split())
        if _THOUSAND_OR_FRACTION.fullmatch(text):
            if text[-4] != self.decimal:
                raise IctalError(
                    f"{what} {cell!r} may hold a decimal mark or a thousands separator. "
                    "Use one decimal mark throughout, and no separators."
                )
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
        if len(text) > 40 or not _PLAIN.fullmatch(text):
            raise IctalError(f"{what} {cell[:40]!r} is not a number.")
        return float(text)

    def seconds(self, cell: str, what: str) -> float:
        if clock := _CLOCK.fullmatch(cell):
            return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
        if ":" in cell:
            raise IctalError(f"{what} {cell[:40]!r} is ambiguous. Write seconds, or h:mm:ss.")
        return self.number(cell, what)
