"""`ictal confirm` and `ictal register`, which act on one run's model."""

import tempfile
from argparse import Namespace
from pathlib import Path

import yaml

from ictal.analysis import confirmation, event_summary, leader
from ictal.analysis.comparable import heading, leakage_in_words
from ictal.analysis.event_summary import events_in_words
from ictal.analysis.model_card import model_card
from ictal.analysis.ranking import sealed_score
from ictal.api import load_model
from ictal.base.errors import IctalError
from ictal.base.text import shell_words
from ictal.cli import console
from ictal.cli.results import selection
from ictal.evaluate.intervals import interval_notes
from ictal.tracking import queries, seals
from ictal.tracking.artifacts.files import caution
from ictal.tracking.models import registry
from ictal.tracking.record import serves_events


def confirm(arguments: Namespace) -> None:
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
    trusted = arguments.trust_code
    model = load_model(f"runs:/{run.id}/model", tracking_uri=store.uri, trust_code=trusted)
    with tempfile.TemporaryDirectory() as downloads, store.errors():
        config = yaml.safe_load(queries.artifact(store, run, "config.yaml", downloads).read_bytes())
    data, others = confirmation.sealed_data(config, list(patients), model, arguments.root, trusted)
    notes = [*data.notes, *confirmation.check_unseen(data, others, entry.result)]
    scores = confirmation.score(model, data, config)
    with tempfile.TemporaryDirectory() as folder:
        scores.write(Path(folder), caution(data.simulated, "none"))
        logged = seals.record(store, run, scores.flat(), Path(folder), data.digests.used)
    for note in notes:
        console.note(note)
    if data.samples["label"].nunique() < 2:
        console.note("The sealed patients have one class only, so their MCC says nothing.")
    scored = set(data.samples["patient"])
    if missing := sorted(set(patients) - scored):
        console.note(f"Nothing is left to score of the sealed patient(s) {', '.join(missing)}.")
    if interval_notes(len(scored)):
        console.note(f"With {len(scored)} sealed patient(s), the intervals are only a rough guide.")
    print(f"Run {run.id[:8]} ({entry.label}){' on SIMULATED DATA' * data.simulated}")
    if history := seals.history(store, entry.result):
        print(
            history.in_words(run.metrics | logged) + sealed_score(run.metrics | logged, ranking.by)
        )
    if scores.events:
        print(events_in_words(scores.events.metrics), *scores.notes)


def register(arguments: Namespace) -> None:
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
        uri = shell_words(f"models:/{name}@champion")
        use = f"predict {uri} FILE... -o predictions.csv"
        if serves_events(
            entry.run.params.get("serve"), event_summary.has_events(entry.run.metrics)
        ):
            use = f"detect {uri} FILE... -o found"
        print(f"It is the champion. Use it:\n  ictal {use}")
