"""The commands `ictal confirm` and `ictal register`, which act on the model of one run."""

import tempfile
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

import yaml

from ictal.analysis import confirmation, event_summary, leader
from ictal.analysis.comparable import heading, leakage_in_words
from ictal.analysis.event_summary import events_in_words
from ictal.analysis.model_card import model_card, with_confirmation
from ictal.analysis.ranking import Ranking, SearchHistory, rank, sealed_score
from ictal.api import load_model
from ictal.base.errors import IctalError, counted
from ictal.base.text import shell_words
from ictal.cli import console
from ictal.cli.results import selection
from ictal.evaluate.intervals import interval_notes
from ictal.evaluate.measures import MCC
from ictal.tracking import queries, seals
from ictal.tracking.artifacts.files import caution
from ictal.tracking.models import registry
from ictal.tracking.record import SEALED, Result, SealHistory, serves_events
from ictal.tracking.store.connection import Store
from ictal.tracking.store.interrupts import uninterrupted


def confirm(arguments: Namespace) -> None:
    """Scores the best or the named run's model on its sealed patients, and stores the scores."""
    store, ranking = leader.best(
        arguments.tracking_uri,
        selection(arguments),
        allow_leaky=False,
        by=arguments.by,
        needs_model=True,
    )
    entry, run = ranking.leader, ranking.leader.run
    if not (patients := entry.result.data.get("sealed")):
        raise IctalError(
            f"Run {run.id[:8]} sealed no patients, so its model has seen them all. Run the sweep "
            "with seal=0.3, or with a list such as seal=[PN01,PN07]."
        )
    store.check_writable()
    _announce(ranking, len(patients), named=bool(arguments.run))
    trusted = arguments.trust_code
    model = load_model(f"runs:/{run.id}/model", tracking_uri=store.uri, trust_code=trusted)
    with tempfile.TemporaryDirectory() as downloads, store.errors():
        config = yaml.safe_load(queries.artifact(store, run, "config.yaml", downloads).read_bytes())
    data, others = confirmation.sealed_data(config, list(patients), model, arguments.root, trusted)
    notes = [*data.notes, *confirmation.check_unseen(data, others, entry.result)]
    scores = confirmation.score(model, data, config)
    if data.samples["label"].nunique() < 2:
        notes.append("The sealed patients have one class only, so their MCC is meaningless.")
    scored = set(data.samples["patient"])
    if missing := sorted(set(patients) - scored):
        notes.append(f"Nothing is left to score of the sealed patient(s) {', '.join(missing)}.")
    if interval_notes(len(scored)):
        notes.append(f"With {len(scored)} sealed patient(s), the intervals are only a rough guide.")
    with tempfile.TemporaryDirectory() as folder:
        scores.write(Path(folder), caution(data.simulated, "none"))
        # Ctrl-C must not come between counting the opening and showing its scores.
        with uninterrupted():
            logged = seals.record(store, run, scores.flat(), Path(folder), data.digests.used)
            for note in notes:
                console.note(note)
            print(f"Run {run.id[:8]} ({entry.label}){' on SIMULATED DATA' * data.simulated}")
            metrics = run.metrics | logged
            if history := seals.history(store, entry.result):
                print(history.in_words(metrics) + sealed_score(metrics, ranking.by))
            if scores.events:
                print(events_in_words(scores.events.metrics), *scores.notes)
            _revise_cards(
                store, replace(entry.result, run=replace(run, metrics=metrics)), ranking, history
            )


