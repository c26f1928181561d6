"""`ictal compare`, `ictal report` and `ictal register`."""

import shlex
from argparse import Namespace
from collections.abc import Sequence

from ictal.cli import console
from ictal.errors import IctalError
from ictal.record import Result, Run
from ictal.report import exports, page
from ictal.report.card import model_card
from ictal.report.comparable import (
    heading,
    headings,
    leakage_in_words,
    split_into_rankings,
    with_evident_leaks,
)
from ictal.report.ranking import Findings, interval, rank
from ictal.report.search import History, same_data
from ictal.tracking import queries, registry
from ictal.tracking.address import public_uri
from ictal.tracking.store import Store

_FORMAT_OF = {".txt": "text", ".json": "json", ".csv": "csv", ".md": "markdown", ".tex": "latex"}
_MOST_IDS_IN_A_FILTER = 2000


def compare(arguments: Namespace) -> None:
    output, kind = arguments.output, arguments.format
    if output:
        console.check_output(output, tuple(s for s, k in _FORMAT_OF.items() if kind in (None, k)))
        kind = _FORMAT_OF[output.suffix.lower()]
    findings = _findings(arguments)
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
    findings = _findings(arguments)
    with console.replacing(arguments.output) as file:
        file.write_text(page.render(findings), encoding="utf-8")
    print(f"{findings.rankings[0].conclusion}\nWrote {arguments.output}.")


def register(arguments: Namespace) -> None:
    store, runs, notes = _select(arguments, [arguments.run] if arguments.run else [])
    for note in notes:
        console.note(note)
    if arguments.run and len(runs) > 1:
        ids = ", ".join(run.id[:8] for run in runs)
        raise IctalError(f"--run {arguments.run} fits several runs. Give one id: {ids}.")
    results = _load(store, runs)
    if not arguments.run:
        results = _candidates(results, arguments.allow_leaky)
    ranking = rank(results, history=_history(arguments, store, results)).rankings[0]
    entry, name = ranking.leader, arguments.name
    if entry.run.leaky or entry.run.simulated:
        console.note(f"This model's score comes from {heading(entry.run)}.")
    done = registry.register(
        store, name, entry.run, model_card(entry, ranking), force=arguments.force
    )
    print(
        f"Registered run {entry.run.id[:8]} ({entry.label}) as version {done.version} of {name}: "
        f"MCC {entry.mcc[0]:.3f} ({interval(entry.mcc)}), {leakage_in_words(entry.run)}."
    )
    if done.objection:
        print(f"`champion` stays where it is, as {done.objection}. --force moves it.")
    else:
        uri = shlex.quote(f"models:/{name}@champion")
        print(f"It is the champion. Use it:\n  ictal predict {uri} FILE... -o predictions.csv")


def _select(arguments: Namespace, named: Sequence[str]) -> tuple[Store, list[Run], list[str]]:
    store = Store(public_uri(arguments.tracking_uri))
    selection = queries.Selection(named, arguments.experiment, arguments.sweep, arguments.filter)
    return store, *queries.select(store, selection)


def _findings(arguments: Namespace) -> Findings:
    store, runs, notes = _select(arguments, arguments.runs)
    results = _load(store, runs)
    return rank(results, notes, _history(arguments, store, results))


def _load(store: Store, runs: list[Run]) -> list[Result]:
    return [with_evident_leaks(result) for result in queries.load(store, runs)]


def _history(arguments: Namespace, store: Store, results: list[Result]) -> History:
    runs = [result.run for result in results]
    for digest in {run.tags["data_digest"] for run in runs}:
        query = same_data(digest)
        # Reading runs is slow, so those at hand are left out, but for one: none would be an error.
        at_hand = [repr(run.id) for run in runs if run.tags["data_digest"] == digest]
        if skipped := ",".join(at_hand[1:_MOST_IDS_IN_A_FILTER]):
            query += f" and attributes.run_id NOT IN ({skipped})"
        runs += queries.select(store, queries.Selection(filter=query))[0]
    return History(runs, store.uri if arguments.tracking_uri else None)


def _candidates(results: list[Result], allow_leaky: bool) -> list[Result]:
    """The one ranking whose winner is the best run."""
    runs = [result.run for result in results]
    honest = [run for run in runs if not run.leaky]
    if not allow_leaky and not honest:
        raise IctalError(
            f"All {len(runs)} run(s) are leaky ({runs[0].leakage}). Run with cv=patient and nested "
            "tuning, or add --allow-leaky."
        )
    if not allow_leaky and len(honest) < len(runs):
        console.note(
            f"Passing over {len(runs) - len(honest)} leaky run(s); --allow-leaky admits them."
        )
    rankings = split_into_rankings(runs if allow_leaky else honest)
    if len(rankings) > 1:
        leaders = [
            f"  --run {best.id[:8]}   MCC {best.metrics['mcc']:.3f}   {title}"
            for (best, *_), title in zip(rankings, headings(rankings), strict=True)
        ]
        raise IctalError(
            "\n".join(
                [
                    "The runs differ in data or protocol, so none is the best. Pick a leader:",
                    *leaders,
                ]
            )
        )
    ids = {run.id for run in rankings[0]}
    return [result for result in results if result.run.id in ids]
