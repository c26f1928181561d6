"""Formatting text and tables for the terminal, the shell, Markdown and LaTeX.

Special characters are escaped, so that a user's text is never interpreted as markup or a command.
"""

import re
import shlex
import sys

Rows = list[list[str]]  # the header first

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # special after a line break
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def shell_words(*words: object) -> str:
    """A command, or a part of one, quoted so that it can be pasted into this system's shell."""
    quote = _windows_word if sys.platform == "win32" else shlex.quote
    return " ".join(quote(str(word)) for word in words)


def _windows_word(word: str) -> str:
    """Quotes a word for both cmd and PowerShell, or only for PowerShell if that is impossible."""
    if re.fullmatch(r"[\w+=:./\\-][\w+=:./\\@-]*", word):
        return word
    # PowerShell expands $ and ` within double quotes, and takes typographic quotes for plain ones.
    if re.search(r'[$`"\u201c-\u201e]', word):
        return "'" + re.sub(r"['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"
    # A backslash before the closing quote would escape it.
    return '"' + re.sub(r"\\+$", r"\g<0>\g<0>", word) + '"'


def text_table(rows: Rows) -> str:
    """A table with aligned columns for the terminal. Unprintable characters become spaces."""
    cells = [["".join(c if c.isprintable() else " " for c in cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in cells)
    return "\n".join(f"  {line}".rstrip() for line in lines)


def markdown_text(text: str) -> str:
    """Escapes text for Markdown with HTML entities, which work in every dialect."""
    marks = r"[&<>\[\]*`|\\~$]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(marks, lambda match: f"&#{ord(match[0])};", " ".join(text.split()))


def markdown_table(rows: Rows) -> str:
    header, *body = [f"| {' | '.join(map(markdown_text, row))} |" for row in rows]
    return "\n".join([header, "|---" * len(rows[0]) + "|", *body])


def latex_text(text: str) -> str:
    """Escapes text for LaTeX, and puts it on one line."""
    return " ".join(text.split()).translate(str.maketrans(_LATEX))


def latex_table(caption: str, rows: Rows) -> str:
    header, *body = [" & ".join(map(latex_text, row)) + r" \\" for row in rows]
    return "\n".join(
        [
            r"\begin{table}[h]",
            r"\centering\small",
            rf"\caption{{{latex_text(caption)}}}",
            rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}",
            *(r"\hline", header, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            r"\end{table}",
        ]
    )