def _announce(ranking: Ranking, n_patients: int, *, named: bool) -> None:
    """Prints whose model will be scored, and asks first if the user may have meant another."""
    run, rivals = ranking.leader.run, len(ranking.entries)
    console.say(
        f"Opening {counted(n_patients, 'sealed patient')} for run {run.id[:8]} "
        f"({ranking.leader.label if rivals > 1 else run.name})"
        + f", the best of {rivals} by {ranking.by.title}" * (rivals > 1)
        + "."
    )
    if named or not (others := leader.other_leaders(ranking)):
        return
    labels = {entry.run.id: entry.label for entry in ranking.entries}
    lines = [
        f"  --run {other[:8]}   {labels.get(other, '')}, the best by "
        + ", ".join(measure.title for measure in measures)
        for other, measures in others.items()
    ]
    console.say(
        "\n".join(["By other scores, another run leads. To confirm that run instead, add:", *lines])
    )
    if ranking.by is MCC and not console.agrees(f"Open the seal for run {run.id[:8]}?"):
        raise IctalError("Nothing was opened. Name the run that you mean with --run ID.")


def _revise_cards(
    store: Store, result: Result, ranking: Ranking, history: SealHistory | None
) -> None:
    """Updates the cards of registered versions, which still say that the seal is unopened."""
    alone = rank([result], history=SearchHistory(seal_of=lambda _: history), by=ranking.by)
    revise = partial(with_confirmation, confirmation=alone.rankings[0].confirmation)
    try:
        if revised := registry.revise_cards(store, result.run, revise):
            console.say(f"The model card of {' and of '.join(revised)} now has these scores.")
    except IctalError as error:
        console.note(f"The scores are stored, but no model card could be updated. {error}")


def register(arguments: Namespace) -> None:
    """Adds the best or the named run's model to the registry, with its model card."""
    store, ranking = leader.best(
        arguments.tracking_uri,
        selection(arguments),
        arguments.allow_leaky,
        arguments.by,
        needs_model=True,
    )
    entry, name = ranking.leader, arguments.name
    if entry.run.leaky or entry.run.simulated:
        console.note(f"This model's score comes from {heading(entry.run)}.")
    _note_other_confirmed(ranking)
    card = model_card(ranking, _chosen_from(store, ranking, arguments))
    # Ctrl-C must not come between adding the version and printing its number.
    with uninterrupted():
        done = registry.register(store, name, entry.run, card, force=arguments.force, by=ranking.by)
        _report(done, name, ranking)


def _note_other_confirmed(ranking: Ranking) -> None:
    """Warns if the sealed patients were scored for another run, and not for the leader."""
    confirmed = [entry for entry in ranking.entries if f"{SEALED}mcc" in entry.run.metrics]
    if confirmed and confirmed[0] is not ranking.leader:
        other = confirmed[0].run.id[:8]
        console.note(
            f"The sealed patients were opened for run {other} ({confirmed[0].label}), and not for "
            f"this one. To register that model, add --run {other}."
        )


def _chosen_from(store: Store, ranking: Ranking, arguments: Namespace) -> Ranking | None:
    if not arguments.run:
        return None
    try:
        return leader.ranking_in_sweep(store, ranking.leader.run, selection(arguments), ranking.by)
    except IctalError as error:
        console.note(f"The card has no score that is corrected for the choice of run. {error}")
        return None


def _report(done: registry.Registration, name: str, ranking: Ranking) -> None:
    entry = ranking.leader
    if done.earlier:
        console.note(
            f"Run {entry.run.id[:8]} was already registered as version "
            f"{' and '.join(done.earlier)} of {name}. Version {done.version} is the same model, "
            "with a new card."
        )
    print(
        f"Registered run {entry.run.id[:8]} ({entry.label}) as version {done.version} of {name}: "
        f"{ranking.in_words(entry.score)}, {leakage_in_words(entry.run)}."
    )
    if done.objection:
        print(f"`champion` stays where it is, as {done.objection}. --force moves it.")
    else:
        uri = shell_words(f"models:/{name}@champion")
        use = f"predict {uri} FILE... -o predictions.csv"
        if serves_events(
            entry.run.params.get("serve"), event_summary.has_events(entry.run.metrics)
        ):
            use = f"detect {uri} FILE... -o found"
        print(f"It is the champion. Use it:\n  ictal {use}")
