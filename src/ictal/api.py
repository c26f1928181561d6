"""The Python API, which `import ictal` offers. It does in a notebook what the commands do."""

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
    from ictal.analysis.ranking import Findings
    from ictal.predict.model import Model

log = logging.getLogger(__name__)


def run(*overrides: str) -> pd.DataFrame:
    """Run a job or a sweep in this process, and log it to MLflow.

    Jobs that have finished before are not run again, unless `force=true` is among the overrides.

    Parameters
    ----------
    *overrides : str
        The settings, as `python -m run` takes them. Commas make a sweep: ``"window=0.5,1"``.

    Returns
    -------
    pandas.DataFrame
        A row per job, as `load_results` gives it, with the highest MCC first.

    Raises
    ------
    IctalError
        For a wrong setting, before any job starts. If a job fails later, the others still run,
        and the error is raised at the end.

    Examples
    --------
    >>> results = ictal.run("dataset=demo", "feature=hjorth")
    >>> results[["feature", "leakage", "simulated"]]
      feature leakage  simulated
    0  hjorth    none       True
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
    """Compute a dataset's feature table, to use it with other tools.

    Parameters
    ----------
    *overrides : str
        The `dataset`, `preprocess`, `feature` and `baseline`, as `python -m run` takes them.

    Returns
    -------
    pandas.DataFrame
        A row per clip, or per span of a whole recording. Its `sample`, `patient`, `recording`,
        `seizure`, `label` and whether it is `simulated` are followed by a column per feature.

    Examples
    --------
    >>> table = ictal.extract_features("dataset=demo", "feature=hjorth")
    >>> sorted(set(table["label"]))
    ['CPSZ', 'EGSZ', 'TCSZ']
    """
    from ictal.experiment.planning import feature_table

    return feature_table(overrides)


def load_results(
    experiment: str | None = None,
    *,
    sweep: str | None = None,
    filter: str | None = None,
    tracking_uri: str | None = None,
) -> pd.DataFrame:
    """Read the settings and metrics of finished runs.

    Parameters
    ----------
    experiment, sweep, filter, tracking_uri
        Which runs to read, as for `compare`. By default, those of your latest sweep.

    Returns
    -------
    pandas.DataFrame
        A row per run, with the highest MCC first: `run_id`, `name`, `simulated`, `leakage` and
        `command`, then the params as text, and the metrics as they were logged.

    Examples
    --------
    >>> _ = ictal.run("feature=hjorth", "tracking.experiment=trial")
    >>> ictal.load_results("trial")["feature"].tolist()
    ['hjorth']
    """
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
    >>> results = ictal.run("feature=hjorth")
    >>> table = ictal.load_predictions(results["run_id"][0])
    >>> accuracy = (table["label"] == table["predicted"]).mean()
    >>> bool(abs(accuracy - results["accuracy"][0]) < 1e-9)
    True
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
    """Rank finished runs, as `ictal compare` does.

    Parameters
    ----------
    experiment : str, optional
        Take all runs of this MLflow experiment. With no selection at all, your latest sweep.
    by : str
        The score to rank by: `mcc`, `event_f1`, or any metric that `tuner.metric` takes.
    runs : str or list of str, optional
        Take these runs, each given by its name, its id, or the first characters of its id.
    sweep : str, optional
        Take the runs of the sweep with this id.
    filter : str, optional
        Take the runs that this MLflow search finds, such as ``"params.model = 'svm'"``.
    tracking_uri : str, optional
        The store. By default `$MLFLOW_TRACKING_URI`, else `mlflow.db` in the working folder.

    Returns
    -------
    pandas.DataFrame
        A row per run, best first, with the settings that differ, `score` and its 95 % interval,
        the paired `difference` from the leader, `p_adjusted` and a `verdict`. Runs that differ in
        their seed alone share a `rank`, which follows their mean, `pooled_score`.

    Examples
    --------
    >>> _ = ictal.run("feature=hjorth", "window=1,2")
    >>> ictal.compare()["rank"].tolist()
    [1, 2]
    """
    from ictal.analysis.exports import as_table

    return as_table(_findings(experiment, by, runs, sweep, filter, tracking_uri))


def effects(
    experiment: str | None = None,
    *,
    by: str = "mcc",
    runs: str | Iterable[str] | None = None,
    sweep: str | None = None,
    filter: str | None = None,
    tracking_uri: str | None = None,
) -> pd.DataFrame:
    """Tell which swept settings matter, as `ictal compare --effects` does.

    Each value is compared with the setting's reference, which is the first value typed.

    Parameters
    ----------
    experiment, by, runs, sweep, filter, tracking_uri
        The runs and the score, as for `compare`.

    Returns
    -------
    pandas.DataFrame
        A row per `setting` and `value` other than its `reference`. `difference` is the mean
        change in score over the `pairs` of runs that differ in that setting alone. `low` and
        `high` bound its 95 % interval, which allows for the number of effects, as does `p`.
        `verdict` is `better`, `worse` or `unclear`.

    Examples
    --------
    >>> _ = ictal.run("feature=hjorth", "window=1,2")
    >>> ictal.effects()[["setting", "value", "reference", "pairs"]]
      setting value reference  pairs
    0  window     2         1      1
    """
    from ictal.analysis.exports import of_effects

    return of_effects(_findings(experiment, by, runs, sweep, filter, tracking_uri), sweep).table


def _findings(
    experiment: str | None,
    by: str,
    runs: str | Iterable[str] | None,
    sweep: str | None,
    filter: str | None,
    tracking_uri: str | None,
) -> "Findings":
    from ictal.analysis.leader import findings
    from ictal.tracking.queries import Selection

    named = [] if runs is None else [runs] if isinstance(runs, str) else list(runs)
    if runs is not None and not named:
        raise IctalError("`runs` is empty. Name some, or leave it out for the latest sweep.")
    found = findings(tracking_uri, Selection(named, experiment, sweep, filter), by)
    for note in found.notes:
        log.warning(note)
    return found


def load_model(
    model: str | Path, *, tracking_uri: str | None = None, trust_code: bool = False
) -> "Model":
    """Load a trained model, to apply it to new EEG.

    Parameters
    ----------
    model : str or Path
        One of `models:/NAME@champion` or `models:/NAME/VERSION` for a registered model,
        `runs:/RUN_ID/model` for the model of a run, `builtin:monitor` for the detector that comes
        with ictal, or the path of a model's folder.
    tracking_uri : str, optional
        The store. By default `$MLFLOW_TRACKING_URI`, else `mlflow.db` in the working folder.
    trust_code : bool, default False
        Whether to allow a model that runs code from outside ictal and scikit-learn, such as a
        user's own feature. Allow it only if you trust the model's author.

    Returns
    -------
    Model
        The model, with the methods `predict`, `features`, `detect` and `live`.

    Examples
    --------
    >>> import ictal
    >>> model = ictal.load_model("builtin:monitor")
    >>> live = model.live(["C3-P3", "C4-P4"], sfreq=256)
    >>> list(live.close().columns)
    ['time', 'score', 'alarm', 'usable']
    """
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
