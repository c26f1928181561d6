"""`ictal compare` and `ictal report`."""

from argparse import Namespace
from pathlib import Path

from ictal.analysis import exports, leader
from ictal.analysis.ranking import Findings
from ictal.analysis.report import render
from ictal.base.errors import IctalError
from ictal.cli import console
from ictal.experiment.config import options
from ictal.tracking import queries
from ictal.tracking.store.address import public_uri
from ictal.tracking.store.connection import Store

_FORMAT_OF = {".txt": "text", ".json": "json", ".csv": "csv", ".md": "markdown", ".tex": "latex"}


def compare(arguments: Namespace) -> None:
    output, kind = arguments.output, arguments.format
    if arguments.effects and arguments.matrix:
        raise IctalError("--effects and --matrix are two different tables. Ask for one at a time.")
    if output:
        console.check_output(output, tuple(s for s, k in _FORMAT_OF.items() if kind in (None, k)))
        kind = _FORMAT_OF[output.suffix.lower()]
    findings = leader.findings(arguments.tracking_uri, selection(arguments), arguments.by)
    if arguments.matrix:
        export = exports.of_matrix(findings)
    else:
        export = (exports.of_effects if arguments.effects else exports.of_rankings)(
            findings, arguments.sweep
        )
    text = export.formatted(kind or "text")
    if kind == "csv":
        for note in findings.notes:
            console.note(note)
    if output is None:
        print(text, end="")
        return
    with console.replacing(output) as file:
        file.write_text(text, encoding="utf-8")
    console.say(f"Wrote {output}.")


def report(arguments: Namespace) -> None:
    page = arguments.output or (None if arguments.paper else Path("report.html"))
    if page:
        console.check_output(page, (".html", ".htm"))
    if arguments.paper and arguments.paper.is_file():
        raise IctalError(f"--paper {arguments.paper}: that is a file. Name a folder.")
    findings = leader.findings(arguments.tracking_uri, selection(arguments), arguments.by)
    lines = [findings.rankings[0].conclusion]
    if arguments.paper:
        lines += _paper(findings, arguments)
    if page:
        with console.replacing(page) as file:
            file.write_text(render(findings, arguments.sweep), encoding="utf-8")
        lines.append(f"Wrote {page}.")
    print("\n".join(lines))


def _paper(findings: Findings, arguments: Namespace) -> list[str]:
    """Writes the folder, and returns what to tell its author."""
    from ictal.analysis.paper.folder import write_paper  # late: it loads slowly

    store = Store(public_uri(arguments.tracking_uri))
    written = write_paper(findings, store, arguments.paper, arguments.sweep, options.folders())
    return [f"Wrote {arguments.paper}. Its main.tex shows all the files together.", *written]


def selection(arguments: Namespace) -> queries.Selection:
    named = [arguments.run] if getattr(arguments, "run", None) else getattr(arguments, "runs", [])
    return queries.Selection(named, arguments.experiment, arguments.sweep, arguments.filter)
