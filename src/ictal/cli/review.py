"""`ictal review`: writes a page with the EEG behind each error of a run."""

import tempfile
from argparse import Namespace

import pandas as pd
import yaml

from ictal.analysis import leader
from ictal.analysis.review.of_run import review_of
from ictal.base.spreadsheet import read_csv
from ictal.cli import console
from ictal.cli.detect import PAGE_SUFFIXES, write_page
from ictal.cli.results import selection
from ictal.tracking import queries
from ictal.tracking.record import PREDICTION_TEXT


def review(arguments: Namespace) -> None:
    """Write the review page of the leading run, or of the run that the arguments select."""
    console.check_output(arguments.output, PAGE_SUFFIXES)
    store, ranking = leader.best(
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
