"""`ictal compare`, `ictal report` and `ictal register`."""

import shlex
from argparse import Namespace

from ictal.cli import console
from ictal.decide import best_run
from ictal.report import events, exports, page
from ictal.report.card import model_card
from ictal.report.comparable import (
    heading,
    leakage_in_words,
)
from ictal.results.run import serves_events
from ictal.tracking.models import registry
from ictal.tracking.reading import queries

_FORMAT_OF = {".txt": "text", ".json": "json", ".csv": "csv", ".md": "markdown", ".tex": "latex"}


def compare(arguments: Namespace) -> None:
    output, kind = arguments.output, arguments.format
    if output:
        console.check_output(output, tuple(s for s, k in _FORMAT_OF.items() if kind in (None, k)))
        kind = _FORMAT_OF[output.suffix.lower()]
    findings = best_run.findings(arguments.tracking_uri, selection(arguments), arguments.by)
    text = exports.FORMATS[kind or "text"](findings)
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
    findings = best_run.findings(arguments.tracking_uri, selection(arguments), arguments.by)
    with console.replacing(arguments.output) as file:
        file.write_text(page.render(findings), encoding="utf-8")
    print(f"{findings.rankings[0].conclusion}\nWrote {arguments.output}.")


def register(arguments: Namespace) -> None:
    store, ranking = best_run.best(
        arguments.tracking_uri,
        selection(arguments),
        arguments.allow_leaky,
        arguments.by,
        needs_model=True,
    )
    entry, name = ranking.leader, arguments.name
    if entry.run.leaky or entry.run.simulated:
        console.note(f"This model's score comes from {heading(entry.run)}.")
    done = registry.register(
        store, name, entry.run, model_card(entry, ranking), force=arguments.force, by=ranking.by
    )
    print(
        f"Registered run {entry.run.id[:8]} ({entry.label}) as version {done.version} of {name}: "
        f"{ranking.in_words(entry.score)}, {leakage_in_words(entry.run)}."
    )
    if done.objection:
        print(f"`champion` stays where it is, as {done.objection}. --force moves it.")
    else:
        uri = shlex.quote(f"models:/{name}@champion")
        use = f"predict {uri} FILE... -o predictions.csv"
        if serves_events(entry.run.params.get("serve"), events.has_events(entry.run.metrics)):
            use = f"detect {uri} FILE... -o found"
        print(f"It is the champion. Use it:\n  ictal {use}")


def selection(arguments: Namespace) -> queries.Selection:
    named = [arguments.run] if getattr(arguments, "run", None) else getattr(arguments, "runs", [])
    return queries.Selection(named, arguments.experiment, arguments.sweep, arguments.filter)
