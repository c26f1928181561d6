"""Compiling with a real LaTeX and BibTeX."""

import re
import shutil
import subprocess

from tests.app import unavailable


def compiled(folder, *, bibtex=True):
    """Fails on an error, a missing reference or glyph, and on anything too large for its page."""
    if not (shutil.which("pdflatex") and shutil.which("bibtex")):
        unavailable("needs pdflatex and bibtex: Debian's texlive-latex-base and lmodern")
    latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "main"]
    for command in [latex, ["bibtex", "main"], latex, latex] if bibtex else [latex]:
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=200)
        assert done.returncode == 0, done.stdout.decode(errors="replace")[-2000:]
    log = (folder / "main.log").read_text(errors="replace")
    faults = r".*(?:Overfull|too large|undefined|multiply defined|Missing character).*"
    assert re.findall(faults, log) == []
    return int(re.search(r"Output written on main.pdf \((\d+) page", log)[1])
