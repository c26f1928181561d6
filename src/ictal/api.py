"""The Python API. Overrides are the strings that `python -m run` takes."""

import logging
import re
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ictal.base.errors import IctalError
from ictal.tracking.record import Run

if TYPE_CHECKING:
    from ictal.predict.model import Model

log = logging.getLogger(__name__)


def run(*overrides: str) -> pd.DataFrame:
    """Runs a job or a sweep in this process, logs it, and returns its rows of `load_results`.

    If jobs fail, the others still run, and `IctalError` is raised at the end.
    """
    from ictal.experiment.config.composer import Composer
    from ictal.experiment.sweep import Console, SweepTask
    from ictal.tracking.sweep_log import SweepLog

    if hydra := [word for word in overrides if re.match(r"[+~]*hydra[./](?!searchpath)", word)]:
        raise IctalError(
            f"{hydra[0]}: Hydra's launchers and folders work on the command line only."
        )
    jobs = Composer().jobs(overrides, multirun=True)
    task = SweepTask(jobs, SweepLog(*jobs[0].store), Console())
    with task.running():
        task.run_here()
    runs, _ = task.conclude()
    task.raise_failures()
    return _as_table(runs)


def extract_features(*overrides: str) -> pd.DataFrame:
    """A row per sample: its ids, its label, whether it is `simulated`, then the features."""
    from ictal.experiment.planning import feature_table

    return feature_table(overrides)


def load_results(
    experiment: str | None = None,
    *,
    sweep: str | None = None,
    filter: str | None = None,
    tracking_uri: str | None = None,
) -> pd.DataFrame:
    """A row per finished run, with its settings and metrics. By default, of the latest sweep."""
    from ictal.tracking.queries import Selection, select
    from ictal.tracking.store.address import public_uri
    from ictal.tracking.store.connection import Store

    runs, notes = select(Store(public_uri(tracking_uri)), Selection((), experiment, sweep, filter))
    for note in dict.fromkeys(notes):
        log.warning(note)
    return _as_table(runs)


def load_predictions(run: str, *, tracking_uri: str | None = None) -> pd.DataFrame:
    """Read the held-out predictions that a run stored as `predictions.csv`.

    Parameters
    ----------
    run : str
        The run's id, the first six or more characters of that, or its name.
    tracking_uri : str, optional
        The store. By default `$MLFLOW_TRACKING_URI`, else `mlflow.db` in the working folder.

    Returns
    -------
    pandas.DataFrame
        A row per tested clip, or per second of a whole recording, in each repeat: its ids,
        `repeat`, `fold`, `label`, `predicted` and a `score_` column for each class.

    Examples
    --------
    >>> best = ictal.load_results()["run_id"][0]
    >>> predictions = ictal.load_predictions(best)
    >>> (predictions["label"] == predictions["predicted"]).groupby(predictions["patient"]).mean()
    """
    from ictal.tracking.stored_run import stored_run

    return stored_run(run, tracking_uri).predictions()


def compare(
    experiment: str | None = None,
    *,
    by: str = "mcc",
    runs: str | Iterable[str] | None = None,
    sweep: str | None = None,
    filter: str | None = None,
    tracking_uri: str | None = None,
) -> pd.DataFrame:
    """The ranking of `ictal compare`, a row per run. By default, of the latest sweep.

    `by` is `mcc`, `f1_weighted` or `event_f1`. `runs` are names or ids.
    """
    from ictal.analysis.exports import as_table
    from ictal.analysis.leader import findings
    from ictal.tracking.queries import Selection

    named = [] if runs is None else [runs] if isinstance(runs, str) else list(runs)
    if runs is not None and not named:
        raise IctalError("`runs` is empty. Name some, or leave it out for the latest sweep.")
    found = findings(tracking_uri, Selection(named, experiment, sweep, filter), by)
    for note in found.notes:
        log.warning(note)
    return as_table(found)


def load_model(
    model: str | Path, *, tracking_uri: str | None = None, trust_code: bool = False
) -> "Model":
    """`model` is `models:/NAME@champion`, `runs:/RUN_ID/model` or a model's folder."""
    from ictal.predict.storage import load

    if Path(model).is_dir():
        return load(Path(model), trust_code=trust_code)
    from ictal.tracking.models.fetching import download_model

    with tempfile.TemporaryDirectory() as folder:
        return load(download_model(str(model), tracking_uri, Path(folder)), trust_code=trust_code)


def _as_table(runs: list[Run]) -> pd.DataFrame:
    def row(run: Run) -> dict[str, Any]:
        tags = {key: run.tags.get(key) for key in ("task", "data_digest", "leakage", "command")}
        about = {"run_id": run.id, "name": run.name, "simulated": run.simulated, **tags}
        scores = {key: value for key, value in run.metrics.items() if key != "fold_mcc"}
        return about | dict(sorted(run.params.items())) | dict(sorted(scores.items()))

    table = pd.DataFrame(map(row, runs))
    return table.sort_values(["mcc", "name"], ascending=[False, True], ignore_index=True)
