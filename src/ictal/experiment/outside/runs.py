"""Scoring another tool's predictions and logging them to the store, for `ictal score`.

`log_run` logs them as a run that is ranked with ictal's own. `log_opening` adds the scores on the
sealed patients to such a run.
"""

import shlex
import tempfile
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd
import yaml

from ictal.analysis.exports import sweep_summary
from ictal.analysis.ranking import same_data
from ictal.base.cache import code_version, fingerprint
from ictal.base.errors import IctalError, blaming
from ictal.evaluate.intervals import COUNTED_COLUMNS, interval_notes
from ictal.experiment.outside.alarms import read_alarms
from ictal.experiment.outside.builtin_leak import with_builtin_leak
from ictal.experiment.outside.predictions import read_predictions
from ictal.experiment.outside.study import Study
from ictal.experiment.planning import PlannedJob, plan_alone
from ictal.tracking import queries, seals
from ictal.tracking.artifacts import files
from ictal.tracking.artifacts.alarms import unusable_notes
from ictal.tracking.artifacts.files import Scores
from ictal.tracking.outbox import Bundle
from ictal.tracking.record import OUTSIDE_MARK, UNCHECKED, Result, Run
from ictal.tracking.store.connection import Store
from ictal.tracking.store.interrupts import uninterrupted
from ictal.tracking.sweep_log import SweepLog

_SECTIONS = ("dataset", "preprocess", "cv", "seed", "seal", "tracking", "cache")
_NEED_SCORES = ("roc.png", "thresholds.png", "thresholds.csv")


@dataclass(frozen=True)
class OutsideScores:
    """The scores of another tool's predictions, with the study that they were made for."""

    study: Study
    scores: Scores
    has_scores: bool
    notes: list[str]

    @classmethod
    def of(cls, path: Path, study: Study) -> "OutsideScores":
        """Reads and scores a table of predictions, or a folder of events files."""
        _check_kind(path, study)
        with blaming(path):
            answers = (read_alarms if path.is_dir() else read_predictions)(path, study)
        predictions = answers.predictions
        scores = Scores.of(predictions, answers.timelines)
        notes = [*study.notes, *answers.notes, *unusable_notes(answers.timelines), *scores.notes]
        notes += interval_notes(predictions["group"].nunique())
        return cls(study, scores, answers.has_scores, notes)

    @property
    def digest(self) -> str:
        """A fingerprint of the predictions."""
        rows = pd.util.hash_pandas_object(self.scores.predictions, index=False)
        return fingerprint(rows.to_numpy(), self.has_scores)

    @property
    def metrics(self) -> dict[str, float]:
        flat = self.scores.flat().items()
        return {k: float(v) for k, v in flat if self.has_scores or k.partition("/")[0] != "auc"}

    @property
    def caution(self) -> str:
        usual = files.caution(self.study.data.simulated, self.study.leakage)
        return " · ".join(filter(None, [usual, "MADE OUTSIDE"]))

    def write_scores(self, folder: Path) -> None:
        self.scores.write(folder, self.caution)
        for name in () if self.has_scores else _NEED_SCORES:
            (folder / name).unlink(missing_ok=True)

    def write(self, bundle: Bundle) -> None:
        """Writes the same files and metrics as a job does, but no model."""
        folder, scores, notes = bundle.artifacts, self.scores, [f"It was {UNCHECKED}.", *self.notes]
        folder.mkdir()
        values = self.study.parts.settings.values
        config = yaml.safe_dump({key: values[key] for key in _SECTIONS}, sort_keys=False)
        (folder / "config.yaml").write_text(config, encoding="utf-8")
        # No threshold curve is stored, as the events say nothing about scores below the detector's
        # own threshold.
        events = scores.events and replace(scores.events, thresholds=scores.events.thresholds[:0])
        files.write_data(folder, self.study.data, notes, events, None)
        self.write_scores(folder)
        tags = {"mlflow.note.content": files.description(self.caution, notes)}
        if scores.metrics.positive is not None:
            tags["positive_class"] = scores.metrics.positive
        by_step = {key: [value] for key, value in self.metrics.items()}
        bundle.write(by_step | {"fold_mcc": scores.metrics.fold_mcc}, tags)


def _check_kind(path: Path, study: Study) -> None:
    if path.is_dir() and not study.tests_recordings:
        raise IctalError(
            f"{path} is a folder, but these settings test clips. Name a table of predictions, or "
            "add dataset.task=continuous for events files."
        )
    if study.tests_recordings and not path.is_dir():
        raise IctalError(
            f"{path} is a file, but these settings test whole recordings. Name the folder of "
            "their events files."
        )


_ABOUT_DATA = ("dataset", "cv", "seal", "seed")


