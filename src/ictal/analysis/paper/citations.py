"""Reading the BibTeX entries that are written as comments in the options' YAML files.

Comments are not settings, so adding a citation never changes a job or what it stores.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ictal.base.errors import IctalError

_START = re.compile(r"^@\w+\s*\{\s*([^\s,{}]*)", re.MULTILINE)
_KEY = re.compile(r"\w+(?:[:./+-]\w+)*", re.ASCII)  # what both LaTeX and pandoc can cite
_NEVER_CITED = ("@comment", "@preamble", "@string")


@dataclass(frozen=True)
class Citations:
    """Looks up citations in the config `folders`, of which the built-in one comes first."""

    folders: Sequence[Path]

    def of_option(self, group: str, option: str, *, own: bool = False) -> list[str]:
        """Returns the citation keys in an option's file. With `own`, skips built-in files."""
        files = (folder / group / f"{option}.yaml" for folder in self.folders[own:])
        return next((list(_in_comments(file)) for file in files if file.is_file()), [])

    def entries(self, keys: Iterable[str]) -> dict[str, str]:
        """Returns each key's BibTeX entry. Users' files are read only for keys ictal lacks."""
        keys, shared = list(keys), Path(__file__).with_name("shared.bib")
        known = entries_in(shared.read_text(encoding="utf-8"), shared)
        for folder in self.folders:
            if set(keys) - known.keys():
                for file in sorted(folder.glob("*/**/[!.]*.yaml")):
                    known = _in_comments(file) | known
        if missing := [key for key in keys if key not in known]:
            raise IctalError(f"ictal's conf/ lacks the citation {missing[0]}. Install ictal again.")
        return {key: known[key] for key in keys}


def _in_comments(file: Path) -> dict[str, str]:
    lines = file.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    comments = (re.sub(r"^\s*# ?", "", line) for line in lines if line.lstrip().startswith("#"))
    return entries_in("\n".join(re.sub(r"^\s+(?=@)", "", line) for line in comments), file)


def entries_in(text: str, file: Path) -> dict[str, str]:
    """Returns the BibTeX entries in `text` by key. `file` is named in error messages."""
    entries = {}
    for start in _START.finditer(text):
        if start[0].lower().startswith(_NEVER_CITED):
            continue
        if not _KEY.fullmatch(start[1]):
            raise IctalError(
                f"{file}: {start[1]!r} cannot be the key of a citation. Use letters and digits, as "
                "in @article{smith2020,"
            )
        depth = 0
        for brace in re.finditer(r"[{}]", text[start.start() :]):
            depth += 1 if brace[0] == "{" else -1
            if not depth:
                entries[start[1]] = text[start.start() :][: brace.end()]
                break
        else:
            raise IctalError(
                f"{file}: the citation {start[1]} has no closing brace. Add it, and start each of "
                "the citation's lines with #."
            )
    return entries


def lacks_title(entry: str) -> bool:
    return not re.search(r"\btitle\s*=", entry, re.IGNORECASE)


def bibliography(entries: Iterable[str]) -> str:
    """Returns the text of references.bib, with a comment above each entry that lacks a title."""
    note = "% To complete: ictal has no verified title, or full names, for this entry.\n"
    return "\n".join(note * lacks_title(entry) + entry + "\n" for entry in entries)
