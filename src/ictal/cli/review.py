"""`ictal review`."""

import tempfile
from argparse import Namespace

import pandas as pd
import yaml

from ictal.cli import console
from ictal.cli.results import selection
from ictal.cli.reviewing import PAGE_SUFFIXES, write_page
from ictal.decide import best_run
from ictal.results.run import PREDICTION_TEXT
from ictal.review.of_run import review_of
from ictal.text.spreadsheet import read_csv
from ictal.tracking.reading import queries


def review(arguments: Namespace) -> None:
    console.check_output(arguments.output, PAGE_SUFFIXES)
    store, ranking = best_run.best(
        arguments.tracking_uri, selection(arguments), allow_leaky=False, by=arguments.by
    )
    run = ranking.leader.run
    with tempfile.TemporaryDirectory() as downloads:

        def stored_table(name: str) -> pd.DataFrame:
            text = PREDICTION_TEXT if "predictions" in name else ["patient", "recording"]
            with store.errors():
                return read_csv(queries.artifact(store, run, name, downloads), text)

        with store.errors():
            stored = queries.artifact(store, run, "config.yaml", downloads).read_bytes()
        config, trusted = yaml.safe_load(stored), arguments.trust_code
        contents, table = review_of(ranking.leader, config, stored_table, arguments.root, trusted)
    console.say(f"Run {run.id[:8]}, {run.name}")
    write_page(arguments.output, contents, table)