def log_run(path: Path, name: str, study: Study) -> tuple[str, list[str]]:
    """Logs the predictions at `path` as a run, and returns a summary table and warnings.

    The run and the experiment's other runs on the same data and protocol become the user's latest
    sweep, which the table shows.
    """
    scored = OutsideScores.of(path, study := with_builtin_leak(study, path))
    store = Store(study.parts.settings.store[0], study.parts.cache)
    rivals = _ranked_with(store, study)
    other = None if rivals else study.in_pooled_channels()
    if other and (rivals := _ranked_with(store, other := with_builtin_leak(other, path))):
        scored = OutsideScores.of(path, other)
    job = _as_job(scored, path, name)
    rivals = [run for run in rivals if run.tags["job"] != job.key]
    log, sweep = SweepLog(*job.settings.store), job.tags["sweep"]
    keys = {run.tags["job"] for run in rivals}
    if not job.settings.values["force"]:
        keys.add(job.key)  # an existing run with the same predictions is reused
    with tempfile.TemporaryDirectory(prefix="ictal-") as folder:
        scored.write(bundle := Bundle(Path(folder)))
        # An interruption here would leave a latest sweep without the new run.
        with uninterrupted():
            members = log.begin_sweep(sweep, job.experiment, keys)
            run = members.pop(job.key, None) or _write(log, job, bundle, scored.metrics)
            log.end_sweep(sweep, runs := [run, *members.values()])
    alone = [f"The experiment {run.experiment} has no other run on this data and protocol."]
    summary = sweep_summary(runs, partial(_as_counted, store), sweep)
    return summary, scored.notes + alone * (not members)


def _as_counted(store: Store, run: Run) -> Result:
    """Loads only the columns that scores are computed from, so that many runs fit in memory."""
    (result,) = queries.load(store, [run])
    return replace(result, predictions=result.predictions.filter(COUNTED_COLUMNS))


def log_opening(path: Path, name: str, study: Study) -> tuple[Run, OutsideScores, str]:
    """Scores predictions for the sealed patients, and stores the scores with the run `name`.

    Returns the run, the scores, and a text that says how often these patients have been used.
    """
    sealed = study.opened()
    store = Store(study.parts.settings.store[0], study.parts.cache)
    run = _named(store, with_builtin_leak(study, path), name)
    if run is None and (other := study.in_pooled_channels()):
        run, sealed = _named(store, with_builtin_leak(other, path), name), other.opened()
    if run is None:
        raise IctalError(
            f"--sealed: no run named {name!r} was scored with these settings. Score it without "
            "--sealed first."
        )
    store.check_writable()
    (result,) = queries.load(store, [run])
    scored = OutsideScores.of(path, with_builtin_leak(sealed, path))
    with tempfile.TemporaryDirectory() as folder:
        scored.write_scores(Path(folder))
        logged = seals.record(store, run, scored.metrics, Path(folder), sealed.data.digests.used)
    history = seals.history(store, result)
    return run, scored, history.in_words(run.metrics | logged) if history else ""


def _planned(study: Study, key: str) -> PlannedJob:
    job = plan_alone(study.parts, study.data, key)
    params = {key: v for key, v in job.params.items() if key.partition(".")[0] in _ABOUT_DATA}
    tags = {key: value for key, value in job.tags.items() if key != "preset"}
    return replace(job, params=params, tags=tags | {"leakage": study.leakage})


def _as_job(scored: OutsideScores, path: Path, name: str) -> PlannedJob:
    study = scored.study
    about = [study.data.digest, study.parts.cv, study.parts.recipe.seed, code_version("evaluate")]
    sealed = study.data.sealed, study.data.digests.sealed
    # The scores are part of the job's key, because SzCORE's scores depend on details of the events
    # files that the digest does not cover.
    job = _planned(study, fingerprint(name, scored.digest, scored.metrics, about, sealed))
    overrides = job.tags["command"].removeprefix("python -m run")
    command = shlex.join(["ictal", "score", str(path.absolute()), "--name", name]) + overrides
    return replace(
        job,
        name=name + OUTSIDE_MARK,
        params=job.params | {"outside": name, "outside.answers": scored.digest[:12]},
        tags=job.tags
        | {"command": command, "outside": "true", "mlflow.source.name": "ictal score"},
    )


def _ranked_with(store: Store, study: Study) -> list[Run]:
    """Returns the experiment's finished runs on the study's data and protocol, newest first."""
    job = _planned(study, "")
    own = Run("", "", job.experiment, job.params, {}, job.tags)
    query = f"{same_data(study.data.digest)} and attributes.status = 'FINISHED'"
    with store.errors():
        experiment = store.client.get_experiment_by_name(job.experiment)
        found = queries.search(store, [experiment.experiment_id] if experiment else [], query)
        runs = [queries.as_record(run, job.experiment) for run in found]
    return [run for run in runs if run.ranking_key == own.ranking_key]


def _named(store: Store, study: Study, name: str) -> Run | None:
    return next((r for r in _ranked_with(store, study) if r.params.get("outside") == name), None)


def _write(log: SweepLog, job: PlannedJob, bundle: Bundle, metrics: dict[str, float]) -> Run:
    run_id = log.start(job.experiment, job.name, job.params, job.tags)
    try:
        log.finish(run_id, bundle)
    except KeyboardInterrupt:  # a second Ctrl-C, which is not delayed
        log.abort(run_id, "KILLED", "The command was stopped.")
        raise
    except Exception as error:
        log.abort(run_id, "FAILED", str(error))
        raise
    return Run(run_id, job.name, job.experiment, job.params, metrics, job.tags)
