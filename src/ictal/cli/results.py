"""`ictal compare` and `ictal report`."""

from argparse import Namespace

from ictal.analysis import exports, leader
from ictal.analysis.report import render
from ictal.base.errors import IctalError
from ictal.cli import console
from ictal.tracking import queries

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
    console.check_output(arguments.output, (".html", ".htm"))
    findings = leader.findings(arguments.tracking_uri, selection(arguments), arguments.by)
    with console.replacing(arguments.output) as file:
        file.write_text(render(findings, arguments.sweep), encoding="utf-8")
    print(f"{findings.rankings[0].conclusion}\nWrote {arguments.output}.")


def selection(arguments: Namespace) -> queries.Selection:
    named = [arguments.run] if getattr(arguments, "run", None) else getattr(arguments, "runs", [])
    return queries.Selection(named, arguments.experiment, arguments.sweep, arguments.filter)
